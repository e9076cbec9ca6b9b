package compat

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// The cluster's slots after those of the first members.
const (
	joiner = members + iota
	firstObserver
	_
	restored
)

// A copier is one version's observer and backup, which follow the ledger through the whole rollout.
type copier struct {
	tree
	observer    int
	home, place string
}

func (r *rollout) membership() string { return filepath.Join(r.Home(0), "membership.yaml") }

func (r *rollout) addCopiers() {
	if !r.versions[0].hasTerms() {
		return
	}
	list := "version: 1\nobservers:\n"
	for i, v := range r.versions {
		c := copier{v, firstObserver + i, filepath.Join(r.t.TempDir(), "home"), r.t.TempDir()}
		_, listed, _ := strings.Cut(r.command(v, "", "keys", "observer", "of-"+v.name, "--membership", r.membership(), "--home", c.home, "--listen", r.Address(c.observer)), "observers:\n")
		list += listed
		r.copiers = append(r.copiers, c)
		r.startAs(v, c.observer, c.home)
	}
	for member := range members {
		check(r.t, os.WriteFile(filepath.Join(r.Home(member), "observers.yaml"), []byte(list), 0o600))
		// This prunes nothing, but a backup leaves its hold in the data that the release goes back to.
		config := filepath.Join(r.Home(member), "config.yaml")
		check(r.t, os.WriteFile(config, append(read(r.t, config), "retention: {maxBytes: 1GB}\n"...), 0o600))
	}
}

func (r *rollout) startAs(v tree, slot int, home string) {
	check(r.t, r.StartAs(slot, r.Using(v.program("dl")).Command(context.Background(), "node", "--home", home)))
}

// copyWithEachVersion has each version back up, and check the proofs that either gets. The members take turns.
func (r *rollout) copyWithEachVersion() {
	for _, c := range r.copiers {
		r.dl(c.tree, r.stage%members, "", "backup", "--to", c.place)
		proof := r.dl(c.tree, (r.stage+1)%members, "", "proof", "get", "0")
		for _, checker := range r.copiers {
			r.command(checker.tree, proof, "proof", "check", "--membership", r.membership(), "-")
		}
	}
}

// checkBackups has each version read every byte that each has backed up.
func (r *rollout) checkBackups() {
	for _, c := range r.copiers {
		for _, reader := range r.versions {
			r.command(reader, "", "backup", "check", "--from", c.place, "--membership", r.membership())
		}
	}
}

// checkCopies wants the whole ledger in each version's observer and backup. After a change of the members, only
// today's code need read today's backup.
func (r *rollout) checkCopies(ledger string) {
	want := func(slot int, what string, writer, reader tree) {
		if r.dl(reader, slot, "", "tail", "--from", "0", "--count", strconv.Itoa(strings.Count(ledger, "\n"))) != ledger {
			r.t.Errorf("%s reads another ledger from the %s of %s", reader, what, writer)
		}
		check(r.t, r.Stop(syscall.SIGTERM, slot))
	}
	_, port, _ := strings.Cut(r.Address(restored), ":")
	for _, c := range r.copiers {
		want(c.observer, "observer", c.tree, c.tree)
		for _, v := range r.versions {
			r.startAs(v, c.observer, c.home)
			want(c.observer, "observer", c.tree, v)
		}
		r.dl(c.tree, 0, "", "backup", "--to", c.place)
		for _, reader := range slices.Compact([]tree{c.tree, r.versions[1]}) {
			dir := r.t.TempDir()
			r.command(reader, "", "restore", "--from", c.place, "--membership", r.membership(), "--dir", dir, "--nodes", "1", "--port", port)
			r.startAs(reader, restored, filepath.Join(dir, "node-0"))
			want(restored, "backup", c.tree, reader)
		}
	}
}
