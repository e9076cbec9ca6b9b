package status

import (
	"fmt"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/api/resource"

	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/volumes"
)

// Warnings finds settings that work today, and will not on a later day, and those that do nothing.
func Warnings(s *snapshot.Snapshot) (found result.Result) {
	spec := &s.Cluster.Spec
	for _, member := range s.Current.Ledger.Local {
		size := member.VolumeSize()
		if claim := s.Claims[member.Index][member.Volume]; claim != nil && claim.Spec.Resources.Requests.Storage().Cmp(*size) > 0 {
			size = claim.Spec.Resources.Requests.Storage()
		}
		if kept := spec.Retention.MaxSize; kept != nil && !retentionFits(kept, size) {
			found.Warn("RetentionExceedsVolume", "spec.retention.maxSize is %s, and the volume of %s has %s. It would fill before anything "+
				"is pruned, and the member would refuse transactions. Raise storage.size to a fifth more than the retention, plus 1Gi", kept, member.Name, size)
		}
	}
	if budget := spec.DisruptionBudget; budget != nil && int(*budget) > max(1, s.Current.Faults) {
		found.Warn("BudgetExceedsFaults", "spec.disruptionBudget lets a drain evict %d members, and the ledger stops without more than %d", *budget, s.Current.Faults)
	}
	if ignored := slices.Concat(s.Current.Ledger.Ignored(), overtaken(s)); len(ignored) > 0 {
		found.Warn("SettingIgnored", "%s", strings.Join(ignored, "; "))
	}
	warnOfLateStart(s, &found)
	warnOfProofs(s, &found)
	return found
}

// overtaken names the settings that ask to go back, where there is no way back.
func overtaken(s *snapshot.Snapshot) (ignored []string) {
	lowered := func(field string, wanted, reached int32) {
		if wanted > 0 && wanted < reached {
			ignored = append(ignored, fmt.Sprintf("%s is %d, and only a number above %d does anything", field, wanted, reached))
		}
	}
	spec := &s.Cluster.Spec
	lowered("spec.keysGeneration", spec.KeysGeneration, s.Roster.KeysGeneration)
	lowered("spec.client.credentialsGeneration", spec.Client.CredentialsGeneration, s.Cluster.Status.CredentialsGeneration)
	for i, member := range s.Current.Ledger.Local {
		seat, _ := s.Roster.Seats.Named(member.Name)
		lowered("the generation of "+member.Name, member.Generation, seat.Generation)
		lowered("the volumeGeneration of "+member.Name, member.VolumeGeneration, member.Volume)
		claim, size := s.Claims[member.Index][member.Volume], member.Storage.Size
		if size != nil && !s.Current.Local[i].Outgoing && !volumes.Disposable(claim) && claim.Spec.Resources.Requests.Storage().Cmp(*size) > 0 {
			ignored = append(ignored, fmt.Sprintf("storage.size is %s, and claim %s never shrinks", size, claim.Name))
		}
	}
	for _, name := range spec.Evict {
		if !slices.Contains(s.Wish().Evict, name) {
			ignored = append(ignored, fmt.Sprintf("spec.evict names %s, which no change removes or replaces", name))
		}
	}
	return ignored
}

// warnOfLateStart lasts as long as spec.restore does, unless that asks for this very start.
func warnOfLateStart(s *snapshot.Snapshot, found *result.Result) {
	restore, start := s.Cluster.Spec.Restore, s.Current.Ledger.Membership.Start
	if restore != nil && restore.First == nil && start != nil && start.Base.Count > 0 {
		found.Warn("RestoredInPart", "%s began late or has a gap, so this ledger lacks the entries before index %d. Remove spec.restore to accept that", restore.From, start.Base.Count)
	}
}

// warnOfProofs is for a ledger without them that is not about to gain them.
func warnOfProofs(s *snapshot.Snapshot, found *result.Result) {
	spec := &s.Cluster.Spec
	dealt := spec.Membership == nil
	declined := spec.Proofs != nil && !*spec.Proofs
	if declined || s.Roster.HasProofs() || len(s.Roster.Drafts) > 0 || dealt && s.Wish().Proofs {
		return
	}
	remedy := "Its first change of the members adds them"
	if dealt {
		remedy = "spec.proofs: true adds them"
	}
	found.Warn("NoProofs", "this ledger has no proofs. %s", remedy)
}

// retentionFits leaves a fifth for chunks and for what is not yet compacted, and room for the reserve
// below which a node refuses transactions.
func retentionFits(kept, volume *resource.Quantity) bool {
	const overhead, largestReserve, reserveShare = 1.2, 1 << 30, 0.2
	size := volume.AsApproximateFloat64()
	return kept.AsApproximateFloat64()*overhead+min(largestReserve, size*reserveShare) <= size
}
