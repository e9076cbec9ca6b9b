package server

import "time"

func init() { heartbeatInterval = 50 * time.Millisecond }
