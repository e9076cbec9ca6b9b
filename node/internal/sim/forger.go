package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// A tale is what all liars tell followers for a while, so that their answers match. They read the disk of the correct
// host that is furthest, and lie in some of these ways.
type tale struct {
	lies lie
	// pruned is the epoch that they claim to have pruned, if they hide history.
	pruned wire.Epoch
}

type lie uint

const (
	hugeHeight     lie = 1 << iota // epochs that nobody has
	noHeight                       // none at all
	allPruned                      // up to their height
	hiddenHistory                  // up to a true epoch, before which they vouch for nothing
	nothingPruned                  // whatever they can give
	otherTerm                      // outlines under another term's number
	falseMarks                     // checkpoints at another position
	falseResults                   // blocks in other epochs
	falseVerdicts                  // correct uploaders called bad
	falsePayloads                  // other entries
	withheldBlocks                 // outlines, and nothing to go with them
	silence                        // no answer to half of the calls
	kindsOfLie     = iota
)

// falseOffer is a liar's. It needs no key that is still good, and asks for none.
func (s *saga) falseOffer() (_ *replication.Offer, isSilent bool) {
	var source *host
	for _, other := range s.hosts {
		if !other.lying && (source == nil || other.account.syncedTip.Delivered > source.account.syncedTip.Delivered) {
			source = other
		}
	}
	offer := source.offer(replication.Pass{Outlines: lifecycle.NoEnd, Blocks: lifecycle.NoEnd})
	if s.now >= s.retoldAt {
		s.retoldAt = s.now + s.upTo(baseDelay<<(4+s.rng.IntN(10)))
		s.tale = tale{pruned: wire.Epoch(s.rng.Uint64N(uint64(offer.Tip.Delivered) + 1))}
		for range 1 + s.rng.IntN(3) {
			s.tale.lies |= 1 << s.rng.IntN(kindsOfLie)
		}
	}
	s.tally.FalseOffers++
	s.tale.forge(offer)
	return offer, s.tale.has(silence) && s.chance(0.5)
}

func (t tale) has(l lie) bool { return t.lies&l != 0 }

func (t tale) forge(offer *replication.Offer) {
	switch tip := &offer.Tip; {
	case t.has(hugeHeight):
		tip.Delivered = 1 << 60
	case t.has(noHeight):
		tip.Delivered = 0
	}
	switch tip := &offer.Tip; {
	case t.has(hiddenHistory):
		tip.Pruned = t.pruned
	case t.has(allPruned):
		tip.Pruned = tip.Delivered
	case t.has(nothingPruned):
		tip.Pruned = 0
	}
	offer.Disk = forgedDisk{offer.Disk, t, offer.Settings}
	if t.has(otherTerm) {
		settings := *offer.Settings
		settings.Earlier = slices.Concat([]part.Term{{N: settings.N}}, settings.Earlier)
		offer.Settings = &settings
	}
}

// A forgedDisk changes records as they are read.
type forgedDisk struct {
	record.Reader
	tale     tale
	settings *part.Config
}

func (d forgedDisk) Get(key []byte) ([]byte, error) {
	value, err := d.Reader.Get(key)
	if value == nil {
		return nil, err
	}
	t, tag, e := d.tale, record.Tag(key[0]), wire.Epoch(record.LastField(key))
	switch r := codec.NewReader(value); {
	case tag == record.TagMark && t.has(hiddenHistory) && e < t.pruned, tag == record.TagBlock && t.has(withheldBlocks):
		return nil, nil
	case tag == record.TagMark && t.has(falseMarks):
		mark := record.ReadMark(r)
		mark.Position.Digest[0]++
		return mark.Write(e).Value, nil
	case tag == record.TagResult && t.has(falseResults):
		result := wire.ReadResult(r, d.settings.LanesAt(e))
		for i := range result.Blocks {
			result.Blocks[i].Epoch++
		}
		return result.Append(nil), nil
	case tag == record.TagLocator && t.has(falseVerdicts):
		return new(record.Locator).Write(wire.Slot{}).Value, nil
	case tag == record.TagBlock && t.has(falsePayloads):
		value = slices.Clone(value)
		value[len(value)-1] ^= 1
	}
	return value, nil
}
