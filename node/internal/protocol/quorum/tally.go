package quorum

// A Tally counts the first value that each member has sent. The zero value is empty.
type Tally[V comparable] struct {
	voters Set
	groups []group[V]
}

type group[V comparable] struct {
	value   V
	members Set
}

// Add counts from for value, unless from has been counted. It returns how many stand behind value,
// and whether from has contradicted its earlier value.
func (t *Tally[V]) Add(from Member, value V) (count int, contradicts bool) {
	if t.voters.Has(from) {
		members := t.For(value)
		return members.Len(), !members.Has(from)
	}
	t.voters.Add(from)
	for i := range t.groups {
		if g := &t.groups[i]; g.value == value {
			g.members.Add(from)
			return g.members.Len(), false
		}
	}
	t.groups = append(t.groups, group[V]{value, Only(from)})
	return 1, false
}

// For returns the members that stand behind value.
func (t *Tally[V]) For(value V) Set {
	for i := range t.groups {
		if t.groups[i].value == value {
			return t.groups[i].members
		}
	}
	return Set{}
}

// Voters returns the members that have been counted.
func (t *Tally[V]) Voters() Set { return t.voters }
