package retrieval

import (
	"testing"
	"time"
)

const (
	idlePath  = 200 * time.Millisecond
	replySize = 10_000
)

// saturate keeps a window full over a link of a rate, and returns how long the last reply took.
func saturate(w *window, roundTrip time.Duration, rate float64) (took time.Duration) {
	for range 5000 {
		took = max(roundTrip, time.Duration(w.bytes/rate*float64(time.Second)))
		behind := max(0, int(w.bytes)-replySize)
		w.measure(sample{size: replySize, behind: behind, took: took}, queueTarget, rate)
	}
	return took
}

func TestAWindowFillsItsLinkWithAShortQueue(t *testing.T) {
	for _, rate := range []float64{1e5, 1e6, 2e7} {
		w := window{bytes: replySize}
		if queue := saturate(&w, idlePath, rate) - idlePath; queue <= 0 || queue > 2*queueTarget {
			t.Errorf("at %g bytes a second the queue is %v", rate, queue)
		}
	}
}

func TestAWindowFollowsAPathThatBecomesLonger(t *testing.T) {
	const rate = 1e6
	w := window{bytes: replySize}
	saturate(&w, idlePath, rate)
	if took := saturate(&w, 3*idlePath, rate); w.bytes < 0.9*rate*took.Seconds() {
		t.Errorf("a window of %.0f leaves the link idle, with replies in %v", w.bytes, took)
	}
}

func TestAWindowThatIsNotInUseDoesNotGrow(t *testing.T) {
	w := newWindow(4)
	for range 100 {
		w.measure(sample{size: replySize, took: idlePath}, queueTarget, 1e6)
	}
	if w.bytes != newWindow(4).bytes {
		t.Errorf("it has become %.0f", w.bytes)
	}
}

// Two members share a sender's queue, and one of them has taken the idle path for 10 ms longer than it is.
func TestNeitherAnErrorNorALagStarvesAMember(t *testing.T) {
	const rate = 1e6
	for behind, wantLarger := range map[float64]bool{0: false, farBehind: true} {
		windows := [2]window{{idle: idlePath, bytes: 100_000}, {idle: idlePath + 10*time.Millisecond, bytes: 100_000}}
		targets := [2]time.Duration{(&Scheduler{lag: lag{epochs: behind, usual: behind}}).target(), new(Scheduler).target()}
		for range 2000 {
			took := max(idlePath, time.Duration((windows[0].bytes+windows[1].bytes)/rate*float64(time.Second)))
			for i := range windows {
				windows[i].measure(sample{size: replySize, behind: int(windows[i].bytes), took: took}, targets[i], rate/2)
			}
		}
		if share := windows[0].bytes / (windows[0].bytes + windows[1].bytes); share < 0.35 || share > 0.8 || share > 0.5 != wantLarger {
			t.Errorf("%g epochs behind, the member without the error gets %.2f of the sender", behind, share)
		}
	}
}

func TestALargeReplyAtTheLinksRateDoesNotShrinkTheWindow(t *testing.T) {
	const rate = 1e6
	w := window{bytes: replySize}
	saturate(&w, idlePath, rate)
	before := w.bytes
	large := int(4 * before)
	w.measure(sample{size: large, took: time.Duration(float64(large) / rate * float64(time.Second))}, queueTarget, rate)
	if w.bytes < 0.85*before {
		t.Errorf("it has gone from %.0f to %.0f", before, w.bytes)
	}
}

// fill keeps a window full over a link whose requests wait before they leave. It returns the rate of the replies,
// and how long they queue.
func fill(w *window, requestsWait time.Duration, capacity float64) (rate float64, queue time.Duration) {
	for range 2000 {
		took := max(idlePath+requestsWait, time.Duration(w.bytes/capacity*float64(time.Second)))
		w.measure(sample{size: replySize, behind: int(w.bytes), took: took}, queueTarget, capacity)
		rate, queue = w.bytes/took.Seconds(), took-idlePath-requestsWait
	}
	return rate, queue
}

func TestAQueueOfRequestsDoesNotLeaveTheRepliesLinkIdle(t *testing.T) {
	const capacity, requestsWait = 1e6, 4 * queueTarget
	w := window{bytes: 100_000, idle: idlePath, requestDelay: requestsWait}
	if rate, queue := fill(&w, requestsWait, capacity); rate < 0.95*capacity || queue > 2*queueTarget {
		t.Errorf("it gets %.0f bytes a second, with a queue of %v", rate, queue)
	}
}

func TestAPeersExcusesLengthenItsQueueOnlySoFar(t *testing.T) {
	w := window{bytes: 100_000, idle: idlePath, requestDelay: time.Hour}
	if _, queue := fill(&w, 0, 1e6); queue > mostExcused*idlePath+2*queueTarget {
		t.Errorf("the queue is %v", queue)
	}
}

func TestAWindowThatKnowsTheRoundTripDoesNotTakeItsFirstQueueForDistance(t *testing.T) {
	w := newWindow(4)
	w.idle = idlePath
	if _, queue := fill(&w, 0, w.bytes/(3*idlePath).Seconds()); queue > 2*queueTarget {
		t.Errorf("the queue is %v", queue)
	}
}
