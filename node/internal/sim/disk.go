package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/memdisk"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// A disk is a key-value store that can take back the batches that are not synced.
type disk struct {
	memdisk.Disk
	unsynced [][]record.Write // for each batch, what undoes it
}

func newDisk(first record.Write) *disk {
	d := &disk{Disk: memdisk.Disk{}}
	d.Apply(first)
	return d
}

func (d *disk) apply(writes []record.Write) {
	var undo []record.Write
	for _, w := range writes {
		keys := []string{string(w.Key)}
		if w.End != nil {
			keys = d.Keys(w.Key, w.End)
		}
		for _, key := range keys {
			before, _ := d.Get([]byte(key)) // memory does not fail
			undo = append(undo, record.Write{Key: []byte(key), Value: before})
		}
		d.Apply(w)
	}
	d.unsynced = append(d.unsynced, undo)
}

// syncOldest makes the oldest unsynced batch durable.
func (d *disk) syncOldest() { d.unsynced = d.unsynced[1:] }

// crash keeps so many of the unsynced batches, and loses the rest.
func (d *disk) crash(keep int) {
	for _, w := range slices.Backward(slices.Concat(d.unsynced[keep:]...)) {
		d.Apply(w)
	}
	d.unsynced = nil
}
