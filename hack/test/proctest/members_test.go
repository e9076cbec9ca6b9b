package proctest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

func (c *cluster) mustRun(stdin string, args ...string) string {
	c.t.Helper()
	out, err := c.dl(stdin, args...)
	check(c.t, err)
	return out
}

// changeMembers runs the command of one owner.
func (c *cluster) changeMembers(flags ...string) string {
	c.t.Helper()
	return c.mustRun("", append([]string{"members", "change", "--dir", filepath.Dir(c.Home(0))}, flags...)...)
}

// awaitPage waits until a node's /status matches a pattern.
func (c *cluster) awaitPage(node int, pattern string) {
	c.t.Helper()
	c.await(c.Name(node)+" says "+pattern, func(ctx context.Context) bool {
		_, page, _ := c.Get(ctx, node, "/status")
		return regexp.MustCompile("(?s)" + pattern).MatchString(page)
	})
}

func (c *cluster) awaitTerm(term int, nodes ...int) {
	c.t.Helper()
	for _, i := range nodes {
		c.awaitPage(i, fmt.Sprintf(`"term": *%d\b`, term))
		c.awaitPage(i, `"phase": *"Active"`)
	}
}

func (c *cluster) retire(nodes ...int) {
	c.t.Helper()
	for _, i := range nodes {
		c.awaitPage(i, `"phase": *"Retired"`)
		c.awaitPage(i, `"standing": *"Retired"`)
		check(c.t, c.Stop(syscall.SIGTERM, i))
	}
}

func (c *cluster) wantText(got string, parts ...string) {
	c.t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			c.t.Errorf("got %q, want %q in it", got, part)
		}
	}
}

func TestOneOwnerChangesTheMembers(t *testing.T) {
	c, place := newCluster(t), t.TempDir()
	dir, first := filepath.Dir(c.Home(0)), filepath.Join(c.Home(0), "membership.yaml")
	check(t, c.Start(all...))
	c.at(0, "one\n", "submit")
	earlyProof := c.at(0, "", "proof", "get", "0")
	c.at(0, "", "backup", "--to", place)
	c.wantRefusal("at least 3f+1", "members", "change", "--dir", dir, "--faults", "2")
	c.wantRefusal("no change is under way", "members", "cancel", "--dir", dir)
	c.wantRefusal("stop it first", "members", "change", "--dir", dir, "--replace", "node-1")

	c.wantText(c.changeMembers("--nodes", "7"), "tolerating 2 faults", "dl node --home "+c.Home(6))
	c.wantText(c.changeMembers("--nodes", "7"), "still under way")
	c.awaitPage(0, "the new member node-4 does not answer")
	c.wantText(c.at(0, "", "members", "status"), "term 0", "Preparing", "node-6 does not answer")
	c.mustRun("", "members", "cancel", "--dir", dir)
	c.awaitTerm(1, all...)

	c.changeMembers("--nodes", "5", "--remove", "node-3")
	check(t, c.Start(4, 5))
	c.awaitTerm(2, 0, 1, 2, 4, 5)
	c.awaitPage(3, `"term": *2`)
	_, err := c.dl("refused\n", "submit", "--server", c.Address(3))
	c.wantText(fmt.Sprint(err), "is leaving")
	c.retire(3)
	c.mustRun("two\n", "submit", "--server", c.Address(5))
	c.wantLedger("one\ntwo\n", 0, 1, 2)
	c.at(0, "", "verify", "--faults", "1", "--against", c.Address(4)+","+c.Address(5))
	for _, proof := range []string{earlyProof, c.mustRun("", "proof", "get", "0", "--server", c.Address(4))} {
		c.wantText(c.mustRun(proof, "proof", "check", "--membership", first, "-"), "one\n")
	}

	// The backup goes on from a member that was not there when it began.
	c.mustRun("", "backup", "--to", place, "--server", c.Address(5))
	c.wantText(c.mustRun("", "backup", "check", "--from", place, "--membership", first), "entries 0 to 1")
	c.mustRun("", "restore", "--from", place, "--membership", first, "--dir", t.TempDir(), "--nodes", "1")
	if keys, _ := filepath.Glob(filepath.Join(c.Home(0), "terms", "*.keys.yaml")); len(keys) == 0 {
		t.Error("node-0 has no keys")
	}
	c.await("node-0 has erased its first keys", func(context.Context) bool {
		_, err := os.Stat(filepath.Join(c.Home(0), "keys.yaml"))
		return err != nil
	})
}

func TestAReplacedMembersBatchesAreListed(t *testing.T) {
	c := newCluster(t)
	check(t, c.Start(2))
	c.at(2, "stranded\n", "submit", "--wait", "accepted")
	check(t, c.Stop(syscall.SIGKILL, 2))
	check(t, c.Start(0, 1, 3))
	former := filepath.Join(filepath.Dir(c.Home(0)), "former", "node-2-1")
	c.wantText(c.changeMembers("--replace", "node-2"), "is evicted", former)
	check(t, c.Start(2))
	c.awaitTerm(1, all...)
	c.at(2, c.at(0, "", "members", "stranded", "--home", former, "-o", "text"), "submit")
	c.wantLedger("stranded\n", all...)
}

func TestCancellingAReplacementNamesTheFormerHome(t *testing.T) {
	c := newCluster(t)
	c.changeMembers("--replace", "node-2")
	c.wantText(c.mustRun("", "members", "cancel", "--dir", filepath.Dir(c.Home(0))), "node-2 goes on with its old keys", "former")
}

func TestPartiesChangeTheMembers(t *testing.T) {
	c, work := newCluster(t), t.TempDir()
	path := func(parts ...string) string { return filepath.Join(append([]string{work}, parts...)...) }
	start := func(i int) {
		check(t, c.StartAs(i, c.Command(context.Background(), "node", "--home", path(c.Name(i), c.Name(i)))))
	}
	for _, i := range all {
		check(t, os.Mkdir(path(c.Name(i)), 0o700))
		check(t, os.Rename(c.Home(i), path(c.Name(i), c.Name(i))))
		start(i)
	}
	c.at(3, "before\n", "submit")
	next := []int{0, 1, 2, 4}
	for _, step := range []string{"new", "deal", "finish"} {
		for _, i := range next {
			extra := map[string][]string{"new": {c.Name(i) + "=" + c.Address(i)}, "deal": {"--nodes", "4"}}[step]
			c.mustRun("", append([]string{"keys", step, "--dir", path("next", c.Name(i)), "--exchange", path("public")}, extra...)...)
		}
	}
	text := c.at(0, "", "members", "propose", "--next", path("next", "node-0", "node-0", "membership.yaml"))
	// As a mail program on Windows saves it.
	check(t, os.WriteFile(path("plan.yaml"), []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), 0o600))
	check(t, os.WriteFile(path("forged.yaml"), []byte(strings.Replace(text, c.Address(4), "127.0.0.1:9", 1)), 0o600))
	fingerprint := regexp.MustCompile("[0-9a-f]{64}").FindString(c.mustRun("", "members", "show", path("plan.yaml")))
	approval := func(i int, file string) []string {
		return []string{"members", "approve", path(file), "--fingerprint", fingerprint, "--dir", path(c.Name(i)), "--keys", path("next", c.Name(i))}
	}
	c.wantRefusal("another plan or was changed", approval(0, "forged.yaml")...)
	c.wantRefusal("other parties", "members", "change", "--dir", path("node-0"), "--rekey")
	for _, i := range []int{0, 1, 4} {
		c.mustRun("", approval(i, "plan.yaml")...)
	}
	start(4)
	c.awaitPage(0, "2 of 3 approvals")
	c.mustRun("", approval(2, "plan.yaml")...)
	c.awaitTerm(1, next...)
	c.retire(3) // whose party was never asked
	c.mustRun("after\n", "submit", "--server", c.Address(4))
	c.wantLedger("before\nafter\n", 0, 1, 2)
}

func TestADevnetStartsNewMembersByItself(t *testing.T) {
	c := newCluster(t)
	for term, nodes := range []string{"5", "4"} {
		devnet, err := localnet.Start(c.Command(t.Context(), "devnet", "--dir", filepath.Dir(c.Home(0))), c.Log(0))
		check(t, err)
		c.at(0, "entry\n", "submit")
		c.changeMembers("--nodes", nodes)
		c.awaitTerm(term+1, all...)
		check(t, devnet.Signal(syscall.SIGTERM))
		check(t, devnet.Wait(syscall.SIGTERM))
	}
}
