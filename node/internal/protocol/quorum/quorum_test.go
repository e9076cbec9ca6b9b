package quorum

import (
	"slices"
	"testing"
)

func TestThresholdsHoldForEverySize(t *testing.T) {
	for n := 0; n <= MaxMembers+1; n++ {
		for f := -1; f <= n; f++ {
			s := Sizes{n, f}
			if valid := n >= 1 && n <= 256 && f >= 0 && n > 3*f; valid != (s.Validate() == nil) {
				t.Fatalf("%+v: %v", s, s.Validate())
			} else if !valid {
				continue
			}
			for claim, holds := range map[string]bool{
				"two quorums share a correct member":  2*s.Quorum()-n > f,
				"the correct members are a quorum":    s.Quorum() <= n-f,
				"the liars alone are not one correct": s.OneCorrect() > f,
				"an amplifying set is heard by all":   s.Amplifying()-f >= s.OneCorrect() && s.Amplifying() <= n-f,
				"a quorum holds enough chunks":        s.Quorum()-f >= s.Chunks(),
			} {
				if !holds {
					t.Fatalf("%+v: it is false that %s", s, claim)
				}
			}
		}
	}
}

func TestSet(t *testing.T) {
	s := Only(255).Or(Only(64)).Or(Only(0)).Or(Only(63))
	s.Remove(63)
	if got := slices.Collect(s.All()); !slices.Equal(got, []Member{0, 64, 255}) || s.Len() != 3 || !s.Without(s).Empty() || s.And(Only(64)) != Only(64) {
		t.Errorf("the set is %v", got)
	}
}

func TestATallyCountsEachMemberOnce(t *testing.T) {
	var tally Tally[string]
	for _, step := range []struct {
		from        Member
		value       string
		count       int
		contradicts bool
	}{{0, "a", 1, false}, {0, "a", 1, false}, {1, "b", 1, false}, {0, "b", 1, true}, {2, "a", 2, false}} {
		if count, contradicts := tally.Add(step.from, step.value); count != step.count || contradicts != step.contradicts {
			t.Errorf("%+v gives %d, %t", step, count, contradicts)
		}
	}
}
