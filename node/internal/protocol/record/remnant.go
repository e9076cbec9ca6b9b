package record

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Remnant is what a node had of the ledger when it skipped to a checkpoint, and has not pruned since.
// Its fields are written in order.
type Remnant struct {
	// Pruned and Delivered are as in a [Tip]. The epochs between Delivered and Resumed have no marks.
	Pruned, Delivered, Resumed wire.Epoch
	// It has the entries from First up to End, and the next that is kept has the index Next.
	First, End, Next uint64
}

// RemnantsWrite returns the write that stores them all, the oldest first.
func RemnantsWrite(remnants []Remnant) Write {
	var b []byte
	for _, r := range remnants {
		b = codec.Append(codec.Append(codec.Append(b, r.Pruned), r.Delivered), r.Resumed)
		b = codec.Append(codec.Append(codec.Append(b, r.First), r.End), r.Next)
	}
	return Write{Key: TagRemnants.First(), Value: b}
}

func readRemnants(r *codec.Reader) *[]Remnant {
	var remnants []Remnant
	for r.Len() > 0 && r.Err() == nil {
		remnants = append(remnants, Remnant{wire.Epoch(r.Uint()), wire.Epoch(r.Uint()), wire.Epoch(r.Uint()), r.Uint(), r.Uint(), r.Uint()})
	}
	return &remnants
}

// LoadRemnants returns those before the tip's pruned epoch. They are always pruned first. So if that epoch is not
// the one that they lead to, a release that knows of none has pruned meanwhile, and has deleted their blocks' files.
func LoadRemnants(disk Reader, pruned wire.Epoch) ([]Remnant, error) {
	stored, err := Find(disk, TagRemnants.First(), readRemnants)
	if stored == nil || err != nil {
		return nil, err
	}
	if remnants := *stored; remnants[len(remnants)-1].Resumed == pruned {
		return remnants, nil
	}
	return nil, nil
}
