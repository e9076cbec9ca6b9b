package main

import (
	"bytes"
	"fmt"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
)

const dl = config.DispersedLedger

var (
	protocols  = []config.Protocol{dl, config.Coupled, config.HoneyBadgerLink, config.HoneyBadger}
	sizes      = []int{16, 32, 64, 128}
	blockSizes = []int{500_000, 1_000_000}
)

// The built-in scenarios that are used.
const (
	fixed    = "fixed"
	spatial  = "spatial"
	temporal = "temporal"
	cities   = "ten-cities"
	lossy    = "lossy"
)

// A setting tells one run from the others. Its zero fields leave the scenario as it is.
type setting struct {
	scenario                      string
	protocol                      config.Protocol
	rate                          load.Rate
	seed, down, nodes, blockBytes int
	liars                         liars.Strategy
	// loss replaces that of the lossy scenario, and is ignored for the others.
	loss packetLoss
}

type packetLoss struct {
	percent float64
	burst   int
}

// An experiment is one run of dl bench.
type experiment struct {
	setting
	model            bool
	warmUp, duration time.Duration
}

func (e experiment) name() string {
	name := fmt.Sprintf("%s-%s-%s", e.scenario, e.protocol, strings.TrimSuffix(e.rate.String(), "/s"))
	for _, field := range []struct {
		name  string
		value int
	}{{"seed", e.seed}, {"down", e.down}, {"n", e.nodes}, {"block", e.blockBytes}, {"burst", e.loss.burst}} {
		if field.value != 0 {
			name += fmt.Sprintf("-%s%d", field.name, field.value)
		}
	}
	if e.scenario == lossy {
		name += fmt.Sprintf("-loss%g", e.loss.percent)
	}
	if e.liars != "" {
		name += "-" + string(e.liars)
	}
	if e.model {
		name += "-model"
	}
	return name
}

// text is the scenario file, with the changes that have no flag.
func (e experiment) text() ([]byte, error) {
	text, err := bench.Scenarios.Text(e.scenario)
	if err != nil {
		return nil, err
	}
	if e.scenario == lossy {
		const usual = "  loss: 1%\n"
		if !bytes.Contains(text, []byte(usual)) {
			return nil, fmt.Errorf("the scenario %s has no loss of 1%% to replace", lossy)
		}
		text = bytes.Replace(text, []byte(usual), fmt.Appendf(nil, "  loss: %g%%\n  lossBurst: %d\n", e.loss.percent, e.loss.burst), 1)
	}
	if e.blockBytes != 0 {
		text = fmt.Appendf(text, "blockBytes: %d\n", e.blockBytes)
	}
	return text, nil
}

func (e experiment) flags() []string {
	flags := []string{"--protocol", string(e.protocol), "--rate", e.rate.String(), "--warm-up", e.warmUp.String(), "--duration", e.duration.String()}
	if e.seed != 0 {
		flags = append(flags, "--seed", fmt.Sprint(e.seed))
	}
	if e.down != 0 {
		flags = append(flags, "--down", fmt.Sprint(e.down))
	}
	if e.nodes != 0 {
		flags = append(flags, "--nodes", fmt.Sprint(e.nodes))
	}
	if e.liars != "" {
		flags = append(flags, "--liars", string(e.liars))
	}
	if e.model {
		flags = append(flags, "--model")
	}
	return flags
}

// experiments lists them all, ours before the baselines. Times are in seconds.
func experiments(quick bool) (all []experiment) {
	add := func(s setting, model bool, warmUp, duration int) {
		if quick {
			model, duration = model || s != setting{scenario: fixed, protocol: dl}, duration/3
		}
		all = append(all, experiment{s, model, time.Duration(warmUp) * time.Second, time.Duration(duration) * time.Second})
	}
	for _, p := range protocols {
		// The lockstep baselines deliver a few seconds' worth at a time, so they need longer for a fair mean.
		duration := 24
		if p == dl || p == config.Coupled {
			duration = 20
		}
		for _, scenario := range []string{fixed, spatial, cities} {
			add(setting{scenario: scenario, protocol: p}, false, 8, duration)
		}
		for seed := 1; seed <= 3 && (p == dl || seed == 1); seed++ {
			add(setting{scenario: temporal, protocol: p, seed: seed}, false, 5, 60)
		}
		add(setting{scenario: cities, protocol: p, rate: 3.5e6}, false, 6, 6)
		for _, rate := range []load.Rate{0.5e6, 2e6, 3.5e6, 5e6, 6.5e6} {
			if p == dl || p != config.Coupled && rate <= 3.5e6 {
				add(setting{scenario: fixed, protocol: p, rate: rate}, false, 6, 6)
			}
		}
		if p != dl {
			continue
		}
		add(setting{scenario: fixed, protocol: p, rate: 3.5e6, down: 5}, false, 8, 9)
		for _, n := range sizes {
			for _, block := range blockSizes {
				// One block from each member takes about N/9 seconds for each MB.
				round := n * block / 9e6
				s := setting{scenario: fixed, protocol: p, nodes: n, blockBytes: block}
				add(s, true, 5+round, max(20, 2*round))
				if n <= 32 && !quick {
					add(s, false, 5+round, 12)
				}
			}
		}
	}
	return all
}
