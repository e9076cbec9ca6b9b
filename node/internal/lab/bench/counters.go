package bench

import (
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/engine"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// counters are what a client cannot see, summed over a cluster's nodes.
type counters struct {
	engine.Counters
	cpu time.Duration
}

func (c *counters) add(node engine.Counters) {
	c.EpochTime, c.TimedEpochs = c.EpochTime+node.EpochTime, c.TimedEpochs+node.TimedEpochs
	c.Volume.Raw, c.Volume.Stored = c.Volume.Raw+node.Volume.Raw, c.Volume.Stored+node.Volume.Stored
	for class, bytes := range node.Received {
		c.Received[class] += bytes
	}
}

// describe adds to a run the figures for the time since before.
func (c *counters) describe(run *report.Run, before counters, elapsed time.Duration) {
	if delivered := run.Goodput * elapsed.Seconds() * float64(len(run.Nodes)); delivered > 0 {
		run.CPUPerMB = (c.cpu - before.cpu).Seconds() / (delivered / 1e6)
	}
	if epochs := c.TimedEpochs - before.TimedEpochs; epochs > 0 {
		run.EpochTime = (c.EpochTime - before.EpochTime).Seconds() / float64(epochs)
	}
	if stored := c.Volume.Stored - before.Volume.Stored; stored > 0 {
		run.Compression = float64(c.Volume.Raw-before.Volume.Raw) / float64(stored)
	}
	received := func(class wire.Class) float64 { return float64(c.Received[class] - before.Received[class]) }
	if dispersal := received(wire.Control) + received(wire.Dispersal); dispersal > 0 {
		run.DispersalShare = dispersal / (dispersal + received(wire.Retrieval))
	}
}
