// Package homes changes a ledger's membership by way of the homes in one directory. It only writes files, which the
// nodes notice by themselves.
//
// Keys are stored first, and signed with only as read back. Then comes the plan. So a party that is stopped halfway
// has approved nothing that it could not carry out, and can be run again.
package homes

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// formerDir, beside the homes, takes those whose names are needed again.
const formerDir = "former"

// A Party is the homes in one directory.
type Party struct {
	Dir   string
	Homes []*Home
	// History is the longest that any of them knows.
	History history.History
	// HeardSerial is that of a plan which is known only by hearsay.
	HeardSerial uint64
	// Damaged are the histories that nodes have stored, and that were passed over. Replacing such a member must work.
	Damaged []error

	parser history.Parser
	// closed are why some directories cannot be looked into, by their names. They may be another party's homes.
	closed map[string]error
}

// A Home is one node's, with what it holds for the terms.
type Home struct {
	*config.Home
	Dir   string
	keys  []history.File[config.Keys]
	plans []history.File[history.Document]
	// void are the plans' files that can never count.
	void    []string
	history history.History
}

// Open reads every home in a directory, which need not exist. All must be of one ledger, which may be given.
func Open(dir string, first *config.Membership) (*Party, error) {
	p := &Party{Dir: dir, closed: map[string]error{}}
	if first != nil {
		p.History = history.NewHistory(*first)
	}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		_, err := os.Stat(filepath.Join(path, config.ConfigFile))
		if errors.Is(err, fs.ErrPermission) {
			p.closed[entry.Name()] = fmt.Errorf("%w: run this as the owner of that home, or as root", err)
		}
		if err != nil || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		home, err := p.openHome(path)
		if err != nil {
			return nil, err
		}
		if err := p.Learn(home.history); err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		p.Homes = append(p.Homes, home)
	}
	if p.History.Chain == nil && len(p.closed) > 0 {
		return nil, p.closed[slices.Min(slices.Collect(maps.Keys(p.closed)))]
	}
	if p.History.Chain == nil {
		return nil, fmt.Errorf("%s holds no homes: --dir is the directory above them, as 'dl init' was given", dir)
	}
	return p, nil
}

// Learn takes a history that may be longer.
func (p *Party) Learn(other history.History) (err error) {
	p.History, err = merge(p.History, other)
	return err
}

func merge(h, other history.History) (history.History, error) {
	if h.Chain == nil {
		return other, nil
	}
	if h.Ledger != other.Ledger {
		return h, fmt.Errorf("it is of the ledger %x, and not of %x", other.Ledger[:8], h.Ledger[:8])
	}
	longer, err := h.Extend(other.LinksAfter(0))
	isVoid := func(plan *history.Plan) bool { return plan.Term <= longer.Newest().Number }
	h.Chain, h.Approved = longer, slices.DeleteFunc(slices.Concat(h.Approved, other.Approved), isVoid)
	slices.SortFunc(h.Approved, history.Rank)
	return h, err
}

// OpenHome reads one, whether or not its node runs.
func OpenHome(dir string) (*Home, error) {
	p := new(Party)
	h, err := p.openHome(dir)
	return h, errors.Join(err, errors.Join(p.Damaged...))
}

func (p *Party) openHome(dir string) (*Home, error) {
	loaded, err := config.Load(dir)
	if err != nil {
		return nil, err
	}
	h := &Home{Home: loaded, Dir: dir, history: history.NewHistory(loaded.Membership)}
	if err := h.readKeys(); err != nil {
		return nil, err
	}
	if err := h.readPlans(&p.parser); err != nil {
		return nil, err
	}
	if err = h.readHistory(&p.parser); errors.Is(err, ledger.ErrDamaged) {
		p.Damaged, err = append(p.Damaged, err), nil
	}
	return h, err
}

func (h *Home) readPlans(parser *history.Parser) error {
	paths, err := history.ListDir(h.Config.TermsDir, history.PlanSuffix)
	for _, path := range paths {
		switch d, refusal := textfile.Parse(path, parser.Document); {
		case errors.Is(refusal, history.ErrNoSerial):
			h.void = append(h.void, path)
		case refusal != nil:
			err = errors.Join(err, refusal)
		default:
			h.plans, err = append(h.plans, history.File[history.Document]{Path: path, Content: d}), errors.Join(err, h.learn(path, d.History))
		}
	}
	return err
}

func (h *Home) learn(path string, history history.History) (err error) {
	if h.history, err = merge(h.history, history); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func (h *Home) readHistory(parser *history.Parser) error {
	path := filepath.Join(h.Config.DataDir, history.HistoryFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	stored, err := parser.Stored(data, h.history.Ledger)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return h.learn(path, stored)
}

func (h *Home) readKeys() error {
	files, err := history.ReadKeys(h.Config.TermsDir)
	h.keys = files
	if h.Keys.Identity != nil && !h.Config.Observer {
		h.keys = slices.Insert(files, 0, history.File[config.Keys]{Path: h.Config.KeysFile, Content: h.Keys})
	}
	return err
}

// History returns what the home knows, with the first membership's addresses as it has them.
func (h *Home) History() history.History { return h.history }

// keysOf returns those of a member, if the home has them.
func (h *Home) keysOf(m config.Member) (config.Keys, bool) {
	i := slices.IndexFunc(h.keys, func(file history.File[config.Keys]) bool { return m.Identity.Equal(file.Content.Identity.Public()) })
	if i < 0 {
		return config.Keys{}, false
	}
	return h.keys[i].Content, true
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

// holds reports whether a home is still in the party's directory.
func (p *Party) holds(h *Home) bool { return filepath.Dir(h.Dir) == filepath.Clean(p.Dir) }

// Rivals returns the plans for the next term that the homes know of.
func (p *Party) Rivals() history.Rivals {
	rivals := history.Rivals{Approved: slices.Clone(p.History.Approved)}
	for _, h := range p.Homes {
		for _, file := range h.plans {
			plan := file.Content.Plan
			isIt := func(other *history.Plan) bool { return other.ID() == plan.ID() }
			switch {
			case plan.Term <= p.History.Newest().Number || slices.ContainsFunc(rivals.Approved, isIt):
			case p.History.HasEnough(plan) && p.History.CheckApproved(plan) == nil:
				rivals.Approved = append(rivals.Approved, plan)
			default:
				rivals.Drafts = append(rivals.Drafts, plan)
			}
		}
	}
	if p.HeardSerial > 0 {
		rivals.Drafts = append(rivals.Drafts, &history.Plan{Serial: p.HeardSerial})
	}
	return rivals
}

// Pending returns those plans, the best first.
func (p *Party) Pending() []*history.Plan { return p.Rivals().Ranked() }

// NextSerial outranks them.
func (p *Party) NextSerial() uint64 { return p.Rivals().Highest() + 1 }

// Members returns those of the newest term, each at the address that its own home has for it, or else another.
func (p *Party) Members() history.Members {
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

func (h *Home) addressed(term *history.Term) history.Members {
	if term.Number == 0 {
		return h.Membership.Members
	}
	for _, file := range h.plans {
		if plan := file.Content.Plan; plan.ID() == term.ID {
			return plan.Members
		}
	}
	return term.Members
}

// Of returns the party of one home.
func Of(h *Home) *Party { return &Party{Homes: []*Home{h}, History: h.history} }
