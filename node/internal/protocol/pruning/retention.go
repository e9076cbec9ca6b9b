package pruning

import (
	"sort"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// slicesOfRetention is how many steps it takes to prune as much as is kept. Pruning a slice at a time,
	// and not each epoch, leaves a member that is catching up the time to fetch the oldest blocks. With
	// larger slices, the ledger would swing further from the size or age that was asked for.
	slicesOfRetention = 8
	// longestAgeCheck keeps a long retention from being overrun by days.
	longestAgeCheck = time.Minute
)

// retention is what the pruner remembers of its last look at the ledger's size and age.
type retention struct {
	// reserved is the part of RetainBytes that records other than blocks take.
	reserved uint64
	// sizeChecked is the newest prunable epoch when the size was last looked at.
	sizeChecked wire.Epoch
	checkAgeAt  time.Time
	// expired is the newest epoch that retention has let go, whether or not it is pruned.
	expired wire.Epoch
	// While a hold keeps some of that, withheld is the index at which it ends, and held is the hold's.
	withheld, held uint64
}

// Reserve says how many bytes of other records count against RetainBytes. They take at most half of it,
// so that they cannot push the whole ledger out. It returns how many are counted.
func (p *Pruner) Reserve(bytes uint64) (reserved uint64) {
	reserved = min(bytes, p.env.RetainBytes/2)
	if reserved > p.retention.reserved {
		p.retention.sizeChecked = 0
	}
	p.retention.reserved = reserved
	return reserved
}

// Expire lets the epochs up to one go at the next [Pruner.Retain], whatever their size and age.
func (p *Pruner) Expire(e wire.Epoch) { p.retention.expired = max(p.retention.expired, e) }

// expired returns the newest epoch that retention lets go. It looks no further than a limit.
func (p *Pruner) expired(limit wire.Epoch) wire.Epoch {
	p.Expire(p.oldest())
	if limit = p.markedUpTo(limit); limit > p.retention.expired {
		p.Expire(max(p.tooLarge(limit), p.tooOld(limit)))
	}
	return p.retention.expired
}

// unheld returns the newest epoch up to a limit that no backup needs, or 0 if that is known to be pruned.
func (p *Pruner) unheld(limit wire.Epoch) wire.Epoch {
	r, held := &p.retention, part.NothingHeld
	if p.env.Held != nil {
		held = p.env.Held()
	}
	if r.withheld != 0 && held == r.held {
		return 0
	}
	r.withheld, r.held = 0, held
	if limit <= p.oldest() {
		return 0
	}
	if end := p.mark(limit).Position.Count; end > held {
		r.withheld = end
		return p.newestMark(p.oldest(), limit, func(m *record.Mark) bool { return m.Position.Count <= held })
	}
	return limit
}

// tooLarge returns the newest epoch up to a limit that should go for the ledger's size, or 0. A gap counts
// as if it were filled, so that a node keeps what it would have kept without one.
func (p *Pruner) tooLarge(limit wire.Epoch) wire.Epoch {
	if p.env.RetainBytes == 0 || limit == p.retention.sizeChecked {
		return 0
	}
	p.retention.sizeChecked = limit
	weight, allowed := p.mark(p.env.Delivered()).Weight, p.env.RetainBytes-p.retention.reserved
	if weight-p.mark(p.retention.expired).Weight <= allowed {
		return 0
	}
	toKeep := allowed / slicesOfRetention * (slicesOfRetention - 1)
	return p.newestMark(p.retention.expired, limit, func(m *record.Mark) bool { return weight-m.Weight >= toKeep })
}

// tooOld is the same for its age.
func (p *Pruner) tooOld(limit wire.Epoch) wire.Epoch {
	env := p.env
	if env.RetainAge == 0 || !env.Out.Due(p.retention.checkAgeAt) {
		return 0
	}
	p.retention.checkAgeAt = env.Out.Now().Add(min(env.RetainAge/slicesOfRetention, longestAgeCheck))
	env.Out.WakeAt(p.retention.checkAgeAt)
	oldEnough := env.Ages.Ago(env.RetainAge)
	return p.newestMark(p.retention.expired, limit, func(m *record.Mark) bool { return !m.Time.After(oldEnough) })
}

// newestMark returns the newest epoch after one and up to a limit whose mark is expendable, or else the former.
func (p *Pruner) newestMark(after, limit wire.Epoch, expendable func(*record.Mark) bool) wire.Epoch {
	passed := sort.Search(int(limit-after), func(i int) bool { return !expendable(p.mark(after + wire.Epoch(i) + 1)) })
	return p.markedUpTo(after + wire.Epoch(passed))
}

// markedUpTo returns an epoch, or the last before the gap that it lies in.
func (p *Pruner) markedUpTo(e wire.Epoch) wire.Epoch {
	for _, r := range p.remnants {
		if r.Delivered < e && e < r.Resumed {
			return r.Delivered
		}
	}
	return e
}

// mark returns that of an epoch from the oldest to the delivered one, or an empty one after a failure. One in
// a gap has the mark of the last before it.
func (p *Pruner) mark(e wire.Epoch) *record.Mark {
	e = p.markedUpTo(e)
	if e == 0 {
		return new(record.Mark)
	}
	mark, err := record.Load(p.env.Disk, record.Key(record.TagMark, e), record.ReadMark)
	if err != nil {
		p.env.Out.Fail(err)
		return new(record.Mark)
	}
	return mark
}
