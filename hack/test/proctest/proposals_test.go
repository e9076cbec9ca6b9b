package proctest

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
	"github.com/dispersedledger/dispersedledger/node/terms/proposals"
)

// The parties share no file but the first membership, and tell one another only a newcomer's key and fingerprints.
func TestMembersCarryAChangeBetweenParties(t *testing.T) {
	t.Parallel() // it mostly waits for a member that is dead
	c, work := newCluster(t), t.TempDir()
	dir := func(i int) string { return filepath.Join(work, c.Name(i)) }
	start := func(nodes ...int) {
		for _, i := range nodes {
			check(t, c.StartAs(i, c.Command(context.Background(), "node", "--home", filepath.Join(dir(i), c.Name(i)))))
		}
		for _, i := range nodes {
			c.awaitPage(i, `"phase"`)
		}
	}
	for _, i := range all {
		check(t, os.Mkdir(dir(i), 0o700))
		check(t, os.Rename(c.Home(i), filepath.Join(dir(i), c.Name(i))))
	}
	members := func(i int, args ...string) []string {
		return append(append([]string{"members"}, args...), "--dir", dir(i))
	}
	first := []string{"--membership", filepath.Join(dir(0), c.Name(0), "membership.yaml")}
	fingerprintIn := func(text string) string {
		return regexp.MustCompile("Fingerprint: ([0-9a-f]{64})").FindStringSubmatch(text)[1]
	}
	approval := func(i int, fingerprint string) []string {
		return append(members(i, "approve", "--fingerprint", fingerprint), first...)
	}
	approve := func(i int, fingerprint string) *localnet.Process {
		p, err := localnet.Start(c.Command(t.Context(), approval(i, fingerprint)...), dir(i)+".log")
		check(t, err)
		return p
	}
	finish := func(commands ...*localnet.Process) {
		t.Helper()
		for _, p := range commands {
			if status, err := p.AwaitExit(); err != nil || status != 0 {
				t.Fatalf("an approval ended with status %d: %v", status, p.Wait(0))
			}
		}
	}

	t.Log("node-3 is dead, and a party that has no member yet takes its place.")
	start(0, 1, 2)
	c.at(0, "before\n", "submit")
	newcomer := fmt.Sprintf("node-4=%s@%s", c.Address(4), strings.TrimSpace(c.mustRun("", members(4, "key")...)))
	var refusals sync.WaitGroup // each waits for the dead member, so they go on beside the rest
	defer refusals.Wait()
	refusals.Go(func() {
		c.wantRefusal("add --evict node-3", members(2, "propose", "--add", newcomer, "--remove", "node-3")...)
	})
	c.wantRefusal("no proposal there names this party's key", append(members(4, "show"), first...)...)
	fingerprint := fingerprintIn(c.mustRun("", members(0, "propose", "--add", newcomer, "--evict", "node-3")...))
	refusals.Go(func() { c.wantRefusal("no member has a proposal", approval(0, strings.Repeat("0", 64))...) })
	c.wantRefusal("all its 64 hex digits", approval(1, fingerprint[:32])...)

	killed := approve(1, fingerprint)
	c.await("node-1 has approved", func(context.Context) bool {
		return strings.Contains(localnet.Tail(dir(1)+".log", 1<<10), "yet to approve: node-0, node-2, node-4")
	})
	c.wantRefusal("another command is approving", approval(1, fingerprint)...)
	check(t, killed.Signal(syscall.SIGKILL))
	check(t, killed.Wait(syscall.SIGKILL))
	refusals.Wait()
	check(t, c.Stop(syscall.SIGKILL, 0, 1, 2))
	start(0, 1, 2)
	c.wantText(c.mustRun("", append(members(4, "show"), first...)...),
		fingerprint, "node-3 at "+c.Address(3)+" is evicted", "is run by this party", "yet to approve: node-0, node-2, node-4")
	finish(approve(0, fingerprint), approve(1, fingerprint), approve(2, fingerprint), approve(4, fingerprint))
	start(4)
	c.awaitTerm(1, 0, 1, 2, 4)
	c.wantText(c.mustRun("", approval(2, fingerprint)...), "Term 1 has begun, as proposed")

	t.Log("A party replaces its only member, which is dead.")
	c.wantRefusal("propose with --evict node-2", members(2, "propose", "--replace", "node-2")...)
	check(t, c.Stop(syscall.SIGKILL, 2))
	fingerprint = fingerprintIn(c.mustRun("", members(1, "propose", "--evict", "node-2", "--replace",
		"node-2@"+strings.TrimSpace(c.mustRun("", members(2, "key")...)))...))
	finish(approve(0, fingerprint), approve(1, fingerprint), approve(2, fingerprint), approve(4, fingerprint))
	start(2)
	c.awaitTerm(2, 0, 1, 2, 4)
	c.at(2, "after\n", "submit")
	c.wantLedger("before\nafter\n", 0, 1, 2)
	c.wantText(c.mustRun("", members(4, "show")...), "Nothing is proposed for term 3")
}

// The test takes the part of two operators: one with a member, and a newcomer with a relay.
func TestOperatorsReachTheMembersThroughOpsPorts(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	memberOps, relayOps := c.Address(5), c.Address(6)
	settings, err := os.ReadFile(filepath.Join(c.Home(0), config.ConfigFile))
	check(t, err)
	check(t, os.WriteFile(filepath.Join(c.Home(0), config.ConfigFile), fmt.Appendf(settings, "opsListen: %s\n", memberOps), 0o600))
	home, err := config.Load(c.Home(0))
	check(t, err)
	check(t, c.Start(all...))
	c.awaitPage(0, `"quorum": *true`)
	post := func(address string, question []byte) (int, []byte) {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+"/proposals", bytes.NewReader(question))
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return 0, nil
		}
		defer func() { _ = response.Body.Close() }()
		answers, _ := io.ReadAll(response.Body)
		return response.StatusCode, answers
	}
	open := func(keys ...config.Keys) *proposals.Party {
		party, err := proposals.Open(terms.NewHistory(home.Membership), home.Membership.Members, keys, nil, "")
		check(t, err)
		return party
	}
	member, newcomer := open(home.Keys), open()
	edit := proposals.Edit{Add: []string{"node-4=" + c.Address(4) + "@" + newcomer.NewcomerKey()}}
	check(t, member.Propose(edit, time.Now()))
	proposing, err := member.Question(&edit)
	check(t, err)

	keyFile := filepath.Join(t.TempDir(), "relay.yaml")
	key, err := newcomer.RelayKey()
	check(t, err)
	check(t, os.WriteFile(keyFile, key, 0o600))
	// It does not call node-0, so what it hears has been passed on.
	relay, err := localnet.Start(c.Command(t.Context(), "members", "relay", "--key", keyFile, "--ops-listen", relayOps, "--", c.Address(1), c.Address(2)), keyFile+".log")
	check(t, err)
	asking, err := newcomer.Question(nil)
	check(t, err)
	c.await("the newcomer sees the proposal", func(context.Context) bool {
		post(memberOps, proposing)
		_, answers := post(relayOps, asking)
		_, err := newcomer.Hear(answers)
		return err == nil && len(newcomer.Summaries()) > 0
	})
	if got := newcomer.Summaries()[0]; got.Fingerprint != member.Summaries()[0].Fingerprint || fmt.Sprint(got.Joining) != "[node-4]" {
		t.Errorf("the newcomer sees %+v", got)
	}
	for _, address := range []string{memberOps, relayOps} {
		if status, text := post(address, []byte("nonsense")); status != http.StatusBadRequest {
			t.Errorf("%s answers nonsense with %d: %s", address, status, text)
		}
	}
	// Strangers who send large questions slowly get little memory, and hold up no small one.
	c.await("a large question is refused", func(context.Context) bool {
		slow, err := new(net.Dialer).DialContext(t.Context(), "tcp", memberOps)
		check(t, err)
		t.Cleanup(func() { _ = slow.Close() })
		_, err = fmt.Fprintf(slow, "POST /proposals HTTP/1.1\r\nHost: %s\r\nContent-Length: 500000\r\n\r\n", memberOps)
		check(t, err)
		status, _ := post(memberOps, make([]byte, 40<<10))
		return status == http.StatusTooManyRequests
	})
	if status, text := post(memberOps, asking); status != http.StatusOK {
		t.Errorf("a small question gets %d: %s", status, text)
	}
	check(t, relay.Signal(syscall.SIGTERM))
	check(t, relay.Wait(syscall.SIGTERM))
}
