package proctest

import (
	"context"
	"path/filepath"
	"strings"
	"syscall"
)

// spare is a slot that no member takes.
const spare = 8

// restore runs a ledger of one member from a backup, in the spare slot, until stop is called.
func (c *cluster) restore(flags ...string) (stop func(), _ error) {
	c.t.Helper()
	dir := c.t.TempDir()
	_, port, _ := strings.Cut(c.Address(spare), ":")
	if _, err := c.dl("", append([]string{"restore", "--dir", dir, "--nodes", "1", "--port", port}, flags...)...); err != nil {
		return nil, err
	}
	check(c.t, c.StartAs(spare, c.Command(context.Background(), "node", "--home", filepath.Join(dir, "node-0"))))
	c.awaitPage(spare, `"phase": *"Active"`)
	return func() { check(c.t, c.Stop(syscall.SIGTERM, spare)) }, nil
}

// restoreAndRead returns what dl tail -o json prints of a restored ledger.
func (c *cluster) restoreAndRead(flags ...string) string {
	c.t.Helper()
	stop, err := c.restore(flags...)
	check(c.t, err)
	defer stop()
	return c.at(spare, "", "tail", "-o", "json")
}
