package engine

import (
	"crypto/ed25519"
	"errors"
	"io/fs"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/replication"
)

// rereadInterval is the age at which the observers file is read again, when it is next needed.
const rereadInterval = time.Second

// A guestList knows who may follow this member. An observers file that cannot be read admits nobody, since
// the edit that spoiled it may have been meant to shut somebody out.
type guestList struct {
	path   string
	gossip *gossip.Service

	mutex     sync.Mutex
	observers config.Observers
	readAt    time.Time
	faults    atomic.Pointer[[]ledger.Problem]
}

// connectionsOfANode are one for the ledger and its signatures, and one for the terms.
const connectionsOfANode = 2

func (g *guestList) passOf(key ed25519.PublicKey) replication.Pass {
	access := g.gossip.AccessOf(key)
	if access.Outlines == 0 { // One member alone can name any key in a proposal, which must take nothing from an observer.
		if replicas := g.replicas(key); replicas > 0 {
			return replication.Pass{Connections: connectionsOfANode * replicas, Outlines: lifecycle.NoEnd, Blocks: lifecycle.NoEnd}
		}
	}
	if access.Terms {
		return replication.Pass{Connections: connectionsOfANode, Outlines: access.Outlines, Blocks: access.Blocks, Awaited: access.Awaited}
	}
	return replication.Pass{}
}

// replicas returns how many processes may observe with a key.
func (g *guestList) replicas(key ed25519.PublicKey) int {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.refresh()
	if i := slices.IndexFunc(g.observers, func(o config.Observer) bool { return o.Identity.Equal(key) }); i >= 0 {
		return g.observers[i].Replicas
	}
	return 0
}

// problems says whether the file could be used when it was last read. It has it read again, also while no observer
// asks, but does not wait for that.
func (g *guestList) problems() []ledger.Problem {
	if g.mutex.TryLock() {
		go func() {
			defer g.mutex.Unlock()
			g.refresh()
		}()
	}
	if faults := g.faults.Load(); faults != nil {
		return *faults
	}
	return nil
}

func (g *guestList) refresh() {
	if time.Since(g.readAt) < rereadInterval {
		return
	}
	observers, err := textfile.Parse(g.path, config.ParseObservers)
	g.observers, g.readAt = observers, time.Now()
	if err == nil || errors.Is(err, fs.ErrNotExist) {
		g.faults.Store(nil)
		return
	}
	g.faults.Store(&[]ledger.Problem{{
		Kind: ledger.BadCredentials, Cause: "no observer is admitted: " + err.Error(),
		Advice: "Mend the file, or remove it. The member needs no restart.",
	}})
}
