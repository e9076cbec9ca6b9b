package proctest

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
)

// A witness loads an estate, keeps each acknowledgement, and holds every status to what it has seen before.
// Unlike a [load], it outlasts pruning and lost disks. None of its checks depends on how fast anything runs.
type witness struct {
	ctx      context.Context // ends when a check fails
	fail     context.CancelCauseFunc
	stopping atomic.Bool
	sending  sync.WaitGroup
	watching sync.WaitGroup

	mutex   sync.Mutex
	acked   map[uint64]tx // by index
	end     uint64        // of those
	bytes   int
	own     [4]int            // how many batches each member has acknowledged
	digests map[uint64]string // by length, as any node has reported them
	heights [4][]height
}

// A height is how many entries a member had, as known from a time on.
type height struct {
	at    time.Time
	count uint64
}

func startWitness(e *estate, seed uint64) *witness {
	w := &witness{acked: map[uint64]tx{}, digests: map[uint64]string{}}
	w.ctx, w.fail = context.WithCancelCause(context.Background())
	e.t.Cleanup(func() {
		w.fail(nil)
		w.sending.Wait()
		w.watching.Wait()
	})
	e.failure = func() error { return context.Cause(w.ctx) }
	for _, i := range all {
		w.sending.Go(func() { w.send(e.Address(i), uint32(i), rand.New(rand.NewPCG(seed, uint64(1+i)))) })
	}
	for _, i := range nodes {
		var before *ledgerv1.StatusResponse
		w.watch(e.Name(i), func() (err error) {
			if now := e.status(w.ctx, i); now != nil {
				err, before = w.judgeNode(i, before, now), now
			}
			return err
		})
	}
	w.watch("the backup", func() error {
		s, _ := e.backupStatus(w.ctx)
		return w.judgeBackup(s)
	})
	return w
}

func (w *witness) watch(who string, look func() error) {
	w.watching.Go(func() {
		for ; w.ctx.Err() == nil; time.Sleep(250 * time.Millisecond) {
			if err := look(); err != nil {
				w.fail(fmt.Errorf("%s: %w", who, err))
			}
		}
	})
}

// send gives up a batch only if its member has lost the disk that it was sent to, or has skipped the place where it is ordered.
func (w *witness) send(address string, member uint32, random *rand.Rand) {
	var next uint64 // the least index that a batch can get
	for number := uint32(0); w.ctx.Err() == nil && !w.stopping.Load(); {
		node, err := client.New(address, client.Options{RetryFor: 2 * patience})
		for ; err == nil && !w.stopping.Load(); time.Sleep(5 * tick) {
			var batch client.Batch
			first := number
			for range 1 + random.IntN(20) {
				batch.Payloads = append(batch.Payloads, tx{member, number}.payload())
				number++
			}
			var index uint64
			if index, err = node.Submit(w.ctx, batch); err == nil {
				err = w.acknowledge(tx{member, first}, batch.Payloads, index)
				next = index + uint64(len(batch.Payloads))
			} else if strings.Contains(err.Error(), "cannot tell its index") {
				err = wantSkipped(w.ctx, node, next, err)
			}
		}
		node.Close()
		if err != nil && !errors.Is(err, client.ErrNodeChanged) {
			w.fail(fmt.Errorf("the sender at %s: %w", address, err))
		}
	}
}

// wantSkipped excuses a member that cannot tell a batch's index only if it names entries from that one on that it lacks.
func wantSkipped(ctx context.Context, node *client.Client, index uint64, refusal error) error {
	s, err := node.Status(ctx)
	if err == nil && (s.GetFirstIndex() > index || slices.ContainsFunc(s.GetGaps(), func(g *ledgerv1.Gap) bool { return g.GetTo() > index })) {
		return nil
	}
	return errors.Join(refusal, err)
}

func (w *witness) acknowledge(x tx, payloads [][]byte, index uint64) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	w.own[x.sender]++
	for _, payload := range payloads {
		if other, taken := w.acked[index]; taken {
			return fmt.Errorf("both %+v and %+v were acknowledged at index %d", other, x, index)
		}
		w.acked[index] = x
		x.number, index, w.bytes = x.number+1, index+1, w.bytes+len(payload)
	}
	w.end = max(w.end, index)
	return nil
}

// progress returns what has been acknowledged so far.
func (w *witness) progress() (end uint64, bytes int, own [4]int) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	return w.end, w.bytes, w.own
}

func hasProblem(s *ledgerv1.StatusResponse, kinds ...string) bool {
	return slices.ContainsFunc(s.GetProblems(), func(p *ledgerv1.Problem) bool { return slices.Contains(kinds, p.GetKind()) })
}

func (w *witness) judgeNode(node int, before, now *ledgerv1.StatusResponse) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	if node < len(all) {
		w.heights[node] = append(w.heights[node], height{time.Now(), now.GetDelivered()})
	}
	digest, known := w.digests[now.GetDelivered()]
	w.digests[now.GetDelivered()] = now.GetDigest()
	hadEntries := before.GetDiskId() == now.GetDiskId() && before.GetDelivered() > before.GetFirstIndex()
	switch {
	case known && digest != now.GetDigest():
		return fmt.Errorf("another node has the digest %s where it says %v", digest, now)
	case hasProblem(now, "Forked", "LedgersDiffer", "Twin", "BadTerms", "BadCredentials", "CannotRejoin"):
		return fmt.Errorf("it names a problem that nobody has caused: %v", now)
	case (node == keeper || node == archivist) && hadEntries && now.GetFirstIndex() > before.GetFirstIndex():
		return fmt.Errorf("it has no retention, and has dropped the entries from %d to %d", before.GetFirstIndex(), now.GetFirstIndex())
	}
	return nil
}

// judgeBackup wants a backup that was up to date at a time to hold what every member had by then.
func (w *witness) judgeBackup(s backupStatus) error {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	var counts []uint64
	for _, heights := range w.heights {
		next, _ := slices.BinarySearchFunc(heights, s.UpToDate, func(h height, at time.Time) int { return h.at.Compare(at) })
		if next == 0 {
			return nil
		}
		counts = append(counts, heights[next-1].count)
	}
	if s.Error == "" && s.Count < slices.Min(counts) {
		return fmt.Errorf("it says %+v, and the members had %v entries before that time", s, counts)
	}
	return nil
}

// compare reads a node's entries up to an index, and wants each acknowledged one in its place, and no entry twice.
func (w *witness) compare(ctx context.Context, address string, from, to uint64) error {
	node, err := client.New(address, client.Options{})
	if err != nil || from >= to {
		return err
	}
	defer node.Close()
	seen := map[tx]bool{}
	for page, err := range node.Subscribe(ctx, from) {
		if err != nil {
			return err
		}
		for _, delivered := range page.GetEntries() {
			e, err := parseEntry(delivered)
			w.mutex.Lock()
			want, isAcked := w.acked[from]
			w.mutex.Unlock()
			if err != nil || delivered.GetIndex() != from || seen[e.tx] || isAcked && e.tx != want {
				return fmt.Errorf("index %d has %+v as entry %d, and %+v was acknowledged there: %w", from, e, delivered.GetIndex(), want, err)
			}
			if seen[e.tx], from = true, from+1; from == to {
				return nil
			}
		}
	}
	return context.Cause(ctx)
}
