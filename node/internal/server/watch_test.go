package server

import (
	"errors"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

type statusOnly struct {
	ledger.Service
	status ledger.Status
}

func (s *statusOnly) Status() ledger.Status { return s.status }

func TestABlipOrACatchUpEndsNoWait(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		node := &statusOnly{status: ledger.Status{Phase: ledger.PhaseActive}}
		w := newWatch(node)
		waiting := (*w.following.Load())
		after := func(d time.Duration, change func()) {
			time.Sleep(d)
			change()
			w.look()
		}
		const almost = staleGrace - time.Millisecond
		after(almost, func() {})
		after(0, func() { node.status.Quorum = true })
		after(almost, func() { node.status.Phase = ledger.PhaseCatchingUp })
		after(almost, func() { node.status.Delivered++ })
		after(almost, func() {})
		if waiting.Err() != nil {
			t.Fatal("the wait has ended")
		}
		after(time.Millisecond, func() {})
		if waiting.Err() == nil {
			t.Error("the wait goes on")
		}
	})
}

func TestAWriteAtAJoinerIsAFailedPrecondition(t *testing.T) {
	if err := withCode(ledger.ErrJoining); connect.CodeOf(err) != connect.CodeFailedPrecondition || !errors.Is(err, ledger.ErrJoining) {
		t.Error(err)
	}
}
