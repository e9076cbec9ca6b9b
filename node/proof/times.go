package proof

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// rounding makes up for the fraction of a second that a signature leaves out.
	rounding = time.Second
	// formerLag is how far the stamps of a release without rules 2 may be behind its member's clock. They stay on its
	// disk, and are signed in later terms too.
	formerLag = 2 * time.Second
	// lastStamp is the end of the year 9998. RFC 3339 cannot write much more, and a liar's stamp may be far beyond.
	lastStamp = 253370764799
)

// slackOf returns how much later than its stamp a correct member of a ledger may have delivered an epoch.
func slackOf(first config.Membership) time.Duration {
	if first.FirstRules() < wire.Rules2 {
		return rounding + formerLag
	}
	return rounding
}

// existedBy returns the time that a stamp proves, or the zero time if it proves none that can be written.
func (v *Verifier) existedBy(stamp uint64) time.Time {
	if stamp > lastStamp {
		return time.Time{}
	}
	return time.Unix(int64(stamp), 0).Add(v.slack).UTC()
}
