package client

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"sync"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// A Destination is one disk of one member. Only the disk that took a batch knows its key, so a retry is
// safe only there. It can be stored, as JSON for example, for a retry by another process.
type Destination struct {
	Cluster string `json:"cluster"`
	Member  string `json:"member"`
	DiskID  string `json:"diskId"`
	// Address leads to that very member, past any load balancer. It is empty if the member advertises none.
	Address string `json:"address,omitempty"`
}

// Destination returns the member that the client's address leads to now, for [Batch.To].
func (c *Client) Destination(ctx context.Context) (Destination, error) {
	node, err := c.writes.Status(ctx, &ledgerv1.StatusRequest{})
	return destinationOf(node), err
}

func destinationOf(node *ledgerv1.StatusResponse) Destination {
	return Destination{Cluster: node.GetCluster(), Member: node.GetName(), DiskID: node.GetDiskId(), Address: node.GetClientAddress()}
}

// checkSameDisk fails unless what was sent here can safely be sent again there. Another member is a
// passing failure, since a load balancer may yet lead to the right one.
func (d Destination) checkSameDisk(there Destination) error {
	if err := d.checkSameCluster(there); err != nil {
		return err
	}
	if there.Member != d.Member {
		return connect.NewError(connect.CodeAborted,
			fmt.Errorf("%w: the address leads to %s, but transactions are under way at %s", ErrNodeChanged, there.Member, d.Member))
	}
	if there.DiskID != d.DiskID {
		return fmt.Errorf("%w: %s has lost its disk, and with it the record of what was submitted", ErrNodeChanged, there.Member)
	}
	return nil
}

func (d Destination) checkSameCluster(there Destination) error {
	if there.Cluster != d.Cluster {
		return fmt.Errorf("%w: it belongs to cluster %.16s, not %.16s", ErrNodeChanged, there.Cluster, d.Cluster)
	}
	return nil
}

const (
	// keepDoubtful is the least time that a key is remembered after its call failed. By default a node
	// forgets the key after as long, and then no retry is safe anyway.
	keepDoubtful = 24 * time.Hour
	// keepAnswered is how many keys of successful calls are remembered at least. They are bounded by
	// number, since a busy client makes millions in a day and hardly ever repeats one.
	keepAnswered = 1 << 15
)

// A keyBook remembers where each of the caller's keys was sent.
type keyBook struct {
	mu                 sync.Mutex
	doubtful, answered generations
	doubtfulSince      time.Time    // when the newer generation of doubtful began
	latest             *Destination // which the keys share, for as long as it stays the same
}

// A keyID is a key's hash, which makes every key cost the same.
type keyID [16]byte

func idOf(key string) keyID {
	sum := sha256.Sum256([]byte(key))
	return keyID(sum[:len(keyID{})])
}

// A binding is where a key goes. It is zero for a key that is not known.
type binding struct {
	to       *Destination
	repeated bool // whether more than one attempt has asked for it
}

// generations is a map that forgets its older half at once, and so needs no queue.
type generations struct{ newer, older map[keyID]binding }

func (g *generations) put(id keyID, b binding) {
	if g.newer == nil {
		g.newer = map[keyID]binding{}
	}
	g.newer[id] = b
}

func (g *generations) get(id keyID) binding { return cmp.Or(g.newer[id], g.older[id]) }

// take removes a key.
func (g *generations) take(id keyID) binding {
	b := g.get(id)
	delete(g.newer, id)
	delete(g.older, id)
	return b
}

func (g *generations) forgetOlder() { g.older, g.newer = g.newer, nil }

// bind returns where the key went before. If it is new, it is bound to the offered destination.
func (b *keyBook) bind(key string, offered Destination) Destination {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := idOf(key)
	bound := binding{to: cmp.Or(b.doubtful.take(id), b.answered.take(id)).to, repeated: true}
	if bound.to == nil {
		if b.latest == nil || *b.latest != offered {
			b.latest = &offered
		}
		bound = binding{to: b.latest}
	}
	if time.Since(b.doubtfulSince) > keepDoubtful {
		b.doubtful.forgetOlder()
		b.doubtfulSince = time.Now()
	}
	b.doubtful.put(id, bound)
	return *bound.to
}

// release notes that one attempt was not taken at a destination, and reports whether the key may go elsewhere. That
// it may if there was no other attempt, or if the key is unknown there.
func (b *keyBook) release(key string, from Destination, unknown bool) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := idOf(key)
	bound := b.doubtful.get(id)
	if bound.to == nil || bound.to.DiskID != from.DiskID {
		return true // another call has been here first
	}
	if bound.repeated && !unknown {
		return false
	}
	b.doubtful.take(id)
	return true
}

// settle notes that the key's batch was answered.
func (b *keyBook) settle(key string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	id := idOf(key)
	bound := b.doubtful.take(id)
	if bound.to == nil {
		return
	}
	if len(b.answered.newer) >= keepAnswered {
		b.answered.forgetOlder()
	}
	b.answered.put(id, bound)
}
