package backup

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"
	"testing"
	"time"

	"connectrpc.com/connect"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
	"google.golang.org/protobuf/types/known/timestamppb"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// A minute of a chronicle has two epochs.
const minuteEntries = 2 * epochEntries

var dawn = time.Unix(1.8e9, 0)

// A chronicle is a node with a tree, times and clients.
type chronicle struct {
	served
	entries []ledger.Entry
	states  []proof.Checkpoint // by count, with no tree
	tree    *testonly.Tree
	base    uint64 // the index of its first leaf

	isOld         bool // it knows no times and no origins
	provesNothing bool
	joined        time.Time // when the members got the entries before that
	keptFrom      uint64    // the other members sign nothing before it
	streams       int
	refused       int    // checkpoints
	onOrigins     func() // is called once
}

func newChronicle(t testing.TB, count int) *chronicle {
	n := &chronicle{served: served{newNode(t, 0)}, states: []proof.Checkpoint{{}}, tree: testonly.New(rfc6962.DefaultHasher)}
	n.grow(count, 0)
	return n
}

func (n *chronicle) grow(count, padding int) {
	for range count {
		i, before := n.count, n.states[n.count]
		entry := ledger.Entry{
			Index: i, Payload: append(payloadOf(i), make([]byte, padding)...), Epoch: i / epochEntries,
			Time:     dawn.Add(time.Duration(i/epochEntries)*30*time.Second + 250*time.Millisecond),
			Proposer: fmt.Sprint("node-", i/5%7), Client: []string{"billing", "", "audit"}[i/3%3],
		}
		chain := ledger.Chain{Digest: before.Digest}
		chain.Add(entry.Payload)
		if i >= n.base {
			n.tree.AppendData(entry.Payload)
		}
		n.entries, n.count = append(n.entries, entry), i+1
		n.states = append(n.states, proof.Checkpoint{Count: i + 1, Bytes: before.Bytes + uint64(len(entry.Payload)), Digest: chain.Digest})
	}
}

func (n *chronicle) at(count uint64) proof.Checkpoint {
	c, term := n.states[count], uint64(n.Signers.History.Newest().Number)
	c.Ledger, c.Term, c.Epoch, c.TreeSize = n.Signers.Membership.ID(), term, count/epochEntries+term, count-min(count, n.base)
	c.Root = [32]byte(n.tree.HashAt(c.TreeSize))
	return c
}

func (n *chronicle) rekey() {
	c, frontier := n.at(n.count), subtrees.NewEmptyRange(0)
	end := history.Handover{Epoch: wire.Epoch(c.Epoch), Position: wire.Position{Count: c.Count, Bytes: c.Bytes, Digest: c.Digest}}
	for i := range c.TreeSize {
		_ = frontier.Append(n.tree.LeafHash(i), nil)
	}
	for _, hash := range frontier.Hashes() {
		end.Frontier = append(end.Frontier, tlog.Hash(hash))
	}
	n.Signers = n.Next(byte(c.Term+2), end)
}

func (n *chronicle) signed(count uint64) ([]byte, error) {
	c, at := n.at(count), dawn
	if count > 0 {
		at = n.entries[count-1].Time
	}
	if at.Before(n.joined) {
		at = n.joined
	}
	var lines []note.Signature
	for i, m := range n.Signers.History.Newest().Members[:3] {
		lines = append(lines, cosign.NewKey(cosign.Cosignature, c.Ledger, m.Name, m.Identity).Line(cosign.Sign(n.Keys()[i].Identity, c.Text(), at)))
	}
	if links := n.Signers.History.LinksAfter(0); len(links) > 0 {
		lines = append(lines, cosign.TermsLine(c.Ledger, history.FormatOf(links), history.AppendLinks(nil, links)))
	}
	return note.Sign(&note.Note{Text: string(c.Text()), Sigs: lines})
}

func (n *chronicle) Checkpoint(context.Context, uint64) ([]byte, error) { return n.signed(n.count) }

func (n *chronicle) EarliestCheckpoint(_ context.Context, count uint64) ([]byte, error) {
	if count < n.keptFrom {
		n.refused++
		return nil, ledger.ErrUnsigned
	}
	return n.signed((count + epochEntries - 1) / epochEntries * epochEntries)
}

func (n *chronicle) Digest(_ context.Context, count uint64) (string, error) {
	return fmt.Sprintf("%x", n.states[count].Digest), nil
}

func (n *chronicle) Prove(_ context.Context, index uint64) ([]byte, error) {
	if n.provesNothing {
		return nil, ledger.ErrBeforeTree
	}
	hashes, err := n.tree.InclusionProof(index-n.base, n.count-n.base)
	var path []tlog.Hash
	for _, hash := range hashes {
		if path = append(path, tlog.Hash(hash)); n.lies {
			path[len(path)-1][0]++
		}
	}
	checkpoint, failure := n.signed(n.count)
	return cosign.InclusionText(n.entries[index].Payload, cosign.InclusionEnd(index-n.base, path, checkpoint)), errors.Join(err, failure)
}

// SignOrigins gives no more than three quarters of a minute at once.
func (n *chronicle) SignOrigins(_ context.Context, from, to uint64) ([]byte, error) {
	if n.isOld {
		return nil, connect.NewError(connect.CodeUnimplemented, errors.New("it has no such call"))
	}
	if do := n.onOrigins; do != nil {
		n.onOrigins = nil
		do()
	}
	var records origins.Records
	for _, e := range n.entries[from:min(to, from+15)] {
		records = records.Add(origins.Record{First: e.Index, Count: 1, Proposer: e.Proposer, Client: e.Client})
	}
	if from < n.keptFrom {
		return n.signOrigins(records, 0), nil
	}
	return n.signOrigins(records, 3), nil
}

func (n *chronicle) Subscribe(_ context.Context, from uint64) iter.Seq2[*ledgerv1.Page, error] {
	n.streams++
	return func(yield func(*ledgerv1.Page, error) bool) {
		for ; from < n.count; from += 33 {
			page := new(ledgerv1.Page)
			for _, e := range n.entries[from:min(from+33, n.count)] {
				entry := &ledgerv1.Entry{Index: e.Index, Payload: e.Payload, Epoch: e.Epoch, Proposer: e.Proposer}
				if !n.isOld {
					entry.Time, entry.Client = timestamppb.New(e.Time), e.Client
				}
				page.Entries = append(page.Entries, entry)
			}
			if !yield(page, nil) {
				return
			}
		}
	}
}

func (n *chronicle) backUp(t testing.TB, to *memory) Report {
	t.Helper()
	w := &Writer{Store: to, Node: n, Hold: "test"}
	if err := w.CatchUp(t.Context()); err != nil {
		t.Fatal(err)
	}
	return w.Progress()
}

func (m *memory) open(t testing.TB) *Backup {
	t.Helper()
	b, err := Open(t.Context(), m, Choice{})
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// forge changes a chapter as one could who can write to the place.
func (m *memory) forge(t testing.TB, first uint64, change func(*chapter)) {
	t.Helper()
	var c chapter
	if err := decode(m.objects[chapterName(first)], &c); err != nil {
		t.Fatal(err)
	}
	change(&c)
	m.objects[chapterName(first)] = encode(rules2Version, c)
}

// antedate leaves in each chapter only what the first format has.
func (m *memory) antedate(t testing.TB) {
	for name := range m.objects {
		var first uint64
		if _, err := fmt.Sscanf(strings.TrimSuffix(name, ".json"), "chapters/%d", &first); err == nil {
			m.forge(t, first, func(c *chapter) { *c = chapter{Segments: c.Segments, Checkpoint: c.Checkpoint} })
		}
	}
}

func selected(t testing.TB, b *Backup, wanted Selection) (all []ledger.Entry, _ Caveats, _ error) {
	caveats, err := b.Select(t.Context(), wanted, func(e ledger.Entry) error {
		e.Payload = bytes.Clone(e.Payload)
		all = append(all, e)
		return nil
	})
	return all, caveats, err
}

func wantEntries(t testing.TB, got, want []ledger.Entry) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("got %d entries, want %d", len(got), len(want))
	}
	for i, w := range want {
		g := got[i]
		if g.Index != w.Index || !bytes.Equal(g.Payload, w.Payload) || g.Epoch != w.Epoch || !g.Time.Equal(w.Time) || g.Proposer != w.Proposer || g.Client != w.Client {
			t.Fatalf("got %.300s, want %.300s", fmt.Sprintf("%+v", g), fmt.Sprintf("%+v", w))
		}
	}
}
