package compat

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
)

const (
	members = 4
	// patience bounds any one wait. Only a cluster that is stuck takes this long.
	patience = 2 * time.Minute
)

// A rollout is a cluster whose members change their version, and the clients of both versions that use it.
type rollout struct {
	*localnet.Cluster
	t        *testing.T
	versions []tree
	stage    int
	// written is how many lines each writer has had delivered. A line is its writer's name and a number.
	written map[string]int
	// copiers are the versions that have proofs, backups and observers.
	copiers []copier
}

// testRollout takes a release of wire version 1 through the bridge, which speaks both.
func testRollout(t *testing.T, release, bridge, today tree) {
	cluster, err := localnet.New(t.Context(), release.program("dl"), t.TempDir(), members, localnet.Options{})
	check(t, err)
	r := &rollout{Cluster: cluster, t: t, versions: []tree{release, today}, written: map[string]int{}}
	t.Cleanup(r.finish)
	r.addCopiers()
	check(t, r.Start(0, 1, 2, 3))
	r.awaitWhole()
	var streams []*stream
	for member := range members {
		for _, v := range r.versions {
			streams = append(streams, r.startStream(v, member))
		}
	}
	r.useWithEachVersion()
	releasedMetrics := r.metrics()

	if !release.hasTerms() {
		r.skipTheBridge(release, today)
		r.roll(bridge, syscall.SIGTERM)
	}
	r.roll(today, syscall.SIGTERM)
	wantKept(t, releasedMetrics, r.metrics())

	if release.hasTerms() {
		// A kill leaves the older version a log to replay.
		r.roll(release, syscall.SIGKILL)
		r.checkBackups()
		r.changeMixedMembers(release, today)
	} else {
		r.backUpWithoutProofs(today)
		r.swapAll(release)
		r.swapAll(today)
		r.changeMembers(release, today)
	}

	for _, s := range streams {
		r.written[s.name] = s.stop(t)
	}
	r.checkCopies(r.checkLedgers(today))
	r.switchRules(bridge, today)
}

func (r *rollout) finish() {
	if r.t.Failed() {
		for slot := range restored {
			r.t.Logf("%s:\n%s", r.Name(slot), localnet.Tail(r.Log(slot), 4<<10))
		}
	}
	check(r.t, r.Close())
}

// roll restarts the members in such an order that the newer of a pair is now the first and now the second, since that decides who dials.
func (r *rollout) roll(v tree, signal syscall.Signal) {
	for _, member := range []int{2, 0, 3, 1} {
		r.restart(member, v, signal)
	}
}

// swapAll kills all members, and starts them with another version.
func (r *rollout) swapAll(v tree) {
	r.t.Logf("all go to %s", v)
	check(r.t, r.Stop(syscall.SIGKILL, 0, 1, 2, 3))
	check(r.t, r.Using(v.program("dl")).Start(0, 1, 2, 3))
	r.awaitWhole()
	r.useWithEachVersion()
}

// skipTheBridge upgrades one member too far. It must say what to do, and be able to go back.
func (r *rollout) skipTheBridge(release, today tree) {
	const member = 2
	check(r.t, r.Stop(syscall.SIGTERM, member))
	check(r.t, r.Using(today.program("dl")).Start(member))
	r.awaitOutput(today, member, "to 5d34fca first", "status")
	r.restart(member, release, syscall.SIGTERM)
}

func (r *rollout) restart(member int, v tree, signal syscall.Signal) {
	r.t.Logf("%s goes to %s", r.Name(member), v)
	r.wantNoAccusation(member)
	check(r.t, r.Stop(signal, member))
	check(r.t, r.Using(v.program("dl")).Start(member))
	r.awaitWhole()
	r.useWithEachVersion()
}

// awaitWhole waits until each of the first members is active, and connected to all the others.
func (r *rollout) awaitWhole() {
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	for member := range members {
		node, err := client.New(r.Address(member), client.Options{})
		check(r.t, err)
		for {
			status, err := node.Status(ctx)
			connected := slices.DeleteFunc(status.GetPeers(), func(p *ledgerv1.Peer) bool { return !p.GetConnected() })
			if status.GetPhase() == "Active" && len(connected) == int(status.GetNodes())-1 {
				break
			}
			check(r.t, r.Crashed())
			if ctx.Err() != nil {
				r.t.Fatalf("%s has not joined the others: %v", r.Name(member), err)
			}
			time.Sleep(50 * time.Millisecond)
		}
		node.Close()
	}
}

// useWithEachVersion has both versions' dl and Go client write to every member, and read from every member.
func (r *rollout) useWithEachVersion() {
	r.stage++
	var addresses []string
	for member := range members {
		addresses = append(addresses, r.Address(member))
	}
	for _, v := range r.versions {
		library, command := fmt.Sprint("client-", v, "-", r.stage), fmt.Sprint("dl-", v, "-", r.stage)
		run(r.t, v.dir, v.program("user"), append([]string{"exercise", library}, addresses...)...)
		for member := range members {
			r.dl(v, member, fmt.Sprintln(command, member), "submit")
			r.dl(v, member, "", "status")
			r.dl(v, member, "", "tail", "--count", "1", "-o", "json")
			others := slices.Delete(slices.Clone(addresses), member, member+1)
			r.dl(v, member, "", "verify", "--faults", "1", "--against", strings.Join(others, ","))
		}
		r.written[library], r.written[command] = members, members
	}
	r.copyWithEachVersion()
}

// changeMembers gives the members new keys. After that, the ledger has proofs, the release's clients go on, and its
// node refuses the data.
func (r *rollout) changeMembers(release, today tree) {
	_, err := r.Using(today.program("dl")).Run(r.t.Context(), nil, "members", "change", "--dir", filepath.Dir(r.Home(0)), "--rekey")
	check(r.t, err)
	for member := range members {
		r.awaitMembersStatus(today, member, "is in term 1")
	}
	r.awaitWhole()
	r.useWithEachVersion()
	index := strings.Count(r.dl(today, 0, "", "tail"), "\n") - 1
	proof := r.dl(today, 0, "", "proof", "get", strconv.Itoa(index))
	_, err = r.Using(today.program("dl")).Run(r.t.Context(), strings.NewReader(proof), "proof", "check", "--membership", filepath.Join(r.Home(0), "membership.yaml"), "-")
	check(r.t, err)

	check(r.t, r.Stop(syscall.SIGTERM, 1))
	if _, err := r.Using(release.program("dl")).Run(r.t.Context(), nil, "node", "--home", r.Home(1)); err == nil {
		r.t.Error("the release has run a member after a change")
	}
	check(r.t, r.Using(today.program("dl")).Start(1))
	r.awaitWhole()
}

// changeMixedMembers has each version's dl change a cluster in which both versions run, and each version join it.
// Every member then goes on with the other version.
func (r *rollout) changeMixedMembers(release, today tree) {
	term, running := 0, []tree{today, release, today, release}
	change := func(v tree, flags ...string) {
		r.command(v, "", append([]string{"members", "change", "--dir", filepath.Dir(r.Home(0))}, flags...)...)
		term++
	}
	finish := func() {
		for member := range members {
			r.awaitMembersStatus(today, member, fmt.Sprint("is in term ", term))
		}
		r.awaitWhole()
		r.useWithEachVersion()
	}
	swap := func(member int, v tree) {
		check(r.t, r.Stop(syscall.SIGTERM, member))
		check(r.t, r.Using(v.program("dl")).Start(member))
	}
	for _, planner := range []tree{release, today} {
		// The plan waits for its new member while the others change their version.
		change(planner, "--nodes", strconv.Itoa(members+1))
		r.awaitMembersStatus(today, 0, "Preparing")
		for member, v := range running {
			swap(member, v)
			r.awaitWhole()
		}
		check(r.t, r.Using(running[0].program("dl")).Start(joiner))
		finish()
		change(running[0], "--nodes", strconv.Itoa(members))
		finish()
		r.awaitMembersStatus(today, joiner, "Retired")
		check(r.t, r.Stop(syscall.SIGTERM, joiner))
		slices.Reverse(running)
	}
}

func (r *rollout) awaitMembersStatus(today tree, member int, text string) {
	r.awaitOutput(today, member, text, "members", "status")
}

func (r *rollout) awaitOutput(today tree, member int, text string, command ...string) {
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		out, err := r.Using(today.program("dl")).Run(r.t.Context(), nil, append(command, "--server", r.Address(member))...)
		if strings.Contains(string(out), text) {
			return
		}
		if time.Now().After(deadline) {
			r.t.Fatalf("%s never says %q: %s %v", r.Name(member), text, out, err)
		}
	}
}

// backUpWithoutProofs copies a ledger that was begun without proofs, and restores it.
func (r *rollout) backUpWithoutProofs(today tree) {
	place, program := r.t.TempDir(), r.Using(today.program("dl"))
	r.dl(today, 0, "", "backup", "--to", place)
	_, err := program.Run(r.t.Context(), nil, "restore", "--from", place, "--membership", filepath.Join(r.Home(0), "membership.yaml"),
		"--dir", r.t.TempDir(), "--nodes", "1")
	check(r.t, err)
	_, err = program.Run(r.t.Context(), nil, "proof", "get", "0", "--server", r.Address(0))
	if !strings.Contains(fmt.Sprint(err), "has no inclusion proofs") {
		r.t.Errorf("a proof from a released ledger gives %v", err)
	}
}

func (r *rollout) dl(v tree, member int, input string, args ...string) string {
	r.t.Helper()
	return r.command(v, input, append(args, "--server", r.Address(member))...)
}

func (r *rollout) command(v tree, input string, args ...string) string {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	output, err := r.Using(v.program("dl")).Run(ctx, strings.NewReader(input), args...)
	if err != nil {
		r.t.Fatalf("%s's %v", v, err)
	}
	return string(output)
}

func (r *rollout) metricsPage(member int) string {
	_, page, err := r.Get(r.t.Context(), member, "/metrics")
	check(r.t, err)
	return page
}

func (r *rollout) metrics() []string { return shownMetrics(r.metricsPage(0)) }

// wantNoAccusation fails if a member has taken what another version says for misbehaviour.
func (r *rollout) wantNoAccusation(member int) {
	for line := range strings.Lines(r.metricsPage(member)) {
		if strings.HasPrefix(line, "dl_misbehaviour_total") && !strings.HasSuffix(line, " 0\n") {
			r.t.Errorf("%s reports %s", r.Name(member), line)
		}
	}
}

// checkLedgers wants every member to hold each writer's lines once and in order, and nothing else. It returns the lines.
func (r *rollout) checkLedgers(reader tree) string {
	total := 0
	for _, count := range r.written {
		total += count
	}
	ledger := r.dl(reader, 0, "", "tail", "--count", strconv.Itoa(total))
	next := map[string]int{}
	for line := range strings.Lines(ledger) {
		writer, _, _ := strings.Cut(line, " ")
		if line != fmt.Sprintln(writer, next[writer]) || next[writer] >= r.written[writer] {
			r.t.Fatalf("the ledger has %q after %d of that writer's %d lines", line, next[writer], r.written[writer])
		}
		next[writer]++
	}
	for member := range members {
		r.dl(reader, member, "", "tail", "--from", strconv.Itoa(total-1), "--count", "1") // which waits for it
		if r.dl(reader, member, "", "tail") != ledger {
			r.t.Errorf("%s has another ledger", r.Name(member))
		}
		r.wantNoAccusation(member)
	}
	r.t.Logf("%d transactions from %d writers, each once and in order at every member", total, len(r.written))
	return ledger
}

// A stream is a program that keeps writing to one member, through all of its restarts.
type stream struct {
	name   string
	cmd    *exec.Cmd
	input  io.Closer
	output bytes.Buffer
}

func (r *rollout) startStream(v tree, member int) *stream {
	s := &stream{name: fmt.Sprint("stream-", v, "-", member)}
	s.cmd = localnet.Command(r.t.Context(), v.program("user"), "stream", s.name, r.Address(member))
	s.cmd.Stdout, s.cmd.Stderr = &s.output, &s.output
	var err error
	s.input, err = s.cmd.StdinPipe()
	check(r.t, err)
	check(r.t, s.cmd.Start())
	return s
}

// stop returns how many lines the stream has written, once all are delivered.
func (s *stream) stop(t *testing.T) int {
	check(t, s.input.Close())
	if err := s.cmd.Wait(); err != nil {
		t.Fatalf("%s: %v\n%s", s.name, err, &s.output)
	}
	count, err := strconv.Atoi(strings.TrimSpace(s.output.String()))
	check(t, err)
	return count
}
