package netplan

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// Window is the time over which a rate is averaged where it cannot follow every step: in the kernel,
// and in metrics.
const Window = 100 * time.Millisecond

// A Profile is a rate, in bytes a second, that changes in steps and repeats.
type Profile struct {
	ends  []time.Duration // of the steps, rising; the last is the period
	rates []float64
}

// extend holds rate from the end of the profile until end.
func (p *Profile) extend(rate float64, end time.Duration) {
	if last := len(p.rates) - 1; last >= 0 && p.rates[last] == rate {
		p.ends[last] = end
		return
	}
	p.ends, p.rates = append(p.ends, end), append(p.rates, rate)
}

// length is that of one period.
func (p *Profile) length() time.Duration {
	if len(p.ends) == 0 {
		return 0
	}
	return p.ends[len(p.ends)-1]
}

func constant(rate float64) *Profile {
	return &Profile{ends: []time.Duration{time.Second}, rates: []float64{rate}}
}

// At returns the rate at time t, and the time until which it holds. Before time 0 the first rate holds.
func (p *Profile) At(t time.Duration) (rate float64, until time.Duration) {
	if len(p.rates) == 1 {
		return p.rates[0], Never
	}
	t = max(t, 0)
	offset := t % p.length()
	step, _ := slices.BinarySearch(p.ends, offset+1)
	return p.rates[step], t - offset + p.ends[step]
}

// Between returns the mean rate from one time until a later one.
func (p *Profile) Between(from, to time.Duration) float64 {
	var mean float64
	for t := from; t < to; {
		rate, until := p.At(t)
		until = min(until, to)
		mean += rate * (float64(until-t) / float64(to-from))
		t = until
	}
	return mean
}

// Mean returns the mean rate over one period.
func (p *Profile) Mean() float64 { return p.Between(0, p.length()) }

// Peak returns the highest rate.
func (p *Profile) Peak() float64 { return slices.Max(p.rates) }

const gaussMarkovSamples = 10_000

// gaussMarkov starts in the stationary distribution, so that no warm-up is needed. The floor applies
// to the output and not to the state, which keeps the stated correlation.
func gaussMarkov(mean, deviation, alpha float64, interval time.Duration, seed int64, member int) *Profile {
	random := rand.New(rand.NewPCG(uint64(seed), uint64(member)))
	p := new(Profile)
	x := random.NormFloat64()
	for i := range gaussMarkovSamples {
		p.extend(max(mean+deviation*x, 0), time.Duration(i+1)*interval)
		x = alpha*x + math.Sqrt(1-alpha*alpha)*random.NormFloat64()
	}
	return p
}
