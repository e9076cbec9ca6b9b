package change

import (
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/turnover"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Settings returns those of a term, given those of the first. Their Self is nobody.
func Settings(first part.Config, terms *history.Chain, number int) part.Config {
	settings := first
	settings.Self = part.Nobody
	if number == 0 {
		return settings
	}
	term := terms.Term(number)
	h := &term.Link.Handover
	settings.Sizes, settings.Cluster, settings.Rules.Version = term.Sizes(), term.ID, term.Rules
	settings.Opening = &wire.Result{Epoch: h.Epoch, Cut: wire.Cut{
		Base: h.Highest, BaseEpoch: h.Epoch, Weight: h.Weight, Lanes: make([]wire.LaneCut, len(term.Members)),
	}}
	for earlier := range number {
		settings.Earlier = append(settings.Earlier, part.Term{Last: terms.Term(earlier + 1).Began(), N: len(terms.Term(earlier).Members)})
	}
	if !first.HasTree { // the first change gives it one
		settings.Start, settings.HasTree = terms.Term(1).Link.Handover.Position, true
	}
	return settings
}

// Leave is [turnover.Leave] for a member in a term that has ended, given the settings of the first.
func Leave(disk record.Reader, first part.Config, terms *history.Chain, number int, name string) (_ []record.Write, uncut []record.Pending, _ error) {
	settings := Settings(first, terms, number)
	settings.Self = terms.Term(number).Members.Named(name)
	// A later handover would tell of another lane.
	return turnover.Leave(disk, &settings, terms.Term(number + 1).Link.Handover.LastCut[settings.Self])
}
