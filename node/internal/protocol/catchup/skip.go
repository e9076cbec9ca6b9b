package catchup

import (
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// SplitPatience is how long a node goes without f+1 peers that give it the next epoch, or a checkpoint, before it
// looks for another place to go on from. It lets a peer restart. More would stop a ledger that needs the node for as long.
const SplitPatience = 20 * time.Second

// A Head is how far a member says that its ledger reaches.
type Head struct{ Delivered, Pruned wire.Epoch }

// Fallback returns a checkpoint to ask for, by a node that has been stuck after an epoch for [SplitPatience], or 0 if
// it must wait. Members and followers go by the same rule.
//
// Peers' ledgers begin in different places. So of N−f−1 correct ones, too few may keep what the node needs to vouch
// for it, and too few may have pruned it to outvote the liars. But the newest of their beginnings is an epoch on
// which f+1 of them agree. The node cannot tell which claim that is, so each attempt takes the next.
//
// Up to f claims may all be lies. They move only a node that has retention, and so has agreed to lose history. While
// N−f−1 correct peers keep what it needs, it is not stuck.
func Fallback(settings *part.Config, heads []Head, have wire.Epoch, attempt int) wire.Epoch {
	var delivered, beginnings []wire.Epoch
	for _, h := range heads {
		delivered = append(delivered, h.Delivered)
		if h.Pruned > have {
			beginnings = append(beginnings, h.Pruned)
		}
	}
	if len(beginnings) < settings.OneCorrect() && !settings.Retains() {
		return 0
	}
	reached := quorum.Reached(delivered, settings.OneCorrect())
	slices.Sort(beginnings)
	beginnings = slices.DeleteFunc(slices.Compact(beginnings), func(e wire.Epoch) bool { return e > reached })
	if len(beginnings) == 0 {
		return 0
	}
	return beginnings[attempt%len(beginnings)]
}
