package quorum

import (
	"iter"
	"math/bits"
)

// A Set holds members. The zero value is empty.
type Set [MaxMembers / 64]uint64

// Only returns the set of one member.
func Only(m Member) (s Set) {
	s.Add(m)
	return s
}

// Add puts m in the set.
func (s *Set) Add(m Member) { s[m>>6] |= 1 << (m & 63) }

// Remove takes m out of the set.
func (s *Set) Remove(m Member) { s[m>>6] &^= 1 << (m & 63) }

// Has reports whether m is in the set.
func (s Set) Has(m Member) bool { return s[m>>6]&(1<<(m&63)) != 0 }

// Empty reports whether the set has no member.
func (s Set) Empty() bool { return s == Set{} }

// Len counts the members.
func (s Set) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// Or returns the union.
func (s Set) Or(t Set) Set {
	for i := range s {
		s[i] |= t[i]
	}
	return s
}

// And returns the intersection.
func (s Set) And(t Set) Set {
	for i := range s {
		s[i] &= t[i]
	}
	return s
}

// Without returns the members of s that are not in t.
func (s Set) Without(t Set) Set {
	for i := range s {
		s[i] &^= t[i]
	}
	return s
}

// All yields the members in rising order.
func (s Set) All() iter.Seq[Member] {
	return func(yield func(Member) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(Member(i<<6 + bits.TrailingZeros64(word))) {
					return
				}
			}
		}
	}
}
