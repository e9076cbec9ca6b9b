package netplan

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A group says, for each member, whether it belongs.
type group []bool

func (g group) indexes() []int {
	var indexes []int
	for i, in := range g {
		if in {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// A roster resolves selectors.
type roster struct {
	names   []string
	regions map[string]group // by folded name
	// regionOf has each member's, as it is written.
	regionOf []string
}

var indexRange = regexp.MustCompile(`^([0-9]{1,9})(?: ?[-–] ?([0-9]{1,9}))?$`)

// fold makes names equal that differ only in case, in spacing, and in how accents are encoded.
func fold(name string) string {
	return strings.ToLower(norm.NFC.String(strings.Join(strings.Fields(name), " ")))
}

func (r *roster) all() group { return slices.Repeat(group{true}, len(r.names)) }

func (r *roster) one(selector wan.Selector) (group, error) {
	name := fold(string(selector))
	if region, ok := r.regions[name]; ok {
		return region, nil
	}
	g := make(group, len(r.names))
	if m := indexRange.FindStringSubmatch(name); m != nil {
		first, _ := strconv.Atoi(m[1]) // the pattern admits only numbers that fit
		last := first
		if m[2] != "" {
			last, _ = strconv.Atoi(m[2])
		}
		if first > last || last >= len(g) {
			return nil, fmt.Errorf("%q is not within the members' indexes, 0-%d", selector, len(g)-1)
		}
		for i := first; i <= last; i++ {
			g[i] = true
		}
		return g, nil
	}
	i := slices.IndexFunc(r.names, func(member string) bool { return fold(member) == name })
	if i < 0 {
		return nil, fmt.Errorf("%q is not a region, a member's name such as %s, an index or a range", selector, r.names[0])
	}
	g[i] = true
	return g, nil
}

func (r *roster) union(selectors []wan.Selector) (group, error) {
	if len(selectors) == 0 {
		return nil, errors.New("select at least one member")
	}
	union := make(group, len(r.names))
	for _, selector := range selectors {
		g, err := r.one(selector)
		if err != nil {
			return nil, err
		}
		for _, i := range g.indexes() {
			union[i] = true
		}
	}
	return union, nil
}

func (r *roster) define(regions []wan.Region) error {
	r.regionOf = make([]string, len(r.names))
	for i, region := range regions {
		name := fold(region.Name)
		if _, err := r.one(wan.Selector(name)); err == nil || name == "" || indexRange.MatchString(name) {
			return fmt.Errorf("regions[%d].name: %q must differ from indexes, members and other regions", i, region.Name)
		}
		g, err := r.union(region.Members)
		if err != nil {
			return fmt.Errorf("regions[%d].members: %w", i, err)
		}
		for _, member := range g.indexes() {
			if r.regionOf[member] != "" {
				return fmt.Errorf("regions[%d].members: %s is already in %q", i, r.names[member], r.regionOf[member])
			}
			r.regionOf[member] = region.Name
		}
		r.regions[name] = g
	}
	return nil
}

// deal makes regions of places, with the members dealt over them in turn. It does nothing if regions
// are defined, or if the places are members.
func (r *roster) deal(places []string) {
	if len(r.regions) > 0 || slices.ContainsFunc(places, func(place string) bool {
		_, err := r.one(wan.Selector(place))
		return err == nil || indexRange.MatchString(fold(place))
	}) {
		return
	}
	for i, place := range places {
		g := make(group, len(r.names))
		for member := i; member < len(g); member += len(places) {
			g[member], r.regionOf[member] = true, place
		}
		r.regions[fold(place)] = g
	}
}
