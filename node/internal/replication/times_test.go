package replication

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// runsOf takes each run's end and its time in seconds.
func runsOf(numbers ...int64) (runs []record.Dated) {
	for pair := range slices.Chunk(numbers, 2) {
		runs = append(runs, record.Dated{End: uint64(pair[0]), Time: time.Unix(pair[1], 0)})
	}
	return runs
}

// A datingRig dates three epochs, which end after 4, 4 and 10 entries.
type datingRig struct {
	*sources
	*switchboard
	*dating
	t *testing.T
}

func newDatingRig(t *testing.T) datingRig {
	s, board := fourSources()
	o := new(outline)
	for i, count := range []uint64{4, 4, 10} {
		o.epochs = append(o.epochs, &wire.Checkpoint{Result: &wire.Result{Epoch: wire.Epoch(i + 1)}, Position: wire.Position{Count: count}})
	}
	for m := range s.members {
		s.members[m].Delivered = 3
	}
	r := datingRig{s, board, newDating(o, 0), t}
	r.wantWaiting()
	return r
}

func (r datingRig) call(i int) *Call { return r.switchboard.asked[i] }

func (r datingRig) answer(member int, numbers ...int64) {
	r.hear(r.call(member), string(encodeTimes(runsOf(numbers...))))
}

func (r datingRig) refuse(c *Call) { r.receive(c.Reply(nil, errNotHere, r.now)) }

func (r datingRig) wantWaiting() {
	r.t.Helper()
	if r.date(r.dating, true) {
		r.t.Fatalf("it makes do with %v", r.answers)
	}
}

func (r datingRig) wantTimes(numbers ...int64) {
	r.t.Helper()
	if isDone, got := r.date(r.dating, true), r.agreed(r.F); !isDone || fmt.Sprint(got) != fmt.Sprint(runsOf(numbers...)) {
		r.t.Fatalf("it is done: %v, with %v", isDone, got)
	}
}

func TestALiarMovesNoTimeBeyondTheCorrectMembers(t *testing.T) {
	for lie, want := range map[int64][]int64{0: {4, 100, 10, 200}, 1e12: {2, 101, 4, 102, 10, 201}} {
		r := newDatingRig(t)
		r.answer(0, 10, lie)
		r.answer(1, 4, 100, 10, 200)
		r.wantWaiting()
		r.answer(2, 2, 101, 4, 102, 10, 201)
		r.wantTimes(want...)
	}
}

func TestSilentMembersHoldUpTheBlocksOnlyForAWhile(t *testing.T) {
	r := newDatingRig(t)
	r.answer(0, 10, 100)
	r.answer(1, 9, 100) // which ends elsewhere
	r.now = r.now.Add(datingPatience)
	r.wantWaiting()
	r.answer(2, 10, 101)
	r.wantTimes(10, 101)

	r = newDatingRig(t)
	r.answer(0, 10, 0)
	r.now = r.now.Add(stallTimeout)
	r.wantTimes() // and not the word of one
}

func TestAFollowerThatIsCutOffDoesNotTakeItsOwnClock(t *testing.T) {
	r := newDatingRig(t)
	r.answer(0, 10, 100)
	for m := 1; m < r.N; m++ {
		r.members[m].Connected = false
	}
	r.now = r.now.Add(10 * stallTimeout)
	r.wantWaiting()
	r.members[1].Connected = true
	r.now = r.now.Add(time.Second)
	r.wantWaiting()
	r.answer(1, 10, 101)
	r.now = r.now.Add(datingPatience)
	r.wantTimes(10, 101)
}

func TestAMemberThatHasRefusedIsAskedAgain(t *testing.T) {
	r := newDatingRig(t)
	r.answer(0, 10, 100)
	r.hear(r.call(1), "nonsense")
	r.wantWaiting()
	r.now = r.now.Add(datingPatience)
	r.wantWaiting()
	r.answer(4, 10, 101)
	r.wantTimes(10, 101)
}

func TestMembersOfAReleaseWithoutTimesGiveThoseOfTheirSignatures(t *testing.T) {
	r := newDatingRig(t)
	for m := range 3 {
		r.refuse(r.call(m))
	}
	r.wantWaiting()
	for _, c := range r.switchboard.asked[4:] {
		q, _ := decodeQuestion(c.Question, 16)
		seconds := uint64(q.epoch)*100 + uint64(c.To)
		if c.To == 2 {
			seconds = math.MaxUint64
		}
		r.hear(c, string(append(binary.BigEndian.AppendUint64(nil, seconds), make([]byte, 64)...)))
	}
	r.wantTimes(4, 102, 10, 302)
}

func TestTooManyRunsAreJoinedUnderTheLaterTime(t *testing.T) {
	var runs []record.Dated
	for i := range int64(2*mostRuns + 1) {
		runs = append(runs, runsOf(i+1, i)...)
	}
	got := decodeTimes(encodeTimes(runs), uint64(len(runs)))
	if len(got) < mostRuns/2 || slices.ContainsFunc(got, func(run record.Dated) bool { return !run.Time.Equal(runs[run.End-1].Time) }) {
		t.Errorf("%d runs are left, or one has another time than its last entry", len(got))
	}
}

func FuzzTimes(f *testing.F) {
	f.Add(encodeTimes(runsOf(4, 100, 10, 200)))
	f.Fuzz(func(t *testing.T, b []byte) {
		if runs := decodeTimes(b, 10); runs != nil && (runs[len(runs)-1].End != 10 || len(encodeTimes(runs)) > len(b)) {
			t.Errorf("%x gives %v", b, runs)
		}
	})
}
