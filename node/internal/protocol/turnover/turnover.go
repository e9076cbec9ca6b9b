// Package turnover takes a member's disk out of a term that has been handed over.
//
// The member need not have seen the term end. The handover says how far its lane was cut, and that alone decides
// which of its batches are in the ledger. What it has said and the chunks that it holds are of no more use, since
// f+1 correct members of the next term hold the ledger.
//
// Invariant: each accepted batch is afterwards either named by a receipt or pending, and never both.
package turnover

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/proposing"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Leave returns the writes that end a term on a disk, which must be applied as one batch while no core runs, and the
// batches that are then still pending. The settings are that term's. The last block of this member's that it cut
// has the number lastCut.
func Leave(disk record.Reader, settings *part.Config, lastCut wire.Number) (writes []record.Write, uncut []record.Pending, err error) {
	tip, err := record.Load(disk, record.TagTip.First(), record.ReadTip)
	if err != nil {
		return nil, nil, err
	}
	if uncut, err = record.LoadPending(disk, settings.Rules.MaxTransactionBytes); err != nil {
		return nil, nil, err
	}
	proposals, err := readProposals(disk, settings.N)
	if err != nil {
		return nil, nil, err
	}
	if err := checkRemembered(disk, settings, tip, proposals, lastCut); err != nil {
		return nil, nil, err
	}
	for _, p := range proposals {
		if p.Header.Number > lastCut || p.Batches == 0 {
			continue
		}
		var cut []record.Pending
		if cut, uncut, err = p.Take(uncut); err != nil {
			return nil, nil, err
		}
		writes = append(writes, retire(p.Header.Number, cut)...)
	}
	for _, tag := range []record.Tag{record.TagSaid, record.TagStance, record.TagChunk, record.TagProposal, record.TagLostChunk} {
		writes = append(writes, record.Write{Key: tag.First(), End: tag.End()})
	}
	// The nonce stays: a member that lost its disk may have spoken in the next term too.
	tip.Closed, tip.Settled, tip.Paced, tip.Rejoined = tip.Delivered, tip.Delivered, tip.Delivered, 0
	return append(writes, tip.Write(), record.Seat{Standing: record.Left, Term: len(settings.Earlier)}.Write()), uncut, nil
}

func readProposals(disk record.Reader, n int) (proposals []*record.Proposal, err error) {
	read := func(r *codec.Reader) *record.Proposal { return record.ReadProposal(r, n) }
	err = record.Each(disk, record.TagProposal.First(), record.TagProposal.End(), read, func(_ []byte, p *record.Proposal) {
		proposals = append(proposals, p)
	})
	return proposals, err
}

// checkRemembered fails if the ledger has a block of this member's that the disk knows nothing of. Its pending
// batches may then be in the ledger already.
func checkRemembered(disk record.Reader, settings *part.Config, tip *record.Tip, proposals []*record.Proposal, lastCut wire.Number) error {
	var known wire.Number
	if len(proposals) > 0 {
		known = proposals[len(proposals)-1].Header.Number
	} else if tip.Closed > settings.Began() {
		result, err := record.Load(disk, record.Key(record.TagResult, tip.Closed), record.ResultReader(settings.N))
		if err != nil {
			return err
		}
		known = result.Cut.Lanes[settings.Self].Number
	}
	if tip.Nonce == 0 && known < lastCut {
		return proposing.ErrForgotten
	}
	return nil
}

// retire replaces the batches of a block that was cut by a note of whom to tell of its delivery.
func retire(number wire.Number, batches []record.Pending) (writes []record.Write) {
	receipt := new(record.Receipt)
	for _, b := range batches {
		receipt.Add(b.Sequence, b.Entries)
		writes = append(writes, record.Write{Key: record.Key(record.TagPending, b.Sequence)})
	}
	return append(writes, receipt.Write(number))
}
