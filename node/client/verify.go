package client

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// ErrUnconfirmed reports that too few nodes vouch for a digest.
var ErrUnconfirmed = errors.New("the digest is not confirmed")

// A Prefix stands for the first Count entries of a ledger. The zero value is the empty ledger.
//
// To trust no single node, a reader adds each entry that it gets to a Prefix, and acts on them once
// [Confirm] has passed. That vouches for the payloads and their order, but not for an entry's epoch or
// proposer, which the digest does not cover.
type Prefix struct {
	Count  uint64
	Digest [sha256.Size]byte
}

// Add extends the prefix by the entry that comes next.
func (p *Prefix) Add(entry *ledgerv1.Entry) error {
	if entry.GetIndex() != p.Count {
		return fmt.Errorf("entry %d does not follow a prefix of %d entries", entry.GetIndex(), p.Count)
	}
	hash := sha256.New()
	hash.Write(p.Digest[:])
	hash.Write(entry.GetPayload())
	hash.Sum(p.Digest[:0])
	p.Count++
	return nil
}

// Confirm returns nil once faults+1 of the nodes have the prefix, for then a correct one has it. It
// waits for nodes that lag or are out of reach, until ctx ends or too few are left.
//
// Those must be different members of one cluster, and no observers. Faults must not come from a node, since it may lie.
// After a change of the membership, give the present members and their f, which package terms can check.
func Confirm(ctx context.Context, prefix Prefix, faults int, nodes ...*Client) error {
	if faults < 0 || len(nodes) <= faults {
		return fmt.Errorf("%w: tolerating %d faults takes %d nodes, and %d were given", ErrUnconfirmed, faults, faults+1, len(nodes))
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type answer struct {
		node   *Client
		member Destination
		err    error
	}
	answers := make(chan answer, len(nodes))
	for _, node := range nodes {
		go func() {
			member, err := node.vouch(ctx, prefix)
			answers <- answer{node, member, err}
		}()
	}
	// Each cluster is counted by itself. Going by the first answer would let a liar shut out the rest.
	vouched := map[string]map[string]bool{}
	most := 0
	var failures []error
	for left := len(nodes); most+left > faults; left-- {
		a := <-answers
		cluster, name := a.member.Cluster, a.member.Member
		if a.err == nil && vouched[cluster][name] {
			a.err = fmt.Errorf("it is %.63q, which is counted already", name)
		}
		if a.err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", a.node.address, a.err))
			continue
		}
		if vouched[cluster] == nil {
			if len(vouched) > 0 {
				failures = append(failures, fmt.Errorf("%s: it belongs to cluster %.16q, and others do not", a.node.address, cluster))
			}
			vouched[cluster] = map[string]bool{}
		}
		vouched[cluster][name] = true
		most = max(most, len(vouched[cluster]))
		if most > faults {
			return nil
		}
	}
	return fmt.Errorf("%w by %d nodes:\n%w", ErrUnconfirmed, faults+1, errors.Join(failures...))
}

// vouch waits until the node has as many entries as the prefix, and compares the two.
func (c *Client) vouch(ctx context.Context, prefix Prefix) (member Destination, err error) {
	err = c.reads.retry(ctx, func(_ *link, node *ledgerv1.StatusResponse) (bool, error) {
		member = destinationOf(node)
		if node.GetObserver() {
			return false, errors.New("it is an observer, and only members count")
		}
		if isOutsider(node) {
			return false, fmt.Errorf("it is not in term %d, and only members count", node.GetTerm())
		}
		if node.GetDelivered() < prefix.Count {
			if _, err := c.reads.Read(ctx, &ledgerv1.ReadRequest{From: prefix.Count - 1, MaxEntries: 1, Wait: true}); err != nil {
				return false, err
			}
		}
		digest, err := c.Digest(ctx, prefix.Count)
		if want := hex.EncodeToString(prefix.Digest[:]); err == nil && digest != want {
			err = fmt.Errorf("its digest of %d entries is %.64q, not %q", prefix.Count, digest, want)
		}
		return false, err
	})
	return member, err
}

// isOutsider reports whether a node says that it has yet to join, or has left.
func isOutsider(node *ledgerv1.StatusResponse) bool {
	return node.GetStanding() == string(ledger.StandingJoining) || node.GetPhase() == string(ledger.PhaseRetired)
}
