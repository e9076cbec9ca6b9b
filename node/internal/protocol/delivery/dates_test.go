package delivery

import (
	"slices"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// began is where a rig's clock starts.
var began = time.Unix(1e9, 0)

// A calendar is a fixture with one epoch of some blocks, each of one entry.
type calendar struct {
	*fixture
	t    *testing.T
	next func()
}

func newCalendar(t *testing.T, blocks int) *calendar {
	c := &calendar{fixture: newFixture(t), t: t}
	var refs []wire.Ref
	var payloads [][]byte
	for i := range blocks {
		b := c.Block(1, wire.Number(i+1), 1, "a")
		refs, payloads = append(refs, b.Ref), append(payloads, b.Payload)
	}
	c.results = append(c.results, c.At.Close(refs...))
	c.next = func() {
		c.retrieve(refs[0], payloads[0])
		refs, payloads = refs[1:], payloads[1:]
	}
	return c
}

func (c *calendar) deliverAt(clock ...time.Duration) {
	for _, since := range clock {
		c.Ages.Read(began.Add(since))
		c.next()
	}
}

func (c *calendar) restart() {
	c.Delivery = New(c.Env, &c.shelf, c.links, &record.Tip{Delivered: c.Epoch(), Offset: c.Blocks(), Position: c.Position()})
	if err := c.Restore(); err != nil {
		c.t.Fatal(err)
	}
}

// forget leaves the disk as an earlier release would have.
func (c *calendar) forget() {
	c.Stored.Apply(record.Write{Key: record.TagTime.First(), End: record.TagTime.End()})
}

func (c *calendar) wantTimes(from uint64, want ...time.Duration) {
	c.t.Helper()
	runs, err := record.Times(c.Stored, from, c.Position().Count, 1)
	var got []time.Duration
	for _, run := range runs {
		got = append(got, slices.Repeat([]time.Duration{run.Time.Sub(began)}, int(run.End-run.First))...)
	}
	if err != nil || !slices.Equal(got, want) {
		c.t.Errorf("the times are %v, not %v: %v", got, want, err)
	}
}

func TestATimeIsFinalBeforeItsEpochEnds(t *testing.T) {
	c := newCalendar(t, 2)
	c.deliverAt(time.Second + time.Microsecond)
	c.wantTimes(0, time.Second+time.Millisecond)
	c.restart()
	c.deliverAt(time.Hour)
	c.wantTimes(0, time.Second+time.Millisecond, time.Hour)
}

func TestTimeStandsStillUntilAClockThatWasPutBackCatchesUp(t *testing.T) {
	c := newCalendar(t, 4)
	c.deliverAt(time.Hour, time.Minute)
	c.restart()
	c.deliverAt(2*time.Minute, time.Hour+time.Second)
	c.wantTimes(0, time.Hour, time.Hour, time.Hour, time.Hour+time.Second)
}

func TestGivenTimesNeitherGoBackNorPassTheClock(t *testing.T) {
	c := newCalendar(t, 5)
	c.DateBy([]record.Dated{{End: 2, Time: began.Add(-time.Minute)}, {End: 3, Time: began.Add(-time.Hour)}, {End: 4, Time: began.Add(time.Hour)}})
	c.deliverAt(0, 0, 0, time.Second, time.Minute)
	c.wantTimes(0, -time.Minute, -time.Minute, -time.Minute, time.Second, time.Minute)
}

func TestEntriesOfAnEarlierReleaseHaveTheTimeOfTheirMark(t *testing.T) {
	c := newCalendar(t, 2)
	c.deliverAt(time.Second, time.Hour)
	c.forget()
	c.restart()
	b := c.Block(2, 1, 2, "b")
	c.results = append(c.results, c.At.Close(b.Ref))
	c.Ages.Read(began)
	c.retrieve(b.Ref, b.Payload)
	c.wantTimes(0, time.Hour, time.Hour, time.Hour)
}

func TestWhatAnEarlierReleaseLeftOfAnEpochIsDatedAtOnce(t *testing.T) {
	c := newCalendar(t, 2)
	c.deliverAt(time.Second)
	c.forget()
	c.restart()
	c.Ages.Read(began.Add(time.Minute))
	c.Step()
	c.Flush()
	c.wantTimes(0, time.Minute)
	c.deliverAt(time.Hour)
	c.wantTimes(0, time.Minute, time.Hour)
}

func TestASkipCarriesTheNewestTimeAndNotItsOwn(t *testing.T) {
	c := newCalendar(t, 1)
	c.deliverAt(time.Minute)
	c.Ages.Read(began.Add(time.Hour))
	c.SkipTo(&wire.Checkpoint{Result: c.At.Close(), Position: wire.Position{Count: 9}})
	c.Flush()
	c.restart()
	first, second := c.Block(2, 1, 3, "b"), c.Block(3, 1, 3, "c")
	c.results = append(c.results, c.At.Close(first.Ref, second.Ref))
	c.DateBy([]record.Dated{{End: 10, Time: began}, {End: 11, Time: began.Add(2 * time.Minute)}})
	c.retrieve(first.Ref, first.Payload)
	c.retrieve(second.Ref, second.Payload)
	c.wantTimes(9, time.Minute, 2*time.Minute)
}
