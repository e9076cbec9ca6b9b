package survey

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/quantity"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
	"github.com/dispersedledger/dispersedledger/node/wan"
)

const (
	mostNetworks = 10_000
	// variationAlpha makes a changing link forget its rate within about five seconds, so that a run sees it move.
	variationAlpha = 0.8
)

// A Network is one draw.
type Network struct {
	// Number counts from 1. With the survey's seed it decides the rest, however many networks are drawn.
	Number int `json:"number"`
	// Summary describes it in a line.
	Summary string `json:"summary"`
	// Scenario is a file for dl bench that runs it again.
	Scenario string `json:"scenario"`

	source *bench.Source
}

// An interval is a [Range] in seconds, bytes a second or fractions of one.
type interval struct{ from, to float64 }

func (i interval) draw(random *rand.Rand) float64 {
	if i.from == 0 {
		return i.to * random.Float64()
	}
	return i.from * math.Pow(i.to/i.from, random.Float64())
}

// A space is a survey's values as numbers.
type space struct {
	*Survey
	delay, jitter, bandwidth, queue, loss interval
	lossy, variation                      float64
}

// Draw checks the survey, and returns its networks.
func (s *Survey) Draw() ([]Network, error) {
	space, err := s.space()
	if err != nil {
		return nil, err
	}
	networks := make([]Network, s.Networks)
	for i := range networks {
		n := space.draw(i + 1)
		if n.source, err = bench.Parse([]byte(n.Scenario)); err == nil {
			err = n.source.Check()
		}
		if err != nil {
			return nil, fmt.Errorf("network %d (%s): %w", n.Number, n.Summary, err)
		}
		networks[i] = n
	}
	return networks, nil
}

func (s *Survey) space() (*space, error) {
	var errs []error
	fail := func(field string, err error) {
		if err != nil {
			errs = append(errs, fmt.Errorf("%s: %w", field, err))
		}
	}
	if s.Networks < 1 || s.Networks > mostNetworks {
		fail("networks", fmt.Errorf("%d is not from 1 to %d", s.Networks, mostNetworks))
	}
	if len(s.Nodes) == 0 || slices.Min(s.Nodes) < 2 || slices.Max(s.Nodes) > config.MaxMembers {
		fail("nodes", fmt.Errorf("give at least one size, each from 2 to %d", config.MaxMembers))
	}
	if len(s.LossBurst) == 0 || slices.Min(s.LossBurst) < 1 {
		fail("lossBurst", errors.New("give at least one length, each of 1 or more"))
	}
	space := &space{
		Survey:    s,
		delay:     s.Delay.parse("delay", seconds, fail),
		jitter:    s.Jitter.parse("jitter", netplan.ParsePercentage, fail),
		bandwidth: s.Bandwidth.parse("bandwidth", netplan.ParseRate, fail),
		queue:     s.Queue.parse("queue", seconds, fail),
		loss:      s.Loss.parse("loss", netplan.ParsePercentage, fail),
	}
	if len(errs) == 0 && space.bandwidth.from == 0 {
		fail("bandwidth.from", errors.New("it must be above zero"))
	}
	var err error
	space.lossy, err = netplan.ParsePercentage(s.Lossy)
	fail("lossy", err)
	space.variation, err = netplan.ParsePercentage(s.Variation)
	fail("variation", err)
	return space, errors.Join(errs...)
}

func seconds(text wan.Duration) (float64, error) {
	d, err := quantity.ParseDuration(string(text))
	return d.Seconds(), err
}

func (r Range[T]) parse(field string, parse func(T) (float64, error), fail func(string, error)) interval {
	from, errFrom := parse(r.From)
	to, errTo := parse(r.To)
	fail(field+".from", errFrom)
	fail(field+".to", errTo)
	if errFrom == nil && errTo == nil && from > to {
		fail(field, fmt.Errorf("from, %s, is above to, %s", r.From, r.To))
	}
	return interval{from, to}
}

func (s *space) draw(number int) Network {
	random := rand.New(rand.NewPCG(uint64(s.Seed), uint64(number)))
	nodes, seed := s.Nodes[random.IntN(len(s.Nodes))], random.Int32()
	summary := fmt.Sprintf("N=%d, uneven", nodes)
	var network strings.Builder
	if s.Uneven {
		network.WriteString("  links:\n")
		for a := range nodes {
			for b := range a {
				fields, _ := s.drawPath(random)
				fmt.Fprintf(&network, "    - {between: [%d, %d], %s}\n", b, a, strings.Join(fields, ", "))
			}
		}
		network.WriteString("  access:\n")
		for member := range nodes {
			fields, _ := s.drawLink(random)
			fmt.Fprintf(&network, "    - {members: [%d], %s}\n", member, strings.Join(fields, ", "))
		}
	} else {
		pathFields, path := s.drawPath(random)
		linkFields, link := s.drawLink(random)
		fmt.Fprintf(&network, "  %s\n", strings.Join(slices.Concat(pathFields, linkFields), "\n  "))
		summary = fmt.Sprintf("N=%d, %s, %s", nodes, path, link)
	}
	const scenario = `version: 1
title: Network %d of a survey with seed %d
nodes: %d
network:
%sloads: [saturate]
transactionBytes: %d
inFlightBytes: %d
warmUp: %v
duration: %v
seed: %d
`
	return Network{
		Number: number, Summary: summary,
		Scenario: fmt.Sprintf(scenario, number, s.Seed, nodes, &network, s.TransactionBytes, s.InFlightBytes, s.WarmUp, s.Duration, seed),
	}
}

func (s *space) drawPath(random *rand.Rand) (fields []string, summary string) {
	delay := s.delay.draw(random)
	jitter := delay * s.jitter.draw(random)
	fields = []string{"delay: " + milliseconds(delay), "jitter: " + milliseconds(jitter)}
	summary = milliseconds(delay) + " ± " + milliseconds(jitter)
	if random.Float64() >= s.lossy {
		return fields, summary + ", no loss"
	}
	loss, burst := fmt.Sprintf("%.3f%%", 100*s.loss.draw(random)), s.LossBurst[random.IntN(len(s.LossBurst))]
	return append(fields, "loss: "+loss, fmt.Sprint("lossBurst: ", burst)), fmt.Sprintf("%s, %s loss in bursts of %d", summary, loss, burst)
}

func (s *space) drawLink(random *rand.Rand) (fields []string, summary string) {
	rate, queue := s.bandwidth.draw(random), milliseconds(s.queue.draw(random))
	fields, summary = []string{"bandwidth: " + megabytes(rate)}, megabytes(rate)+", queues of "+queue
	if s.variation > 0 {
		process := fmt.Sprintf("{gaussMarkov: {mean: %s, deviation: %s, alpha: %g, seed: %d}}",
			megabytes(rate), megabytes(s.variation*rate), variationAlpha, random.Int32())
		fields = []string{"egress: " + process, "ingress: " + process}
	}
	return append(fields, "queue: "+queue), summary
}

func milliseconds(seconds float64) string {
	return time.Duration(seconds * float64(time.Second)).Round(100 * time.Microsecond).String()
}

func megabytes(rate float64) string { return fmt.Sprintf("%.3fMB/s", rate/1e6) }
