package homes

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/homefile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// Install puts a plan's file in the home, as it is. It refuses a draft whose serial would leave no room for another.
func (h *Home) Install(d history.Document) error {
	known := Of(h)
	if err := known.Learn(d.History); err != nil {
		return fmt.Errorf("the plan does not fit %s: %w", h.Dir, err)
	}
	if err := known.Rivals().CheckStep(d.Plan); err != nil && d.Plan.Term > known.History.Newest().Number && d.History.CheckApproved(d.Plan) != nil {
		return err
	}
	return h.install(d)
}

func (h *Home) install(d history.Document) error {
	text, err := d.Marshal()
	if err != nil {
		return err
	}
	if err := h.makeTermsDir(); err != nil {
		return err
	}
	path := filepath.Join(h.Config.TermsDir, d.Plan.FileStem()+history.PlanSuffix)
	if err := homefile.Write(path, text, homefile.RightsOf(path, h.nodeRights().With(0o644))); err != nil {
		return err
	}
	return h.removePlansBefore(d.History)
}

// removePlansBefore keeps a home from growing with the square of its terms, since each plan repeats the history. A plan
// that is over only gives addresses, which matter for the newest term, and for the last that the home has keys of.
func (h *Home) removePlansBefore(history history.History) (err error) {
	spent, last := slices.Clone(h.void), (&Party{History: history}).lastTerm(h)
	for _, file := range h.plans {
		if term := file.Content.Plan.Term; term < history.Newest().Number && term != last {
			spent = append(spent, file.Path)
		}
	}
	for _, path := range spent {
		if refusal := os.Remove(path); !errors.Is(refusal, fs.ErrNotExist) {
			err = errors.Join(err, refusal)
		}
	}
	return err
}

// checkNamed keeps a home from losing its name with its first keys.
func (h *Home) checkNamed() error {
	file, err := h.configFile()
	if err != nil || file.written.Name != "" {
		return err
	}
	return fmt.Errorf("%s needs the line \"name: %s\", since the keys that now tell its name will be erased", file.path, h.Config.Name)
}

func (h *Home) storeKeys(plan *history.Plan, keys config.Keys) error {
	text, err := keys.Marshal()
	if err != nil {
		return err
	}
	if err := h.makeTermsDir(); err != nil {
		return err
	}
	if err := homefile.Write(filepath.Join(h.Config.TermsDir, plan.FileStem()+history.KeysSuffix), text, h.keysRights()); err != nil {
		return err
	}
	return h.readKeys()
}

// A placement is where one incoming member's keys go.
type placement struct {
	member config.Member
	keys   config.Keys
	home   *Home // or nil for a new one
	// former is a home in the way of the new one, which is moved aside.
	former *Home
}

// place finds the home of each of some incoming members. It changes nothing.
func (p *Party) place(plan *history.Plan, keys []config.Keys) (placements []placement, err error) {
	for _, k := range keys {
		i, err := config.Membership{Members: plan.Members}.Index(k)
		if err != nil {
			return nil, fmt.Errorf("some keys are not for this plan: %w", err)
		}
		at := placement{member: plan.Members[i], keys: k, home: p.homeOf(plan.Members[i])}
		switch {
		case at.home != nil:
		case p.closed[at.member.Name] != nil:
			err = p.closed[at.member.Name]
		case plan.New.Has(quorum.Member(i)):
			err = p.placeNew(&at)
		default:
			err = p.placeContinuing(&at)
		}
		if err != nil {
			return nil, err
		}
		placements = append(placements, at)
	}
	for _, h := range p.Homes {
		isMoved := slices.ContainsFunc(placements, func(at placement) bool { return at.former == h })
		if !isMoved && !h.Config.Observer && !p.HasLeft(h) {
			err = errors.Join(err, h.checkNamed())
		}
	}
	return placements, err
}

func (p *Party) named(name string) *Home {
	i := slices.IndexFunc(p.Homes, func(h *Home) bool { return h.Config.Name == name && !h.Config.Observer && !p.HasLeft(h) })
	if i < 0 {
		return nil
	}
	return p.Homes[i]
}

// lastTerm returns the newest term that a home has keys of, or -1.
func (p *Party) lastTerm(h *Home) int {
	for _, term := range slices.Backward(p.History.Terms()) {
		if slices.ContainsFunc(term.Members, func(m config.Member) bool { _, held := h.keysOf(m); return held }) {
			return term.Number
		}
	}
	return -1
}

// isJoining reports whether a home is that of a new member in a plan for the next term.
func (p *Party) isJoining(h *Home) bool {
	return p.lastTerm(h) < 0 && slices.ContainsFunc(p.Pending(), func(plan *history.Plan) bool {
		m := plan.Members.Named(h.Config.Name)
		return m >= 0 && plan.New.Has(m) && p.homeOf(plan.Members[m]) == h
	})
}

// HasLeft reports whether a home is of a member that is in no term any more, or whose plan has lost.
func (p *Party) HasLeft(h *Home) bool {
	last := p.lastTerm(h)
	if last < 0 {
		return !h.Config.Observer && !p.isJoining(h)
	}
	return slices.ContainsFunc(p.History.Terms()[last+1:], func(t *history.Term) bool { return !t.Link.Plan.Keeps(h.Config.Name) })
}

func (p *Party) placeContinuing(at *placement) error {
	if at.home = p.named(at.member.Name); at.home == nil || p.isJoining(at.home) {
		return fmt.Errorf("%s has no home of %s, which is to go on with its disk: if that is lost, replace the member", p.Dir, at.member.Name)
	}
	return nil
}

// placeNew keeps the home of a member that is joining already. Its earlier plan may yet win.
func (p *Party) placeNew(at *placement) error {
	for _, h := range p.Homes {
		if h.Config.Name == at.member.Name && p.isJoining(h) {
			at.home = h
			return nil
		}
	}
	dir := filepath.Join(p.Dir, at.member.Name)
	if _, err := os.Lstat(dir); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	i := slices.IndexFunc(p.Homes, func(h *Home) bool { return h.Dir == dir && h.Config.Name == at.member.Name })
	if i < 0 {
		return fmt.Errorf("%s is in the way of the new member's home: move it", dir)
	}
	if at.former = p.Homes[i]; at.former.isRunning() {
		return fmt.Errorf("the node of %s is running, and a new member is to take its name: stop it first. Its home will be moved to %s",
			dir, filepath.Join(p.Dir, formerDir))
	}
	return nil
}

// isRunning goes by the node's client port, which it holds as long as it has its files open.
func (h *Home) isRunning() bool {
	listener, err := net.Listen("tcp", h.Config.ClientListen)
	if err == nil {
		_ = listener.Close()
	}
	return errors.Is(err, syscall.EADDRINUSE)
}

// An Outcome says what was done.
type Outcome struct {
	Document history.Document
	// New are the homes of the plan's new members, and Former where those in their way have gone.
	New, Former []string
	// Homeless are the members that a cancellation keeps, and whose homes are not in the directory.
	Homeless []string
	// Notes tell what else the owner of the homes should know.
	Notes []string
	// Resumed is set if the plan had been made before.
	Resumed bool
}

// approve stores some incoming members' keys, signs a plan with all keys that the party has for it, and installs it.
func (p *Party) approve(d history.Document, keys []config.Keys) (Outcome, error) {
	var outcome Outcome
	if err := p.History.CheckDraft(d.Plan); err != nil {
		return outcome, err
	}
	placements, err := p.place(d.Plan, keys)
	if err != nil {
		return outcome, err
	}
	for _, at := range placements {
		if err := p.store(d, at, &outcome); err != nil {
			return outcome, err
		}
	}
	outcome.Document = p.sign(d)
	// New members come first, since nobody could tell them of the plan.
	var others []*Home
	for _, h := range p.Homes {
		if m := d.Plan.Members.Named(h.Config.Name); m < 0 || !d.Plan.New.Has(m) || p.homeOf(d.Plan.Members[m]) != h {
			others = append(others, h)
			continue
		}
		outcome.New, err = append(outcome.New, h.Dir), errors.Join(err, h.install(outcome.Document))
	}
	for _, h := range others {
		if err == nil && p.holds(h) {
			err = h.install(outcome.Document)
		}
	}
	if err == nil {
		outcome.Notes = append(outcome.Notes, p.eraseRetired()...)
	}
	return outcome, err
}

func (p *Party) sign(d history.Document) history.Document {
	for _, m := range slices.Concat(p.History.Newest().Members, d.Plan.Members) {
		if h := p.homeOf(m); h != nil {
			keys, _ := h.keysOf(m)
			d = d.Signed(keys.Identity)
		}
	}
	return d
}

func (p *Party) store(d history.Document, at placement, outcome *Outcome) error {
	if at.home != nil {
		return at.home.storeKeys(d.Plan, at.keys)
	}
	return p.addHome(d, at, outcome)
}
