package proctest

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
	"github.com/dispersedledger/dispersedledger/node/client"
)

// An ordeal is an estate under faults.
type ordeal struct {
	*estate
	witness *witness
	random  *rand.Rand
	began   time.Time
}

// TestChaosWithCopies pairs each fault of the members with one of the observers, the backup or its storage, while
// retention prunes within seconds. A restore must then give every acknowledged entry. After that the storage loses
// files too, and the backup must replace each or say what is gone.
func TestChaosWithCopies(t *testing.T) {
	seed, random := seedChaos(t)
	bucket := newBucket(t)
	e := newEstate(newCluster(t, s3test.Environment(bucket.url)...), bucket)
	e.start(append(slices.Clone(nodes), backup)...)
	e.awaitBackup("follows", func(s backupStatus) bool { return !s.UpToDate.IsZero() })
	o := &ordeal{e, startWitness(e, seed), random, time.Now()}

	o.strikeUntil(*chaosDuration * 3 / 4)
	s := o.awaitCopy()
	if s.First != 0 || s.Gaps != 0 || s.Missing != nil {
		t.Fatalf("no file was lost, and the backup says %+v", s)
	}
	check(t, o.restoreUnnamed(s))
	for again := true; again; again = time.Since(o.began) < *chaosDuration {
		o.loseObjects()
	}
	o.settle()
}

// strikeUntil goes through each fault at least once.
func (o *ordeal) strikeUntil(elapsed time.Duration) {
	ofMembers := append(slices.Clone(faults),
		fault{"the loss of the first's disk", o.wiping},
		fault{"the loss of one of the first's files", o.damaging},
		fault{"a change of the membership, and the loss of the first's disk", changing(o.wiping)},
	)
	ofCopies := []fault{
		{"kill -9 of the backup", o.killing(backup)},
		{"pause of the backup", o.pausing(backup)},
		{"storage that refuses", o.ailing(refusing)},
		{"storage that hangs", o.ailing(hanging)},
		{"storage that denies its writes", o.ailing(denying)},
		{"a new backup beside the hung writes of the last", o.haunting},
		{"kill -9 of the observers", o.killing(observers...)},
		{"pause of the observers", o.pausing(observers...)},
		{"the loss of an observer's disk", o.wipingReader},
	}
	for again := true; again; again = time.Since(o.began) < elapsed {
		others := o.random.Perm(len(ofCopies))
		for i, kind := range o.random.Perm(len(ofMembers)) {
			first, second := ofCopies[others[i%len(others)]], ofMembers[kind]
			members, hold := o.random.Perm(len(all)), holdTime(o.random)
			o.log("%s, and for %s %s, in the order %v", first.name, hold, second.name, members)
			repairFirst := first.cause(o.cluster, o.network, members)
			repairSecond := second.cause(o.cluster, o.network, members)
			time.Sleep(hold)
			repairSecond()
			o.outgrowRetention()
			repairFirst()
		}
		if *chaosDuration > 0 {
			o.stickEach()
		}
	}
}

func (o *ordeal) log(format string, args ...any) {
	o.t.Helper()
	o.t.Logf("%4.0fs: %s", time.Since(o.began).Seconds(), fmt.Sprintf(format, args...))
}

// outgrowRetention waits until every member has acknowledged more, and so much that all before may be pruned.
func (o *ordeal) outgrowRetention() {
	o.t.Helper()
	_, bytesBefore, ownBefore := o.witness.progress()
	for _, i := range all {
		o.await(o.Name(i)+" makes progress", func(context.Context) bool {
			_, bytes, own := o.witness.progress()
			return own[i] > ownBefore[i] && bytes > bytesBefore+retained
		})
	}
}

func (o *ordeal) awaitStatus(node int, what string, done func(*ledgerv1.StatusResponse) bool) (last *ledgerv1.StatusResponse) {
	o.t.Helper()
	o.await(o.Name(node)+" "+what, func(ctx context.Context) bool {
		last = o.status(ctx, node)
		return last != nil && done(last)
	})
	return last
}

func (o *ordeal) killing(slots ...int) cause {
	return func(*cluster, *network, []int) func() {
		check(o.t, o.Stop(syscall.SIGKILL, slots...))
		return func() { o.start(slots...) }
	}
}

func (o *ordeal) pausing(slots ...int) cause {
	return func(c *cluster, n *network, _ []int) func() { return pausing(len(slots))(c, n, slots) }
}

func (o *ordeal) ailing(a ailment) cause {
	return func(*cluster, *network, []int) func() {
		o.bucket.suffer(a)
		return func() { o.bucket.suffer(healthy) }
	}
}

func (o *ordeal) haunting(*cluster, *network, []int) func() {
	o.bucket.suffer(hanging)
	return func() {
		o.killing(backup)(nil, nil, nil)()
		o.awaitBackup("runs", func(backupStatus) bool { return true })
		o.bucket.suffer(healthy)
	}
}

func (o *ordeal) wipe(node int) {
	check(o.t, errors.Join(o.Stop(syscall.SIGKILL, node), os.RemoveAll(filepath.Join(o.home(node), "data"))))
}

// wiping ends only once the member is whole, since the next fault may take another disk.
func (o *ordeal) wiping(_ *cluster, _ *network, members []int) func() {
	o.wipe(members[0])
	return func() {
		o.start(members[0])
		o.awaitStatus(members[0], "has rejoined", func(s *ledgerv1.StatusResponse) bool { return s.GetPhase() == "Active" })
	}
}

func (o *ordeal) wipingReader(*cluster, *network, []int) func() {
	o.wipe(reader)
	return func() { o.start(reader) }
}

// damaging wants a member that has lost a file to end, to name a problem, or else to serve all that it says it keeps.
// Its disk is then replaced, as the manual advises.
func (o *ordeal) damaging(c *cluster, n *network, members []int) func() {
	node := members[0]
	check(o.t, o.Stop(syscall.SIGKILL, node))
	var files []string
	check(o.t, filepath.WalkDir(filepath.Join(o.Home(node), "data"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			files = append(files, path)
		}
		return err
	}))
	// How many files there are depends on timing, and the faults that follow must not.
	lost := files[int(o.random.Float64()*float64(len(files)))]
	o.log("%s is lost", lost)
	check(o.t, os.Remove(lost))
	process, err := localnet.Start(o.NodeCommand(node), o.Log(node))
	check(o.t, err)
	o.await(o.Name(node)+" is whole, or says that it is not", func(ctx context.Context) bool {
		s := o.status(ctx, node)
		return process.Signal(0) != nil || len(s.GetProblems()) > 0 || s.GetPhase() == "Active" && o.compareKept(ctx, node, s) == nil
	})
	_ = process.Signal(syscall.SIGKILL) // unless it has ended
	if status, err := process.AwaitExit(); err != nil || status > 1 {
		o.t.Fatalf("%s has ended with status %d: %v", o.Name(node), status, err)
	}
	return o.wiping(c, n, members)
}

// compareKept reads all that a status says that the node has.
func (o *ordeal) compareKept(ctx context.Context, node int, s *ledgerv1.StatusResponse) error {
	from := s.GetFirstIndex()
	for _, gap := range append(s.GetGaps(), &ledgerv1.Gap{From: s.GetDelivered()}) {
		if err := o.witness.compare(ctx, o.Address(node), from, gap.GetFrom()); err != nil {
			return err
		}
		from = gap.GetTo()
	}
	return nil
}

// stickEach stops one part at a time, until it says so. That takes as long as the limits of the problems.
func (o *ordeal) stickEach() {
	isUnwell := func(s *ledgerv1.StatusResponse) bool {
		return s.GetStale() != "" && hasProblem(s, "NoQuorum", "NotFollowing", "MemberStuck")
	}
	o.awaitCopy()
	members := o.random.Perm(len(all))
	// Connections that were made as the term began do not pass through the relays.
	o.killing(members[0])(nil, nil, nil)()
	o.outgrowRetention()
	o.log("%s is cut off, and the observers are struck from the lists", o.Name(members[0]))
	heal := splitting(1)(o.cluster, o.network, members)
	o.admit("version: 1\nobservers: []\n")
	for _, i := range append(members[:1], observers...) {
		o.awaitStatus(i, "says that it is cut off", isUnwell)
	}
	o.awaitCopy() // from another member, if need be
	heal()
	o.admit(o.list)
	o.outgrowRetention()

	o.awaitCopy()
	o.log("the storage hangs until the backup and the members say so")
	o.bucket.suffer(hanging)
	o.awaitBackup("names its trouble", func(s backupStatus) bool { return s.Error != "" })
	for _, i := range all[:keeper] {
		o.awaitStatus(i, "says that the backup has stalled", func(s *ledgerv1.StatusResponse) bool { return hasProblem(s, "BackupStalled") })
	}
	o.bucket.suffer(healthy)
}

// awaitCopy waits until the backup says that it has got as far as the acknowledgements have now.
func (o *ordeal) awaitCopy() backupStatus {
	o.t.Helper()
	end, _, _ := o.witness.progress()
	return o.awaitBackup(fmt.Sprint("reaches ", end), func(s backupStatus) bool { return s.Count >= end })
}

// restoreUnnamed restores each run of entries between those that the backup says it lacks. It returns a refusal of
// dl restore, which the backup may yet mend. Wrong entries end the test.
func (o *ordeal) restoreUnnamed(s backupStatus) error {
	o.t.Helper()
	var from uint64
	for _, hole := range append(s.Missing, span{From: s.Count}) {
		if from < hole.From {
			stop, err := o.restore("--from", place, "--membership", o.membership(), "--first", fmt.Sprint(from))
			if err != nil {
				o.log("%v", err)
				return err
			}
			restored := o.status(o.t.Context(), spare)
			check(o.t, o.compareKept(o.t.Context(), spare, restored))
			stop()
			if restored.GetFirstIndex() > from || restored.GetDelivered() < hole.From {
				return fmt.Errorf("a restore gives %v, and the backup says %+v", restored, s)
			}
			o.log("the entries from %d to %d are restored as they were acknowledged", from, hole.From)
		}
		from = hole.To
	}
	return nil
}

// loseObjects has the storage lose files under the running backup. It must then copy those entries again, or else
// name them. Whatever it does not name must be restored.
func (o *ordeal) loseObjects() {
	one := func(at float64) func([]string) []string {
		return func(names []string) []string { return names[int(at*float64(len(names)-1)):][:1] }
	}
	losses := []struct {
		text string
		pick func([]string) []string
	}{
		{"manifest", slices.Clone[[]string]},
		{"chapters/", one(1)},
		{"segments/", one(1)},
		{"chapters/", one(o.random.Float64())},
		{"segments/", one(o.random.Float64())},
		{"", slices.Clone[[]string]},
	}
	if *chaosDuration == 0 {
		losses = losses[3:] // each costs a restore
	}
	for _, loss := range losses {
		o.outgrowRetention()
		o.awaitCopy()
		lost := o.bucket.lose(loss.text, loss.pick)
		o.log("the storage loses %d files, from %q on", len(lost), lost[:min(1, len(lost))])
		var s backupStatus
		o.await("the backup has all that it does not name", func(context.Context) bool {
			s = o.awaitCopy()
			if len(s.Missing) > 0 && s.Error == "" {
				o.t.Fatalf("the backup has lost entries, and says that it is well: %+v", s)
			}
			return o.restoreUnnamed(s) == nil
		})
		o.log("the backup names %v", s.Missing)
	}
}

// settle ends the load, and wants every node to have it all and to be well, but for the gaps that it names.
func (o *ordeal) settle() {
	o.witness.stopping.Store(true)
	defer time.AfterFunc(patience, func() { o.witness.fail(errors.New("the senders did not end")) }).Stop()
	o.witness.sending.Wait()
	end, bytes, _ := o.witness.progress()
	o.awaitCopy()
	for _, i := range nodes {
		s := o.awaitStatus(i, "has it all, is well and has pruned what it may", func(s *ledgerv1.StatusResponse) bool {
			isWell := len(s.GetProblems()) == min(1, len(s.GetGaps())) && hasProblem(s, "HistoryGap") == (len(s.GetGaps()) > 0)
			return s.GetDelivered() >= end && isWell && s.GetStale() == "" && (!s.GetRetains() || s.GetFirstIndex() > end/2)
		})
		err := o.compareKept(o.t.Context(), i, s)
		for _, pruned := errors.AsType[*client.PrunedError](err); pruned && s.GetRetains(); _, pruned = errors.AsType[*client.PrunedError](err) {
			err = o.compareKept(o.t.Context(), i, o.status(o.t.Context(), i))
		}
		check(o.t, err)
	}
	check(o.t, o.failure())
	o.log("%d entries of %d bytes, through %d changes", end, bytes, o.network.term)
}
