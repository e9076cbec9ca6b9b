package retrieval

import (
	"math"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

const (
	// givenMemory is the time over which the peers' help is compared. With less, a correct peer would count as
	// unhelpful after a few lost packets. More is how long a liar can live on what it once gave.
	givenMemory = 5 * time.Second
	// leastGiven, as a part of the usual, is the help that keeps a slow peer from counting as unhelpful.
	leastGiven = 0.2
)

// fadeGiven moves the time on from the last pass, and finds what a peer gives that is no better than some correct one.
func (s *Scheduler) fadeGiven(now time.Time) {
	left := math.Exp(-float64(now.Sub(s.now)) / float64(givenMemory))
	s.figures = s.figures[:0]
	for i := range s.links {
		s.links[i].given *= left
		s.figures = append(s.figures, s.links[i].given)
	}
	s.usualGiven = quorum.Reached(s.figures, s.sizes.OneCorrect())
}

func (s *Scheduler) isUnhelpful(now time.Time, peer quorum.Member) bool {
	l := &s.links[peer]
	return l.given < leastGiven*s.usualGiven && l.isFailing(now, s.patience(l))
}
