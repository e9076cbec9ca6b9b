package proof_test

import (
	"bytes"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func TestTextsTakeMemoryInProportionToTheirLength(t *testing.T) {
	const textBytes, mostPerByte = 1 << 20, 16
	first := newSignedLog(t, 1, "entry")
	h := first.next(2, 5)
	many := func(item string) string { return strings.Repeat(item, textBytes/len(item)) }
	path, signed, _ := strings.Cut(h.inclusion(7, 1, 2, 3), "\n\n")
	origin, _, _ := strings.Cut(signed, "\n")
	none := make(history.Signatures, 256)
	hollow := &history.Link{Plan: &history.Plan{Term: 1, Acceptances: none, Approvals: none}, Signatures: none, Countersignatures: none}
	for what, text := range map[string]string{
		"short lines for hashes":       path + many("\na") + "\n\n" + signed,
		"short lines after old":        "old 1" + many("\na") + "\n\n" + signed,
		"empty lines":                  path + many("\r") + signed,
		"a long origin":                "dispersedledger/" + many("ab") + "\n\n",
		"a long root":                  origin + "\n1\n" + many("A") + "\n\n",
		"short signatures":             signed + many("— a AAAAAAAA\n"),
		"a long signature":             signed + "— a " + many("AAAA") + "\n",
		"a long signature of a member": signed + "— " + origin + "/node-1 " + many("AAAA") + "\n",
		"links that are all but empty": string(h.SignWith(slices.Repeat([]*history.Link{hollow}, textBytes/1600), h.checkpoint(20).Text())),
	} {
		v, trail, text := first.anchor().Verifier(), first.anchor().Trail(), []byte(text)
		for name, parse := range map[string]func(){
			"Inclusion":   func() { _, _ = v.Inclusion(text) },
			"Consistency": func() { _, _ = v.Consistency(h.checkpoint(1), text) },
			"Checkpoint":  func() { _, _ = v.Checkpoint(text) },
			"a trail":     func() { _, _ = trail.Checkpoint(text) },
			"Shorten":     func() { _, _ = proof.Shorten(text, 1) },
		} {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			parse()
			runtime.ReadMemStats(&after)
			if perByte := (after.TotalAlloc - before.TotalAlloc) / textBytes; perByte > mostPerByte {
				t.Errorf("%s takes %d bytes for each of %s", name, perByte, what)
			}
		}
	}
}

func FuzzOnlyTheSignedCheckpointsPassAcrossTerms(f *testing.F) {
	first := newSignedLog(f, 1, "entry")
	second := first.next(2, 5)
	third := second.next(3, 11)
	signed := []proof.Checkpoint{first.checkpoint(3), second.checkpoint(8), third.checkpoint(20)}
	for i, h := range []*signedLog{first, second, third} {
		f.Add(h.signed(signed[i]))
	}
	f.Add(second.signedAt(20))
	trail := third.anchor().Trail()
	if _, err := trail.Checkpoint(third.signedAt(20)); err != nil {
		f.Fatal(err)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		short, shortErr := proof.Shorten(text, 1)
		c, err := trail.Checkpoint(text)
		if err != nil {
			return
		}
		if !slices.Contains(signed, c) {
			t.Fatalf("%+v passes", c)
		}
		whole := trail.Restate(text, 0)
		if _, err := first.anchor().Verifier().Checkpoint(whole); err != nil {
			t.Errorf("restated, it does not stand alone: %v", err)
		}
		if shortErr != nil || !bytes.Equal(trail.Restate(short, 0), whole) {
			t.Errorf("shortened, it is another: %v", shortErr)
		}
	})
}
