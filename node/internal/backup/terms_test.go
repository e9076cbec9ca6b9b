package backup

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// handover ends the node's term where its ledger stands.
func (n *fakeNode) handover() history.Handover {
	c := n.at(n.count)
	return history.Handover{Epoch: wire.Epoch(c.Epoch), Position: wire.Position{Count: c.Count, Bytes: c.Bytes, Digest: c.Digest}}
}

func (n *fakeNode) rekey() { n.Signers = n.Next(byte(n.at(0).Term+2), n.handover()) }

func TestTheSwitchRaisesTheFormatOfAllThatIsWrittenAfterIt(t *testing.T) {
	store, node := newMemory(), &fakeNode{Signers: signers.NewWithRules(t, 1, wire.Rules1)}
	wantFormat := func(name string, version int) {
		t.Helper()
		if data := store.objects[name]; !strings.HasPrefix(string(data), fmt.Sprintf(`{"version":%d,`, version)) {
			t.Errorf("%s begins with %.13s, want format %d", name, data, version)
		}
	}
	w := follow(t, store, node, 10)
	wantFormat(manifestName, 1)
	node.Signers = node.Switch(node.handover())
	round(t, w)
	wantFormat(manifestName, 3)
	node.count += epochEntries // too little to compress
	round(t, w)
	wantFormat(chapterName(0), 1)
	wantFormat(chapterName(10), 3)
	wantHeld(t, store, 0, 20)
}

func TestASegmentFromBeforeTheSwitchIsMendedWhereNothingCanBeReplaced(t *testing.T) {
	store, node := newMemory(), &fakeNode{Signers: signers.NewWithRules(t, 1, wire.Rules1), count: 1000}
	store.writeOnce = true
	w := &Writer{Store: store, Node: served{node}, Hold: "test"}
	round(t, w)
	node.Signers = node.Switch(node.handover())
	store.remove(segmentsAt(0))
	round(t, w)
	wantHeld(t, store, 0, 1000)
}

func TestRetiredKeysAddNothingToABackupThatHasSeenTheirTermEnd(t *testing.T) {
	store, node, thief := newMemory(), newNode(t, 0), newNode(t, 20)
	w := follow(t, store, node, 10)
	node.rekey()
	round(t, w) // with no new entry
	for _, thief.first = range []uint64{0, 20} {
		if err := newWriter(store, thief).CatchUp(t.Context()); !errors.Is(err, proof.ErrOtherTerm) {
			t.Errorf("got %v", err)
		}
	}
	wantHeld(t, store, 0, 10)
}

func TestRetiredKeysAddNothingBesideANodeThatKnowsBetter(t *testing.T) {
	store, node := newMemory(), newNode(t, 10)
	node.rekey()
	w := newWriter(store, newNode(t, 20))
	w.Others = []Node{served{node}}
	round(t, w)
	wantHeld(t, store, 0, 10)
}

func TestAPlanVouchesForItsTermAndRefusesABackupByRetiredKeys(t *testing.T) {
	genuine, forged, node := newMemory(), newMemory(), newNode(t, 0)
	w := follow(t, genuine, node, 10)
	node.rekey()
	node.count = 20
	round(t, w)
	backUp(t, forged, newNode(t, 30))
	anchor, err := proof.ParseAnchor(node.Plan)
	if err != nil {
		t.Fatal(err)
	}
	if _, end, err := held(t, genuine, Choice{Anchor: &anchor}); end != 20 || err != nil {
		t.Errorf("it ends at %d: %v", end, err)
	}
	if _, _, err := held(t, forged, Choice{Anchor: &anchor}); !errors.Is(err, proof.ErrOtherTerm) {
		t.Errorf("got %v", err)
	}
}

func TestAChapterIsNoLargerInALaterTerm(t *testing.T) {
	store, node := newMemory(), newNode(t, 0)
	w := follow(t, store, node, 20)
	for range 3 {
		node.rekey()
		for range 2 {
			node.count += epochEntries
			round(t, w)
		}
	}
	if early, late := len(store.objects[chapterName(10)]), len(store.objects[chapterName(70)]); late > early+early/20 {
		t.Errorf("a chapter has %d bytes in term 0, and %d in term 3", early, late)
	}
	node.count += epochEntries
	backUp(t, store, node)
	wantHeld(t, store, 0, 90)
}

func TestAMemberRestoresFromItsBaseAlthoughEarlierEntriesWereFilledIn(t *testing.T) {
	dir, node := t.TempDir(), newNode(t, 50)
	store, err := objects.Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	backUp(t, store, node)
	origin, next := Origin{dir, config.Start{Base: config.Position{Count: 20}}, slog.Default()}, uint64(20)
	err = origin.Read(t.Context(), func(entry ledger.Entry) error {
		payload := entry.Payload
		if next++; string(payload) != string(payloadOf(next-1)) {
			return fmt.Errorf("entry %d is %x", next-1, payload)
		}
		return nil
	})
	if err != nil || next != 50 {
		t.Errorf("it ends at %d: %v", next, err)
	}
}

func TestADocumentOfEmptyItemsIsRefusedBeforeItIsBuilt(t *testing.T) {
	var c chapter
	err := decode(seal(plainVersion, []byte(`{"segments":[`+strings.Repeat("{},", 10_000)+`{}]}`)), &c)
	if !errors.Is(err, ErrDamaged) || len(c.Segments) > 0 {
		t.Errorf("%d segments, %v", len(c.Segments), err)
	}
}
