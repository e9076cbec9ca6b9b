package history

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A History is a chain from a ledger's first membership, with the approved plans for the next term. It is what a
// node stores, and tells its clients.
//
//	version | the first membership's file | links | count | count × plan
type History struct {
	First config.Membership
	*Chain
	// Approved are in the order of [Rank].
	Approved []*Plan
}

// NewHistory returns that of a ledger which knows of no plan.
func NewHistory(first config.Membership) History { return History{First: first, Chain: New(first)} }

// LatestRules returns those of the newest term, or later ones that an approved plan has. It takes a release that runs them
// to read the history.
func (h History) LatestRules() wire.RulesVersion {
	latest := h.Newest().Rules
	for _, p := range h.Approved {
		latest = max(latest, p.Rules)
	}
	return latest
}

// Marshal returns its bytes.
func (h History) Marshal() ([]byte, error) {
	first, err := h.First.Marshal()
	b := AppendLinks(appendText(codec.Append(nil, h.LatestRules()), string(first)), h.LinksAfter(0))
	return AppendList(b, h.Approved, (*Plan).Append), err
}

// ParseHistory checks all of one against its own first membership. The caller must check that it is the right ledger's.
func ParseHistory(data []byte) (History, error) { return new(Parser).History(data) }

// History is [ParseHistory].
func (parser *Parser) History(data []byte) (h History, err error) {
	r := codec.NewReader(data)
	if version := r.Uint(); version > uint64(wire.NewestRules) {
		return h, fmt.Errorf("the history has format %d, which is %w: use a newer release", version, yamlfile.ErrNewer)
	}
	first, links, approved := r.Bytes(), ReadLinks(r), ReadList(r, ReadPlan)
	if err := r.Close(); err != nil {
		return h, fmt.Errorf("the history is damaged: %w", err)
	}
	switch h.First, err = config.ParseMembership(first); {
	case errors.Is(err, yamlfile.ErrNewer):
		return h, fmt.Errorf("the history's first membership: %w", err)
	case err != nil: // its advice would be for a file that somebody has typed
		return h, errors.New("the history is damaged: its first membership cannot be read")
	}
	if h.Chain, err = parser.extend(New(h.First), links); err != nil {
		return h, err
	}
	for _, p := range approved {
		if err := h.CheckApproved(p); err != nil {
			return h, fmt.Errorf("plan %d: %w", p.Serial, err)
		}
	}
	h.Approved = slices.SortedFunc(slices.Values(approved), Rank)
	return h, nil
}

// Stored reads the [HistoryFile] of a node of some ledger. Only the node writes that, so all errors wrap [ledger.ErrDamaged].
func (parser *Parser) Stored(data []byte, id [32]byte) (History, error) {
	const advice = "move the data directory aside, and go on as for a lost disk"
	h, err := parser.History(data)
	if err == nil && h.Ledger != id {
		err = fmt.Errorf("it is of the ledger %x", h.Ledger[:8])
	}
	switch {
	case errors.Is(err, yamlfile.ErrNewer):
		return h, fmt.Errorf("%w. If none has run here, %w: %s", err, ledger.ErrDamaged, advice)
	case err != nil:
		return h, fmt.Errorf("%w (%w): %s", ledger.ErrDamaged, err, advice)
	}
	return h, nil
}
