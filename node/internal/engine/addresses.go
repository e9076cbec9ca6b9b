package engine

import (
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// An addressBook follows the membership file, so that a member of the first term can move without the others restarting.
type addressBook struct {
	path string
	log  *slog.Logger

	mutex      sync.Mutex
	membership config.Membership
	modified   time.Time
}

func newAddressBook(home *config.Home, log *slog.Logger) *addressBook {
	return &addressBook{path: home.Config.MembershipFile, log: log, membership: home.Membership}
}

func (b *addressBook) lookUp(m quorum.Member) string {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	// A home that was built in memory has no file.
	if info, err := os.Stat(b.path); err == nil && !info.ModTime().Equal(b.modified) {
		b.modified = info.ModTime()
		if err := b.reload(); err != nil {
			b.log.Warn("keeping the peers' old addresses", "file", b.path, "cause", err)
		}
	}
	return b.membership.Members[m].Address
}

func (b *addressBook) reload() error {
	membership, err := textfile.Parse(b.path, config.ParseMembership)
	if err != nil {
		return err
	}
	if membership.ID() != b.membership.ID() {
		return errors.New("it is the membership of another cluster")
	}
	b.membership = membership
	return nil
}
