package chain

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

const historyVersion = 1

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

// Marshal returns its bytes.
func (h History) Marshal() ([]byte, error) {
	first, err := h.First.Marshal()
	b := AppendLinks(appendText(codec.Append(nil, historyVersion), string(first)), h.LinksAfter(0))
	return AppendList(b, h.Approved, (*Plan).Append), err
}

// ParseHistory checks all of one against its own first membership. The caller must check that it is the right ledger's.
func ParseHistory(data []byte) (h History, err error) {
	r := codec.NewReader(data)
	if version := r.Uint(); version > historyVersion {
		return h, fmt.Errorf("the history has format %d, and this program reads up to format %d: use a newer release", version, historyVersion)
	}
	first, links, approved := r.Bytes(), ReadLinks(r), ReadList(r, ReadPlan)
	if err := r.Close(); err != nil {
		return h, fmt.Errorf("the history is damaged: %w", err)
	}
	if h.First, err = config.ParseMembership(first); err != nil {
		return h, fmt.Errorf("the history's first membership: %w", err)
	}
	if h.Chain, err = New(h.First).Extend(links); err != nil {
		return h, err
	}
	for _, p := range approved {
		if err := h.CheckApproved(p); err != nil {
			return h, fmt.Errorf("plan %d: %w", p.Serial, err)
		}
	}
	h.Approved = approved
	return h, nil
}
