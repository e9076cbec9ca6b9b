//go:build !unix

package cli

import "errors"

func tryLock(string) (unlock func(), err error) { return nil, errors.ErrUnsupported }
