package proctest

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

var epochField = regexp.MustCompile(`"epoch":\d+`)

func TestPartiesRestoreALedgerThatNoneOfThemControls(t *testing.T) {
	c, dir := newCluster(t), t.TempDir()
	path := func(names ...string) string { return filepath.Join(dir, filepath.Join(names...)) }
	save := func(name, text string) { check(t, os.WriteFile(path(name), []byte(text), 0o600)) }
	save("token", c.mustRun("", "clients", "add", "billing", "--home", c.Home(1), "--role", "write"))
	check(t, c.Start(all...))
	c.at(0, "first\n", "submit")
	save("early.checkpoint", c.at(0, "", "proof", "checkpoint"))
	c.at(0, "", "backup", "--to", path("short"))
	c.mustRun("second\nthird\n", "submit", "--server", c.Address(1), "--token-file", path("token"))
	c.wantLedger("first\nsecond\nthird\n", 0, 2)
	c.at(0, "", "backup", "--to", path("ours"))
	c.at(2, "", "backup", "--to", path("theirs")) // whose times are another member's
	save("last.checkpoint", c.at(0, "", "proof", "checkpoint"))
	before := c.at(0, "", "tail", "-o", "json")
	c.at(0, "lost\n", "submit")
	save("lost.checkpoint", c.at(0, "", "proof", "checkpoint"))
	check(t, c.Stop(syscall.SIGKILL, all...))

	old := filepath.Join(c.Home(0), "membership.yaml")
	step := func(party, name string, more ...string) []string {
		return append([]string{"keys", name, "--dir", path(party, "keys"), "--exchange", path("public")}, more...)
	}
	deal := func(party, place string) {
		c.mustRun("", step(party, "deal", "--nodes", "4", "--continues", path(place), "--membership", old)...)
	}
	c.mustRun("", step("us", "new", "new-0="+c.Address(0), "new-1="+c.Address(1), "new-2="+c.Address(2))...)
	c.mustRun("", step("them", "new", "new-3="+c.Address(3))...)
	deal("us", "ours")
	deal("them", "short")
	c.wantRefusal("new-3 is refused: it is for a backup that ends after 1 entries, not after 3", step("us", "finish")...)
	check(t, os.Remove(path("public", "new-3.deal.yaml")))
	deal("them", "theirs")
	for _, party := range []string{"us", "them"} {
		c.wantText(c.mustRun("", step(party, "finish")...), "It continues entries 0 to 2 of ledger", "dl restore --home")
	}

	homes := []string{path("us/keys/new-0"), path("us/keys/new-1"), path("us/keys/new-2"), path("them/keys/new-3")}
	c.wantRefusal("this backup ends after 1 entries, not after 3", "restore", "--home", homes[3], "--from", path("short"))
	for i, place := range []string{"ours", "ours", "ours", "theirs"} {
		c.mustRun("", "restore", "--home", homes[i], "--from", path(place))
		check(t, c.StartAs(i, c.Command(context.Background(), "node", "--home", homes[i])))
	}
	c.at(3, "after\n", "submit")
	c.wantLedger("first\nsecond\nthird\nafter\n", all...)
	c.wantText(before, `"proposer":"node-1"`, `"client":"billing"`)
	if got, want := c.at(1, "", "tail", "-o", "json", "--count", "3"), epochField.ReplaceAllString(before, `"epoch":0`); got != want {
		t.Errorf("the restored ledger has\n%swant\n%s", got, want)
	}

	renewed := filepath.Join(homes[0], "membership.yaml")
	proven := c.mustRun(c.at(3, "", "proof", "get", "1"), "proof", "check", "--membership", renewed, "-o", "json", "-")
	c.wantText(proven, `"proposer":"node-1"`, `"client":"billing"`)
	continues := []string{"proof", "continues", "--membership", renewed, "--old-membership", old}
	c.wantText(c.at(3, "", slices.Concat(continues, []string{path("early.checkpoint")})...), "goes on from the first 1 entries")
	c.wantRefusal("the later ones are lost", slices.Concat(continues, []string{path("lost.checkpoint")})...)

	check(t, c.Stop(syscall.SIGTERM, all...))
	c.wantText(c.mustRun("", slices.Concat(continues, []string{path("last.checkpoint")})...), "goes on from the first 3 entries")
	c.wantRefusal("has already run", "restore", "--home", homes[0], "--from", path("ours"))
	if text, err := os.ReadFile(renewed); err != nil || !strings.Contains(string(text), "continues:") {
		t.Errorf("the membership is %s: %v", text, err)
	}
}
