package engine

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/follow"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/steward"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/succession"
)

// rereadInterval is the age at which the observers file is read again, when it is next needed.
const rereadInterval = time.Second

// A guestList knows who may follow this member. While the observers file is unreadable, the last good one stands.
type guestList struct {
	path    string
	steward *steward.Steward
	log     *slog.Logger

	mutex     sync.Mutex
	observers config.Observers
	readAt    time.Time
	failing   bool
}

// connectionsOfANode are one for the ledger and its signatures, and one for the terms.
const connectionsOfANode = 2

func (g *guestList) passOf(key ed25519.PublicKey) follow.Pass {
	if access := g.steward.AccessOf(key); access.Dossiers {
		return follow.Pass{Connections: connectionsOfANode, Outlines: access.Outlines, Blocks: access.Blocks, Awaited: access.Awaited}
	}
	if replicas := g.replicas(key); replicas > 0 {
		return follow.Pass{Connections: connectionsOfANode * replicas, Outlines: succession.NoEnd, Blocks: succession.NoEnd}
	}
	return follow.Pass{}
}

// replicas returns how many processes may observe with a key.
func (g *guestList) replicas(key ed25519.PublicKey) int {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	if time.Since(g.readAt) >= rereadInterval {
		err := g.read()
		if err != nil && !g.failing {
			g.log.Warn("keeping the previous observers", "cause", err)
		}
		g.readAt, g.failing = time.Now(), err != nil
	}
	if i := slices.IndexFunc(g.observers, func(o config.Observer) bool { return o.Identity.Equal(key) }); i >= 0 {
		return g.observers[i].Replicas
	}
	return 0
}

func (g *guestList) read() error {
	text, err := textfile.Read(g.path)
	if errors.Is(err, fs.ErrNotExist) {
		g.observers = nil
		return nil
	}
	if err != nil {
		return err
	}
	observers, err := config.ParseObservers(text)
	if err != nil {
		return fmt.Errorf("%s: %w", g.path, err)
	}
	g.observers = observers
	return nil
}
