package proctest

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

// The slots of the processes that copy the ledger.
const (
	archivist = fifth + 1 + iota // an observer that keeps everything
	reader                       // an observer with retention
	backup
)

const (
	// keeper is the one member without retention. The backup is not given its address.
	keeper = 3
	// retained is how many bytes the others keep, which the load brings in a second or two.
	retained = 100_000
	place    = "s3://" + s3test.Bucket + "/chaos"
)

var (
	observers = []int{archivist, reader}
	nodes     = append(all[:len(all):len(all)], observers...)
)

// An estate is a cluster with all that copies it: two observers, and a backup that follows it into a bucket.
type estate struct {
	*cluster
	network *network
	bucket  *bucket
	homes   map[int]string // of the observers
	list    string         // which admits them
}

func newEstate(c *cluster, b *bucket) *estate {
	e := &estate{cluster: c, bucket: b, homes: map[int]string{}, list: "version: 1\nobservers:\n"}
	for _, i := range observers {
		e.homes[i] = filepath.Join(c.t.TempDir(), "home")
		_, listed, _ := strings.Cut(c.mustRun("", "keys", "observer", c.Name(i), "--membership", e.membership(), "--home", e.homes[i], "--listen", c.Address(i)), "observers:\n")
		e.list += listed
	}
	e.admit(e.list)
	for _, i := range nodes {
		if i != keeper && i != archivist {
			path := filepath.Join(e.home(i), "config.yaml")
			text, err := os.ReadFile(path)
			check(c.t, errors.Join(err, os.WriteFile(path, fmt.Appendf(text, "retention: {maxBytes: %d}\n", retained), 0o600)))
		}
	}
	e.network = newNetwork(c)
	c.t.Cleanup(func() {
		if c.t.Failed() {
			for i := fifth; i <= backup; i++ {
				ctx, cancel := context.WithTimeout(context.Background(), time.Second)
				_, page, err := c.Get(ctx, i, "/status")
				cancel()
				c.t.Logf("%s: %s %v\n%s", c.Name(i), page, err, localnet.Tail(c.Log(i), 4<<10))
			}
		}
	})
	return e
}

func (e *estate) membership() string { return filepath.Join(e.Home(0), "membership.yaml") }

func (e *estate) home(node int) string {
	if home, ok := e.homes[node]; ok {
		return home
	}
	return e.Home(node)
}

// admit gives every member a list of observers.
func (e *estate) admit(list string) {
	for _, i := range all {
		path := filepath.Join(e.Home(i), "observers.yaml")
		check(e.t, errors.Join(os.WriteFile(path+".new", []byte(list), 0o600), os.Rename(path+".new", path)))
	}
}

func (e *estate) start(slots ...int) {
	for _, i := range slots {
		args := []string{"node", "--home", e.home(i)}
		if i == backup {
			servers := e.Address(0) + "," + e.Address(1) + "," + e.Address(2)
			args = []string{"backup", "--follow", "--to", place, "--server", servers, "--interval", "200ms", "--ops-listen", e.Address(i)}
		}
		check(e.t, e.StartAs(i, e.Command(context.Background(), args...)))
	}
}

// A backupStatus is what the backup says of itself.
type backupStatus struct {
	First, Count uint64
	Gaps         int
	Missing      []span
	UpToDate     time.Time
	Error        string
}

type span struct{ From, To uint64 }

// backupStatus is safe for concurrent use.
func (e *estate) backupStatus(ctx context.Context) (s backupStatus, answered bool) {
	_, page, err := e.Get(ctx, backup, "/status")
	answered = err == nil && json.Unmarshal([]byte(page), &s) == nil
	return s, answered
}

func (e *estate) awaitBackup(what string, done func(backupStatus) bool) (last backupStatus) {
	e.t.Helper()
	e.await("the backup "+what, func(ctx context.Context) (answered bool) {
		last, answered = e.backupStatus(ctx)
		return answered && done(last)
	})
	return last
}
