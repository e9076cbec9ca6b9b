package netplan

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// parseTimeAndRate reads lines of two numbers. Each rate holds until the next line's time, so the last line only ends the trace.
func parseTimeAndRate(text string, scale float64, tick time.Duration) (*Profile, error) {
	p, began := new(Profile), false
	var first, last, rate float64
	for line, value := range column(text, isHeading) {
		at, next, err := twoNumbers(value)
		if !began {
			first, last, began = at, at, true
		}
		end := (at - first) * float64(tick)
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %w", line, err)
		case at < last:
			return nil, fmt.Errorf("line %d: %g is less than the line before, but times must not fall", line, at)
		case next*scale > maxRate:
			return nil, fmt.Errorf("line %d: %g is above the highest rate, 100GB/s: check the unit", line, next)
		case end > float64(maxSpan):
			return nil, fmt.Errorf("line %d: the trace is longer than a year: check timeUnit", line)
		}
		if until := time.Duration(end).Round(time.Microsecond); until > p.length() {
			p.extend(rate, until)
		}
		last, rate = at, next*scale
	}
	if p.length() == 0 {
		return nil, errors.New("the trace needs lines with two different times")
	}
	return p, nil
}

// isHeading does not take a line for a title if only its time is damaged.
func isHeading(line string, isFirst bool) bool {
	const mostDamagedFields = 3 // as in "about 0 2.5"
	fields := fieldsOf(line)
	return isTitle(line, isFirst) && (len(fields) > mostDamagedFields || !number.MatchString(fields[len(fields)-1]))
}

func fieldsOf(line string) []string {
	return strings.FieldsFunc(line, func(r rune) bool { return isPadding(r) || r == ',' })
}

func twoNumbers(line string) (first, second float64, err error) {
	fields := fieldsOf(line)
	if len(fields) != 2 {
		return 0, 0, fmt.Errorf("%.40q is not a time and a rate: use two columns, decimal points and no units", line)
	}
	first, isTime := parseNumber(fields[0])
	second, isRate := parseNumber(fields[1])
	if !isTime || !isRate {
		return 0, 0, fmt.Errorf("%.40q is not two numbers of 0 or more", line)
	}
	return first, second, nil
}

// parseIperf3 goes by each interval's length, since its clock starts again after those that -O omits.
func parseIperf3(text string) (*Profile, error) {
	var output struct {
		Error     string
		Intervals []struct {
			Sum struct {
				Seconds       float64
				BitsPerSecond *float64 `json:"bits_per_second"`
				Omitted       bool
			}
		}
	}
	if err := json.Unmarshal([]byte(text), &output); err != nil {
		return nil, fmt.Errorf("it is not the whole output of one iperf3 --json: %w", err)
	}
	p := new(Profile)
	for i, interval := range output.Intervals {
		sum := interval.Sum
		if sum.BitsPerSecond == nil || *sum.BitsPerSecond < 0 || *sum.BitsPerSecond/8 > maxRate || sum.Seconds < 0 || sum.Seconds > (maxSpan-p.length()).Seconds() {
			return nil, fmt.Errorf("intervals[%d].sum: it needs seconds, and bits_per_second of up to 100GB/s", i)
		}
		if length := time.Duration(sum.Seconds * float64(time.Second)).Round(time.Microsecond); length > 0 && !sum.Omitted {
			p.extend(*sum.BitsPerSecond/8, p.length()+length)
		}
	}
	switch {
	case p.length() > 0:
		return p, nil
	case output.Error != "":
		return nil, fmt.Errorf("iperf3 measured nothing: %.200s", output.Error)
	}
	return nil, errors.New("it has no intervals: run iperf3 --json without -i 0")
}
