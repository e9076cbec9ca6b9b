package engine

import (
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// diskReserve, or a tenth of a smaller volume, is kept from clients so that the node can go on voting.
const diskReserve = 512 << 20

// A timedDisk is the store as the protocol uses it, with each call timed so that one that hangs can be seen.
type timedDisk struct {
	store *store.Store
	syncs prometheus.Histogram
	last  atomic.Int64 // how long the last sync took

	mutex sync.Mutex
	// calls holds when each call that is under way began. There are no more than there are workers, and a few.
	calls  map[uint64]time.Time
	serial uint64
}

func newTimedDisk(s *store.Store) *timedDisk {
	return &timedDisk{store: s, calls: make(map[uint64]time.Time), syncs: prometheus.NewHistogram(prometheus.HistogramOpts{
		Name: "dl_sync_seconds", Help: "How long the member waited for its writes to be synced.",
		Buckets: prometheus.ExponentialBuckets(0.0005, 2, 17),
	})}
}

func (d *timedDisk) begin() (call uint64) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.serial++
	d.calls[d.serial] = time.Now()
	return d.serial
}

func (d *timedDisk) end(call uint64) (began time.Time) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	began = d.calls[call]
	delete(d.calls, call)
	return began
}

func (d *timedDisk) endSync(call uint64) {
	took := time.Since(d.end(call))
	d.last.Store(int64(took))
	d.syncs.Observe(took.Seconds())
}

// longestWait is the age of the oldest call that is under way.
func (d *timedDisk) longestWait() (longest time.Duration) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	for _, began := range d.calls {
		longest = max(longest, time.Since(began))
	}
	return longest
}

func (d *timedDisk) lastSync() time.Duration { return time.Duration(d.last.Load()) }

// Get implements [record.Reader].
func (d *timedDisk) Get(key []byte) ([]byte, error) {
	defer d.end(d.begin())
	return d.store.Get(key)
}

// Scan implements [record.Reader].
func (d *timedDisk) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	defer d.end(d.begin())
	return d.store.Scan(from, to, visit)
}

// SetAside implements [record.Disk].
func (d *timedDisk) SetAside(blocks []record.Write) error {
	defer d.end(d.begin())
	return d.store.SetAside(blocks)
}

func (d *timedDisk) apply(writes []record.Write) (store.Commit, error) {
	defer d.end(d.begin())
	return d.store.Apply(writes)
}

// write applies and syncs.
func (d *timedDisk) write(writes []record.Write) error {
	defer d.endSync(d.begin())
	return d.store.Write(writes...)
}

func (d *timedDisk) applyUnsynced(writes []record.Write) error {
	defer d.end(d.begin())
	return d.store.ApplyUnsynced(writes)
}

func (d *timedDisk) awaitSync(commit store.Commit) error {
	if commit == (store.Commit{}) {
		return nil
	}
	defer d.endSync(d.begin())
	return commit.Wait()
}

// A volume is how full the disk was when it was last looked at.
type volume struct {
	free, total, stored uint64
	refusal             error // set while new batches are refused, and copying pauses
}

// watchVolume has a goroutine to itself, so that a hung disk holds up neither the status nor a scrape.
func (e *node) watchVolume() { wait.Every(e.life, choreInterval, e.measureVolume) }

func (e *node) measureVolume() {
	defer e.disk.end(e.disk.begin())
	v := &volume{stored: e.store.Size()}
	v.free, v.total = e.store.Volume()
	v.refusal = checkRoom(v.free, v.total, e.home.Config.DataDir)
	e.volume.Store(v)
}

// measureRoom looks afresh, for a writer that can use up the reserve between two measurements of the volume.
func (e *node) measureRoom() error {
	free, total := e.store.Volume()
	return checkRoom(free, total, e.home.Config.DataDir)
}

// checkRoom fails once a volume is down to its reserve.
func checkRoom(free, total uint64, dir string) error {
	if reserve := min(diskReserve, total/10); free < reserve {
		return fmt.Errorf("%w: %d bytes are free under %s, and the node keeps %d in reserve", ledger.ErrDiskFull, free, dir, reserve)
	}
	return nil
}
