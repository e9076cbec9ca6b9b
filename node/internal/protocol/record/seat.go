package record

import (
	"math"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// A Seat ties a disk to a term. A disk without this record votes in the first.
//
//	standing | term
type Seat struct {
	Standing SeatState
	Term     int
}

// A SeatState is how a disk relates to the term of its [Seat].
type SeatState uint8

// The standings.
const (
	// Voting holds what the member has said and proposed in the term.
	Voting SeatState = iota
	// Left has settled all that against the term's handover, and has entered no other term yet.
	Left
	// Newcomer has never been in a term.
	Newcomer
)

// Write returns the write that stores the seat.
func (s Seat) Write() Write {
	return Write{Key: TagSeat.First(), Value: codec.Append(codec.Append(nil, s.Standing), s.Term)}
}

// LoadSeat reads a disk's.
func LoadSeat(disk Reader) (Seat, error) {
	seat, err := Find(disk, TagSeat.First(), func(r *codec.Reader) *Seat {
		return &Seat{SeatState(r.UpTo(int(Newcomer))), r.UpTo(math.MaxInt32)}
	})
	if seat == nil {
		return Seat{}, err
	}
	return *seat, err
}
