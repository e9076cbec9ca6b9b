package servertest

import (
	"context"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// Hold implements [ledger.Service].
func (l *Ledger) Hold(ctx context.Context, hold ledger.Hold) error {
	if err := hold.Validate(); err != nil {
		return err
	}
	_ = l.Release(ctx, hold.Name) // there need be none
	l.Set(func(s *State) { s.Holds = append(slices.Clone(s.Holds), hold) })
	return nil
}

// Release implements [ledger.Service].
func (l *Ledger) Release(_ context.Context, name string) error {
	err := ledger.ErrNoHold
	l.Set(func(s *State) {
		if i := slices.IndexFunc(s.Holds, func(h ledger.Hold) bool { return h.Name == name }); i >= 0 {
			s.Holds, err = slices.Delete(slices.Clone(s.Holds), i, i+1), nil
		}
	})
	return err
}
