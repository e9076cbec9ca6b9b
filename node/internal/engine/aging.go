package engine

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// keysWarningInterval is how often the log repeats that idempotency keys have outgrown retention.
const keysWarningInterval = time.Hour

// readWallClock lets the stamps on records follow the host's clock.
func (d *driver) readWallClock() { d.engine.noteClockStep(d.core.Ages().Read(d.engine.readWall())) }

// readWall drops the steady reading, with which no step could be seen.
func (e *node) readWall() time.Time { return e.options.WallClock().Round(0) }

func (e *node) noteClockStep(step time.Duration) {
	if step != 0 {
		e.clockSteps.Add(1)
		e.log.Warn("the host's clock has stepped, which does not shorten how long entries and idempotency keys are kept", "by", step.Round(time.Second))
	}
}

// expireKeys returns the writes that forget some old idempotency keys, and counts the rest against retention.
func (d *driver) expireKeys() (writes []record.Write, err error) {
	if writes, d.expiring, err = d.engine.pool.Expire(d.core.Ages()); err != nil {
		return nil, err
	}
	bytes, limit := d.engine.pool.KeyBytes(), d.engine.first.RetainBytes
	counted := d.core.Reserve(bytes)
	if limit != 0 && counted < bytes {
		d.keysWarning.Do(func() {
			d.engine.log.Warn("idempotency keys take over half of retention.maxBytes, and are never dropped early, so the store outgrows that limit: "+
				"lower idempotency.keep, send larger batches, or raise the limit", "keyBytes", bytes, "maxBytes", limit)
		})
	}
	return writes, nil
}

// saveAges stores the time that has passed since the last write, which an idle member would otherwise
// not count toward the age of its records.
func (d *driver) saveAges() error {
	d.core.Advance(time.Now())
	return d.engine.store.Write(d.core.Ages().Writes()...)
}
