package replication

import (
	"reflect"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func FuzzQuestion(f *testing.F) {
	for _, q := range []question{{kind: askHead, epoch: noWait}, {kind: askOutline, epoch: 3, count: 2}, {kind: askBlocks, slots: []wire.Slot{{Proposer: 3, Number: 9}}}} {
		f.Add(q.encode())
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		q, err := decodeQuestion(b, 16)
		if err != nil {
			return
		}
		if again, err := decodeQuestion(q.encode(), 16); err != nil || !reflect.DeepEqual(again, q) || q.count > 16 {
			t.Errorf("%+v became %+v: %v", q, again, err)
		}
	})
}

func FuzzOutline(f *testing.F) {
	result := &wire.Result{Epoch: 1, Cut: wire.Cut{Lanes: make([]wire.LaneCut, 4)}, Blocks: []wire.Ref{{Length: 5}, {}, {Length: parcelBytes}}}
	message := wire.Append(nil, &wire.Checkpoint{Result: result})
	f.Add(append(append(codec.Append([]byte{0}, len(message)), message...), 1, 0))
	f.Fuzz(func(t *testing.T, b []byte) {
		o, err := decodeOutline(b, 0, 4)
		if err != nil {
			return
		}
		for blocks := blocksOf(o, 0); len(blocks) > 0; {
			var p *parcel
			p, blocks = pack(blocks, parcelBytes)
			if len(p.refs) == 0 || len(p.refs) > parcelBlocks {
				t.Errorf("a parcel has %d blocks", len(p.refs))
			}
		}
	})
}
