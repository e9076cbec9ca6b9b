package homes

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// A ClientList is the file of a home's named clients. Editing it takes none of the home's keys.
type ClientList struct {
	// Config is as it is written, but with the path of that file.
	Config config.Config
	dir    string
}

// OpenClientList reads the config of a member's or an observer's home.
func OpenClientList(dir string) (ClientList, error) {
	c, err := textfile.Parse(filepath.Join(dir, config.ConfigFile), config.ParseConfig)
	c.Client.ClientsFile = homefile.Resolve(dir, cmp.Or(c.Client.ClientsFile, config.ClientsFile))
	return ClientList{c, dir}, err
}

// Read returns none if there is no file.
func (l ClientList) Read() (config.Clients, error) {
	if !l.Config.Client.HasClientsFile() {
		return nil, nil
	}
	return textfile.Parse(l.Config.Client.ClientsFile, config.ParseClients)
}

// Edit replaces the file in one step, after any other edit that is under way. It keeps the file's owner and mode, and a
// link to it, by which homes may share one.
func (l ClientList) Edit(ctx context.Context, change func(config.Clients) (config.Clients, error)) error {
	path, err := homefile.Real(l.Config.Client.ClientsFile)
	if err != nil {
		return err
	}
	// The lock is on the directory, since the file is replaced, and a lock file would be left with the wrong owner.
	lock := flock.New(filepath.Dir(path), flock.SetFlag(os.O_RDONLY))
	if _, err := lock.TryLockContext(ctx, 10*time.Millisecond); err != nil {
		return fmt.Errorf("lock %s: %w", lock.Path(), err)
	}
	defer func() { _ = lock.Close() }()
	clients, err := l.Read()
	if err != nil {
		return err
	}
	if clients, err = change(clients); err != nil {
		return err
	}
	text, err := clients.Marshal()
	if err != nil {
		return err
	}
	// Whoever can read the config runs the node, and must read this too.
	likeConfig := homefile.RightsOf(filepath.Join(l.dir, config.ConfigFile), homefile.Own(0o644))
	return homefile.Write(path, text, homefile.RightsOf(path, likeConfig))
}
