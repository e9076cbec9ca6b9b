package retrieval

import (
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/flow"
)

const (
	idlePath   = 200 * time.Millisecond
	replySize  = 10_000
	epochBytes = 50_000
)

// An asker keeps its window full.
type asker struct {
	window
	requests []request
	received int
}

func newAsker(bytes float64, idle time.Duration) *asker {
	return &asker{window: window{Window: flow.Window{Bytes: bytes}, first: newWindow(4).first, idle: idle}}
}

// A sender answers one or two askers in turn, over a link of a rate. They need the same bytes, so the one that has less lags.
type sender struct{ now time.Time }

// serve runs for a minute. It returns the rate of its second half, and how long the last reply took.
func (s *sender) serve(roundTrip time.Duration, capacity float64, askers ...*asker) (rate float64, took time.Duration) {
	half, end := s.now.Add(time.Minute/2), s.now.Add(time.Minute)
	for s.now.Before(end) {
		var next *asker
		for _, a := range askers {
			for behind := len(a.requests) * replySize; float64(behind) < a.Bytes; behind += replySize {
				a.requests = append(a.requests, request{size: replySize, behind: behind, sent: s.now})
			}
			if next == nil || a.requests[0].sent.Before(next.requests[0].sent) {
				next = a
			}
		}
		r := next.requests[0]
		next.requests = next.requests[1:]
		took = max(roundTrip, s.now.Sub(r.sent)+time.Duration(replySize/capacity*float64(time.Second)))
		s.now = r.sent.Add(took)
		next.received += replySize
		epochs := float64(max(askers[0].received, askers[len(askers)-1].received)-next.received) / epochBytes
		next.measure(s.now, &r, (&Scheduler{lag: lag{epochs: epochs, usual: epochs}}).target())
		if s.now.After(half) {
			rate += replySize / (time.Minute / 2).Seconds()
		}
	}
	return rate, took
}

func TestAWindowFillsItsLinkWithAShortQueue(t *testing.T) {
	for _, capacity := range []float64{3e5, 1e6, 2e7} {
		if rate, took := new(sender).serve(idlePath, capacity, newAsker(replySize, 0)); rate < 0.95*capacity || took > idlePath+2*queueTarget {
			t.Errorf("of %g bytes a second it gets %g, with replies in %v", capacity, rate, took)
		}
	}
}

func TestAWindowFollowsAPathThatBecomesLonger(t *testing.T) {
	const capacity = 1e6
	var s sender
	a := newAsker(replySize, 0)
	s.serve(idlePath, capacity, a)
	s.serve(3*idlePath, capacity, a)
	if rate, _ := s.serve(3*idlePath, capacity, a); rate < 0.9*capacity {
		t.Errorf("it gets %g bytes a second", rate)
	}
}

// Two members share a sender's queue, and one of them has taken the idle path for 10 ms longer than it is.
func TestAnErrorStarvesNoMember(t *testing.T) {
	exact, erring := newAsker(100_000, idlePath), newAsker(100_000, idlePath+10*time.Millisecond)
	new(sender).serve(idlePath, 1e6, exact, erring)
	if share := float64(exact.received) / float64(exact.received+erring.received); share < 0.45 || share > 0.55 {
		t.Errorf("the member without the error gets %.2f of the sender", share)
	}
}

func TestALargeReplyAtTheLinksRateDoesNotShrinkTheWindow(t *testing.T) {
	const capacity = 1e6
	var s sender
	a := newAsker(replySize, 0)
	s.serve(idlePath, capacity, a)
	before := a.Bytes
	large := request{size: int(4 * before), sent: s.now}
	a.measure(s.now.Add(time.Duration(float64(large.size)/capacity*float64(time.Second))), &large, queueTarget)
	if a.Bytes < 0.85*before {
		t.Errorf("it has gone from %.0f to %.0f", before, a.Bytes)
	}
}

func TestAQueueOfRequestsDoesNotLeaveTheRepliesLinkIdle(t *testing.T) {
	const capacity, requestsWait = 1e6, 4 * queueTarget
	a := newAsker(100_000, idlePath)
	a.requestDelay = requestsWait
	if rate, took := new(sender).serve(idlePath+requestsWait, capacity, a); rate < 0.95*capacity || took > idlePath+requestsWait+2*queueTarget || a.idle != idlePath {
		t.Errorf("it gets %.0f bytes a second, with replies in %v, and takes the idle path for %v", rate, took, a.idle)
	}
}

func TestAPeersExcusesLengthenItsQueueOnlySoFar(t *testing.T) {
	a := newAsker(100_000, idlePath)
	a.requestDelay = time.Hour
	if _, took := new(sender).serve(idlePath, 1e6, a); took-idlePath > lateFactor*idlePath+2*queueTarget {
		t.Errorf("the queue is %v", took-idlePath)
	}
}

func TestAWindowThatKnowsTheRoundTripDoesNotTakeItsFirstQueueForDistance(t *testing.T) {
	a := newAsker(newWindow(4).Bytes, idlePath)
	if _, took := new(sender).serve(idlePath, a.Bytes/(3*idlePath).Seconds(), a); took > idlePath+2*queueTarget {
		t.Errorf("replies take %v", took)
	}
}
