package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// The stages that the operator tells apart. The nodes report the last two.
const (
	stageWaiting     = "Waiting"
	stageInstalling  = "Installing"
	stageRetiring    = "Retiring"
	stageSealing     = "Sealing"
	stageHandingOver = "HandingOver"
)

// installAllowance is several times what a kubelet takes to show a changed Secret.
const installAllowance = 5 * time.Minute

// A Change is what the operator knows of a change of the membership.
type Change struct {
	// Waits says why none has begun, although the spec asks for one.
	Waits string
	// Since is when the plan was made. Overdue is whether a leaver has outstayed its time.
	Since   time.Time
	Overdue bool
	// Plan is the one that should win, or nil.
	Plan *terms.Plan
	// Evicts is whether spec.evict has a say.
	Evicts                    bool
	Members, Joiners, Leavers View
}

// Describe returns nothing if no change is under way. A change that needs help has the reason [ProblemChangeStuck].
func (c Change) Describe() (*v1alpha1.ChangeStatus, Finding) {
	status := &v1alpha1.ChangeStatus{Joining: describeAll(c.Joiners), Leaving: describeAll(c.Leavers)}
	switch {
	case c.Waits != "":
		status.Stage, status.Message = stageWaiting, c.Waits
	case c.Plan != nil:
		plan := c.Plan.Change()
		status.Serial, status.Fingerprint = int64(plan.Serial), fmt.Sprintf("%x", c.Plan.Fingerprint())
		status.Nodes, status.Faults = int32(len(plan.Members)), int32(plan.Faults)
		status.Stage, status.Message = c.progress(status.Fingerprint)
	case len(c.Leavers.Local) > 0:
		status.Stage, status.Message = stageRetiring, "these pods go once the new term can do without them: "+strings.Join(c.Leavers.pods(), ", ")
	default:
		return nil, Finding{}
	}
	status.Message = clip(status.Message)
	finding := Found("ChangingMembers", "%s: %s", status.Stage, status.Message)
	reported := View{Local: slices.Concat(c.Members.Local, c.Joiners.Local, c.Leavers.Local)}.causes(ProblemChangeStuck)
	if reported != "" {
		finding.Message += ". " + reported
	}
	if reported != "" || c.isStuck(status.Stage) {
		finding.Reason = ProblemChangeStuck
	}
	return status, finding
}

// isStuck goes by what only the operator sees. How long a joiner may take to copy the ledger, only the nodes can tell.
func (c Change) isStuck(stage string) bool {
	now := c.Members.Time
	switch stage {
	case stageWaiting:
		return false // the members that it waits for are reported
	case stageRetiring:
		return c.Overdue
	}
	return stage == stageInstalling && now.Sub(c.Since) > installAllowance ||
		slices.ContainsFunc(c.Joiners.Local, func(m Member) bool { return m.Report == nil && m.Failing(now) || m.leftFirstDisk() })
}

func (m Member) leftFirstDisk() bool {
	return m.Report != nil && m.FirstDisk != "" && m.FirstDisk != m.Report.DiskID
}

// progress goes by a member that takes part, if there is one.
func (c Change) progress(fingerprint string) (stage, message string) {
	var waits []string
	for _, m := range c.Joiners.Local {
		if m.Report == nil {
			waits = append(waits, fmt.Sprintf("%s (pod %s): %s", m.Name, m.PodName, m.Explain()))
		} else if m.leftFirstDisk() {
			waits = append(waits, fmt.Sprintf("%s is not on its first disk, so if it is new it cannot join: call the change off, and then ask again", m.Name))
		}
	}
	knows := func(m Member) bool { return m.Report != nil && m.Report.Change.Fingerprint == fingerprint }
	witness, found := c.Members.find(func(m Member) bool { return knows(m) && m.TakesPart() })
	if all := slices.Concat(c.Members.Local, c.Joiners.Local); !found {
		if witness, found = (View{Local: all}).find(knows); !found {
			return stageInstalling, strings.Join(append(waits, "no node has read the plan yet"), "; ")
		}
	}
	waits = append(waits, witness.Report.Change.Waits...)
	for _, m := range c.Members.Local {
		if c.Evicts && m.Failing(c.Members.Time) && c.waitsForLeaver(m.Name) {
			waits = append(waits, fmt.Sprintf("to go on without %s and its unordered batches, add it to spec.evict", m.Name))
		}
	}
	return witness.Report.Change.Stage, cmp.Or(strings.Join(waits, "; "), "nothing holds it up")
}

func (c Change) waitsForLeaver(name string) bool {
	plan := c.Plan.Change()
	stays := !slices.Contains(plan.Replace, name) && slices.ContainsFunc(plan.Members, func(m config.Member) bool { return m.Name == name })
	return !stays && !slices.Contains(plan.Evict, name)
}

func (v View) pods() (names []string) {
	for _, m := range v.Local {
		names = append(names, m.PodName)
	}
	return names
}
