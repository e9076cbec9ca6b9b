package proctest

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestALedgerIsShownToHaveOnlyGrown(t *testing.T) {
	c, dir := newCluster(t), t.TempDir()
	save := func(name, text string) string {
		path := filepath.Join(dir, name)
		check(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	check(t, c.Start(all...))
	c.at(0, "first\n", "submit")
	earlier := save("earlier", c.at(0, "", "proof", "checkpoint"))
	c.at(1, "second\n", "submit")
	later, membership := save("later", c.at(1, "", "proof", "consistency", earlier)), filepath.Join(c.Home(0), "membership.yaml")

	got, err := c.dl("", "proof", "check", "--membership", membership, "--since", earlier, later)
	if err != nil || !strings.Contains(got, "has only grown") {
		t.Errorf("%q, %v", got, err)
	}
	c.wantRefusal("with --since", "proof", "check", "--membership", membership, later)
}
