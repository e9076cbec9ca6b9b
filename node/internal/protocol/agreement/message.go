package agreement

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Values is a set of bits. A single bit is a set of one.
type Values uint8

// The sets of bits.
const (
	None Values = 0
	Zero Values = 1
	One  Values = 2
	Both        = Zero | One
)

// Bit returns One for true and Zero for false.
func Bit(b bool) Values {
	if b {
		return One
	}
	return Zero
}

var bits = [...]Values{Zero, One}

// A Kind is a step of the agreement.
type Kind uint8

// The kinds of message. Their numbers are part of the wire format.
const (
	Vote Kind = iota
	BVal
	Aux
	Conf
	Share
	Term
)

func (k Kind) String() string { return [...]string{"VOTE", "BVAL", "AUX", "CONF", "SHARE", "TERM"}[k] }

// A Round counts from 1. VOTE and TERM belong to none, and carry 0.
type Round uint32

// FirstCoinRound is the first round that tosses the threshold coin. Before it the coin is fixed.
const FirstCoinRound Round = 3

// A Message is one thing that a member says in one agreement.
type Message struct {
	Kind   Kind
	Values Values
	Round  Round
	Share  *coin.Share
}

// Valid reports whether a correct member could send m.
func (m Message) Valid() bool {
	single := m.Values == Zero || m.Values == One
	switch m.Kind {
	case Vote, Term:
		return single && m.Round == 0
	case BVal, Aux:
		return single && m.Round > 0
	case Conf:
		return (single || m.Values == Both) && m.Round >= FirstCoinRound
	case Share:
		return m.Values == None && m.Round >= FirstCoinRound && m.Share != nil
	}
	return false
}

// Output collects what an instance wants done.
type Output struct {
	// Said is new. It goes to every peer, after it is synced.
	Said []Message
	// Repeats were said before, and a peer may have dropped them as too far ahead.
	Repeats []Repeat
	// Lies are messages that no correct member sends.
	Lies []Lie
}

// A Repeat is a message for one peer.
type Repeat struct {
	To      quorum.Member
	Message Message
}

// A Lie is a second, different message of one kind, or a coin share with a false proof.
type Lie struct {
	From quorum.Member
	Kind Kind
}

// Reset empties the output and keeps its memory.
func (o *Output) Reset() { o.Said, o.Repeats, o.Lies = o.Said[:0], o.Repeats[:0], o.Lies[:0] }
