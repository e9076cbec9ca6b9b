package backup

import (
	"context"
	"math/rand/v2"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
)

// In a dated node an epoch takes an hour, and one member's clock is off.
type dated struct {
	served
	keys []config.Keys
	off  time.Duration
}

func (n dated) Checkpoint(context.Context, uint64) ([]byte, error) {
	c, at := n.at(n.count), time.Unix(1.8e9, 0).Add(time.Duration(n.count/epochEntries)*time.Hour)
	var lines []note.Signature
	for i, clock := range []time.Time{at, at, at.Add(n.off)} {
		m := n.Signers.Membership.Members[i]
		lines = append(lines, cosign.NewKey(cosign.Cosignature, c.Ledger, m.Name, m.Identity).Line(cosign.Sign(n.keys[i].Identity, c.Text(), clock)))
	}
	return note.Sign(&note.Note{Text: string(c.Text()), Sigs: lines})
}

func TestEntriesExpireByTheirSignaturesAndNoWrongClockHastensThat(t *testing.T) {
	for off, want := range map[time.Duration]uint64{0: 60, time.Hour: 50, -time.Hour: 50, 1000 * time.Hour: 0} {
		store, node := newMemory(), newNode(t, 0)
		_, keys, err := config.Generate(rand.NewChaCha8([32]byte{1}), node.Membership) // the seed of newNode
		if err != nil {
			t.Fatal(err)
		}
		for w := (&Writer{Store: store, Node: dated{served{node}, keys, off}}); node.count < 100; {
			node.count += epochEntries
			round(t, w)
		}
		b, err := Open(t.Context(), store, Choice{})
		if err != nil {
			t.Fatal(err)
		}
		if got, err := b.Expired(t.Context(), 210*time.Minute); got != want || err != nil {
			t.Errorf("with a clock that is %s off, those before %d have expired, not %d: %v", off, got, want, err)
		}
	}
}
