package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/change"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/replica"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Following is modelled: a host reads its sources' disks, under the rules of package follow and with no help from
// liars. What it writes is the work of a real replica.

// A source is a correct member of the newest term that answers, with what it lets the follower read.
type source struct {
	*host
	access change.Access
	tip    record.Tip
}

func (h *host) sources() (sources []source) {
	for _, m := range h.terms.History().Newest().Members {
		peer := h.hostAt(m.Address)
		if peer == h || peer.lying || peer.terms == nil || !m.Identity.Equal(peer.identityKey()) || h.chance(h.gossipLoss) {
			continue
		}
		tip := *peer.tip()
		if peer.member != nil {
			tip.Delivered = peer.account.syncedTip.Delivered
		}
		if access := peer.terms.AccessOf(h.identityKey()); access.Terms {
			sources = append(sources, source{peer, access, tip})
		}
	}
	return sources
}

// follow copies one epoch or skips, and reports whether it wrote anything.
func (h *host) follow(role lifecycle.Role) bool {
	terms, tip, sources := h.terms.History().Chain, h.tip(), h.sources()
	needed := terms.Newest().Sizes().OneCorrect()
	if len(sources) < needed {
		return false
	}
	var pruned []wire.Epoch
	for _, s := range sources {
		pruned = append(pruned, s.tip.Pruned)
	}
	e := max(tip.Delivered+1, quorum.Reached(pruned, needed))
	skips := quorum.Reached(pruned, needed) > tip.Delivered
	term := terms.TermOf(e).Number
	if end := h.worlds[term].checker.sealed; end != 0 && e > end || role.Retired && e > role.Last {
		return false // the epoch is of a term that it does not know, or may not read
	}
	settings := h.worlds[term].cfg.Settings
	settings.Self = part.Nobody
	if seat := h.seat(); seat == (record.Seat{Standing: record.Left, Term: term}) {
		settings.Self = terms.Term(term).Members.Named(h.name)
	}
	vouching := slices.DeleteFunc(slices.Clone(sources), func(s source) bool {
		return e > s.tip.Delivered || e > s.access.Outlines || stored(s.disk, record.Key(record.TagMark, e), record.ReadMark) == nil
	})
	if len(vouching) < needed {
		return false
	}
	checkpoint, _ := record.FindCheckpoint(vouching[0].disk, settings.N, e)
	copier, err := replica.Open(settings, h.disk, tip, h.clock())
	if err != nil {
		h.failf("%s cannot follow: %v", h.address, err)
		return false
	}
	if skips {
		copier.SkipTo(checkpoint)
	} else if !copyEpoch(copier, checkpoint.Result, tip.Offset, vouching) {
		return false
	}
	return h.commit(copier, h.worlds[term])
}

func copyEpoch(copier *replica.Replica, result *wire.Result, passed int, sources []source) bool {
	i := slices.IndexFunc(sources, func(s source) bool { return s.tip.Pruned < result.Epoch && result.Epoch <= s.access.Blocks })
	if i < 0 {
		return false
	}
	var refs []wire.Ref
	var payloads [][]byte
	for _, ref := range result.Blocks[passed:] {
		if ref.Length == 0 {
			continue
		}
		var payload []byte
		if end := stored(sources[i].disk, record.SlotKey(record.TagLocator, ref.Slot), record.ReadLocator).End; end != 0 {
			payload = stored(sources[i].disk, record.Key(record.TagBlock, end), record.ReadBlock).Payload
		}
		refs, payloads = append(refs, ref), append(payloads, payload)
	}
	copier.Expect([]*wire.Result{result})
	copier.Append(refs, payloads)
	return true
}

func (h *host) commit(copier *replica.Replica, term *world) bool {
	effects, err := copier.Take()
	if err != nil {
		h.failf("%s cannot follow: %v", h.address, err)
		return false
	}
	tip := copier.Tip()
	h.write(append(effects.Writes, tip.Write())...)
	term.checker.synced(h.account, &flushed{Effects: effects, state: protocol.State{Tip: tip}})
	h.tally.FollowedEpochs++
	h.tally.FollowedReceipts += len(effects.Receipts)
	return true
}
