package backup

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/backup/objects"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// lease is how long the hold of a single run outlives it, if it is killed or may not release.
	lease = time.Minute
	// renewals is how often it is renewed in that time.
	renewals = 4
)

// HoldName returns the same name for every run that backs up to a place, however that is spelled.
func HoldName(store objects.Store) (string, error) {
	path := store.Path("")
	if !strings.Contains(path, "://") {
		var err error
		if path, err = filepath.Abs(path); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("backup-%.8x", sha256.Sum256([]byte(path))), nil
}

// holds are those of one round, at each node that has answered.
type holds struct {
	mutex        sync.Mutex
	all          []*hold
	stopRenewing func()
}

// A hold keeps at one node what the place lacks.
type hold struct {
	at    *source
	name  string
	lease time.Duration // or 0 for a hold that lasts

	index    uint64
	isPlaced bool
	err      error
}

// newHolds places none yet.
func (w *Writer) newHolds(ctx context.Context, sources []*source) *holds {
	hs, ownName := new(holds), "once-"+rand.Text()
	for _, s := range sources {
		if s.err != nil {
			continue
		}
		h, standing := &hold{at: s, name: w.Hold}, s.status.GetHolds()
		if i := slices.IndexFunc(standing, func(other *ledgerv1.Hold) bool { return other.GetName() == w.Hold }); i >= 0 {
			h.index, h.isPlaced = standing[i].GetIndex(), true
		} else if w.Once {
			h.name, h.lease = ownName, lease // so that it never takes the place of one that must last
		}
		hs.all = append(hs.all, h)
	}
	hs.stopRenewing = wait.Go(ctx, hs.renew)
	return hs
}

func (hs *holds) each(ctx context.Context, do func(context.Context, *hold)) {
	hs.mutex.Lock()
	defer hs.mutex.Unlock()
	ctx, cancel := context.WithTimeout(ctx, answerPatience)
	defer cancel()
	var calls sync.WaitGroup
	for _, h := range hs.all {
		calls.Go(func() { do(ctx, h) })
	}
	calls.Wait()
}

// move has each node keep the first entry that it has and the place lacks, and all after that. The contents must
// be durable.
func (hs *holds) move(ctx context.Context, c contents) {
	hs.each(ctx, func(ctx context.Context, h *hold) {
		_, has := h.at.ranges()
		// A node that has failed is asked again in the next round, or each chapter might wait for it.
		if index := c.wanted(has.From); h.err == nil && (!h.isPlaced || index != h.index) {
			h.index, h.err = index, h.at.HoldFor(ctx, h.name, index, h.lease)
			h.isPlaced = h.isPlaced || h.err == nil
		}
	})
}

func (hs *holds) renew(ctx context.Context) {
	wait.Every(ctx, lease/renewals, func() {
		hs.each(ctx, func(ctx context.Context, h *hold) {
			if h.lease > 0 && h.isPlaced {
				_ = h.at.HoldFor(ctx, h.name, h.index, h.lease) // the next may succeed, and else a gap tells
			}
		})
	})
}

// end lets the leases go, and names the given nodes that prune and have refused.
func (hs *holds) end(ctx context.Context) (unheld []string) {
	hs.stopRenewing()
	hs.each(context.WithoutCancel(ctx), func(ctx context.Context, h *hold) {
		if h.lease > 0 && h.isPlaced && h.at.Release(ctx, h.name) != nil {
			_ = h.at.HoldFor(ctx, h.name, h.index, time.Second) // a backup token may not release
		}
	})
	for _, h := range hs.all {
		if cause := h.refusal(); cause != "" && h.at.isGiven && ctx.Err() == nil {
			unheld = append(unheld, h.at.Address()+": "+cause)
		}
	}
	return unheld
}

// refusal is empty unless the node may prune what the backup lacks.
func (h *hold) refusal() string {
	switch status, code := h.at.status, connect.CodeOf(h.err); {
	case h.err == nil:
	case code == connect.CodeUnimplemented && status.GetFirstIndex() > 0: // such a release does not say whether it prunes
		return "its release has no holds, so upgrade it"
	case !status.GetRetains():
	case code == connect.CodePermissionDenied:
		return "the token may not hold, so give one from client.backupTokenFile"
	case !h.isPlaced:
		return h.err.Error()
	}
	return ""
}

// Release ends the writer's hold at all the nodes that a round would use, and needs no place. It returns where it has,
// and which members it could not ask.
func (w *Writer) Release(ctx context.Context) (released, unreached []string, _ error) {
	sources := w.survey(ctx)
	sources = append(sources, w.membersBeside(ctx, sources)...)
	var failed NodeErrors
	for _, s := range sources {
		asking, cancel := context.WithTimeout(ctx, answerPatience)
		if s.err == nil {
			s.err = s.Release(asking, w.Hold)
		}
		cancel()
		switch code := connect.CodeOf(s.err); {
		case s.err == nil:
			released = append(released, s.Address())
		case s.status != nil && (code == connect.CodeNotFound || code == connect.CodeUnimplemented):
		case s.isGiven:
			failed = append(failed, fmt.Errorf("%s: %w", s.Address(), s.err))
		default:
			unreached = append(unreached, s.Address())
		}
	}
	switch {
	case len(failed) > 0:
		return released, unreached, failed
	case len(released) == 0:
		return nil, unreached, fmt.Errorf("no node has a hold named %q: 'dl status' shows those of a node", w.Hold)
	}
	return released, unreached, nil
}

// membersBeside returns the members of the ledger of the first node that tells its membership.
func (w *Writer) membersBeside(ctx context.Context, given []*source) []*source {
	for _, s := range given {
		if s.err != nil {
			continue
		}
		if _, membership, err := w.membershipAt(ctx, s); err == nil {
			w.know(membership)
			return w.meetMembers(ctx, given)[len(given):]
		}
	}
	return nil
}
