package main

import (
	"errors"
	"fmt"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
)

// A state is one replica's copy of the values. They lie in a bucket that is named for the cluster, and
// whose sequence number is the index of the next entry to apply. Both change in one transaction, so a
// crash can neither repeat an entry nor skip one.
type state struct {
	db      *bbolt.DB
	cluster []byte
}

func openState(path string) (*state, error) {
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: time.Second})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("%s is in use: give each replica a -state of its own", path)
	}
	if err != nil {
		return nil, fmt.Errorf("opening the state %s: %w", path, err)
	}
	return &state{db: db}, nil
}

func (s *state) close() error { return s.db.Close() }

// resume returns the index of the next entry to apply. It refuses the ledger of another cluster.
func (s *state) resume(cluster string) (next uint64, err error) {
	s.cluster = []byte(cluster)
	err = s.db.Update(func(tx *bbolt.Tx) error {
		if name, _ := tx.Cursor().First(); name != nil && string(name) != cluster {
			return fmt.Errorf("%s holds the state of cluster %.16q, but the node belongs to %.16q: choose another -state or -server",
				s.db.Path(), name, cluster)
		}
		values, err := tx.CreateBucketIfNotExists(s.cluster)
		if err == nil {
			next = values.Sequence()
		}
		return err
	})
	return next, err
}

// apply executes the entries that come next, and returns their results by the commands' IDs.
func (s *state) apply(entries []*ledgerv1.Entry) (map[string]result, error) {
	results := map[string]result{}
	err := s.db.Update(func(tx *bbolt.Tx) error {
		values := tx.Bucket(s.cluster)
		for _, entry := range entries {
			if c, err := parseCommand(entry.GetPayload()); err == nil {
				if results[c.ID], err = c.execute(values); err != nil {
					return err
				}
			}
		}
		return values.SetSequence(entries[len(entries)-1].GetIndex() + 1)
	})
	return results, err
}
