package signers

import "github.com/dispersedledger/dispersedledger/node/config"

// Keys returns those of the newest term's members.
func (s *Signers) Keys() []config.Keys { return s.keys }
