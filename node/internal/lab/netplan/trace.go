package netplan

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

const (
	// mahimahiBytes is what one line of a Mahimahi trace lets through.
	mahimahiBytes = 1500
	// maxTitleLines is how much text may stand above the numbers of a trace or a matrix.
	maxTitleLines = 4
)

// failedCell matches what a spreadsheet writes where a formula has failed, which looks like a comment.
var failedCell = regexp.MustCompile(`^#(N/A|NV|[\p{Lu}/0¡¿]+[!?])$`)

// parserOf checks that a trace has the settings of its format, and no others.
func parserOf(t *wan.Trace) (func(text string) (*Profile, error), error) {
	if t.TimeUnit != "" && t.Format != wan.TraceTimeAndRate {
		return nil, fmt.Errorf("timeUnit: only %s takes one", wan.TraceTimeAndRate)
	}
	switch t.Format {
	case wan.TraceMahimahi, wan.TraceIperf3:
		if t.Unit != "" || t.Interval != "" {
			return nil, fmt.Errorf("format: %s takes neither a unit nor an interval", t.Format)
		}
		if t.Format == wan.TraceIperf3 {
			return parseIperf3, nil
		}
		return parseMahimahi, nil
	case wan.TraceSamples:
		if t.Unit == "" || t.Interval == "" {
			return nil, errors.New("format: Samples needs a unit, such as Mbit/s, and an interval, such as 1s")
		}
		scale, unitErr := parseUnit("", t.Unit)
		interval, intervalErr := parseDuration(t.Interval, 0, time.Millisecond, maxInterval)
		return func(text string) (*Profile, error) { return parseSamples(text, scale, interval) }, cmp.Or(inField("unit", unitErr), inField("interval", intervalErr))
	case wan.TraceTimeAndRate:
		if t.Unit == "" || t.Interval != "" {
			return nil, errors.New("format: TimeAndRate needs a unit, such as Mbit/s, and takes no interval")
		}
		scale, err := parseUnit("", t.Unit)
		if err != nil {
			return nil, fmt.Errorf("unit: %w", err)
		}
		tick, known := map[string]time.Duration{"": time.Second, "s": time.Second, "ms": time.Millisecond}[t.TimeUnit]
		if !known {
			return nil, fmt.Errorf("timeUnit: %q is neither s nor ms", t.TimeUnit)
		}
		return func(text string) (*Profile, error) { return parseTimeAndRate(text, scale, tick) }, nil
	}
	return nil, fmt.Errorf("format: %q is not %s, %s, %s or %s", t.Format, wan.TraceMahimahi, wan.TraceSamples, wan.TraceTimeAndRate, wan.TraceIperf3)
}

func (c *compiler) trace(t *wan.Trace) (supply, error) {
	parse, err := parserOf(t)
	if err != nil {
		return nil, err
	}
	text, err := c.text(t.File)
	if err != nil {
		return nil, fmt.Errorf("file: %w", err)
	}
	profile, err := parse(text)
	if err != nil {
		return nil, fmt.Errorf("file: %s: %w", t.File, err)
	}
	mean := profile.Mean()
	note := fmt.Sprintf("%s: the mean is %.2f Mbit/s, or %.2f MB/s, and it repeats after %v", t.File, mean*8/1e6, mean/1e6, profile.length())
	if !slices.Contains(c.plan.notes, note) {
		c.plan.notes = append(c.plan.notes, note)
	}
	return func(_, _, _ int) *Profile { return profile }, nil
}

func (c *compiler) text(name string) (string, error) {
	if name == "" {
		return "", errors.New("missing")
	}
	data, err := c.files(name)
	if err != nil {
		return "", err
	}
	text, err := textfile.Decode(data)
	return string(text), inField(name, err)
}

// column yields the values of a file with one on each line, and their line numbers. It passes over
// blank lines, comments, a title, and the quotes and empty cells that a spreadsheet adds.
func column(text string, isTitle func(line string, isFirst bool) bool) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number, titles := 0, maxTitleLines
		for line := range strings.Lines(text) {
			number++
			// A leading comma stays: it may be a decimal one.
			value := strings.TrimRightFunc(line, func(r rune) bool { return isPadding(r) || r == ',' })
			value = strings.TrimLeftFunc(value, isPadding)
			if value == "" || value[0] == '#' && !failedCell.MatchString(fieldsOf(value)[0]) {
				continue
			}
			if titles > 0 && isTitle(value, titles == maxTitleLines) {
				titles--
				continue
			}
			titles = 0
			if !yield(number, value) {
				return
			}
		}
	}
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '"' || r == ';' }

// isTitle tells words from a value that is damaged or missing, which must not be passed over.
// Only the first title may be one word and a number, as "Run 3" is: later, that could be "about 3".
func isTitle(line string, isFirst bool) bool {
	if words := strings.Fields(line); failedCell.MatchString(line) || !isFirst && len(words) == 2 && number.MatchString(words[1]) {
		return false
	}
	switch strings.ToLower(line) {
	case "nan", "inf", "infinity", "n/a", "na", "null":
		return false
	}
	first := strings.IndexFunc(line, func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) })
	return first >= 0 && strings.IndexFunc(line, unicode.IsLetter) == first
}

// parseMahimahi reads a trace whose last line is also its period, so that this line and the lines
// that say 0 fall on the same millisecond.
func parseMahimahi(text string) (*Profile, error) {
	var times []int64
	for line, value := range column(text, isTitle) {
		ms, err := strconv.ParseInt(value, 10, 64)
		if err != nil || ms < 0 || ms > maxSpan.Milliseconds() {
			return nil, fmt.Errorf("line %d: %.40q is not a whole number of milliseconds", line, value)
		}
		if len(times) > 0 && ms < times[len(times)-1] {
			return nil, fmt.Errorf("line %d: %d is less than the line before, but times must not fall", line, ms)
		}
		times = append(times, ms)
	}
	if len(times) == 0 || times[len(times)-1] == 0 {
		return nil, errors.New("the trace has no time after 0, and so no length")
	}
	period, packets := times[len(times)-1], 0
	for len(times) > 0 && times[len(times)-1] == period {
		times, packets = times[:len(times)-1], packets+1
	}
	p, current := new(Profile), int64(0)
	for _, ms := range append(times, period) {
		if ms > current {
			p.extend(float64(packets)*mahimahiBytes*1000, time.Duration(current+1)*time.Millisecond)
			if ms > current+1 {
				p.extend(0, time.Duration(ms)*time.Millisecond)
			}
			current, packets = ms, 0
		}
		packets++
	}
	return p, nil
}

func parseSamples(text string, scale float64, interval time.Duration) (*Profile, error) {
	p, end := new(Profile), time.Duration(0)
	for line, value := range column(text, isTitle) {
		sample, ok := parseNumber(value)
		switch {
		case !ok && strings.ContainsAny(value, ",;\t "):
			return nil, fmt.Errorf("line %d: %.40q is not one number: use one column, a decimal point and no unit, or the format TimeAndRate", line, value)
		case !ok:
			return nil, fmt.Errorf("line %d: %.40q is not a number of 0 or more", line, value)
		case sample*scale > maxRate:
			return nil, fmt.Errorf("line %d: %.40s is above the highest rate, 100GB/s: check the unit", line, value)
		case end >= maxSpan:
			return nil, fmt.Errorf("line %d: the trace is longer than a year", line)
		}
		end += interval
		p.extend(sample*scale, end)
	}
	if end == 0 {
		return nil, errors.New("the trace has no samples")
	}
	return p, nil
}
