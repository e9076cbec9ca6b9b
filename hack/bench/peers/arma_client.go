package main

import (
	"context"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

// saturate counts between the first blocks that follow the warm-up and the measurement, as for CometBFT.
func (a armaSetup) saturate(ctx context.Context, parties []party) (rate float64, err error) {
	var routers []*grpc.ClientConn
	for _, p := range parties {
		router, err := grpc.NewClient(p.router, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
		if err != nil {
			return 0, err
		}
		defer func() { _ = router.Close() }()
		routers = append(routers, router)
	}
	if err := awaitServices(ctx, parties); err != nil {
		return 0, err
	}
	assembler := parties[0].assembler()
	stored, err := awaitStart(ctx, routers, assembler)
	if err != nil {
		return 0, err
	}

	group, ctx := errgroup.WithContext(ctx)
	var streams []broadcast
	for _, router := range routers {
		stream, err := openBroadcast(ctx, router)
		if err != nil {
			return 0, err
		}
		streams = append(streams, stream)
	}
	for _, stream := range streams {
		group.Go(func() error {
			for {
				if err := stream.receive(); err != nil {
					return err
				}
			}
		})
	}
	// Routers answer before they store, so it is the assembler's count that makes room for more.
	room := make(chan int, a.backlog())
	room <- a.backlog()
	group.Go(func() error { return a.send(ctx, streams, room) })
	group.Go(func() error {
		var counts [2]int
		var times [2]time.Time
		for i, wait := range []time.Duration{*warmUp, *duration} {
			for end := time.Now().Add(wait); times[i].Before(end); times[i] = time.Now() {
				more, err := assembler.awaitMore(ctx, stored)
				if err != nil {
					return err
				}
				room <- more - stored
				stored, counts[i] = more, more
			}
		}
		rate = float64(counts[1]-counts[0]) / times[1].Sub(times[0]).Seconds()
		return errMeasured
	})
	if err := group.Wait(); !errors.Is(err, errMeasured) {
		return 0, err
	}
	return rate, nil
}

// shardTable is that of the checksum by which routers choose a shard.
var shardTable = crc64.MakeTable(crc64.ECMA)

func (a armaSetup) send(ctx context.Context, streams []broadcast, room <-chan int) error {
	next := newSource(0)
	for {
		var count int
		select {
		case <-ctx.Done():
			return ctx.Err()
		case count = <-room:
		}
		for range count {
			payload, targets := fabricPayload(next()), streams
			if !a.everyRouter {
				primary := int(uint16(crc64.Checksum(payload, shardTable))) % a.shards
				targets = streams[primary : primary+1]
			}
			for _, stream := range targets {
				if err := stream.send(payload); err != nil {
					return err
				}
			}
		}
	}
}

// awaitServices gives them time to connect. A proposal that comes before that is lost, and costs a change of leader.
func awaitServices(ctx context.Context, parties []party) error {
	for _, p := range parties {
		if err := whileStarting(ctx, func(ctx context.Context) error {
			_, err := p.assembler().stored(ctx)
			return err
		}); err != nil {
			return err
		}
	}
	return sleep(ctx, 3*time.Second)
}

// awaitStart sends until something is stored, since routers take transactions before the other services can order them.
func awaitStart(ctx context.Context, routers []*grpc.ClientConn, assembler assembler) (stored int, err error) {
	const genesis = 1
	var try int
	err = whileStarting(ctx, func(ctx context.Context) (err error) {
		try++
		// All routers get the same, so that none waits for a transaction that its primary lacks.
		for _, router := range routers {
			if err := probe(ctx, router, try); err != nil {
				return fmt.Errorf("%s: %w", router.Target(), err)
			}
		}
		if stored, err = assembler.stored(ctx); err == nil && stored <= genesis {
			return errors.New("no transaction is stored")
		}
		return err
	})
	return stored, err
}

// probe succeeds if a router takes enough transactions to have tried its streams to the batchers.
func probe(ctx context.Context, router *grpc.ClientConn, try int) error {
	stream, err := openBroadcast(ctx, router)
	for i := 0; i < 50 && err == nil; i++ {
		err = errors.Join(stream.send(fabricPayload(fmt.Append(nil, try, i))), stream.receive())
	}
	return err
}

// fabricPayload is the least common.Payload of Hyperledger Fabric that a router takes: no identity, and no channel.
func fabricPayload(transaction []byte) []byte {
	const header = "\x0a\x09" + // Header
		"\x0a\x02\x08\x03" + // ChannelHeader: the type of an ordinary transaction
		"\x12\x03\x12\x01\x00" // SignatureHeader: a nonce
	payload := append(make([]byte, 0, len(transaction)+2*len(header)), header...)
	return protowire.AppendBytes(protowire.AppendTag(payload, 2, protowire.BytesType), transaction)
}

// A broadcast is a stream of Fabric's AtomicBroadcast service. Only the first field of each message is needed, so
// protobuf's wrappers stand in for Fabric's types.
type broadcast struct{ stream grpc.ClientStream }

func openBroadcast(ctx context.Context, router *grpc.ClientConn) (broadcast, error) {
	stream, err := router.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/orderer.AtomicBroadcast/Broadcast")
	return broadcast{stream}, err
}

func (b broadcast) send(payload []byte) error { return b.stream.SendMsg(wrapperspb.Bytes(payload)) }

func (b broadcast) receive() error {
	var status wrapperspb.Int32Value
	if err := b.stream.RecvMsg(&status); err != nil {
		return err
	}
	if status.GetValue() != http.StatusOK {
		return fmt.Errorf("a router answered with status %d: %q", status.GetValue(), status.ProtoReflect().GetUnknown())
	}
	return nil
}

// An assembler is the URL of its metrics.
type assembler string

func (p party) assembler() assembler { return assembler("http://" + p.metrics + "/metrics") }

// storedMetric grows once a block is ordered and synced.
var storedMetric = regexp.MustCompile(`\nassembler_ledger_transaction_count_total\S* (\S+)`)

// awaitMore returns how many transactions are stored, once that is more than before.
func (a assembler) awaitMore(ctx context.Context, before int) (stored int, err error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	for stored <= before {
		if waitErr := sleep(ctx, 100*time.Millisecond); waitErr != nil {
			return 0, fmt.Errorf("waiting for a block at %s: %w", a, errors.Join(waitErr, err))
		}
		stored, err = a.stored(ctx)
	}
	return stored, nil
}

func (a assembler) stored(ctx context.Context) (int, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, string(a), nil)
	if err != nil {
		return 0, err
	}
	request.Header.Set("Accept-Encoding", "identity") // which spares its CPU
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	match := storedMetric.FindSubmatch(text)
	if match == nil {
		return 0, errors.Join(err, errors.New("there is no count of transactions"))
	}
	count, err := strconv.ParseFloat(string(match[1]), 64)
	return int(count), err
}
