package history

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

var update = flag.Bool("update", false, "write the fixtures of a new format")

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func generate(seed byte, n int) (config.Membership, []config.Keys) {
	shape := config.Membership{Faults: (n - 1) / 3, Rules: wire.Rules1}
	for i := range n {
		shape.Members = append(shape.Members, config.Member{Name: fmt.Sprint("node-", i), Address: fmt.Sprint("127.0.0.1:", 7400+i)})
	}
	membership, keys, err := config.Generate(rand.NewChaCha8([32]byte{seed}), shape)
	return must(membership, err), keys
}

// A change takes a ledger from four members to seven.
type change struct {
	Document
	outgoing, incoming []config.Keys
}

func newChange() change {
	first, outgoing := generate(1, 4)
	next, incoming := generate(2, 7)
	history := NewHistory(first)
	return change{Document{history, must(history.Propose(1, next.Faults, next.Members, []string{"node-3"}, []string{"node-3"}))}, outgoing, incoming}
}

// link has so many of each kind of signature.
func (c change) link(approvals, acceptances, releases, receipts int) *Link {
	d := c.Document
	for _, keys := range slices.Concat(c.outgoing[:approvals], c.incoming[:acceptances]) {
		d = d.Signed(keys.Identity)
	}
	link := &Link{Plan: d.Plan, Handover: Handover{Plan: d.Plan.ID(), Epoch: 9, LastCut: []wire.Number{1, 2, 0, 4}, Highest: 4}}
	for _, keys := range c.outgoing[:releases] {
		link.Signatures = link.Signatures.With(d.History.Newest().Members, link.Handover.Release(), keys.Identity)
	}
	for _, keys := range c.incoming[:receipts] {
		link.Countersignatures = link.Countersignatures.With(d.Plan.Members, link.Handover.Receipt(), keys.Identity)
	}
	return link
}

func (c change) whole() *Link { return c.link(3, 7, 2, 5) }

func TestALinkNeedsEverySignature(t *testing.T) {
	c := newChange()
	edited := func(edit func(*Link)) *Link {
		link := c.whole()
		link.Plan = new(*link.Plan)
		link.Plan.Members = slices.Clone(link.Plan.Members)
		edit(link)
		return link
	}
	for want, link := range map[string]*Link{
		"<nil>":                            c.whole(),
		"2 approvals, and needs 3":         c.link(2, 7, 2, 5),
		"6 acceptances, and needs 7":       c.link(3, 6, 2, 5),
		"1 signatures, and needs 2":        c.link(3, 7, 1, 5),
		"4 countersignatures, and needs 5": c.link(3, 7, 2, 4),
		"signatures: that of node-0":       edited(func(l *Link) { l.Handover.Position.Count++ }),
		"signatures: that of node-1":       edited(func(l *Link) { l.Signatures[1] = l.Signatures[0] }),
		"approvals: that of node-0":        edited(func(l *Link) { l.Plan.Members[6].Address = "thief.example:1" }),
		"does not belong to its plan":      edited(func(l *Link) { l.Plan.Serial++ }),
		"before it are missing":            edited(func(l *Link) { l.Plan.Term++ }),
	} {
		if _, err := c.History.Extend([]*Link{link}); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestRetiredKeysCannotReplaceAKnownTerm(t *testing.T) {
	c, forged := newChange(), newChange()
	forged.Plan.Serial++
	known := must(c.History.Extend([]*Link{c.whole()}))
	if _, err := known.Extend([]*Link{forged.whole()}); !errors.Is(err, ErrConflict) {
		t.Error(err)
	}
}

func TestALinkThatTooFewHaveSignedIsNoConflict(t *testing.T) {
	c, forged := newChange(), newChange()
	forged.Plan.Serial++
	known := must(c.History.Extend([]*Link{c.whole()}))
	for _, link := range []*Link{{Plan: &Plan{Term: 1}}, forged.link(3, 7, 1, 5), forged.link(2, 7, 2, 5)} {
		if _, err := known.Extend([]*Link{link}); err == nil || errors.Is(err, ErrConflict) {
			t.Error(err)
		}
	}
	if known.Ended(0).Epoch != 9 || known.Ended(1) != nil {
		t.Errorf("the terms end with %+v and %+v", known.Ended(0), known.Ended(1))
	}
}

func TestUnsafePlansAreRefused(t *testing.T) {
	c := newChange()
	reusing := slices.Clone(c.Plan.Members)
	reusing[0].Identity = c.History.Newest().Members[0].Identity
	refusal := func(faults int, members Members, replace, evict []string) string {
		_, err := c.History.Propose(1, faults, members, replace, evict)
		return fmt.Sprint(err)
	}
	for want, got := range map[string]string{
		"3f+1":               refusal(3, c.Plan.Members, nil, nil),
		"was used in term 0": refusal(2, reusing, nil, nil),
		"cannot be evicted":  refusal(2, c.Plan.Members, nil, []string{"node-0"}),
		"cannot be replaced": refusal(2, c.Plan.Members, []string{"node-9"}, nil),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

// secondPlan has a history with a change in it.
func secondPlan() Document {
	c := newChange()
	next, keys := generate(3, 4)
	history := History{First: c.History.First, Chain: must(c.History.Extend([]*Link{c.whole()}))}
	return Document{history, must(history.Propose(2, next.Faults, next.Members, nil, []string{"node-6"}))}.Signed(keys[1].Identity).Signed(c.incoming[0].Identity)
}

func TestFormat1StillOpens(t *testing.T) {
	const planPath, historyPath = "testdata/format-1.plan.yaml", "testdata/format-1.history.bin"
	if *update {
		d := secondPlan()
		must(0, errors.Join(os.WriteFile(planPath, must(d.Marshal()), 0o600), os.WriteFile(historyPath, must(d.History.Marshal()), 0o600)))
	}
	d, history := must(ReadDocument(planPath)), must(ParseHistory(must(os.ReadFile(historyPath))))
	p := must(history.Gather(d.Plan.Unsigned(), d.Plan))
	if p.Term != 2 || p.Outgoing != history.Newest().ID || p.Approvals.Count() != 1 || p.Acceptances.Count() != 1 || !p.Evicted.Has(6) {
		t.Errorf("%+v", p)
	}
}

func TestADamagedHistoryIsCalledThat(t *testing.T) {
	history := secondPlan().History
	stored := must(history.Marshal())
	for i := 0; i < len(stored); i += 13 {
		damaged := slices.Clone(stored)
		damaged[i] ^= 0x80
		if _, err := new(Parser).Stored(damaged, history.Ledger); !errors.Is(err, ledger.ErrDamaged) || strings.Contains(err.Error(), "UTF") {
			t.Errorf("byte %d: %v", i, err)
		}
	}
}

func TestAParserChecksEachLinkOnceAndNoneLess(t *testing.T) {
	c, other := newChange(), newChange()
	other.Plan.Serial++
	text := func(link *Link) []byte {
		return must(History{First: c.History.First, Chain: &Chain{c.History.Ledger, []*Term{c.History.Oldest(), link.Plan.asTerm(link)}}}.Marshal())
	}
	var parser Parser
	if first, again := must(parser.History(text(c.whole()))), must(parser.History(text(c.whole()))); first.Newest() != again.Newest() {
		t.Error("a link is checked twice")
	}
	if _, err := parser.History(text(other.link(3, 7, 1, 5))); err == nil {
		t.Error("another link of a known term is not checked")
	}
	if shorter := must(parser.History(must(c.History.Marshal()))); shorter.Newest().Number != 0 {
		t.Error("a history has gained a term")
	}
}

func TestThereIsAlwaysAHigherSerial(t *testing.T) {
	plans := func(serials ...uint64) (plans []*Plan) {
		for _, serial := range serials {
			plans = append(plans, &Plan{Serial: serial})
		}
		return plans
	}
	for highest, rivals := range map[uint64]Rivals{
		0:              {Drafts: plans(serialStep+1, lastSerial, math.MaxUint64)},
		3:              {Approved: plans(math.MaxInt64, 3, math.MaxUint64)},
		2 * serialStep: {Drafts: plans(2*serialStep, serialStep, 3*serialStep+1)},
		1 << 40:        {Approved: plans(1 << 40)},
	} {
		next := &Plan{Serial: rivals.Highest() + 1}
		if err := rivals.CheckOutranks(next); err != nil || next.Serial != highest+1 {
			t.Errorf("after %d comes %d: %v", highest, next.Serial, err)
		}
		if rivals.CheckOutranks(&Plan{Serial: highest + serialStep + 1}) == nil {
			t.Errorf("after %d, more than a step passes", highest)
		}
		if rivals.Approved = append(rivals.Approved, next); highest == 3 && rivals.Ranked()[0] != next {
			t.Errorf("plan %d wins", rivals.Ranked()[0].Serial)
		}
	}
	d := secondPlan()
	d.Plan.Serial = 0
	if _, err := d.Marshal(); !errors.Is(err, ErrNoSerial) {
		t.Errorf("a plan that cannot be read is written: %v", err)
	}
}

func TestAPlanAsPeopleSaveIt(t *testing.T) {
	d := secondPlan()
	text := string(must(d.Marshal()))
	for name, saved := range map[string]string{
		"Windows":         "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"trailing spaces": strings.ReplaceAll(text, "\n", " \n"),
		"blank lines":     strings.ReplaceAll(text, "\n", "\n\n"),
		"no last newline": strings.TrimSpace(text),
	} {
		if got, err := ParseDocument([]byte(saved)); err != nil || got.Plan.Fingerprint() != d.Plan.Fingerprint() {
			t.Errorf("%s: %v", name, err)
		}
	}
	for length := 0; length < len(text)-2; length += 37 {
		if _, err := ParseDocument([]byte(text[:length])); err == nil {
			t.Errorf("%d of %d bytes pass", length, len(text))
		}
	}
}

func FuzzDocument(f *testing.F) {
	f.Add(must(secondPlan().Marshal()))
	f.Add(must(newChange().Marshal()))
	f.Fuzz(func(t *testing.T, text []byte) {
		d, err := ParseDocument(text)
		if err != nil {
			return
		}
		if again, err := ParseDocument(must(d.Marshal())); err != nil || again.Plan.Fingerprint() != d.Plan.Fingerprint() {
			t.Errorf("it does not come back: %v", err)
		}
	})
}

func FuzzHistory(f *testing.F) {
	f.Add(must(secondPlan().History.Marshal()))
	f.Fuzz(func(t *testing.T, data []byte) {
		history, err := ParseHistory(data)
		if err != nil {
			return
		}
		written := must(history.Marshal())
		if again, err := ParseHistory(written); err != nil || !bytes.Equal(must(again.Marshal()), written) {
			t.Errorf("it does not come back: %v", err)
		}
	})
}
