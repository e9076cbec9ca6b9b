package engine_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

func TestCompressedBatchesAreReadAsSubmittedWithTheirClients(t *testing.T) {
	inCluster(t, 4, delayed("1ms"), func(c *cluster) {
		c.startAll()
		m, text := c.members[0], strings.Repeat("some text ", 2000)
		m.deliver("first")
		clients := []string{"", "alice", "alice", "", "bob"}
		for _, client := range clients {
			b := batch("", text+client)
			b.Client = client
			m.indexOf(m.accept(b)) // or the clients would take turns
		}
		if _, err := m.Submit(c.t.Context(), ledger.Batch{Payloads: [][]byte{nil}, Client: text}, false); !errors.Is(err, ledger.ErrInvalid) {
			t.Errorf("a long name got %v", err)
		}
		m.deliver("last")
		c.agree(7)
		other := c.members[1]
		page, err := other.Read(1, len(clients), 1<<20)
		c.must(err)
		isAsSubmitted := func(e ledger.Entry, client string) bool {
			return e.Client == client && string(e.Payload) == text+client
		}
		if !slices.EqualFunc(page.Entries, clients, isAsSubmitted) {
			t.Errorf("the entries are %.20v", page.Entries)
		}
		if volume := other.Counters().Volume; volume.Raw < 5*uint64(len(text)) || volume.Stored > volume.Raw/10 {
			t.Errorf("the blocks have %+v", volume)
		}
	})
}
