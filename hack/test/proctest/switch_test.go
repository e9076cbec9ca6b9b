package proctest

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
)

// beginAsReleased takes some lines out of the membership, before any member has run.
func (c *cluster) beginAsReleased(lines string) {
	for _, i := range all {
		path := filepath.Join(c.Home(i), "membership.yaml")
		text, err := os.ReadFile(path)
		check(c.t, err)
		check(c.t, os.WriteFile(path, regexp.MustCompile(`(?m)^(`+lines+`): .*\n`).ReplaceAll(text, nil), 0o600))
	}
}

func (c *cluster) wantDataFormat(node, format int) {
	c.t.Helper()
	text, err := os.ReadFile(filepath.Join(c.Home(node), "data", "identity.json"))
	check(c.t, err)
	c.wantText(string(text), fmt.Sprintf(`"version":%d,`, format))
}

func TestALedgerSwitchesItsRulesOnceEveryMemberCan(t *testing.T) {
	c, place := newCluster(t), t.TempDir()
	dir, first := filepath.Dir(c.Home(0)), filepath.Join(c.Home(0), "membership.yaml")
	c.beginAsReleased("rules")
	check(t, c.Start(0, 1, 2))
	c.at(0, "before\n", "submit")
	earlyProof := c.at(0, "", "proof", "get", "0")
	c.at(0, "", "backup", "--to", place)
	c.wantText(c.at(0, "", "status"), "version 1", "is due", "--rules 2")
	c.wantDataFormat(0, 1)
	c.wantRefusal("versions 1 to 2", "members", "change", "--dir", dir, "--rules", "3")

	c.wantText(c.changeMembers("--rules", "2"), "with its keys", "switches to version 2")
	c.wantText(c.changeMembers("--rules", "2"), "still under way")
	c.awaitPage(0, "do not say so: node-3\\.")
	c.wantDataFormat(0, 3)
	c.at(1, "meanwhile\n", "submit")
	check(t, c.Stop(syscall.SIGKILL, 1))
	check(t, c.Start(1, 3))
	c.awaitTerm(1, all...)

	text := strings.Repeat("after ", 1000) + "\n"
	c.at(3, text, "submit")
	c.wantLedger("before\nmeanwhile\n"+text, all...)
	if stored, found := c.metric(t.Context(), 0, "dl_block_stored_bytes_total"); !found || stored > 1000 {
		t.Errorf("the blocks take %v bytes", stored)
	}
	if status := c.at(0, "", "status"); !strings.Contains(status, "version 2") || strings.Contains(status, "is due") {
		t.Error(status)
	}
	for _, proof := range []string{earlyProof, c.at(2, "", "proof", "get", "0")} {
		c.wantText(c.mustRun(proof, "proof", "check", "--membership", first, "-"), "before\n")
	}
	c.at(3, "", "backup", "--to", place)
	c.wantText(c.mustRun("", "backup", "check", "--from", place, "--membership", first), "entries 0 to 2")
	c.wantText(c.changeMembers("--rules", "2"), "already")
	c.wantRefusal("never goes back", "members", "change", "--dir", dir, "--rules", "1")
}

func TestPartiesSwitchALedgerWithoutATree(t *testing.T) {
	c, plan := newCluster(t), filepath.Join(t.TempDir(), "plan.yaml")
	c.beginAsReleased("rules|base")
	check(t, c.Start(all...))
	c.at(0, "before\n", "submit")
	check(t, os.WriteFile(plan, []byte(c.mustRun("", "members", "propose", "--home", c.Home(0), "--keep", "--rules", "2")), 0o600))
	_, fingerprint, _ := strings.Cut(c.mustRun("", "members", "show", plan), "Fingerprint: ")
	c.mustRun("", "members", "approve", plan, "--fingerprint", strings.TrimSpace(fingerprint), "--dir", filepath.Dir(c.Home(0)))
	c.awaitTerm(1, all...)
	c.awaitPage(2, `"rules":2,"newestRules"`)
	c.at(2, "after\n", "submit")
	c.wantLedger("before\nafter\n", all...)
	c.wantText(c.mustRun(c.at(1, "", "proof", "get", "1"), "proof", "check", "--membership", plan, "-"), "after\n")
}
