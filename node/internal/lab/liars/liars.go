// Package liars makes members that try to slow the others down. Each runs the real core, changes some of
// its decisions, and tampers with what it sends. Only "bluff" breaks a rule that could be proven against it.
//
// Only the benchmark and the simulator link this package. No setting makes a node a liar.
package liars

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/admission"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A Strategy is a named way to lie.
type Strategy string

// strategies lists the tricks of each. docs/benchmarking.md describes them.
var strategies = map[Strategy][]func(*Liar){
	"silent":    {sayNothing},
	"hog":       {hog},
	"flood":     {floodEpochs},
	"patience":  {trickle, holdRepliesEverLonger},
	"missing":   {trickle, denyChunksSlowly},
	"ambush":    {trickle, holdRepliesNowAndThen},
	"retention": {hog, claimNothingDelivered},
	"boast":     {hog, claimAllDelivered},
	"empty":     {hogWithEmptyEntries},
	"crumbs":    {hogWithFewerEntries},
	"bomb":      {hogWithZeros},
	"bluff":     {understateEntries},
	"backlog":   {fillOldEpochs},
	"straggle":  {trickle, splitVotes},
	"leech":     {leech},
	"sly":       {hog, spareUplink},
	"greedy":    {hog, floodEpochs, denyChunksSlowly},
}

// Strategies returns all of them, by name.
func Strategies() []Strategy { return slices.Sorted(maps.Keys(strategies)) }

// CostsOnlyCPU reports whether a strategy attacks the processor, and so does nothing in virtual time.
func (s Strategy) CostsOnlyCPU() bool {
	return slices.Contains([]Strategy{"empty", "crumbs", "bomb", "bluff"}, s)
}

// UnmarshalText refuses a name that is no strategy's.
func (s *Strategy) UnmarshalText(text []byte) error {
	if strategies[Strategy(text)] == nil {
		return fmt.Errorf("%q is not one of the strategies %v", text, Strategies())
	}
	*s = Strategy(text)
	return nil
}

// A Liar is one member's conduct. It colludes with the other liars by acknowledging whatever they propose.
type Liar struct {
	strategy Strategy
	seams    *protocol.Seams
	env      *part.Env
	began    time.Time

	// acts run before each flush, and filters in turn over each message after it.
	acts    []func(*protocol.Core)
	filters []filter
	held    []heldMessage
}

// A filter returns what to send in place of a message.
type filter func(effect.Envelope) []effect.Envelope

type heldMessage struct {
	effect.Envelope
	until time.Time
}

// New returns a liar, for one core.
func New(strategy Strategy) *Liar { return &Liar{strategy: strategy} }

// Apply is the liar as a [protocol.Config.Variant].
func (l *Liar) Apply(seams *protocol.Seams) {
	l.seams, l.env, l.began = seams, seams.Env, seams.Env.Out.Now()
	seams.Admit = func(*wire.Header, admission.Lane) bool { return true }
	for _, trick := range strategies[l.strategy] {
		trick(l)
	}
}

// Flush stands in for the core's.
func (l *Liar) Flush(core *protocol.Core) (protocol.Effects, error) {
	for _, act := range l.acts {
		act(core)
	}
	effects, err := core.Flush()
	effects.Receipts = nil // its batches have no clients
	effects.Send, effects.SendNow = l.tamper(effects.Send), l.tamper(effects.SendNow)
	l.held = slices.DeleteFunc(l.held, func(m heldMessage) bool {
		due := !l.now().Before(m.until)
		if due {
			effects.SendNow = append(effects.SendNow, m.Envelope)
		} else if effects.Wake.IsZero() || m.until.Before(effects.Wake) {
			effects.Wake = m.until
		}
		return due
	})
	return effects, err
}

func (l *Liar) tamper(envelopes []effect.Envelope) []effect.Envelope {
	for _, filter := range l.filters {
		var passed []effect.Envelope
		for _, envelope := range envelopes {
			passed = append(passed, filter(envelope)...)
		}
		envelopes = passed
	}
	return envelopes
}

func (l *Liar) now() time.Time { return l.env.Out.Now() }

// hold sends a message later, and returns nothing to send now.
func (l *Liar) hold(to quorum.Set, m wire.Message, until time.Time) []effect.Envelope {
	l.held = append(l.held, heldMessage{effect.Envelope{To: to, Message: m}, until})
	return nil
}

// replace has a function say what is sent in place of each message of one type.
func replace[M wire.Message](l *Liar, with func(to quorum.Set, m M) []effect.Envelope) {
	l.filters = append(l.filters, func(e effect.Envelope) []effect.Envelope {
		if m, ok := e.Message.(M); ok {
			return with(e.To, m)
		}
		return []effect.Envelope{e}
	})
}

func envelopes(to quorum.Set, messages ...wire.Message) (all []effect.Envelope) {
	for _, m := range messages {
		all = append(all, effect.Envelope{To: to, Message: m})
	}
	return all
}
