package engine

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/health"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/lifecycle"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// reminderInterval is how often the log repeats a problem that lasts.
const reminderInterval = time.Minute

// An examiner keeps a node's problems up to date. It touches neither the core nor the disk, since
// either may be what hangs.
type examiner struct {
	observe  func() *health.Observation
	problems atomic.Pointer[[]ledger.Problem]

	mutex   sync.Mutex
	monitor health.Monitor
	logged  map[ledger.ProblemKind]time.Time
}

func (e *node) watchHealth(ctx context.Context) { wait.Every(ctx, health.Interval, e.examine) }

func (e *node) examine() {
	x := &e.examiner
	x.mutex.Lock()
	defer x.mutex.Unlock()
	now := time.Now()
	problems := x.monitor.Examine(now, x.observe())
	x.problems.Store(&problems)
	x.log(now, problems, e.log)
}

// observeNode has what members and observers have in common.
func (e *node) observeNode(s *roleRun, v *view, status ledger.Status) *health.Observation {
	snapshot := e.gossip.Snapshot()
	o := &health.Observation{
		Sizes: s.Sizes, Status: status, Withheld: v.Kept.Withheld, Terms: snapshot.Refused, Unerased: snapshot.Unerased,
		DiskWait: e.disk.longestWait(), LastSync: e.disk.lastSync(), DiskRefusal: e.volume.Load().refusal, Fork: e.forked(),
	}
	if s.follower != nil {
		isAwaited := s.role.Last != lifecycle.NoEnd && v.Tip.Delivered < s.role.Last
		o.Following = &health.Following{Behind: isAwaited || status.Epoch > status.DeliveredEpoch}
		o.Crawled = s.follower.Received()
	}
	if e.options.Problems != nil {
		o.Others = e.options.Problems()
	}
	return o
}

func (e *Engine) observation() *health.Observation {
	s, v := e.running.Load(), e.view.Load()
	o := e.observeNode(s, v, e.status(s, v))
	o.Waits, o.Departing = v.Waits, s.role.Retired
	o.Others = slices.Concat(o.Others, e.guests.problems())
	if s.transport != nil {
		o.Crawled += s.transport.CrawlingBytes()
	}
	for m := range s.Members() {
		if m == s.Self && v.Silent || v.peer(m).Rejoining {
			o.Rejoining = append(o.Rejoining, s.name(m))
		}
		if s.link(m).Twin {
			o.Twins = append(o.Twins, s.name(m))
		}
	}
	return o
}

func (x *examiner) log(now time.Time, problems []ledger.Problem, log *slog.Logger) {
	if x.logged == nil {
		x.logged = make(map[ledger.ProblemKind]time.Time)
	}
	for kind := range x.logged {
		if !slices.ContainsFunc(problems, func(p ledger.Problem) bool { return p.Kind == kind }) {
			delete(x.logged, kind)
			log.Info("a problem is over", "problem", kind)
		}
	}
	for _, p := range problems {
		if now.Sub(x.logged[p.Kind]) < reminderInterval {
			continue
		}
		x.logged[p.Kind] = now
		level := slog.LevelError
		if p.Kind == ledger.NoQuorum {
			level = slog.LevelWarn // it is usual while a cluster starts or stops
		}
		log.Log(context.Background(), level, "the member has a problem", "problem", p.Kind, "cause", p.Cause, "advice", p.Advice)
	}
}
