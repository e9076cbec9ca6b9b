package main

import (
	"context"
	"io"
	"math/rand/v2"
	"sync"
	"time"
)

const (
	// longestQueue is how much a link holds at each end.
	longestQueue = 100 * time.Millisecond
	// A packet has mtu bytes at most, and takes as long as an Ethernet frame.
	mtu, frameHeader = 1500, 14
	// lastOfDestination is the place of that byte in an IPv4 header.
	lastOfDestination = 19
)

// A line hands on packets in order, each when it is due.
type line chan timedPacket

type timedPacket struct {
	data []byte
	due  time.Time
}

func newLine(ctx context.Context, deliver func([]byte)) line {
	l := make(line, 1<<16) // far more than a queue and a delay hold
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case p := <-l:
				time.Sleep(time.Until(p.due))
				deliver(p.data)
			}
		}
	}()
	return l
}

// A bottleneck is one direction of a member's link.
type bottleneck struct {
	rate  float64 // bytes a second
	mutex sync.Mutex
	free  time.Time
}

// pass returns when a packet has gone through, unless the queue drops it.
func (b *bottleneck) pass(packet []byte) (through time.Time, ok bool) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	now := time.Now()
	wait := max(b.free.Sub(now), 0)
	if wait > longestQueue {
		return through, false
	}
	b.free = now.Add(wait + time.Duration(float64(len(packet)+frameHeader)/b.rate*float64(time.Second)))
	return b.free, true
}

// relay carries IPv4 between the members' devices, until they are closed. A packet crosses its sender's queue, the
// lossy path, and its receiver's queue.
func (w *wan) relay(ctx context.Context, devices []io.ReadWriter) {
	arrive := make([]func([]byte), len(devices))
	for to, device := range devices {
		downlink := &bottleneck{rate: w.rateOf(to)}
		last := newLine(ctx, func(packet []byte) { _, _ = device.Write(packet) }) // which fails only once the run is over
		arrive[to] = func(packet []byte) {
			if through, ok := downlink.pass(packet); ok {
				last <- timedPacket{packet, through}
			}
		}
	}
	for from, device := range devices {
		var paths []line
		for to := range devices {
			paths = append(paths, newLine(ctx, arrive[to]))
		}
		go w.carry(device, &bottleneck{rate: w.rateOf(from)}, paths, rand.New(rand.NewPCG(seed, uint64(from))))
	}
}

func (w *wan) carry(device io.Reader, uplink *bottleneck, paths []line, random *rand.Rand) {
	for {
		packet := make([]byte, mtu)
		length, err := device.Read(packet)
		if err != nil {
			return
		}
		to := int(packet[lastOfDestination]) - 1
		if isIPv4 := packet[0]>>4 == 4; !isIPv4 || to < 0 || to >= len(paths) {
			continue
		}
		if through, ok := uplink.pass(packet[:length]); ok && random.Float64() >= w.loss {
			paths[to] <- timedPacket{packet[:length], through.Add(wanDelay - w.jitter + time.Duration(2*random.Float64()*float64(w.jitter)))}
		}
	}
}
