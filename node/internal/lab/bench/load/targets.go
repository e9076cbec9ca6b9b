package load

import (
	"context"
	"encoding/hex"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

// statusTimeout ends a measurement whose node has stopped answering.
const statusTimeout = 30 * time.Second

// Remote is a node behind its client API.
type Remote struct {
	Address string // for messages
	Client  *client.Client
}

// Status implements [Target].
func (r Remote) Status(ctx context.Context) (Status, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	s, err := r.Client.Status(ctx)
	return Status{s.GetName(), s.GetDelivered(), s.GetDeliveredBytes(), s.GetEpoch(), s.GetDeliveredEpoch()}, r.named(err)
}

// Digest implements [Target].
func (r Remote) Digest(ctx context.Context, count uint64) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, statusTimeout)
	defer cancel()
	digest, err := r.Client.Digest(ctx, count)
	return digest, r.named(err)
}

func (r Remote) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", r.Address, err)
}

// Open implements [Target]. The source bounds what is in flight, so the writer need not.
func (r Remote) Open(ctx context.Context, delivered func(int)) (Sequence, error) {
	writer, err := r.Client.NewWriter(ctx, client.WriterOptions{
		Wait: client.Delivered, MaxInFlightBytes: 1<<31 - 1, OnDone: func(count int, _ uint64) { delivered(count) },
	})
	return remoteSequence{r, ctx, writer}, r.named(err)
}

type remoteSequence struct {
	Remote
	ctx    context.Context
	writer *client.Writer
}

func (s remoteSequence) Write(payloads [][]byte) error {
	for _, payload := range payloads {
		if err := s.writer.Write(payload); err != nil {
			return s.named(err)
		}
	}
	return nil
}

// Wait flushes over and over, which is how a Writer tells of a failure while nothing is written.
func (s remoteSequence) Wait() error {
	defer func() { _ = s.writer.Close() }() // it can only repeat the cause
	for wait.For(s.ctx, time.Second) {
		if err := s.writer.Flush(); err != nil {
			return s.named(err)
		}
	}
	return context.Cause(s.ctx)
}

// Local is a node in this process.
type Local struct{ Service ledger.Service }

// Status implements [Target].
func (l Local) Status(context.Context) (Status, error) {
	s := l.Service.Status()
	return Status{s.Name, s.Delivered, s.DeliveredBytes, s.Epoch, s.DeliveredEpoch}, nil
}

// Digest implements [Target].
func (l Local) Digest(_ context.Context, count uint64) (string, error) {
	digest, err := l.Service.Digest(count)
	return hex.EncodeToString(digest[:]), err
}

// Open implements [Target].
func (l Local) Open(ctx context.Context, delivered func(int)) (Sequence, error) {
	return &localSequence{l.Service, ctx, delivered, make(chan submitted, 1<<16)}, nil
}

type localSequence struct {
	service   ledger.Service
	ctx       context.Context
	delivered func(int)
	tickets   chan submitted
}

type submitted struct {
	ticket ledger.Ticket
	count  int
}

func (s *localSequence) Write(payloads [][]byte) error {
	ticket, err := s.service.Submit(s.ctx, ledger.Batch{Payloads: payloads}, true)
	if err != nil {
		return err
	}
	select {
	case s.tickets <- submitted{ticket, len(payloads)}:
		return nil
	case <-s.ctx.Done():
		return context.Cause(s.ctx)
	}
}

func (s *localSequence) Wait() error {
	for {
		select {
		case batch := <-s.tickets:
			if _, err := batch.ticket.Delivered(s.ctx); err != nil {
				return err
			}
			s.delivered(batch.count)
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
}
