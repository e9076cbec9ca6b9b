// Package survey measures saturated clusters on networks that are drawn at random. A list of scenarios gets
// tuned to, and a survey with a fresh seed cannot be.
package survey

import (
	"cmp"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

//go:embed surveys/*.yaml
var builtIn embed.FS

// standard is the built-in survey that gives every other its defaults.
const standard = "standard"

// A Survey says what networks are drawn from. Each entry of a list is equally likely.
type Survey struct {
	Title    string `yaml:"title"`
	Networks int    `yaml:"networks"`
	Seed     int64  `yaml:"seed"`

	Nodes []int               `yaml:"nodes"`
	Delay Range[wan.Duration] `yaml:"delay"`
	// Jitter is a share of the delay.
	Jitter    Range[wan.Percentage] `yaml:"jitter"`
	Bandwidth Range[wan.Rate]       `yaml:"bandwidth"`
	Queue     Range[wan.Duration]   `yaml:"queue"`
	// Lossy is the share of the networks that have Loss.
	Lossy     wan.Percentage        `yaml:"lossy"`
	Loss      Range[wan.Percentage] `yaml:"loss"`
	LossBurst []int                 `yaml:"lossBurst"`
	// Uneven draws a link for each member and a path for each pair, rather than one for all.
	Uneven bool `yaml:"uneven"`
	// Variation is the standard deviation of each link's rate over time, as a share of its mean.
	Variation wan.Percentage `yaml:"variation"`

	TransactionBytes config.Size   `yaml:"transactionBytes"`
	InFlightBytes    config.Size   `yaml:"inFlightBytes"`
	WarmUp           time.Duration `yaml:"warmUp"`
	Duration         time.Duration `yaml:"duration"`
}

// A Range is drawn from log-uniformly, or uniformly if it begins at zero.
type Range[T ~string] struct {
	From T `yaml:"from" required:"true"`
	To   T `yaml:"to" required:"true"`
}

// BuiltIn returns the names of the surveys that need no file.
func BuiltIn() []string {
	paths, _ := fs.Glob(builtIn, "surveys/*.yaml") // the pattern is valid
	for i, path := range paths {
		paths[i] = strings.TrimSuffix(filepath.Base(path), ".yaml")
	}
	return paths
}

// Text returns a built-in survey, or else the content of the file of that name.
func Text(name string) ([]byte, error) {
	if slices.Contains(BuiltIn(), name) {
		return builtIn.ReadFile("surveys/" + name + ".yaml")
	}
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%q is neither a file nor one of the built-in surveys, %s", name, strings.Join(BuiltIn(), ", "))
	}
	return data, err
}

// Read returns the survey that [Text] finds. [Survey.Draw] checks its values.
func Read(name string) (*Survey, error) {
	s := new(Survey)
	for _, layer := range []string{standard, name} {
		data, err := Text(layer)
		if err != nil {
			return nil, err
		}
		s.Title = ""
		if err := yamlfile.Unmarshal(data, s); err != nil {
			return nil, fmt.Errorf("%s: %w", layer, err)
		}
	}
	s.Title = cmp.Or(s.Title, filepath.Base(name))
	return s, nil
}
