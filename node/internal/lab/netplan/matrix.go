package netplan

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/wan"
)

var (
	// cornerUnit finds a unit in a table's corner, as in "Round trip (s)".
	cornerUnit = regexp.MustCompile(`(?i)[(\[](ns|us|µs|ms|s)[)\]]`)
	// thousands matches a number whose comma may be a decimal one or a thousands separator.
	thousands = regexp.MustCompile(`^[1-9][0-9]{0,2},[0-9]{3}\b`)
	// thousandsPoint is the same for a point, which is in doubt only in a table that has decimal commas.
	thousandsPoint = regexp.MustCompile(`^[1-9][0-9]{0,2}\.[0-9]{3}\b`)
)

func (c *compiler) matrix(m wan.Matrix) error {
	if !slices.Contains([]wan.Quantity{wan.QuantityRoundTrip, wan.QuantityDelay, wan.QuantityJitter, wan.QuantityLoss}, m.Of) {
		return fmt.Errorf("of: %q is not RoundTrip, Delay, Jitter or Loss", m.Of)
	}
	if (m.File == "") == (m.CSV == "") {
		return errors.New("file: give either file or csv")
	}
	text, field := m.CSV, "csv"
	if m.File != "" {
		var err error
		if text, err = c.text(m.File); err != nil {
			return fmt.Errorf("file: %w", err)
		}
		field = "file: " + m.File
	}
	t, err := parseTable(text)
	if err == nil {
		err = c.applyTable(t, m.Of, cmp.Or(m.File, "the matrix of "+string(m.Of)))
	}
	return inField(field, err)
}

// applyTable checks every cell between places that have a row and a column, though it uses only those that have members.
func (c *compiler) applyTable(t *table, of wan.Quantity, source string) error {
	whole, halves := t.places()
	c.deal(whole)
	homes, err := c.place(slices.Concat(whole, halves))
	if err != nil {
		return err
	}
	inUse := whole
	for _, place := range halves {
		if slices.Contains(homes, place) {
			inUse = append(inUse, place)
		} else {
			c.plan.notes = append(c.plan.notes, fmt.Sprintf("%s: %.40q has only a row or only a column, and is not used", source, place))
		}
	}
	setters, err := t.setters(inUse, of)
	if err != nil {
		return err
	}
	for from, sender := range homes {
		measured, hasOthers := false, false
		for to, receiver := range homes {
			set := setters[route{sender, receiver}]
			if set == nil {
				set = setters[route{receiver, sender}]
			}
			if set != nil {
				set(&c.plan.links[from][to])
			}
			measured, hasOthers = measured || set != nil && sender != receiver, hasOthers || sender != receiver
		}
		if hasOthers && !measured {
			c.plan.warnings = append(c.plan.warnings,
				fmt.Sprintf("%s has no value between %q and the other members' places, so the links of %s stay as they were", source, sender, c.names[from]))
		}
	}
	c.noteHomes(source, inUse, homes)
	return nil
}

type route struct{ from, to string }

func (t *table) setters(places []string, of wan.Quantity) (map[route]func(*Link), error) {
	var receivers []string
	var columns []int
	for _, place := range places {
		if column := indexOf(t.columns, place); column >= 0 {
			receivers, columns = append(receivers, place), append(columns, column)
		}
	}
	// All cells are seen before any is parsed, since one decimal comma casts doubt on the points.
	cells := map[string][]string{}
	var err error
	for _, place := range places {
		if r := t.row(place); r != nil {
			if cells[place], err = t.cells(r, columns); err != nil {
				return nil, err
			}
		}
	}
	setters := map[route]func(*Link){}
	for _, place := range places {
		for i, cell := range cells[place] {
			if setters[route{place, receivers[i]}], err = t.parseCell(cell, of); err != nil {
				return nil, fmt.Errorf("line %d, column %q: %w", t.row(place).line, receivers[i], err)
			}
		}
	}
	return setters, nil
}

func (c *compiler) noteHomes(source string, places, homes []string) {
	var rows []string
	for _, place := range places {
		var members []string
		for member, home := range homes {
			if home == place {
				members = append(members, c.names[member])
			}
		}
		if len(members) > 0 {
			rows = append(rows, fmt.Sprintf("%s has %s", place, strings.Join(members, ", ")))
		}
	}
	c.plan.notes = append(c.plan.notes, source+": "+strings.Join(rows, "; "))
}

// place returns that of each member.
func (c *compiler) place(places []string) ([]string, error) {
	homes := make([]string, len(c.names))
	var unused []string
	for _, place := range places {
		// A place that selects nobody is not in use. If it is a misspelling, a member is left over below.
		members, _ := c.one(wan.Selector(place))
		if len(members) == 0 {
			unused = append(unused, place)
		}
		for _, member := range members {
			if homes[member] != "" {
				return nil, fmt.Errorf("%s is in both %q and %q", c.names[member], homes[member], place)
			}
			homes[member] = place
		}
	}
	if member := slices.Index(homes, ""); member >= 0 {
		return nil, c.homeless(member, unused)
	}
	return homes, nil
}

func (c *compiler) homeless(member int, unused []string) error {
	name, problem := c.names[member], fmt.Sprintf("no row is for %s: name it, its index %d, or its region", c.names[member], member)
	if region := c.regionOf[member]; region != "" {
		name, problem = region, fmt.Sprintf("no row is for %s, or for its region %q", c.names[member], region)
	}
	if near := nearest(name, unused); near != "" {
		return fmt.Errorf("%s. The nearest is %q", problem, near)
	}
	return errors.New(problem)
}

// parseCell returns what a cell does to a link, or nil if it is empty.
func (t *table) parseCell(cell string, of wan.Quantity) (func(*Link), error) {
	if slices.Contains([]string{"", "-", "–", "—", "n/a", "na"}, strings.ToLower(cell)) {
		return nil, nil
	}
	if thousands.MatchString(cell) {
		return nil, fmt.Errorf("%q is ambiguous: write %s or %s", cell,
			strings.Replace(cell, ",", ".", 1), strings.Replace(cell, ",", "", 1))
	}
	if t.decimalCommas && thousandsPoint.MatchString(cell) {
		return nil, fmt.Errorf("%q is ambiguous beside decimal commas: write %s, or use decimal points throughout", cell, strings.Replace(cell, ".", "", 1))
	}
	cell = strings.Replace(cell, ",", ".", 1)
	value, bare := parseNumber(cell)
	if of == wan.QuantityLoss {
		if bare {
			cell += "%"
		}
		loss, err := ParsePercentage(wan.Percentage(cell))
		return func(l *Link) { l.Loss = loss }, err
	}
	if bare {
		unit := "ms"
		if m := cornerUnit.FindStringSubmatch(t.corner); m != nil {
			unit = strings.ToLower(m[1])
		}
		cell = strconv.FormatFloat(value, 'f', -1, 64) + unit
	}
	d, err := parseDuration(wan.Duration(cell), 0, 0, maxDelay)
	switch of {
	case wan.QuantityJitter:
		return func(l *Link) { l.Jitter = d }, err
	case wan.QuantityRoundTrip:
		d /= 2
	default:
	}
	return func(l *Link) { l.Delay = d }, err
}
