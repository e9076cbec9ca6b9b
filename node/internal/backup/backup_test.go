package backup

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/tree"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// epochEntries is how many entries each epoch of a fakeNode has.
const epochEntries = 10

type fakeNode struct {
	*signers.Signers
	first, count uint64
	unsigned     uint64 // how many of the last entries f+1 members lack
	lies         bool
	read         int // entries that it has served

	name    string
	down    bool
	mute    bool                           // it sends no entries
	adjust  func(*ledgerv1.StatusResponse) // its status
	onRead  func()
	refusal error // of holds
	holds   sync.Map
}

func newNode(t testing.TB, count uint64) *fakeNode {
	return &fakeNode{Signers: signers.New(t, 1), count: count}
}

func payloadOf(index uint64) []byte { return bytes.Repeat([]byte{byte(index)}, int(index%7)) }

func (n *fakeNode) at(count uint64) proof.Checkpoint {
	term := uint64(n.Signers.History.Newest().Number)
	c := proof.Checkpoint{Ledger: n.Membership.ID(), Count: count, Term: term, Epoch: count/epochEntries + term, Root: tree.Frontier{}.Root()}
	var chain ledger.Chain
	for i := range count {
		chain.Add(payloadOf(i))
		c.Bytes += uint64(len(payloadOf(i)))
	}
	c.Digest = chain.Digest
	return c
}

func (n *fakeNode) Status(context.Context) (*ledgerv1.StatusResponse, error) {
	if n.down {
		return nil, errors.New("it is down")
	}
	status := &ledgerv1.StatusResponse{
		Cluster: fmt.Sprintf("%x", n.Membership.ID()), Delivered: n.count, FirstIndex: n.first, Phase: string(ledger.PhaseActive),
		Quorum: true, Faults: 2, Term: uint32(n.Signers.History.Newest().Number), Retains: true,
	}
	for _, h := range n.allHolds() {
		status.Holds = append(status.Holds, &ledgerv1.Hold{Name: h.Name, Index: h.Index})
	}
	if n.adjust != nil {
		n.adjust(status)
	}
	return status, nil
}

func (n *fakeNode) Address() string { return n.name }

func (*fakeNode) Close() {}

func (n *fakeNode) HoldFor(_ context.Context, name string, index uint64, lease time.Duration) error {
	if n.refusal == nil {
		n.holds.Store(name, ledger.Hold{Name: name, Index: index, Lease: lease})
	}
	return n.refusal
}

func (n *fakeNode) Release(_ context.Context, name string) error {
	if _, found := n.holds.LoadAndDelete(name); !found {
		return connect.NewError(connect.CodeNotFound, ledger.ErrNoHold)
	}
	return nil
}

func (n *fakeNode) allHolds() (holds []ledger.Hold) {
	for _, h := range n.holds.Range {
		hold, _ := h.(ledger.Hold)
		holds = append(holds, hold)
	}
	return holds
}

// prune goes as far as the holds let it.
func (n *fakeNode) prune() {
	to := n.count
	for _, h := range n.allHolds() {
		to = min(to, h.Index)
	}
	n.first = max(n.first, to)
}

// served is the node without its fields Membership and History, which have the names of methods.
type served struct{ *fakeNode }

func (s served) History(context.Context) ([]byte, error) { return s.Signers.History.Marshal() }

func (s served) Membership(context.Context) ([]byte, error) { return s.Signers.Membership.Marshal() }

func (n *fakeNode) Digest(_ context.Context, count uint64) (string, error) {
	if n.lies {
		count++
	}
	return fmt.Sprintf("%x", n.at(count).Digest), nil
}

func (n *fakeNode) Checkpoint(context.Context, uint64) ([]byte, error) {
	return n.Sign(n.at(n.count-n.unsigned).Text(), 0, 1, 2), nil
}

func (n *fakeNode) EarliestCheckpoint(_ context.Context, count uint64) ([]byte, error) {
	return n.Sign(n.at((count+epochEntries-1)/epochEntries*epochEntries).Text(), 0, 1, 2), nil
}

func (*fakeNode) Prove(context.Context, uint64) ([]byte, error) { return nil, ledger.ErrNoTree }

func (n *fakeNode) SignOrigins(_ context.Context, from, to uint64) ([]byte, error) {
	return n.signOrigins(origins.Records{{First: from, Count: to - from, Proposer: "node-0"}}, 3), nil
}

func (n *fakeNode) signOrigins(records origins.Records, members int) []byte {
	r := origins.NewRange(n.Membership.ID(), n.at(0).Term, records)
	for m, keys := range n.Keys()[:members] {
		r.Signatures = append(r.Signatures, origins.Signature{Member: quorum.Member(m), Bytes: [64]byte(r.Sign(keys.Identity))})
	}
	return r.Marshal()
}

func (n *fakeNode) Subscribe(ctx context.Context, from uint64) iter.Seq2[*ledgerv1.Page, error] {
	return func(yield func(*ledgerv1.Page, error) bool) {
		if n.mute {
			<-ctx.Done()
			yield(nil, ctx.Err())
			return
		}
		for i := from; i < n.count; i++ {
			if n.onRead != nil {
				n.onRead()
			}
			if i < n.first {
				yield(nil, &client.PrunedError{First: n.first})
				return
			}
			n.read++
			entry := &ledgerv1.Entry{Index: i, Payload: payloadOf(i), ContinuesBatch: i%epochEntries > 0}
			if n.lies && i == n.count-1 {
				entry.Payload = []byte("forged")
			}
			if !yield(&ledgerv1.Page{Entries: []*ledgerv1.Entry{entry}}, nil) {
				return
			}
		}
	}
}

// A memory is a store whose writer is killed at its lastWrite, which may yet take effect.
type memory struct {
	mutex             sync.Mutex
	objects           map[string][]byte
	writes, lastWrite int
	lastTakesEffect   bool
	reads             int
	writeOnce         bool   // no object can be replaced
	beforeSwap        func() // is called once
}

var errKilled = errors.New("killed")

func newMemory() *memory { return &memory{objects: map[string][]byte{}} }

func (*memory) Path(name string) string { return "memory/" + name }

func (m *memory) Get(_ context.Context, name string, limit int64) ([]byte, error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.reads++
	data, found := m.objects[name]
	switch {
	case !found:
		return nil, fs.ErrNotExist
	case int64(len(data)) > limit:
		return nil, objects.ErrTooLarge
	}
	return data, nil
}

func (m *memory) Swap(ctx context.Context, name string, old, data []byte) error {
	if before := m.beforeSwap; before != nil {
		m.beforeSwap = nil
		before()
	}
	if there, err := m.Get(ctx, name, mostDocumentBytes); err != nil || !bytes.Equal(there, old) {
		return objects.ErrChanged
	}
	return m.Put(ctx, name, data)
}

func (m *memory) Put(_ context.Context, name string, data []byte) error {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if _, found := m.objects[name]; found && m.writeOnce {
		return objects.ErrIrreplaceable
	}
	m.writes++
	killed := m.lastWrite > 0 && m.writes >= m.lastWrite
	if !killed || m.writes == m.lastWrite && m.lastTakesEffect {
		m.objects[name] = data
	}
	if killed {
		return errKilled
	}
	return nil
}

func (m *memory) Create(ctx context.Context, name string, data []byte) error {
	if _, err := m.Get(ctx, name, 0); !errors.Is(err, fs.ErrNotExist) {
		return fs.ErrExist
	}
	return m.Put(ctx, name, data)
}

func newWriter(to objects.Store, n *fakeNode) *Writer {
	return &Writer{Store: to, Node: served{n}, Hold: "test", ChapterBytes: 100}
}

func backUp(t testing.TB, to objects.Store, n *fakeNode) {
	t.Helper()
	if err := newWriter(to, n).CatchUp(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// held returns the entries that a restore would give, after checking each.
func held(t *testing.T, store objects.Store, choice Choice) (first, end uint64, err error) {
	t.Helper()
	b, err := Open(t.Context(), store, choice)
	if err != nil {
		return 0, 0, err
	}
	end, wrong := b.First, false
	err = b.Read(t.Context(), func(entry ledger.Entry) error {
		payload := entry.Payload
		wrong = wrong || !bytes.Equal(payload, payloadOf(end))
		end++
		return nil
	})
	if err == nil && wrong {
		t.Error("a backup with a wrong entry passes")
	}
	return b.First, end, err
}

func wantHeld(t *testing.T, store objects.Store, wantFirst, wantEnd uint64) {
	t.Helper()
	if first, end, err := held(t, store, Choice{}); err != nil || first != wantFirst || end != wantEnd {
		t.Errorf("it holds the entries from %d up to %d, not from %d up to %d: %v", first, end, wantFirst, wantEnd, err)
	}
}

func TestABackupThatIsKilledAtAnyWriteNeverReadsAsCompleteAndGoesOn(t *testing.T) {
	for variant := range uint64(4) {
		before := variant % 2 * 30
		for step := 2; ; step++ {
			store := newMemory()
			store.writeOnce = variant >= 2
			if before > 0 {
				backUp(t, store, newNode(t, before))
			}
			store.writes, store.lastWrite, store.lastTakesEffect = 0, step/2, step%2 == 1
			node := newNode(t, 150)
			if newWriter(store, node).CatchUp(t.Context()) == nil {
				break
			}
			if _, end, err := held(t, store, Choice{}); err == nil && end != 150 && (end != before || end == 0) || err != nil && before > 0 {
				t.Errorf("killed at step %d, it reads as %d entries: %v", step, end, err)
			}
			store.lastWrite = 0
			backUp(t, store, node)
			wantHeld(t, store, 0, 150)
			if node.read > 150+40 {
				t.Errorf("killed at step %d, it has read %d entries", step, node.read)
			}
		}
	}
}

func TestEveryDamageIsRefusedWithItsFile(t *testing.T) {
	store := newMemory()
	backUp(t, store, newNode(t, 50))
	for name, whole := range maps.Clone(store.objects) {
		variants := [][]byte{nil, {}, whole[:len(whole)/2], whole[:len(whole)-1], append(slices.Clone(whole), '\n')}
		for i := 0; i < len(whole); i += 1 + i/40 {
			flipped := slices.Clone(whole)
			flipped[i] ^= 1 << (i % 8)
			variants = append(variants, flipped)
		}
		for i, variant := range variants {
			if store.objects[name] = variant; variant == nil {
				delete(store.objects, name)
			}
			if _, _, err := held(t, store, Choice{}); !strings.Contains(fmt.Sprint(err), name) {
				t.Errorf("damage %d to %s gives %v", i, name, err)
			}
		}
		store.objects[name] = whole
	}
}

func TestAForgerWhoMendsTheChecksumsIsRefused(t *testing.T) {
	store := newMemory()
	backUp(t, store, newNode(t, 10))
	var c chapter
	segments := newSegmenter(t.Context(), store, 0)
	for range 10 {
		_ = segments.add([]byte("forged"), false) // finish tells
	}
	if err := errors.Join(segments.finish(true), decode(store.objects[chapterName(0)], &c)); err != nil {
		t.Fatal(err)
	}
	store.objects[chapterName(0)] = encode(plainVersion, chapter{Segments: segments.written, Checkpoint: c.Checkpoint})
	if _, _, err := held(t, store, Choice{}); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), chapterName(0)) {
		t.Errorf("got %v", err)
	}
}

func TestALyingNodeLeavesNothingThatACorrectOneCannotMend(t *testing.T) {
	for _, first := range []uint64{0, 20} {
		store, node := newMemory(), newNode(t, 100)
		node.first, node.lies = first, true
		if err := newWriter(store, node).CatchUp(t.Context()); !errors.Is(err, ErrNotAsSigned) {
			t.Errorf("got %v", err)
		}
		if _, _, err := held(t, store, Choice{}); err == nil {
			t.Error("it reads as complete")
		}
		node.lies = false
		backUp(t, store, node)
		wantHeld(t, store, first, 100)
	}
}

func TestAnotherLedgerIsRefusedBothWays(t *testing.T) {
	store, other := newMemory(), &fakeNode{Signers: signers.New(t, 2), count: 20}
	backUp(t, store, newNode(t, 10))
	writes := store.writes
	if err := newWriter(store, other).CatchUp(t.Context()); !errors.Is(err, ErrOtherLedger) {
		t.Errorf("backing it up gives %v", err)
	}
	if _, _, err := held(t, store, Choice{Ledger: new(other.Membership.ID())}); !strings.Contains(fmt.Sprint(err), "manifest.json: the backup is of another ledger") {
		t.Errorf("restoring for it gives %v", err)
	}
	if backUp(t, store, newNode(t, 10)); store.writes != writes {
		t.Error("something was written, although nothing is new")
	}
}

func TestPruningBeginsAGenerationAndKeepsTheLast(t *testing.T) {
	store, node := newMemory(), newNode(t, 30)
	backUp(t, store, node)
	node.first, node.count = 50, 90
	w, gaps := newWriter(store, node), 0
	w.OnHole = func(Hole) { gaps++ }
	if err := w.CatchUp(t.Context()); err != nil || gaps != 1 || w.Progress().Gaps != 1 {
		t.Errorf("%+v after %d alarms: %v", w.Progress(), gaps, err)
	}
	wantHeld(t, store, 50, 90)
	if _, end, err := held(t, store, Choice{First: new(uint64(0))}); err != nil || end != 30 {
		t.Errorf("the first generation ends at %d: %v", end, err)
	}
	b, err := Open(t.Context(), store, Choice{})
	if err != nil {
		t.Fatal(err)
	}
	if start, err := b.Check(t.Context()); err != nil || start.Base.Bytes != node.at(50).Bytes || start.Base.Digest != node.at(50).Digest {
		t.Errorf("%+v, %v", start, err)
	}
}

func TestWhatTheSurvivorsCanSignIsKept(t *testing.T) {
	store, node := newMemory(), newNode(t, 0)
	backUp(t, store, node)
	wantHeld(t, store, 0, 0)
	node.count, node.unsigned = 50, 10
	if err := newWriter(store, node).CatchUp(t.Context()); !errors.Is(err, ErrUnsigned) {
		t.Errorf("got %v", err)
	}
	wantHeld(t, store, 0, 40)
}

func TestTwoWritersLeaveOneWholeBackup(t *testing.T) {
	store, node := newMemory(), newNode(t, 20)
	writers := []*Writer{newWriter(store, node), newWriter(store, node)}
	for i := range 6 {
		node.count += 10 * uint64(i)
		if err := writers[i%2].CatchUp(t.Context()); err != nil {
			t.Fatal(err)
		}
		wantHeld(t, store, 0, node.count)
	}
}

// The backups in testdata came from running ledgers, and never change. That of format 2 has a change of the
// membership, and editions of its manifest.
func TestEachFormatStillRestores(t *testing.T) {
	for _, dir := range []string{"testdata/format1", "testdata/format2"} {
		store, _ := objects.Open(dir) // a directory is always opened
		b, err := Open(t.Context(), store, Choice{})
		if err != nil {
			t.Fatal(err)
		}
		var all []string
		err = b.Read(t.Context(), func(entry ledger.Entry) error {
			payload := entry.Payload
			all = append(all, string(payload))
			return nil
		})
		if err != nil || !slices.Equal(all, []string{"one", "", "three", "four"}) {
			t.Errorf("%s: %q, %v", dir, all, err)
		}
	}
}

func FuzzAnyFileGivesTheLedgerOrARefusal(f *testing.F) {
	whole := newMemory()
	backUp(f, whole, newNode(f, 30))
	names := slices.Sorted(maps.Keys(whole.objects))
	for i, name := range names {
		var e envelope
		if json.Unmarshal(whole.objects[name], &e) == nil {
			f.Add(uint8(i), []byte(e.Content))
		}
	}
	f.Fuzz(func(t *testing.T, which uint8, content []byte) {
		store := &memory{objects: maps.Clone(whole.objects)}
		store.objects[names[int(which)%len(names)]] = seal(plainVersion, content)
		if _, end, err := held(t, store, Choice{}); err == nil && end%epochEntries != 0 {
			t.Errorf("it holds %d entries", end)
		}
	})
}
