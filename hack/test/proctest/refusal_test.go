package proctest

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

// snapshot returns the content of every file under dir.
func snapshot(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := os.ReadFile(path)
		files[path] = string(content)
		return err
	}))
	return files
}

// refuses checks that node 0 will not start with some files of its home changed, and leaves its data alone.
func (c *cluster) refuses(cause string, changes map[string][]byte) {
	c.t.Helper()
	const node = 0
	data := filepath.Join(c.Home(node), "data")
	for name, content := range changes {
		path := filepath.Join(c.Home(node), name)
		original := c.file(node, name)
		defer func() { check(c.t, os.WriteFile(path, original, 0o600)) }()
		check(c.t, os.WriteFile(path, content, 0o600))
	}
	before := snapshot(c.t, data)
	_, err := c.dl("", "node", "--home", c.Home(node))
	if message := fmt.Sprint(err); !strings.Contains(message, "exit status 1") || !strings.Contains(message, cause) {
		c.t.Errorf("got %v, want a refusal with %q", err, cause)
	}
	if !maps.Equal(before, snapshot(c.t, data)) {
		c.t.Errorf("the refusal with %q changed the data directory", cause)
	}
}

func (c *cluster) file(node int, name string) []byte {
	c.t.Helper()
	content, err := os.ReadFile(filepath.Join(c.Home(node), name))
	check(c.t, err)
	return content
}

func TestNodeRefusesWhatIsNotItsOwn(t *testing.T) {
	c, other := newCluster(t), newCluster(t)
	check(t, c.Start(all...))
	c.at(0, "before\n", "submit")
	c.wantLedger("before\n", all...)
	check(t, c.Stop(syscall.SIGTERM, 0))

	foreignKeys := other.file(0, config.KeysFile)
	c.refuses("another cluster's keys", map[string][]byte{config.KeysFile: foreignKeys})
	c.refuses("it belongs to another cluster", map[string][]byte{config.KeysFile: foreignKeys, config.MembershipFile: other.file(0, config.MembershipFile)})
	check(t, c.Stop(syscall.SIGTERM, 1))
	c.refuses("node-1", map[string][]byte{config.KeysFile: c.file(1, config.KeysFile), config.ConfigFile: c.file(1, config.ConfigFile)})
	for _, name := range []string{config.ConfigFile, config.MembershipFile, config.KeysFile} {
		newer := regexp.MustCompile(`(?m)^version: \d+`).ReplaceAll(c.file(0, name), []byte("version: 99"))
		c.refuses("format 99 is newer", map[string][]byte{name: newer})
	}
	const identity = "data/identity.json"
	c.refuses("it has format 99", map[string][]byte{identity: regexp.MustCompile(`"version":\d+`).ReplaceAll(c.file(0, identity), []byte(`"version":99`))})

	check(t, c.Start(0, 1))
	c.at(0, "after\n", "submit")
	if _, err := c.dl("", "node", "--home", c.Home(0)); !strings.Contains(fmt.Sprint(err), "exit status 1") {
		t.Errorf("a second process on one home: %v", err)
	}
	c.wantLedger("before\nafter\n", all...)
}

func TestWipedMemberRejoins(t *testing.T) {
	c := newCluster(t)
	check(t, c.Start(all...))
	c.at(3, "its own\n", "submit")
	c.at(0, "another's\n", "submit")
	check(t, c.Stop(syscall.SIGKILL, 3))
	check(t, os.RemoveAll(filepath.Join(c.Home(3), "data")))
	check(t, c.Start(3))
	c.at(3, "after the wipe\n", "submit")

	// Without member 0, nothing is agreed unless the wiped member votes again.
	check(t, c.Stop(syscall.SIGKILL, 0))
	c.at(1, "with its vote\n", "submit")
	c.wantLedger("its own\nanother's\nafter the wipe\nwith its vote\n", 1, 2, 3)
}
