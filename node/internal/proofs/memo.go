package proofs

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	// memoSize covers a reader who proves neighbouring entries, and a crowd who want the newest.
	memoSize = 64
	// memoPatience is how long signatures are given again although better ones might be had.
	memoPatience = 5 * time.Second
)

// A memo keeps what was gathered lately, and has all who want one thing share the gathering.
type memo[K comparable, V any] struct {
	mutex sync.Mutex
	notes []*memoNote[K, V] // the most recently used is last
}

type memoNote[K comparable, V any] struct {
	key K
	// turn holds a token while the rest is used.
	turn     chan struct{}
	value    V
	isFinal  bool
	gathered time.Time
}

// get returns the value of a key. If one caller's gathering fails, the next makes its own.
func (m *memo[K, V]) get(ctx context.Context, key K, gather func() (value V, isFinal bool, _ error)) (none V, _ error) {
	n := m.note(key)
	select {
	case <-ctx.Done():
		return none, ctx.Err()
	case n.turn <- struct{}{}:
	}
	defer func() { <-n.turn }()
	if !n.isFinal && time.Since(n.gathered) > memoPatience {
		value, isFinal, err := gather()
		if err != nil {
			return none, err
		}
		n.value, n.isFinal, n.gathered = value, isFinal, time.Now()
	}
	return n.value, nil
}

func (m *memo[K, V]) note(key K) *memoNote[K, V] {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	n := &memoNote[K, V]{key: key, turn: make(chan struct{}, 1)}
	if i := slices.IndexFunc(m.notes, func(n *memoNote[K, V]) bool { return n.key == key }); i >= 0 {
		n = m.notes[i]
		m.notes = slices.Delete(m.notes, i, i+1)
	} else if len(m.notes) == memoSize {
		m.notes = slices.Delete(m.notes, 0, 1)
	}
	m.notes = append(m.notes, n)
	return n
}
