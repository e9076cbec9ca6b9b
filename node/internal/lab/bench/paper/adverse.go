package main

import (
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
)

const (
	lightLoad load.Rate = 1e6
	// burstPackets is the mean length of a burst of loss.
	burstPackets = 5

	silent liars.Strategy = "silent"
)

// adverseExperiments vary the lossy scenario: by its loss, and with no loss by its liars.
func adverseExperiments() (all []experiment) {
	const phase = 8 * time.Second
	add := func(rate load.Rate, loss packetLoss, strategy liars.Strategy) {
		s := setting{scenario: lossy, protocol: dl, rate: rate, loss: loss, liars: strategy}
		all = append(all, experiment{setting: s, warmUp: phase, duration: phase})
	}
	for _, rate := range []load.Rate{load.Saturate, lightLoad} {
		add(rate, packetLoss{}, "")
		for _, percent := range []float64{0.1, 1, 2, 5} {
			add(rate, packetLoss{percent: percent}, "")
			add(rate, packetLoss{percent, burstPackets}, "")
		}
		for _, strategy := range liars.Strategies() {
			if !strategy.CostsOnlyCPU() {
				add(rate, packetLoss{}, strategy)
			}
		}
	}
	return all
}

func (p *page) adverse(all results) {
	p.packetLoss(all)
	p.liars(all)
}

// underLightLoad returns the latency of the run that differs from a saturated one only in its load.
func (all results) underLightLoad(saturated result) load.Latency {
	light := saturated.setting
	light.rate = lightLoad
	if latency := all.where(func(r result) bool { return r.setting == light })[0].Latency; latency != nil {
		return *latency
	}
	return load.Latency{}
}

func (p *page) packetLoss(all results) {
	p.heading("Packet loss")
	runs := all.where(func(r result) bool { return r.liars == "" && r.rate == load.Saturate })
	single := report.Series{Name: "single packets"}
	bursts := report.Series{Name: fmt.Sprintf("bursts of %d", burstPackets), Colour: 1}
	p.table("loss", "burst", "goodput", "CPU ms/MB", "at "+lightLoad.String()+": median ms", "p99 ms")
	for _, r := range runs {
		if r.loss.burst == 0 {
			single.Add(r.loss.percent, goodput(r))
		}
		if r.loss.burst != 0 || r.loss.percent == 0 {
			bursts.Add(r.loss.percent, goodput(r))
		}
		latency := all.underLightLoad(r)
		p.row("%g%% | %d | %.2f | %s | %.0f | %.0f", r.loss.percent, max(r.loss.burst, 1), goodput(r), r.cpu(), latency.P50*1000, latency.P99*1000)
	}
	p.plot("loss", &report.Figure{
		Title: "Goodput of 7 nodes, with 50 ms and 5 MB/s", X: "packets lost, %", Y: "MB/s at each node",
		Series: []report.Series{single, bursts},
	})
}

func (p *page) liars(all results) {
	p.heading("Liars")
	runs := all.where(func(r result) bool { return r.liars != "" && r.rate == load.Saturate })
	quiet := runs.where(func(r result) bool { return r.liars == silent })[0]
	f := &report.Figure{Title: "Goodput of 5 correct nodes beside 2 liars", Y: "MB/s at each node"}
	correct := report.Series{Name: "their own payload"}
	p.table("strategy", "correct goodput", "of silent's", "at "+lightLoad.String()+": median ms", "p99 ms", "times silent's")
	for _, r := range runs {
		f.Groups = append(f.Groups, string(r.liars))
		correct.Add(0, *r.CorrectGoodput/1e6)
		latency := all.underLightLoad(r)
		p.row("%s | %.2f | %.0f%% | %.0f | %.0f | %.1f", r.liars, *r.CorrectGoodput/1e6, 100**r.CorrectGoodput / *quiet.CorrectGoodput,
			latency.P50*1000, latency.P99*1000, latency.P99/all.underLightLoad(quiet).P99)
	}
	f.Series = []report.Series{correct}
	p.plot("liars", f)
}
