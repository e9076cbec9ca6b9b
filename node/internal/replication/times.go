package replication

import (
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// mostRuns bounds an answer about times. An outline seldom has a tenth as many.
	mostRuns       = 1 << 16
	mostTimesBytes = mostRuns * 2 * binary.MaxVarintLen64
	// mostSigned is for how many epochs of an outline a member that knows no times is asked to sign. It signs 200 a second.
	mostSigned = 32
	// datingPatience is how long blocks wait for more than f+1 members' times.
	datingPatience = 2 * time.Second
	// cosignatureBytes is the length of a time in seconds and a signature.
	cosignatureBytes = 8 + 64
)

// readTimes returns when this member delivered the entries of some epochs.
func (o *Offer) readTimes(q question) ([]byte, error) {
	delivered := min(o.Pass.Outlines, o.Tip.Delivered)
	if q.epoch == 0 || q.epoch > delivered || q.count == 0 || q.count-1 > delivered-q.epoch {
		return nil, errNotHere
	}
	from, fromErr := o.countAfter(q.epoch - 1)
	to, toErr := o.countAfter(q.epoch + q.count - 1)
	if err := errors.Join(fromErr, toErr); err != nil {
		return nil, err
	}
	runs, err := record.Times(o.Disk, from, to, q.epoch)
	return encodeTimes(runs), err
}

func (o *Offer) countAfter(e wire.Epoch) (uint64, error) {
	if e == 0 {
		return o.Settings.Start.Count, nil
	}
	mark, err := record.Find(o.Disk, record.Key(record.TagMark, e), record.ReadMark)
	if mark == nil || err != nil {
		return 0, errors.Join(errNotHere, err)
	}
	return mark.Position.Count, nil
}

// encodeTimes joins runs if there are too many. The later time holds for both.
func encodeTimes(runs []record.Dated) (b []byte) {
	var end, millis uint64
	for _, run := range thin(runs, mostRuns) {
		next := max(millis, uint64(max(0, run.Time.UnixMilli())))
		b = codec.Append(codec.Append(b, run.End-end), next-millis)
		end, millis = run.End, next
	}
	return b
}

// thin returns at most so many items, evenly spread and with the last.
func thin[T any](items []T, most int) (kept []T) {
	for some := range slices.Chunk(items, max(1, (len(items)+most-1)/most)) {
		kept = append(kept, some[len(some)-1])
	}
	return kept
}

// decodeTimes returns nil unless the runs end at an index. Only their ends are set.
func decodeTimes(b []byte, to uint64) (runs []record.Dated) {
	var end, millis uint64
	r := codec.NewReader(b)
	for r.Len() > 0 && r.Err() == nil {
		entries, later := r.Uint(), r.Uint()
		if entries == 0 || entries > to-end || later > math.MaxInt64-millis || len(runs) == mostRuns {
			return nil
		}
		end, millis = end+entries, millis+later
		runs = append(runs, record.Dated{End: end, Time: time.UnixMilli(int64(millis))})
	}
	if r.Close() != nil || end != to {
		return nil
	}
	return runs
}

// A dating learns by when the members had delivered the entries of an outline, while its blocks are being fetched.
//
// An entry gets the (f+1)-th earliest of the members' times. That is no earlier than some correct member's. Once 2f+1
// have answered, it is no later than some correct member's either. With fewer, liars can make it late, but never later
// than the follower's own clock.
type dating struct {
	question question
	// signed are some epochs with entries, up to the last. A release that knows no times still signs when it delivered those.
	signed  []*wire.Checkpoint
	asked   map[quorum.Member]*inquiry
	answers map[quorum.Member][]record.Dated
	// waitingSince is set once blocks wait for it, with f+1 members in reach.
	waitingSince time.Time
}

// An inquiry is the calls to one member.
type inquiry struct {
	times      *Call
	signatures []*Call
	failedAt   time.Time
}

// newDating returns nil if an outline has no entries beyond a count.
func newDating(o *outline, count uint64) *dating {
	var withEntries []*wire.Checkpoint
	for _, checkpoint := range o.epochs {
		if checkpoint.Position.Count > count {
			withEntries, count = append(withEntries, checkpoint), checkpoint.Position.Count
		}
	}
	if len(withEntries) == 0 {
		return nil
	}
	return &dating{
		question: question{kind: askTimes, epoch: o.epochs[0].Result.Epoch, count: wire.Epoch(len(o.epochs))},
		signed:   thin(withEntries, mostSigned), asked: map[quorum.Member]*inquiry{}, answers: map[quorum.Member][]record.Dated{},
	}
}

// date asks each member that has the epochs, and reports whether the answers will do. In the end even none will, and
// the entries then get the time of copying: only liars may still have those epochs, and must not stop the follower.
func (s *sources) date(d *dating, isAwaited bool) bool {
	mayAnswer, inReach := false, 0
	for m := range s.Members() {
		source := &s.members[m]
		if source.Connected || d.answers[m] != nil {
			inReach++
		}
		switch {
		case d.answers[m] != nil:
		case d.asked[m] != nil || source.Connected && source.Delivered >= d.question.epoch+d.question.count-1:
			mayAnswer = s.inquire(d, m) || mayAnswer
		case !source.Connected && source.Err == nil: // it is being called for the first time
			mayAnswer = true
		}
	}
	// An outage must not use up the patience: times never go back, so all of the past that is still to copy would be dated now.
	if inReach <= s.F {
		d.waitingSince = time.Time{}
		return false
	}
	if isAwaited && d.waitingSince.IsZero() {
		d.waitingSince = s.now
	}
	hasWaited := func(patience time.Duration) bool { return isAwaited && s.due(d.waitingSince.Add(patience)) }
	switch answers := len(d.answers); {
	case answers > 2*s.F:
		return true
	case answers > s.F:
		return isAwaited && !mayAnswer || hasWaited(datingPatience)
	default:
		return hasWaited(stallTimeout)
	}
}

// inquire takes the next step with one member, and reports whether an answer of its may be on the way.
func (s *sources) inquire(d *dating, m quorum.Member) bool {
	q := d.asked[m]
	if q == nil || !q.failedAt.IsZero() && s.due(q.failedAt.Add(leastPatience)) {
		q = &inquiry{times: s.ask(m, d.question, mostTimesBytes, nil)}
		d.asked[m] = q
	}
	isOpen := func(c *Call) bool { return c.reply == nil }
	var runs []record.Dated
	switch {
	case !q.failedAt.IsZero():
		return false
	case isOpen(q.times) || slices.ContainsFunc(q.signatures, isOpen):
		return true
	case q.times.reply.err == nil:
		runs = decodeTimes(q.times.reply.answer, d.signed[len(d.signed)-1].Position.Count)
	case q.signatures == nil:
		for _, checkpoint := range d.signed {
			q.signatures = append(q.signatures, s.ask(m, question{kind: askSignature, epoch: checkpoint.Result.Epoch}, briefAnswerBytes, nil))
		}
		return true
	default:
		runs = d.signedTimes(q.signatures)
	}
	if runs == nil {
		q.failedAt = s.now
		s.due(s.now.Add(leastPatience))
	} else {
		d.answers[m] = runs
	}
	return false
}

// signedTimes need not check the signatures: like any answer, they have come over a connection with that member's key.
func (d *dating) signedTimes(signatures []*Call) (runs []record.Dated) {
	for i, c := range signatures {
		if c.reply.err != nil || len(c.reply.answer) != cosignatureBytes {
			return nil
		}
		seconds := min(binary.BigEndian.Uint64(c.reply.answer), math.MaxInt64/1000-1) + 1 // it was rounded down
		runs = append(runs, record.Dated{End: d.signed[i].Position.Count, Time: time.Unix(int64(seconds), 0)})
	}
	return runs
}

// agreed returns the (f+1)-th earliest time of each entry, or nil if too few have answered. Only the runs' ends are set.
func (d *dating) agreed(faults int) (runs []record.Dated) {
	if len(d.answers) <= faults {
		return nil
	}
	answers, times := slices.Collect(maps.Values(d.answers)), make([]time.Time, len(d.answers))
	for len(answers[0]) > 0 { // all end together
		end := uint64(math.MaxUint64)
		for i, answer := range answers {
			end, times[i] = min(end, answer[0].End), answer[0].Time
		}
		for i, answer := range answers {
			if answer[0].End == end {
				answers[i] = answer[1:]
			}
		}
		slices.SortFunc(times, time.Time.Compare)
		if last := len(runs) - 1; last >= 0 && runs[last].Time.Equal(times[faults]) {
			runs = runs[:last]
		}
		runs = append(runs, record.Dated{End: end, Time: times[faults]})
	}
	return runs
}
