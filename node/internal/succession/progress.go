package succession

import (
	"fmt"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/chain"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// Change describes the one that is under way, or is nil.
func (s *Succession) Change() *ledger.Change {
	p := s.Leading()
	if p == nil {
		return nil
	}
	outgoing := s.history.Newest()
	change := &ledger.Change{Serial: p.Serial, Fingerprint: fmt.Sprintf("%x", p.Fingerprint()), Nodes: len(p.Members), Faults: p.Faults}
	switch c := s.closing; {
	case c != nil:
		change.Stage = ledger.StageHandingOver
		change.Waits = append(
			lacking("signatures on the handover", c.Signatures, outgoing.Members, outgoing.Sizes().OneCorrect()),
			lacking("members that hold the whole ledger", c.Countersignatures, p.Members, p.Sizes().Quorum())...)
	case len(s.history.Approved) == 0:
		acceptances, approvals := s.history.Needs(p)
		change.Stage = ledger.StageApproving
		change.Waits = append(
			lacking("approvals", p.Approvals, outgoing.Members, approvals),
			lacking("acceptances", p.Acceptances, p.Members, acceptances)...)
	default:
		change.Stage, change.Waits = ledger.StagePreparing, s.obstacles(p)
		if len(change.Waits) == 0 {
			change.Stage = ledger.StageSealing
		}
	}
	return change
}

func lacking(what string, signatures chain.Signatures, members chain.Members, needed int) []string {
	if signatures.Count() >= needed {
		return nil
	}
	return []string{fmt.Sprintf("%d of %d %s, and none from %s", signatures.Count(), needed, what, strings.Join(signatures.Missing(members), ", "))}
}
