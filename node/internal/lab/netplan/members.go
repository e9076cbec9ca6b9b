package netplan

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

// A group is the indexes of some members, in order. It never changes.
type group []int

func (g group) has(member int) bool { return slices.Contains(g, member) }

// A roster resolves selectors.
type roster struct {
	names    []string
	everyone group
	regions  map[string]group // by folded name
	// regionOf has each member's, as it is written.
	regionOf []string
}

var indexRange = regexp.MustCompile(`^([0-9]{1,9})(?: ?[-–] ?([0-9]{1,9}))?$`)

// fold makes names equal that differ only in case, in spacing, and in how accents are encoded.
func fold(name string) string {
	return strings.ToLower(norm.NFC.String(strings.Join(strings.Fields(name), " ")))
}

func (r *roster) one(selector wan.Selector) (group, error) {
	name := fold(string(selector))
	if region, ok := r.regions[name]; ok {
		return region, nil
	}
	if m := indexRange.FindStringSubmatch(name); m != nil {
		first, _ := strconv.Atoi(m[1]) // the pattern admits only numbers that fit
		last, _ := strconv.Atoi(cmp.Or(m[2], m[1]))
		if first > last || last >= len(r.names) {
			return nil, fmt.Errorf("%q is not within the members' indexes, 0-%d", selector, len(r.names)-1)
		}
		return r.everyone[first : last+1], nil
	}
	i := slices.IndexFunc(r.names, func(member string) bool { return fold(member) == name })
	if i < 0 {
		return nil, fmt.Errorf("%q is not a region, a member's name such as %s, an index or a range", selector, r.names[0])
	}
	return group{i}, nil
}

func (r *roster) union(selectors []wan.Selector) (group, error) {
	if len(selectors) == 0 {
		return nil, errors.New("select at least one member")
	}
	var union group
	for _, selector := range selectors {
		g, err := r.one(selector)
		if err != nil {
			return nil, err
		}
		union = append(union, g...)
	}
	slices.Sort(union)
	return slices.Compact(union), nil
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
		for _, member := range g {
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
		var g group
		for member := i; member < len(r.names); member += len(places) {
			g, r.regionOf[member] = append(g, member), place
		}
		r.regions[fold(place)] = g
	}
}
