package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

var (
	// ErrOtherLedger refuses a node that does not belong to the backup's ledger.
	ErrOtherLedger = errors.New("the node has another ledger")
	// ErrNotAsSigned refuses a node whose entries contradict f+1 members.
	ErrNotAsSigned = errors.New("the node's entries are not those that the members signed")
	// ErrUnsigned says that the backup is complete, but ends before what the node has delivered.
	ErrUnsigned = errors.New("f+1 members have not signed the newest entries")
	// ErrStale says that the backup has all that its nodes have, which may be less than the ledger.
	ErrStale = errors.New("the ledger may be longer than the backup, since no node in reach follows it")
	// ErrLost says that files have gone from the place, and that no node has given their entries again.
	ErrLost = errors.New("the place has lost entries that no node in reach still has")
)

// A Writer extends one backup, in rounds. Each begins with what the place and the nodes say then, so a writer can be
// used again after an error, and several can share a place.
type Writer struct {
	Store objects.Store
	// Node and the Others are all held, and all copied from, as far as each has what the place lacks.
	Node   Node
	Others []Node
	// Dial, if set, leads to the members at the addresses of the newest membership. They are used as Others
	// are, except that nothing is amiss if they cannot be.
	Dial func(address string) (Node, error)
	// Ledger, unless it is nil, is the ID that the ledger must have. Otherwise the first backup takes a node's word.
	Ledger *[32]byte
	// Hold is the name under which the nodes keep what is yet to be copied. See [HoldName].
	Hold string
	// Once makes a hold last only as long as the round, unless the node has it already.
	Once bool
	// OnHole, if set, is told of each gap that opens.
	OnHole func(Hole)
	// OnCopied, if set, is told how far the entries that a node has and the place lacks have been copied.
	OnCopied func(done, total uint64)
	// ChapterBytes, unless it is 0, replaces [chapterBytes].
	ChapterBytes uint64

	place place // with no trail until the ledger is known
	id    [32]byte
	// edition is the newest that was seen, saved is what it says, and found adds the chapters beyond it.
	edition      edition
	saved, found contents
	// seen is all that any edition has said.
	seen    contents
	audit   audit
	members members
	sources []*source // of this round
	// lastServer is the address of the node that gave the last chapter.
	lastServer string
	// unsigned has the counts at which a node's older entries end, and for which the members no longer sign.
	unsigned map[uint64]bool
	report   Report
}

// A Report is what a round has found.
type Report struct {
	Progress
	// IsUpToDate is whether the backup has all that the ledger had when the round began.
	IsUpToDate bool
	// Unheld names the nodes that prune, and do not wait for the backup.
	Unheld []string
	// Warnings are what the round has got round.
	Warnings []string
}

// Exposure fails if a node may prune entries before they are copied.
func (r Report) Exposure() error {
	if len(r.Unheld) == 0 {
		return nil
	}
	return fmt.Errorf("pruning does not wait for the backup at %s", strings.Join(r.Unheld, ", and at "))
}

// Progress tells of the backup as of the last round.
func (w *Writer) Progress() Report { return w.report }

func (w *Writer) warn(format string, args ...any) {
	w.report.Warnings = append(w.report.Warnings, fmt.Sprintf(format, args...))
}

// warnOnce is for what may befall every chapter of a round.
func (w *Writer) warnOnce(what string, cause error) {
	if !slices.ContainsFunc(w.report.Warnings, func(told string) bool { return strings.HasPrefix(told, what) }) {
		w.warn("%s, first %v", what, cause)
	}
}

// CatchUp is a round. It checks a part of the place, and copies all that the nodes have and the place lacks. If
// that is nothing, it writes nothing.
func (w *Writer) CatchUp(ctx context.Context) error {
	w.report = Report{Progress: w.report.Progress}
	sources := w.survey(ctx)
	if err := w.open(ctx, sources); err != nil {
		return err
	}
	sources = w.meetMembers(ctx, sources)
	if err := w.compare(ctx); err != nil {
		return err
	}
	before := w.report.Progress
	holds := w.newHolds(ctx, sources)
	defer func() { w.report.Unheld = holds.end(ctx) }()
	holds.move(ctx, w.saved)
	if err := w.inspect(ctx); err != nil {
		return err
	}
	holds.move(ctx, w.found)
	slices.SortStableFunc(sources, w.byPromise)
	w.sources = sources
	for _, s := range sources {
		if s.err == nil {
			s.err = w.copyFrom(ctx, s, holds)
		}
		if _, isPlace := errors.AsType[fileError](s.err); isPlace || ctx.Err() != nil {
			return cmp.Or(s.err, ctx.Err())
		}
	}
	w.tellOfHoles(before)
	if err := w.judge(sources); err != nil {
		return err
	}
	w.report.IsUpToDate = true
	return w.saved.loss()
}

// byPromise puts first the nodes that leave no gap, so that a liar's claim to have pruned makes none. Of those, the one
// that has served last goes first, so that a node which hangs does not hold up every round.
func (w *Writer) byPromise(a, b *source) int {
	wanted := func(s *source) uint64 { return w.found.wanted(s.status.GetFirstIndex()) }
	rank := func(s *source) int {
		if s.Address() == w.lastServer {
			return 0
		}
		return 1
	}
	return cmp.Or(cmp.Compare(wanted(a), wanted(b)), cmp.Compare(rank(a), rank(b)))
}

func (w *Writer) tellOfHoles(before Progress) {
	for _, hole := range w.report.Missing {
		isOld := func(old Hole) bool { return old.From <= hole.From && hole.To <= old.To }
		isLateStart := hole.From == 0 && !hole.Lost && hole.To == w.saved.runs[0].first
		if w.OnHole != nil && !isLateStart && !slices.ContainsFunc(before.Missing, isOld) {
			w.OnHole(hole)
		}
	}
}

// open reads the manifest, or else writes the first.
func (w *Writer) open(ctx context.Context, sources []*source) error {
	e, err := newestEdition(ctx, w.Store, w.edition.number)
	if errors.Is(err, fs.ErrNotExist) {
		if err = w.begin(ctx, sources); err == nil || errors.Is(err, fs.ErrExist) {
			e, err = newestEdition(ctx, w.Store, 0)
		}
	}
	if err != nil {
		return err
	}
	id, wanted := e.membership.ID(), w.Ledger
	if w.place.trail != nil {
		wanted = &w.id
	}
	if wanted != nil && id != *wanted {
		return fmt.Errorf("%w: %s is of ledger %x, not %x: give each ledger a place of its own", ErrOtherLedger, w.Store.Path(manifestName), id, *wanted)
	}
	w.edition = e
	if w.place.trail != nil {
		w.audit.allow(1)
		return nil
	}
	w.know(e.membership)
	w.audit.next = e.Audited
	w.audit.allow(firstAudit)
	return nil
}

// know binds the writer to a ledger.
func (w *Writer) know(first config.Membership) {
	w.id, w.place, w.unsigned = first.ID(), place{w.Store, proof.AnchorOf(first).Trail()}, map[uint64]bool{}
	w.dial(0, first.Members)
}

// begin claims an empty place for the ledger.
func (w *Writer) begin(ctx context.Context, sources []*source) error {
	text := w.edition.Membership
	for _, s := range sources {
		if text == "" && s.err == nil {
			text, _, s.err = w.membershipAt(ctx, s)
		}
	}
	if text == "" {
		return failures(sources)
	}
	// Until a node is asked, the generation is that of a ledger which has never been pruned.
	first := manifest{Membership: text, Generations: []generation{{}}}
	return inFile(w.Store, manifestName, w.Store.Create(ctx, manifestName, encode(plainVersion, first)))
}

func (w *Writer) membershipAt(ctx context.Context, node Node) (_ string, membership config.Membership, _ error) {
	ctx, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	text, err := node.Membership(ctx)
	if err != nil {
		return "", membership, err
	}
	if membership, err = config.ParseMembership(text); err != nil {
		return "", membership, fmt.Errorf("the node's membership: %w", err)
	}
	if id := membership.ID(); w.Ledger != nil && id != *w.Ledger {
		return "", membership, fmt.Errorf("%w: %x, not %x", ErrOtherLedger, id, *w.Ledger)
	}
	return string(text), membership, nil
}

// compare takes the manifest's word, and not the writer's memory, for what the place holds. What only the writer
// remembers counts as lost, until its chapters are found.
func (w *Writer) compare(ctx context.Context) error {
	stored, err := w.place.contentsOf(w.edition)
	if err != nil {
		return err
	}
	w.show(stored)
	remembered := contents{lost: slices.Concat(w.seen.spans(), w.seen.lost)}
	for _, r := range w.seen.runs {
		if len(without([]Range{r.span()}, slices.Concat(stored.spans(), stored.lost))) > 0 {
			remembered.begun = append(remembered.begun, runAt(r.first, r.digest))
		}
	}
	return w.update(ctx, func(c contents) contents { return c.with(remembered) })
}

// inspect takes what is damaged out of the manifest, and finds the chapters beyond it.
func (w *Writer) inspect(ctx context.Context) error {
	suspect, err := w.audit.step(ctx, w.place, w.saved.runs)
	if err != nil {
		return err
	}
	if suspect != nil {
		parts, isWhole, err := w.place.soundParts(ctx, *suspect)
		if err == nil && !isWhole {
			w.warn("%v", suspect.cause)
			err = w.update(ctx, func(c contents) contents { return c.replacing(suspect.run, parts) })
		}
		if err != nil {
			return err
		}
	}
	w.found = contents{runs: w.saved.runs}
	for _, r := range slices.Concat(w.saved.runs, w.saved.begun) {
		if r, _, err = w.place.adopt(ctx, r); err != nil {
			return err
		}
		if r.isComplete() {
			w.found = w.found.withRun(r)
		}
	}
	return nil
}

// save puts all that was found in the manifest.
func (w *Writer) save(ctx context.Context) error {
	return w.update(ctx, func(c contents) contents { return c.with(w.found) })
}

// update changes the newest manifest, whichever writer has left that.
func (w *Writer) update(ctx context.Context, change func(contents) contents) error {
	for pause := time.Millisecond; ; pause *= 2 {
		changed := change(w.saved)
		m := manifest{w.edition.Membership, w.place.generationsOf(changed), changed.lost, w.audit.next}
		if reflect.DeepEqual(m.Generations, w.place.generationsOf(w.saved)) && slices.Equal(m.Lost, w.saved.lost) {
			return nil
		}
		next, err := w.edition.succeed(ctx, w.place, m)
		if err == nil {
			w.edition = next
			w.show(changed)
			return nil
		}
		if !errors.Is(err, objects.ErrChanged) || pause > time.Second {
			return err
		}
		time.Sleep(pause)
		if next, err = newestEdition(ctx, w.Store, w.edition.number); err != nil {
			return err
		}
		if next.membership.ID() != w.id {
			return inFile(w.Store, manifestName, objects.ErrChanged) // the next round says how
		}
		stored, err := w.place.contentsOf(next)
		if err != nil {
			return err
		}
		w.edition = next
		w.show(stored)
	}
}

func (w *Writer) show(stored contents) {
	w.saved, w.report.Progress = stored, stored.progress(w.id)
	w.seen = w.seen.with(contents{runs: stored.runs, lost: stored.lost})
}
