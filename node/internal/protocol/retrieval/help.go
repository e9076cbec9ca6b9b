package retrieval

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// leastHelp, as a part of the usual, keeps a slow peer from counting as unhelpful.
const leastHelp = 0.2

// findUsualHelp takes what a peer has lately given that is no better than some correct one.
func (s *Scheduler) findUsualHelp() {
	s.figures = s.figures[:0]
	for i := range s.links {
		s.figures = append(s.figures, s.links[i].help.Add(s.now, trustMemory, 0))
	}
	s.usualHelp = quorum.Reached(s.figures, s.sizes.OneCorrect())
}

func (s *Scheduler) isUnhelpful(now time.Time, peer quorum.Member) bool {
	l := &s.links[peer]
	return l.help.Bytes() < leastHelp*s.usualHelp && l.isFailing(now, s.patience(l))
}
