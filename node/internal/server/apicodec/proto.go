// Package apicodec encodes the messages of the client API, for both its server and its client.
package apicodec

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// The field numbers of ledger.proto that are coded here.
const (
	listField  = 1 // SubmitBatchRequest.payloads and Page.entries
	pageDigest = 2

	entryIndex          = 1
	entryPayload        = 2
	entryEpoch          = 3
	entryProposer       = 4
	entryContinuesBatch = 5
	entryTime           = 6
	entryClient         = 7

	timestampSeconds = 1
	timestampNanos   = 2
)

var (
	errNotMessage = errors.New("not a protobuf message")
	errGroup      = errors.New("a field is a group, which proto3 does not have")
	errTooMany    = fmt.Errorf("more than the limit of %d transactions in one message", ledger.MaxBatchEntries)
)

// Proto is the binary protobuf codec. It decodes batches and pages with a fixed number of
// allocations, where the library makes up to three for each transaction. It also counts them first, since
// a message of empty ones would take many times its size in memory.
type Proto struct{}

// Name implements connect.Codec.
func (Proto) Name() string { return "proto" }

// Marshal implements connect.Codec.
func (p Proto) Marshal(message any) ([]byte, error) { return p.MarshalAppend(nil, message) }

// MarshalAppend lets Connect encode into its pooled buffers.
func (Proto) MarshalAppend(dst []byte, message any) ([]byte, error) {
	m, ok := message.(proto.Message)
	if !ok {
		return nil, errNotMessage
	}
	return proto.MarshalOptions{}.MarshalAppend(dst, m)
}

// Unmarshal implements connect.Codec. The payloads of one message share one copy of data.
func (p Proto) Unmarshal(data []byte, message any) error {
	return p.Decode(bytes.Clone(data), message)
}

// Decode is Unmarshal for data that the message may keep.
func (Proto) Decode(data []byte, message any) (err error) {
	switch m := message.(type) {
	case *ledgerv1.SubmitBatchRequest:
		m.Payloads, err = unmarshalList(data, m)
		return err
	case *ledgerv1.Page:
		list, err := unmarshalList(data, m)
		if err != nil {
			return err
		}
		m.Entries, err = unmarshalEntries(list)
		return err
	case proto.Message:
		for rest := data; len(rest) > 0; {
			if _, err := nextField(&rest); err != nil {
				return err
			}
		}
		return proto.Unmarshal(data, m)
	}
	return errNotMessage
}

// unmarshalList returns the items of the list field as slices of data, and decodes the other fields into m.
func unmarshalList(data []byte, m proto.Message) ([][]byte, error) {
	proto.Reset(m)
	// The other fields are decoded where they lie, a run at a time, since they may be of any size.
	merge := proto.UnmarshalOptions{Merge: true, DiscardUnknown: true}
	count, others := 0, data
	for rest := data; len(rest) > 0; {
		run := others[:len(others)-len(rest)]
		f, err := nextField(&rest)
		switch {
		case err != nil:
			return nil, err
		case !f.is(listField, protowire.BytesType):
			continue
		case count == ledger.MaxBatchEntries:
			return nil, errTooMany
		case len(run) > 0:
			if err := merge.Unmarshal(run, m); err != nil {
				return nil, err
			}
		}
		count, others = count+1, rest
	}
	list := make([][]byte, 0, count)
	for len(list) < count {
		if f, _ := nextField(&data); f.is(listField, protowire.BytesType) {
			list = append(list, f.bytes)
		}
	}
	return list, merge.Unmarshal(others, m)
}

func unmarshalEntries(list [][]byte) ([]*ledgerv1.Entry, error) {
	entries, pointers := make([]ledgerv1.Entry, len(list)), make([]*ledgerv1.Entry, len(list))
	var last shared
	for i, data := range list {
		entry := &entries[i]
		pointers[i] = entry
		for len(data) > 0 {
			f, err := nextField(&data)
			switch {
			case err != nil:
			case f.is(entryIndex, protowire.VarintType):
				entry.Index = f.varint
			case f.is(entryPayload, protowire.BytesType):
				entry.Payload = f.bytes
			case f.is(entryEpoch, protowire.VarintType):
				entry.Epoch = f.varint
			case f.is(entryContinuesBatch, protowire.VarintType):
				entry.ContinuesBatch = protowire.DecodeBool(f.varint)
			case f.is(entryProposer, protowire.BytesType):
				entry.Proposer, err = sharedName(&last.proposer, f.bytes)
			case f.is(entryClient, protowire.BytesType):
				entry.Client, err = sharedName(&last.client, f.bytes)
			case f.is(entryTime, protowire.BytesType):
				entry.Time, err = last.timestamp(entry.GetTime(), f.bytes)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return pointers, nil
}

// shared is what the entry before had. Most have the same, and then take no allocation.
type shared struct {
	proposer, client string
	time             *timestamppb.Timestamp
	encodedTime      []byte
}

func sharedName(last *string, encoded []byte) (string, error) {
	if *last != string(encoded) {
		if !utf8.Valid(encoded) {
			return "", errors.New("the name of a proposer or a client is not UTF-8")
		}
		*last = string(encoded)
	}
	return *last, nil
}

// timestamp merges a field that is given twice with what it had so far, as the library does.
func (s *shared) timestamp(soFar *timestamppb.Timestamp, encoded []byte) (*timestamppb.Timestamp, error) {
	if soFar == nil && s.time != nil && bytes.Equal(s.encodedTime, encoded) {
		return s.time, nil
	}
	t := &timestamppb.Timestamp{Seconds: soFar.GetSeconds(), Nanos: soFar.GetNanos()}
	for rest := encoded; len(rest) > 0; {
		switch f, err := nextField(&rest); {
		case err != nil:
			return nil, err
		case f.is(timestampSeconds, protowire.VarintType):
			t.Seconds = int64(f.varint)
		case f.is(timestampNanos, protowire.VarintType):
			t.Nanos = int32(f.varint)
		}
	}
	if soFar == nil {
		s.time, s.encodedTime = t, encoded
	}
	return t, nil
}

type field struct {
	number protowire.Number
	kind   protowire.Type
	varint uint64
	bytes  []byte // with no spare capacity, so that an append cannot reach its neighbour
}

func (f *field) is(number protowire.Number, kind protowire.Type) bool {
	return f.number == number && f.kind == kind
}

// nextField takes one field off the front of data.
func nextField(data *[]byte) (f field, err error) {
	b := *data
	var tagLen, n int
	f.number, f.kind, tagLen = protowire.ConsumeTag(b)
	if tagLen < 0 {
		return f, protowire.ParseError(tagLen)
	}
	switch {
	case f.number > protowire.MaxValidNumber:
		return f, errNotMessage
	case f.kind == protowire.StartGroupType:
		return f, errGroup // nested ones would grow the stack by a hundred times their size
	case f.kind == protowire.VarintType:
		f.varint, n = protowire.ConsumeVarint(b[tagLen:])
	case f.kind == protowire.BytesType:
		f.bytes, n = protowire.ConsumeBytes(b[tagLen:])
		f.bytes = f.bytes[:len(f.bytes):len(f.bytes)]
	default:
		n = protowire.ConsumeFieldValue(f.number, f.kind, b[tagLen:])
	}
	if n < 0 {
		return f, protowire.ParseError(n)
	}
	*data = b[tagLen+n:]
	return f, nil
}
