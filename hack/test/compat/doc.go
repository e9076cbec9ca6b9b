// Package compat checks today's code against each release in the file releases, which it builds from
// the repository's history. docs/compatibility.md says what is promised. `make compat` runs it.
//
// Where a release has them, the observers, backups, proofs and changes of membership of both versions take part in the
// rollout, which ends with new keys. For 3405b44 it goes through 5d34fca, the way back stops all members, and a member
// that skips the step must say so.
//
// It fails if a member stalls, if an entry is lost, repeated or out of order, or if a promised name is gone, has another type
// or default, or accepts less.
package compat
