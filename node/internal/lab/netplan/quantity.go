package netplan

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/quantity"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

// Bounds that keep all arithmetic, ours and the kernel's, from overflowing.
const (
	maxRate     = 100e9 // bytes a second
	maxDelay    = time.Minute
	maxInterval = time.Hour
	maxSpan     = 365 * 24 * time.Hour
)

var (
	withUnit = regexp.MustCompile(`^([0-9]*\.?[0-9]+) ?([^0-9.,\s].*)?$`)
	byteUnit = regexp.MustCompile(`^([kKMG]i?)?B/s$`)
	bitUnit  = regexp.MustCompile(`^(?i:([kmg]i?)?bit(/s)?)$`)
	// vagueUnit matches what some read as bytes and others as bits. To tc, mbps is megabytes.
	vagueUnit = regexp.MustCompile(`^(?i:([kmg]i?)?(b|bps|b/s|/s)?)$`)
	// number matches what programs and spreadsheets write, and not NaN, Inf or hexadecimal.
	number = regexp.MustCompile(`^\+?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,3})?$`)
)

var prefixes = map[string]struct {
	name  string
	scale float64
}{
	"":  {"", 1},
	"k": {"k", 1e3}, "m": {"M", 1e6}, "g": {"G", 1e9},
	"ki": {"Ki", 1 << 10}, "mi": {"Mi", 1 << 20}, "gi": {"Gi", 1 << 30},
}

// ParseRate returns a rate in bytes a second.
func ParseRate(rate wan.Rate) (float64, error) {
	if rate == "0" {
		return 0, nil
	}
	m := withUnit.FindStringSubmatch(strings.TrimSpace(string(rate)))
	if m == nil {
		return 0, fmt.Errorf("%q is not a rate such as 10MB/s or 80Mbit/s", rate)
	}
	scale, err := parseUnit(m[1], m[2])
	if err != nil {
		return 0, err
	}
	value, err := strconv.ParseFloat(m[1], 64)
	if err != nil || value*scale > maxRate {
		return 0, fmt.Errorf("%q is above the highest rate, 100GB/s", rate)
	}
	return value * scale, nil
}

// parseUnit returns the bytes a second that one unit stands for. amount is only for messages.
func parseUnit(amount, unit string) (float64, error) {
	if m := byteUnit.FindStringSubmatch(unit); m != nil {
		return prefixes[strings.ToLower(m[1])].scale, nil
	}
	if m := bitUnit.FindStringSubmatch(unit); m != nil {
		return prefixes[strings.ToLower(m[1])].scale / 8, nil
	}
	if m := vagueUnit.FindStringSubmatch(unit); m != nil {
		stem := amount + prefixes[strings.ToLower(m[1])].name
		return 0, fmt.Errorf("%q is ambiguous: write %sB/s for bytes or %sbit/s for bits", amount+unit, stem, stem)
	}
	return 0, fmt.Errorf("%q is not a unit of rate such as kB/s, MB/s, MiB/s or Mbit/s", unit)
}

// parseDuration returns fallback if text is empty, and otherwise a time from least to most.
func parseDuration(text wan.Duration, fallback, least, most time.Duration) (time.Duration, error) {
	if text == "" {
		return fallback, nil
	}
	d, err := quantity.ParseDuration(string(text))
	if err != nil {
		return 0, err
	}
	if d < least || d > most {
		return 0, fmt.Errorf("%q is not between %v and %v", text, least, most)
	}
	return d, nil
}

// ParsePercentage returns a fraction of one.
func ParsePercentage(text wan.Percentage) (float64, error) {
	digits, signed := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	value, ok := parseNumber(strings.TrimSpace(digits))
	switch {
	case ok && !signed && value > 0 && value <= 1:
		return 0, fmt.Errorf("%q is ambiguous: write %g%% or %.6g%%", text, value, value*100)
	case !ok || value > 100 || !signed && value != 0:
		return 0, fmt.Errorf("%q is not a percentage from 0%% to 100%%", text)
	}
	return value / 100, nil
}

// parseNumber reads a finite number that is not negative.
func parseNumber(text string) (float64, bool) {
	if !number.MatchString(text) {
		return 0, false
	}
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsInf(value, 0)
}
