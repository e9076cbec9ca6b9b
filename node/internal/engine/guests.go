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
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// rereadInterval is the age at which the observers file is read again, when it is next needed.
const rereadInterval = time.Second

// A guestList knows who may follow this member. While the observers file is unreadable, the last good one stands.
type guestList struct {
	path    string
	members []config.Member
	log     *slog.Logger

	mutex     sync.Mutex
	observers config.Observers
	readAt    time.Time
	failing   bool
}

// replicas returns how many processes may follow with a key, and whether it is a member's.
func (g *guestList) replicas(key ed25519.PublicKey) (count int, isMember bool) {
	if slices.ContainsFunc(g.members, func(m config.Member) bool { return m.Identity.Equal(key) }) {
		return 1, true
	}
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
		return g.observers[i].Replicas, false
	}
	return 0, false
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
