// Package memdisk is the disk of a member that is simulated or modelled.
package memdisk

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// A Disk is a [record.Disk] in memory, by tag. It copies bulk data only if that is read, so members share it.
type Disk map[byte]map[string]value

type value struct{ head, bulk []byte }

// Get implements [record.Reader].
func (d Disk) Get(key []byte) ([]byte, error) {
	v := d[key[0]][string(key)]
	if len(v.bulk) > 0 {
		v = value{head: slices.Concat(v.head, v.bulk)}
		d[key[0]][string(key)] = v
	}
	return v.head, nil
}

// Scan implements [record.Reader] for a range within one tag.
func (d Disk) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	for _, key := range d.Keys(from, to) {
		if v, err := d.Get([]byte(key)); err != nil || !visit([]byte(key), v) {
			return err
		}
	}
	return nil
}

// SetAside implements [record.Disk], by leaving the writes as they are.
func (Disk) SetAside([]record.Write) error { return nil }

// Keys returns those of a range within one tag, in order.
func (d Disk) Keys(from, to []byte) (keys []string) {
	for key := range d[from[0]] {
		if key >= string(from) && key < string(to) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// Apply makes the writes.
func (d Disk) Apply(writes ...record.Write) {
	for _, w := range writes {
		switch tag := d[w.Key[0]]; {
		case w.End != nil:
			for _, key := range d.Keys(w.Key, w.End) {
				delete(tag, key)
			}
		case w.Value == nil:
			delete(tag, string(w.Key))
		case tag == nil:
			d[w.Key[0]] = map[string]value{string(w.Key): {w.Value, w.Bulk}}
		default:
			tag[string(w.Key)] = value{w.Value, w.Bulk}
		}
	}
}
