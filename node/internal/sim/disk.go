package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// A disk is a key-value store that can take back the batches that are not synced.
type disk struct {
	tags     map[byte]map[string][]byte
	unsynced [][]undo
}

type undo struct {
	key   string
	value []byte // nil if there was none
}

func newDisk(first record.Write) *disk {
	d := &disk{tags: make(map[byte]map[string][]byte)}
	d.apply([]record.Write{first})
	d.unsynced = nil
	return d
}

// Get implements [record.Reader].
func (d *disk) Get(key []byte) ([]byte, error) { return d.tags[key[0]][string(key)], nil }

// Scan implements [record.Reader] for a range within one tag.
func (d *disk) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	for _, key := range d.keys(from, to) {
		if !visit([]byte(key), d.tags[from[0]][key]) {
			break
		}
	}
	return nil
}

// SetAside implements [record.Disk], by leaving the writes as they are.
func (*disk) SetAside([]record.Write) error { return nil }

func (d *disk) keys(from, to []byte) (keys []string) {
	for key := range d.tags[from[0]] {
		if key >= string(from) && key < string(to) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

func (d *disk) set(key string, value []byte) undo {
	tag := d.tags[key[0]]
	if tag == nil {
		tag = make(map[string][]byte)
		d.tags[key[0]] = tag
	}
	before := undo{key, tag[key]}
	if value == nil {
		delete(tag, key)
	} else {
		tag[key] = value
	}
	return before
}

func (d *disk) apply(writes []record.Write) {
	batch := make([]undo, 0, len(writes))
	for _, w := range writes {
		if w.End == nil {
			batch = append(batch, d.set(string(w.Key), append(slices.Clip(w.Value), w.Bulk...)))
			continue
		}
		for _, key := range d.keys(w.Key, w.End) {
			batch = append(batch, d.set(key, nil))
		}
	}
	d.unsynced = append(d.unsynced, batch)
}

// bytes is the size of all values.
func (d *disk) bytes() (total int) {
	for _, values := range d.tags {
		for _, value := range values {
			total += len(value)
		}
	}
	return total
}

// syncOldest makes the oldest unsynced batch durable.
func (d *disk) syncOldest() { d.unsynced = d.unsynced[1:] }

// crash keeps so many of the unsynced batches, and loses the rest.
func (d *disk) crash(keep int) {
	for _, batch := range slices.Backward(d.unsynced[keep:]) {
		for _, u := range slices.Backward(batch) {
			d.set(u.key, u.value)
		}
	}
	d.unsynced = nil
}
