package survey

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/report"
)

// payloadShare is what packet headers and acknowledgements leave of a link.
const payloadShare = 0.92

// An Outcome is what a network gave, in bytes a second.
type Outcome struct {
	Network
	// Limit is what the link of the slowest of the f+1 fastest members allows, since those set the ledger's pace.
	Limit float64 `json:"limit"`
	// Goodput is the mean over the members that have such a link or a faster one.
	Goodput float64 `json:"goodput"`
}

// Share is the goodput as a part of the limit.
func (o Outcome) Share() float64 { return o.Goodput / max(o.Limit, 1) }

// Run measures each network, as many at once as there are processors, and tells finished of each, one at a time.
// With an error it returns what was finished, if anything.
func (s *Survey) Run(ctx context.Context, finished func(Outcome)) (*Report, error) {
	networks, err := s.Draw()
	if err != nil {
		return nil, err
	}
	options := load.Options{TransactionBytes: int(s.TransactionBytes), WarmUp: s.WarmUp, Duration: s.Duration, Seed: uint64(s.Seed)}
	r := &Report{Heading: report.New(s.Title, "Real nodes over the link emulator, saturated, in virtual time", options).Heading}
	var mutex sync.Mutex
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, n := range networks {
		group.Go(func() error {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			measured, err := bench.Run(ctx, n.source, bench.Options{})
			if err != nil {
				return fmt.Errorf("network %d (%s): %w", n.Number, n.Summary, err)
			}
			outcome := judge(n, measured.Runs[0].Nodes)
			mutex.Lock()
			defer mutex.Unlock()
			r.add(outcome)
			finished(outcome)
			return nil
		})
	}
	err = group.Wait()
	return r, err
}

func judge(n Network, nodes []load.Node) Outcome {
	links := make([]float64, len(nodes))
	for i, node := range nodes {
		links[i] = *node.Link
	}
	slices.Sort(links)
	members, faults := float64(len(nodes)), (len(nodes)-1)/3
	pace := links[len(links)-1-faults]
	// A member does not download its own blocks.
	outcome := Outcome{Network: n, Limit: payloadShare * pace * members / (members - 1)}
	leaders := slices.DeleteFunc(slices.Clone(nodes), func(node load.Node) bool { return *node.Link < pace })
	for _, node := range leaders {
		outcome.Goodput += node.Goodput / float64(len(leaders))
	}
	return outcome
}
