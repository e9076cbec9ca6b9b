package health

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

// The findings of this file are about the ledger's data and progress. Their advice must be safe when it
// is followed word for word, with any f.

func (v View) volumesDoomed() Finding {
	var claims []string
	for _, m := range v.Local {
		if m.Volume.Doomed {
			claims = append(claims, m.Volume.Claim)
		}
	}
	if len(claims) == 0 {
		return Finding{}
	}
	next := "Then raise the volumeGeneration of these members, and the operator moves them one at a time"
	if v.Faults == 0 {
		next = `Then follow "Save a claim that is being deleted" in the manual`
	}
	return Found("VolumesDoomed", "these claims are being deleted or have lost their volumes, and their data lasts only as long as their pods: %s. "+
		"The operator holds back restarts. Delete no pod, and set persistentVolumeReclaimPolicy: Retain on their PersistentVolumes. %s",
		strings.Join(claims, ", "), next)
}

// forkAdvice is for members that cannot go on with the data that they have.
func (v View) forkAdvice() string {
	const lastResort = `stop the applications, keep all claims, and follow "After a fork" in the manual`
	if v.Faults == 0 {
		return "No member can rejoin this ledger, so " + lastResort
	}
	return fmt.Sprintf("If at least %d members are Active and agree, raise the volumeGeneration of the rest. Otherwise %s", v.Quorum(), lastResort)
}

func (v View) volumesOutdated() Finding {
	names := v.names(Member.refusedOlderDisk)
	if len(names) == 0 {
		return Finding{}
	}
	return Found("VolumeOutdated", "the volumes of these members are older than what they have told their peers, as after a restore "+
		"from a snapshot, and a restart does not help: %s. %s", strings.Join(names, ", "), v.forkAdvice())
}

func (v View) fork() Finding {
	advice := v.forkAdvice()
	if causes := v.causes(ProblemForked); causes != "" {
		return Found(ProblemForked, "%s. %s", causes, advice)
	}
	if causes := cmp.Or(v.branches(), v.causes(ProblemLedgersDiffer)); causes != "" {
		return Found(ProblemLedgersDiffer, "%s. %s", causes, advice)
	}
	return Finding{}
}

// branches describes the different ledgers that the operator found itself, if there are several.
func (v View) branches() string {
	var groups []string
	for branch := range v.Local {
		if names := v.names(func(m Member) bool { return m.Report != nil && m.Branch == branch }); len(names) > 0 {
			groups = append(groups, strings.Join(names, ", "))
		}
	}
	if len(groups) < 2 {
		return ""
	}
	return "the digests show different ledgers: one at " + strings.Join(groups, "; another at ")
}

func (v View) disksLost() Finding {
	lost := v.names(func(m Member) bool {
		return m.Phase() == PhaseRejoining || m.Phase() == PhaseBlank && m.leftFirstDisk()
	})
	cause := v.causes(ProblemCannotRejoin)
	if len(lost) > v.Faults {
		cause = fmt.Sprintf("%s lost their disks, and the ledger tolerates %d", strings.Join(lost, ", "), v.Faults)
	}
	if cause == "" {
		return Finding{}
	}
	return Found("TooManyDisksLost", `%s. Keep all claims and Secrets, and follow "Bring back a lost volume" in the manual. `+
		"Never restore only some members, or from snapshots of running ones", cause)
}

// A remedy is what to do in Kubernetes about a kind of problem.
type remedy struct{ kind, advice string }

var (
	graveProblems = []remedy{
		{ProblemDiskStalled, "Look at its storage"},
		{ProblemDiskNearlyFull, "Raise storage.size"},
		{ProblemMemberStuck, "Look at its log and its network. `kubectl rollout restart` on its StatefulSet restarts it safely"},
		{ProblemTwin, "Find the second process that has that member's keys, and stop it"},
		{ProblemBadTerms, "Look at the plans and keys in its Secret"},
		{ProblemBadCredentials, "Look at the ledger's credentials Secret and observers ConfigMap, and at its pod's events"},
	}
	// lesserProblems need attention, and leave the ledger ready.
	lesserProblems = []remedy{
		{ProblemBackupStalled, "The condition BackedUp says why, for spec.backup. `dl backup release` drops the hold of any other"},
		{ProblemHistoryGap, "Read those entries from another member, or from the backup"},
		{ProblemCertificateExpiring, "Renew the Secret that client.tlsSecretName names"},
	}
)

func (v View) reported(remedies []remedy) (found []Finding) {
	for _, r := range remedies {
		if causes := v.causes(r.kind); causes != "" {
			found = append(found, Found(r.kind, "%s. %s", causes, r.advice))
		}
	}
	return found
}

// erasingAllowance is for the operator to erase retired keys from a Secret, and for the kubelet to show that. A node
// cannot erase them there, and says so from the start of a term.
const erasingAllowance = 10 * time.Minute

// keysKept takes the condition Progressing, which tells when the last change ended.
func (v View) keysKept(progressing *metav1.Condition) []Finding {
	if progressing == nil || progressing.Status == metav1.ConditionTrue || v.Time.Sub(progressing.LastTransitionTime.Time) < erasingAllowance {
		return nil
	}
	return v.reported([]remedy{{ProblemKeysNotErased, "Look at its Secret, and at its pod's events"}})
}

// nodeProblems gives what the nodes report, besides what other findings cover.
func (v View) nodeProblems() []Finding {
	known := []string{ProblemForked, ProblemLedgersDiffer, ProblemCannotRejoin, ProblemNoQuorum, ProblemStalled, ProblemChangeStuck, ProblemKeysNotErased}
	for _, r := range slices.Concat(graveProblems, lesserProblems) {
		known = append(known, r.kind)
	}
	found := append(v.reported(graveProblems), v.stall())
	for _, m := range v.Local {
		if m.Report == nil {
			continue
		}
		// A node may be newer than the operator.
		if i := slices.IndexFunc(m.Report.Problems, func(p Problem) bool { return !slices.Contains(known, p.Kind) }); i >= 0 {
			return append(found, Found("MemberProblem", "%s: %s: %s", m.Name, m.Report.Problems[i].Kind, m.Report.Problems[i].Cause))
		}
	}
	return found
}

// stall leaves out members that have no quorum, which is the better diagnosis.
func (v View) stall() Finding {
	for _, m := range v.Local {
		if problem, stalled := m.Problem(ProblemStalled); stalled && m.TakesPart() {
			return Found(ProblemStalled, "%s: %s", m.Name, problem.Cause)
		}
	}
	return Finding{}
}

// causes quotes the first member that has a problem of this kind, and names the others.
func (v View) causes(kind string) string {
	names := v.names(func(m Member) bool { return m.Has(kind) })
	if len(names) == 0 {
		return ""
	}
	first, _ := v.Member(names[0])
	problem, _ := first.Problem(kind)
	text := first.Name + ": " + strings.TrimSuffix(problem.Cause, ".")
	if len(names) > 1 {
		text += " (likewise " + strings.Join(names[1:], ", ") + ")"
	}
	return text
}
