// Package quorum names the members of a cluster, sets of them, and every threshold of the protocol.
package quorum

import (
	"cmp"
	"fmt"
	"slices"
)

// MaxMembers is the most that a Reed–Solomon code over GF(2^8) allows.
const MaxMembers = 256

// A Member is an index into the membership, from 0 to N−1.
type Member int

// Sizes holds N and f.
type Sizes struct {
	N int
	F int
}

// Validate reports whether N members can tolerate f faults.
func (s Sizes) Validate() error {
	if s.N < 1 || s.N > MaxMembers {
		return fmt.Errorf("a cluster has 1 to %d members, not %d", MaxMembers, s.N)
	}
	if s.F < 0 || s.N < 3*s.F+1 {
		return fmt.Errorf("%d members tolerate 0 to %d faults, not %d", s.N, (s.N-1)/3, s.F)
	}
	return nil
}

// Members is N, typed to be ranged over.
func (s Sizes) Members() Member { return Member(s.N) }

// Quorum is N−f: the most that one can wait for. Any two quorums share a correct member.
func (s Sizes) Quorum() int { return s.N - s.F }

// OneCorrect is f+1: so many include a correct member.
func (s Sizes) OneCorrect() int { return s.F + 1 }

// Amplifying is 2f+1: so many include f+1 correct members, whom every other one will hear.
func (s Sizes) Amplifying() int { return 2*s.F + 1 }

// Chunks is N−2f: the correct members in any quorum, and so the chunks that must rebuild a block.
func (s Sizes) Chunks() int { return s.N - 2*s.F }

// Reached returns the largest value that at least count of the values reach. It sorts values.
func Reached[T cmp.Ordered](values []T, count int) T {
	slices.Sort(values)
	return values[len(values)-count]
}
