package config

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

// A Size is a number of bytes. Files write it bare or with a unit: 150KB, 1.5 GB, 32MiB, 10Gi.
type Size int64

// units are in descending order.
var units = []struct {
	name  string
	bytes Size
}{
	{"TiB", 1 << 40}, {"TB", 1e12}, {"GiB", 1 << 30}, {"GB", 1e9},
	{"MiB", 1 << 20}, {"MB", 1e6}, {"KiB", 1 << 10}, {"KB", 1e3}, {"B", 1},
}

var sizeSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?)[\s\pZ]*([A-Za-z]*)$`)

// String uses the largest unit that loses nothing.
func (s Size) String() string {
	for _, unit := range units {
		if s != 0 && s%unit.bytes == 0 {
			return fmt.Sprintf("%d%s", s/unit.bytes, unit.name)
		}
	}
	return "0"
}

// MarshalText implements [encoding.TextMarshaler].
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (s *Size) UnmarshalText(text []byte) error {
	match := sizeSyntax.FindStringSubmatch(string(text))
	if match == nil {
		return fmt.Errorf("%q is not a size: write a number and a unit, such as 150KB or 1.5GiB", text)
	}
	number, name := match[1], strings.ToUpper(match[2])
	if len(name) == 1 && strings.ContainsAny(name, "KMGT") {
		return fmt.Errorf("%q is ambiguous: write %s%sB for powers of 1000, or %[2]s%[3]siB for powers of 1024", text, number, name)
	}
	for _, unit := range units {
		if strings.TrimSuffix(name, "B") != strings.TrimSuffix(strings.ToUpper(unit.name), "B") {
			continue
		}
		value, ok := new(big.Rat).SetString(number)
		if !ok || unit.bytes == 1 && strings.Contains(number, ".") {
			return fmt.Errorf("%q is not a whole number of bytes", text)
		}
		value.Mul(value, big.NewRat(int64(unit.bytes), 1))
		bytes := new(big.Int).Quo(value.Num(), value.Denom())
		if !bytes.IsInt64() {
			return fmt.Errorf("%q is too large", text)
		}
		*s = Size(bytes.Int64())
		return nil
	}
	return fmt.Errorf("%q has an unknown unit: use B, KB, MB, GB, TB, KiB, MiB, GiB or TiB", text)
}
