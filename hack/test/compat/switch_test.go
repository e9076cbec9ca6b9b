package compat

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
)

// switchRules takes the ledger to version 2 of the rules, which an old release does not have. That release must hold the
// switch up as a member, and say that it is too old wherever else it runs.
func (r *rollout) switchRules(old, today tree) {
	dir, copiers := filepath.Dir(r.Home(0)), r.copiers
	r.copiers = nil
	for member, v := range []tree{old, today, today, today} {
		check(r.t, r.Stop(syscall.SIGTERM, member))
		check(r.t, r.Using(v.program("dl")).Start(member))
		r.awaitWhole()
	}
	for _, c := range copiers {
		r.startAs(c.tree, c.observer, c.home)
	}
	last := strconv.Itoa(strings.Count(r.checkLedgers(today), "\n") - 1)
	oldProof := r.dl(old, 0, "", "proof", "get", last)
	r.proveAcrossVersions(old, today, last, oldProof)
	ask := func() {
		r.command(today, "", "members", "change", "--dir", dir, "--rules", "2")
		r.awaitMembersStatus(today, 1, "do not say so: node-0.")
	}

	ask()
	r.awaitOutput(today, 0, "format 2 is newer", "status")
	r.useWithEachVersion()
	r.command(today, "", "members", "cancel", "--dir", dir)
	r.awaitMembersStatus(today, 1, "No change is under way")
	r.awaitWhole()
	check(r.t, r.Stop(syscall.SIGTERM, 1))
	r.wantRefusal(old, "", "it has format 3", "node", "--home", r.Home(1))
	check(r.t, r.Using(today.program("dl")).Start(1))
	r.awaitWhole()

	ask()
	check(r.t, r.Stop(syscall.SIGTERM, 0))
	check(r.t, r.Using(today.program("dl")).Start(0))
	for member := range members {
		r.awaitOutput(today, member, `"rules":2,"newestRules"`, "status", "-o", "json")
	}
	r.awaitWhole()
	r.useWithEachVersion()
	ledger := r.checkLedgers(today)

	checkProof, newProof := []string{"proof", "check", "--membership", r.membership(), "-"}, r.dl(today, 0, "", "proof", "get", last)
	r.command(old, oldProof, checkProof...)
	r.command(today, oldProof, checkProof...)
	r.command(today, newProof, checkProof...)
	r.wantRefusal(old, newProof, "a newer release may read", checkProof...)
	for _, c := range copiers {
		r.takeUpCopies(c, today, ledger)
	}

	fresh := r.t.TempDir()
	r.command(today, "", "init", "--dir", fresh, "--nodes", "1")
	r.wantRefusal(old, "", "format 3 is newer", "node", "--home", filepath.Join(fresh, "node-0"))
}

// takeUpCopies has today's release go on with an observer and a backup from before the switch.
func (r *rollout) takeUpCopies(c copier, today tree, ledger string) {
	count := strings.Count(ledger, "\n")
	if c.tree != today {
		r.awaitOutput(c.tree, c.observer, "the ledger has version 2 of the rules", "status")
		r.wantRefusal(c.tree, "", "newer release", "backup", "--to", c.place, "--server", r.Address(0))
		check(r.t, r.Stop(syscall.SIGTERM, c.observer))
		r.startAs(today, c.observer, c.home)
	}
	if r.dl(today, c.observer, "", "tail", "--from", "0", "--count", strconv.Itoa(count)) != ledger {
		r.t.Errorf("the observer of %s has another ledger after the switch", c.tree)
	}
	r.dl(today, 0, "", "backup", "--to", c.place)
	if out := r.command(today, "", "backup", "check", "--from", c.place, "--membership", r.membership()); !strings.Contains(out, fmt.Sprint("entries 0 to ", count-1)) {
		r.t.Errorf("the backup of %s, with %d entries: %s", c.tree, count, out)
	}
	if c.tree != today {
		r.wantRefusal(c.tree, "", "upgrade dl", "backup", "check", "--from", c.place, "--membership", r.membership())
		r.wantRefusal(c.tree, "", "upgrade dl", "restore", "--from", c.place, "--membership", r.membership(), "--dir", filepath.Join(r.t.TempDir(), "restored"), "--nodes", "1")
		r.wantRefusal(c.tree, "", "upgrade dl", "backup", "--to", c.place, "--server", r.Address(0))
	}
}

func (r *rollout) wantRefusal(v tree, input, why string, args ...string) {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), patience)
	defer cancel()
	if _, err := r.Using(v.program("dl")).Run(ctx, strings.NewReader(input), args...); !strings.Contains(fmt.Sprint(err), why) {
		r.t.Errorf("%s's %v gives %v, want %q", v, args, err, why)
	}
}

// proveAcrossVersions runs under rules 1, with the old release as member 0. That release must take today's proof,
// with its origin and its log's signature. Its own proof says less, and nothing false.
func (r *rollout) proveAcrossVersions(old, today tree, index, oldProof string) {
	checkProof := []string{"proof", "check", "--membership", r.membership(), "-o", "json", "-"}
	newProof := r.dl(today, 1, "", "proof", "get", index)
	entry := strings.TrimSuffix(r.command(old, newProof, checkProof...), "}\n")
	for proof, proposer := range map[string]string{newProof: `"proposer":"node-`, oldProof: `"proposer":""`} {
		if got := r.command(today, proof, checkProof...); !strings.HasPrefix(got, entry+`,"existedBy":"2`) || !strings.Contains(got, proposer) {
			r.t.Errorf("%s finds %s, and today's code %s, where it should have %s", old, entry, got, proposer)
		}
	}
}
