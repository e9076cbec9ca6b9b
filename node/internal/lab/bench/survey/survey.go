// Package survey measures saturated clusters on networks that are drawn at random. A list of scenarios gets
// tuned to, and a survey with a fresh seed cannot be.
package survey

import (
	"cmp"
	"embed"
	"fmt"
	"path/filepath"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

//go:embed surveys/*.yaml
var builtIn embed.FS

// Surveys are those that need no file.
var Surveys = bench.Catalog{Files: builtIn, Dir: "surveys"}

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

// Read returns the survey that [bench.Catalog.Text] finds. [Survey.Draw] checks its values.
func Read(name string) (*Survey, error) {
	s := new(Survey)
	for _, layer := range []string{standard, name} {
		data, err := Surveys.Text(layer)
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
