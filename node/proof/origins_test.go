package proof_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign/signers"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

const noon = 1_800_000_000

// proofAt returns one of leaf 3, against a checkpoint of so many leaves.
func (h *signedLog) proofAt(size uint64, signed []byte, r *origins.Range) []byte {
	return cosign.InclusionText(h.entry(3), r.ProofEnd(base+3, 3, h.hashes(h.tree.InclusionProof(3, size)), signed))
}

// originsBy has leaf 3 in the second of three records.
func (h *signedLog) originsBy(proposer string, members ...int) *origins.Range {
	return h.SignOrigins(origins.Records{{First: base, Count: 2}, {First: base + 2, Count: 2, Proposer: proposer, Client: "shop"}, {First: base + 4, Count: 1}}, members...)
}

func TestNoFMembersMakeAnEntryOlder(t *testing.T) {
	h := newSignedLog(t, 1, "entry")
	for name, c := range map[string]struct {
		stamps map[int]uint64
		want   int64
	}{
		"all are right":                {map[int]uint64{0: noon - 1, 1: noon, 2: noon - 2}, noon + 1},
		"f say long ago":               {map[int]uint64{0: 1, 1: 1, 2: noon}, noon + 1},
		"more sign than are needed":    {map[int]uint64{0: noon + 9, 1: noon, 2: 1, 3: math.MaxUint64, 4: noon - 1}, noon + 1},
		"one is negative as an int64":  {map[int]uint64{0: 1, 1: 1 << 63, 2: noon}, time.Time{}.Unix()},
		"one overflows as it is added": {map[int]uint64{0: 1, 1: math.MaxInt64, 2: noon}, time.Time{}.Unix()},
	} {
		entry, err := h.anchor().Verifier().Inclusion(h.proofAt(20, h.SignAt(h.checkpoint(20).Text(), c.stamps), nil))
		if err != nil || entry.ExistedBy.Unix() != c.want {
			t.Errorf("%s: %v, %v", name, entry.ExistedBy, err)
		}
	}
}

func TestTheTimeAllowsForTheStampsOfEarlierReleases(t *testing.T) {
	h := newSignedLog(t, 1, "entry")
	h.Signers = signers.NewWithRules(t, 1, wire.Rules1)
	entry, err := h.anchor().Verifier().Inclusion(h.proofAt(20, h.signedAt(20), nil))
	if err != nil || entry.ExistedBy.Unix() != noon+3 {
		t.Errorf("%v, %v", entry.ExistedBy, err)
	}
}

func TestNoFMembersChangeAProposer(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	h := first.next(2, 5)
	text := func(r *origins.Range) []byte { return h.proofAt(20, h.signedAt(20), r) }
	borrowed := h.originsBy("node-6", 5, 6)
	borrowed.Signatures = append(borrowed.Signatures, h.originsBy("node-4", 0).Signatures...)
	swapped := h.originsBy("node-4", 0, 1, 2)
	swapped.Records[1].Proposer = "node-6"
	neighbours := h.originsBy("node-4", 0, 1, 2).ProofEnd(base, 3, h.hashes(h.tree.InclusionProof(3, 20)), h.signedAt(20))
	for name, c := range map[string]struct {
		text     []byte
		proposer string
		want     error
	}{
		"f+1 have signed":            {text(h.originsBy("node-4", 0, 1, 2)), "node-4", nil},
		"it has no origin":           {text(nil), "", nil},
		"retired keys have signed":   {text(first.originsBy("node-6", 0, 1, 2)), "", nil},
		"f have signed":              {text(h.originsBy("node-6", 5, 6)), "", proof.ErrTooFewSignatures},
		"one has signed twice":       {text(h.originsBy("node-6", 5, 6, 6)), "", proof.ErrTooFewSignatures},
		"a true signature is reused": {text(borrowed), "", proof.ErrBadSignature},
		"the record is changed":      {text(swapped), "", proof.ErrBadSignature},
		"it is another entry's":      {cosign.InclusionText(h.entry(3), neighbours), "", proof.ErrBadSignature},
	} {
		entry, err := first.anchor().Verifier().Inclusion(c.text)
		if !errors.Is(err, c.want) || entry.Proposer != c.proposer || (entry.Client == "shop") != (c.proposer != "") {
			t.Errorf("%s: %+v, %v", name, entry, err)
		}
	}
}

func TestNoChangedByteOfAnOriginSaysAnythingElse(t *testing.T) {
	h := newSignedLog(t, 1, "entry")
	v := h.anchor().Verifier()
	before, encoded, _ := strings.Cut(string(h.proofAt(20, h.signedAt(20), h.originsBy("node-4", 0, 1, 2))), ":origin ")
	claim, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil || len(claim) == 0 {
		t.Fatal("the proof has no origin: ", err)
	}
	for i := range claim {
		changed := bytes.Clone(claim)
		changed[i] ^= 1
		if entry, _ := v.Inclusion(base64.StdEncoding.AppendEncode([]byte(before+":origin "), changed)); entry.Proposer != "" {
			t.Errorf("with byte %d changed, it shows %+v", i, entry)
		}
	}
}

func TestATrailChecksTheOriginsThatABackupKeeps(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	second, trail := first.next(2, 4), first.anchor().Trail()
	check := func(what string, r *origins.Range, want error) {
		t.Helper()
		if err := trail.Origins(r.Marshal()); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", what, err, want)
		}
	}
	check("signed", first.originsBy("node-4", 0, 1, 2), nil)
	check("not signed", first.originsBy("node-4"), proof.ErrTooFewSignatures)
	check("of another ledger", newSignedLog(t, 9, "entry").originsBy("node-4", 0, 1, 2), proof.ErrOtherLedger)
	check("of a term that is not known yet", second.originsBy("node-4", 0, 1, 2), proof.ErrOtherTerm)
	expect(t, "the change", trail, second.signedAt(20), nil)
	check("of that term", second.originsBy("node-4", 0, 1, 2), nil)
	check("beyond the handover", first.originsBy("node-4", 0, 1, 2), proof.ErrOtherTerm)
}

func TestASavedProofIsBridgedToALaterPlanAndRetiredKeysAddNothing(t *testing.T) {
	first := newSignedLog(t, 1, "entry")
	second := first.next(2, 6)
	third := second.next(3, 11)
	backdated := first.SignAt(first.checkpoint(5).Text(), map[int]uint64{0: 1, 1: 1, 2: 1})
	saved, v := first.proofAt(5, backdated, first.originsBy("node-6", 0, 1, 2)), third.anchor().Verifier()
	for _, bridges := range [][][]byte{{third.consistency(5, 20)}, {second.consistency(5, 9), third.consistency(9, 20)}} {
		entry, err := v.Bridged(saved, bridges...)
		if err != nil || entry.Index != base+3 || entry.ExistedBy.Unix() != noon+1 || entry.Proposer+entry.Client != "" || entry.Checkpoint != third.checkpoint(20) {
			t.Errorf("over %d bridges: %+v, %v", len(bridges), entry, err)
		}
	}
	if entry, err := first.anchor().Verifier().Bridged(saved, third.consistency(5, 20)); err != nil || entry.Proposer != "node-6" {
		t.Errorf("for whoever trusts its term: %+v, %v", entry, err)
	}

	forger := newSignedLog(t, 1, "other")
	forged, shifted := forger.proofAt(5, forger.signedAt(5), nil), first.checkpoint(5)
	shifted.Count++
	for name, c := range map[string]struct {
		texts [][]byte
		want  error
	}{
		"no bridge":                 {[][]byte{saved}, proof.ErrOtherTerm},
		"a bridge that ends early":  {[][]byte{saved, second.consistency(5, 9)}, proof.ErrOtherTerm},
		"a bridge from elsewhere":   {[][]byte{saved, third.consistency(9, 20)}, proof.ErrOtherStart},
		"another entry":             {[][]byte{forged, third.consistency(5, 20)}, proof.ErrOtherTerm},
		"a forged bridge between":   {[][]byte{forged, forger.consistency(5, 9), third.consistency(9, 20)}, proof.ErrOtherTerm},
		"another entry, true tree":  {[][]byte{forger.proofAt(5, first.signedAt(5), nil), third.consistency(5, 20)}, proof.ErrNotIncluded},
		"another index in the tree": {[][]byte{first.proofAt(5, first.signed(shifted), nil), third.consistency(5, 20)}, proof.ErrOtherStart},
	} {
		if _, err := v.Bridged(c.texts[0], c.texts[1:]...); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
	if _, err := v.Growth(first.signedAt(0), third.consistency(0, 20)); !errors.Is(err, proof.ErrOtherTerm) {
		t.Errorf("a checkpoint with entries and no tree gives %v", err)
	}
}

// The files in testdata/format1-origin came from a running ledger, and never change.
func TestFormat1OfOriginsStillHolds(t *testing.T) {
	file, fileErr := os.ReadFile("testdata/format1-origin/membership.yaml")
	text, textErr := os.ReadFile("testdata/format1-origin/entry.tlog-proof")
	membership, err := config.ParseMembership(file)
	if err := errors.Join(fileErr, textErr, err); err != nil {
		t.Fatal(err)
	}
	entry, err := proof.NewVerifier(membership).Inclusion(text)
	if err != nil || entry.Proposer != "node-0" || entry.Client != "shop" || entry.ExistedBy.Format(time.RFC3339) != "2027-01-04T17:55:48Z" {
		t.Errorf("%+v, %v", entry, err)
	}
}
