package engine

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
)

// refusalFile is written once a member has learned that its data directory must not be used. The
// evidence may never come again, so without it a restart would forget.
const refusalFile = "refused.json"

const refusalVersion = 1

// A refusalError is the content of [refusalFile].
type refusalError struct {
	Version int           `json:"version"`
	Reason  refusalReason `json:"reason"`
	// For a fork, these are the members that have another ledger, and an epoch at which one differed.
	Peers []string `json:"peers,omitempty"`
	Epoch uint64   `json:"epoch,omitempty"`
}

type refusalReason string

const (
	// A member on an older copy of its disk does not start.
	olderDisk refusalReason = "older"
	// A member with a forked ledger starts only to say so, and to show its length and digest.
	forkedLedger refusalReason = "forked"
)

// Error describes a fork.
func (r *refusalError) Error() string {
	return fmt.Sprintf("%v: it differs at epoch %d from that of %s", ledger.ErrForked, r.Epoch, strings.Join(r.Peers, ", "))
}

func (*refusalError) Unwrap() error { return ledger.ErrForked }

func (r *refusalError) names(peer string) bool { return slices.Contains(r.Peers, peer) }

// forked returns an error that wraps [ledger.ErrForked] if this member must serve nothing.
func (e *node) forked() error {
	if r := e.fork.Load(); r != nil {
		return r
	}
	return nil
}

// recallRefusal takes up a refusal from an earlier run.
func (e *Engine) recallRefusal() error {
	text, found, err := e.store.ReadNote(refusalFile)
	if !found || err != nil {
		return err
	}
	r := new(refusalError)
	err = json.Unmarshal(text, r)
	switch dir := e.home.Config.DataDir; {
	case r.Version > refusalVersion:
		return fmt.Errorf("data directory %s: %s has format %d, and this program reads up to format %d: use a newer release", dir, refusalFile, r.Version, refusalVersion)
	case err == nil && r.Reason == olderDisk:
		return e.olderDiskError()
	case err == nil && r.Reason == forkedLedger:
		e.fork.Store(r)
		return nil
	default:
		return fmt.Errorf("data directory %s: %s says that it must not be used, and is too damaged to say why", dir, refusalFile)
	}
}

func (e *Engine) olderDiskError() error {
	return fmt.Errorf("data directory %s: %w", e.home.Config.DataDir, protocol.ErrForgotten)
}

// recordRefusal makes a failure of the core last, if it is one that condemns the data directory. It
// returns the error to stop with.
func (e *Engine) recordRefusal(failure error) error {
	r := &refusalError{Version: refusalVersion}
	switch fork, isFork := errors.AsType[*protocol.ForkError](failure); {
	case isFork:
		r.Reason, r.Epoch = forkedLedger, uint64(fork.Epoch)
		for m := range fork.Peers.All() {
			r.Peers = append(r.Peers, e.running.Load().name(m))
		}
		e.fork.Store(r)
		e.examine()
		failure = r
	case errors.Is(failure, protocol.ErrForgotten):
		r.Reason, failure = olderDisk, e.olderDiskError()
	default:
		return failure
	}
	text, _ := json.Marshal(r) // it holds only strings and numbers
	if err := e.store.WriteNote(refusalFile, append(text, '\n')); err != nil {
		e.log.Error("a restart would forget that the data directory must not be used", "cause", err)
	}
	return failure
}
