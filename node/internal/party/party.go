// Package party changes a ledger's membership by way of the homes in one directory. It only writes files, which the
// nodes notice by themselves.
//
// Keys are stored first, and signed with only as read back. Then comes the plan. So a party that is stopped halfway
// has approved nothing that it could not carry out, and can be run again.
package party

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/chain"
)

// formerDir, beside the homes, takes those whose names are needed again.
const formerDir = "former"

// A Party is the homes in one directory.
type Party struct {
	Dir   string
	Homes []*Home
	// History is the longest that any of them knows.
	History chain.History
	// HeardSerial is that of a plan which is known only by hearsay.
	HeardSerial uint64
}

// A Home is one node's, with what it holds for the terms.
type Home struct {
	*config.Home
	Dir     string
	keys    []config.Keys
	plans   []chain.Document
	history chain.History
}

// Open reads every home in a directory, which need not exist. All must be of one ledger, which may be given.
func Open(dir string, ledger *config.Membership) (*Party, error) {
	p := &Party{Dir: dir}
	if ledger != nil {
		p.History = chain.NewHistory(*ledger)
	}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		if _, err := os.Stat(filepath.Join(path, config.ConfigFile)); err != nil || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		home, err := OpenHome(path)
		if err != nil {
			return nil, err
		}
		if err := p.Learn(home.history); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		p.Homes = append(p.Homes, home)
	}
	if p.History.Chain == nil {
		return nil, fmt.Errorf("%s holds no homes: --dir is the directory above them, as 'dl init' was given", dir)
	}
	return p, nil
}

// Learn takes a history that may be longer.
func (p *Party) Learn(other chain.History) (err error) {
	p.History, err = merge(p.History, other)
	return err
}

func merge(h, other chain.History) (chain.History, error) {
	if h.Chain == nil {
		return other, nil
	}
	if h.Ledger != other.Ledger {
		return h, fmt.Errorf("it is of the ledger %x, and not of %x", other.Ledger[:8], h.Ledger[:8])
	}
	longer, err := h.Extend(other.LinksAfter(0))
	isVoid := func(plan *chain.Plan) bool { return plan.Term <= longer.Newest().Number }
	h.Chain, h.Approved = longer, slices.DeleteFunc(slices.Concat(h.Approved, other.Approved), isVoid)
	slices.SortFunc(h.Approved, chain.Rank)
	return h, err
}

// OpenHome reads one, whether or not its node runs.
func OpenHome(dir string) (*Home, error) {
	loaded, err := config.Load(dir)
	if err != nil {
		return nil, err
	}
	h := &Home{Home: loaded, Dir: dir, history: chain.NewHistory(loaded.Membership)}
	if err := h.readKeys(); err != nil {
		return nil, err
	}
	plans, err := chain.ReadPlans(h.Config.TermsDir)
	for _, plan := range plans {
		h.plans, err = append(h.plans, plan.Content), errors.Join(err, h.learn(plan.Path, plan.Content.History))
	}
	return h, errors.Join(err, h.readHistory())
}

func (h *Home) learn(path string, history chain.History) (err error) {
	if h.history, err = merge(h.history, history); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (h *Home) readHistory() error {
	path := filepath.Join(h.Config.DataDir, chain.HistoryFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	stored, err := chain.ParseHistory(data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return h.learn(path, stored)
}

func (h *Home) readKeys() error {
	files, err := chain.ReadKeys(h.Config.TermsDir)
	h.keys = nil
	if h.Keys.Identity != nil && !h.Config.Observer {
		h.keys = append(h.keys, h.Keys)
	}
	for _, file := range files {
		h.keys = append(h.keys, file.Content)
	}
	return err
}

// History returns what the home knows, with the first membership's addresses as it has them.
func (h *Home) History() chain.History { return h.history }

// keysOf returns those of a member, if the home has them.
func (h *Home) keysOf(m config.Member) (config.Keys, bool) {
	i := slices.IndexFunc(h.keys, func(keys config.Keys) bool { return m.Identity.Equal(keys.Identity.Public()) })
	if i < 0 {
		return config.Keys{}, false
	}
	return h.keys[i], true
}

// homeOf returns the one that has a member's keys, or nil.
func (p *Party) homeOf(m config.Member) *Home {
	for _, h := range p.Homes {
		if _, held := h.keysOf(m); held {
			return h
		}
	}
	return nil
}

// Pending returns the plans for the next term that the homes know of, the best first.
func (p *Party) Pending() []*chain.Plan {
	plans := slices.Clone(p.History.Approved)
	for _, h := range p.Homes {
		for _, d := range h.plans {
			if d.Plan.Term > p.History.Newest().Number {
				plans = append(plans, d.Plan)
			}
		}
	}
	slices.SortStableFunc(plans, chain.Rank)
	return slices.CompactFunc(plans, func(a, b *chain.Plan) bool { return a.ID() == b.ID() })
}

// NextSerial outranks them.
func (p *Party) NextSerial() uint64 {
	if pending := p.Pending(); len(pending) > 0 {
		return max(pending[0].Serial, p.HeardSerial) + 1
	}
	return p.HeardSerial + 1
}

// Members returns those of the newest term, each at the address that its own home has for it, or else another.
func (p *Party) Members() chain.Members {
	newest := p.History.Newest()
	members := slices.Clone(newest.Members)
	for i, m := range members {
		if h := p.homeOf(m); h != nil {
			members[i] = h.addressed(newest)[i]
		} else if len(p.Homes) > 0 {
			members[i] = p.Homes[0].addressed(newest)[i]
		}
	}
	return members
}

func (h *Home) addressed(term *chain.Term) chain.Members {
	if term.Number == 0 {
		return h.Membership.Members
	}
	for _, d := range h.plans {
		if d.Plan.ID() == term.ID {
			return d.Plan.Members
		}
	}
	return term.Members
}

// Of returns the party of one home.
func Of(h *Home) *Party { return &Party{Homes: []*Home{h}, History: h.history} }
