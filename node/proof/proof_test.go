package proof_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

const base = 100

// A signedLog is a ledger whose tree and proofs another library makes.
type signedLog struct {
	*signers.Signers
	t    testing.TB
	tree *testonly.Tree
	word string
}

func newSignedLog(t testing.TB, seed byte, word string) *signedLog {
	h := &signedLog{signers.New(t, seed), t, testonly.New(rfc6962.DefaultHasher), word}
	for i := range uint64(20) {
		h.tree.AppendData(h.entry(i))
	}
	return h
}

func (h *signedLog) entry(leaf uint64) []byte { return fmt.Append(nil, h.word, leaf) }

func (h *signedLog) checkpoint(size uint64) proof.Checkpoint {
	return proof.Checkpoint{Ledger: h.Membership.ID(), Term: uint64(h.History.Newest().Number), Epoch: size, Count: base + size, TreeSize: size, Root: [32]byte(h.tree.HashAt(size))}
}

func (h *signedLog) hashes(path [][]byte, err error) (all []tlog.Hash) {
	if err != nil {
		h.t.Fatal(err)
	}
	for _, hash := range path {
		all = append(all, tlog.Hash(hash))
	}
	return all
}

func (h *signedLog) inclusion(leaf uint64, members ...int) string {
	end := cosign.InclusionEnd(leaf, h.hashes(h.tree.InclusionProof(leaf, 20)), h.Sign(h.checkpoint(20).Text(), members...))
	return string(cosign.InclusionText(h.entry(leaf), end))
}

func (h *signedLog) consistency(from, to uint64) []byte {
	return cosign.ConsistencyText(from, h.hashes(h.tree.ConsistencyProof(from, to)), h.Sign(h.checkpoint(to).Text(), 1, 2, 3))
}

func TestAProofHoldsAsPeopleSaveIt(t *testing.T) {
	h := newSignedLog(t, 1, "entry")
	text := h.inclusion(7, 6, 0, 3)
	for name, saved := range map[string]string{
		"as it came": text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"), "a byte-order mark": "\ufeff" + text,
		"no last newline": strings.TrimSpace(text), "blank lines around": "\n\n" + text + "\n\n", "indented": strings.ReplaceAll(text, "\n", " \n    "),
	} {
		entry, err := proof.NewVerifier(h.Membership).Inclusion([]byte(saved))
		if err != nil || entry.Index != base+7 || string(entry.Payload) != "entry7" {
			t.Errorf("%s: %+v, %v", name, entry, err)
		}
	}
}

func TestEachForgeryIsRefusedByName(t *testing.T) {
	h, other := newSignedLog(t, 1, "entry"), newSignedLog(t, 2, "entry")
	good := h.inclusion(7, 1, 2, 3)
	line := func(text string, number int) string { return strings.Split(text, "\n")[number-1] }
	path, _, _ := strings.Cut(good, "\n\n")
	for name, c := range map[string]struct {
		text string
		want error
	}{
		"f signatures":               {h.inclusion(7, 1, 2), proof.ErrTooFewSignatures},
		"only the issuer's":          {h.inclusion(7), proof.ErrTooFewSignatures},
		"a repeated signer":          {h.inclusion(7, 1, 2, 2), proof.ErrRepeatedSigner},
		"another ledger's proof":     {other.inclusion(7, 1, 2, 3), proof.ErrOtherLedger},
		"another ledger's signers":   {path + "\n\n" + string(other.Sign(h.checkpoint(20).Text(), 1, 2, 3)), proof.ErrTooFewSignatures},
		"a changed entry":            {strings.Replace(good, line(good, 2), line(h.inclusion(8), 2), 1), proof.ErrNotIncluded},
		"a changed index":            {strings.Replace(good, "index 7", "index 6", 1), proof.ErrNotIncluded},
		"an index beyond the tree":   {strings.Replace(good, "index 7", "index 18446744073709551615", 1), proof.ErrNotIncluded},
		"a changed base":             {strings.Replace(good, "count=120", "count=121", 1), proof.ErrBadSignature},
		"a wrapped line":             {strings.Replace(good, " digest=", "\ndigest=", 1), proof.ErrMalformed},
		"a checkpoint for the proof": {string(h.Sign(h.checkpoint(20).Text(), 1, 2, 3)), proof.ErrMalformed},
		"nothing":                    {"", proof.ErrMalformed},
	} {
		if _, err := proof.NewVerifier(h.Membership).Inclusion([]byte(c.text)); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestAForkIsToldFromGrowth(t *testing.T) {
	h, fork := newSignedLog(t, 1, "entry"), newSignedLog(t, 1, "other")
	v := proof.NewVerifier(h.Membership)
	for _, from := range []uint64{0, 1, 8, 13, 20} {
		if later, err := v.Consistency(h.checkpoint(from), h.consistency(from, 20)); err != nil || later != h.checkpoint(20) {
			t.Errorf("from %d: %v", from, err)
		}
		if _, err := v.Consistency(h.checkpoint(from), fork.consistency(from, 20)); from > 0 && !errors.Is(err, proof.ErrFork) {
			t.Errorf("a fork before %d gives %v", from, err)
		}
	}
	if _, err := v.Consistency(h.checkpoint(13), h.consistency(0, 20)); !errors.Is(err, proof.ErrOtherStart) {
		t.Errorf("a proof from the empty tree gives %v", err)
	}
	if _, err := v.Consistency(h.checkpoint(13), h.consistency(0, 8)); !errors.Is(err, proof.ErrOtherStart) {
		t.Errorf("a ledger that shrinks gives %v", err)
	}
}

func TestChangedHashesAreNoFork(t *testing.T) {
	h, fork := newSignedLog(t, 1, "entry"), newSignedLog(t, 1, "other")
	v, signed := proof.NewVerifier(h.Membership), h.Sign(h.checkpoint(20).Text(), 1, 2, 3)
	for from := uint64(1); from <= 20; from++ {
		if _, err := v.Consistency(h.checkpoint(from), fork.consistency(from, 20)); !errors.Is(err, proof.ErrFork) {
			t.Errorf("a fork before %d gives %v", from, err)
		}
		path := h.hashes(h.tree.ConsistencyProof(from, 20))
		changed := [][]tlog.Hash{append(slices.Clone(path), tlog.Hash{})}
		for i := range path {
			changed = append(changed, slices.Delete(slices.Clone(path), i, i+1))
			if isWholeSubtree := from&(from-1) == 0; !isWholeSubtree {
				changed = append(changed, slices.Replace(slices.Clone(path), i, i+1, tlog.Hash{}))
			}
		}
		for _, path := range changed {
			if _, err := v.Consistency(h.checkpoint(from), cosign.ConsistencyText(from, path, signed)); !errors.Is(err, proof.ErrMalformed) {
				t.Errorf("from %d, changed hashes give %v", from, err)
			}
		}
	}
}

// The files in testdata/format1 came from a running ledger, and never change.
func TestFormat1StillHolds(t *testing.T) {
	read := func(name string) []byte {
		text, err := os.ReadFile("testdata/format1/" + name)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	membership, err := config.ParseMembership(read("membership.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	v := proof.NewVerifier(membership)
	entry, err := v.Inclusion(read("entry.tlog-proof"))
	if err != nil || entry.Index != 999 || string(entry.Payload) != "999" {
		t.Fatalf("%+v, %v", entry, err)
	}
	if later, err := v.Consistency(entry.Checkpoint, read("consistency.proof")); err != nil || later.Count <= entry.Checkpoint.Count {
		t.Errorf("%+v, %v", later, err)
	}
}

func FuzzOnlyTheSignedEntriesAreProven(f *testing.F) {
	h := newSignedLog(f, 1, "entry")
	v := proof.NewVerifier(h.Membership)
	f.Add([]byte(h.inclusion(7, 1, 2, 3)))
	f.Add(h.consistency(8, 20))
	f.Fuzz(func(t *testing.T, text []byte) {
		if entry, err := v.Inclusion(text); err == nil && !bytes.Equal(entry.Payload, h.entry(entry.Index-base)) {
			t.Errorf("%+v is proven", entry)
		}
		if later, err := v.Consistency(h.checkpoint(8), text); err == nil && later != h.checkpoint(20) {
			t.Errorf("%+v is proven", later)
		}
	})
}
