package identity

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/terms"
)

// Keys keeps the Secrets of a group's members current, and records their first disks and their volumes. It returns the
// group as it then is. A member whose Secret is missing, wrong or cannot be written has no keys there, and then nothing
// of it is touched: its pod could not start again.
func Keys(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, g snapshot.Group) (_ snapshot.Group, found result.Result) {
	membershipFile, membershipErr := g.Ledger.Membership.Marshal()
	files, err := g.Ledger.TermFiles()
	if found.WaitOn(cmp.Or(membershipErr, err)); found.Verdict != result.Continue {
		return g, found
	}
	files[config.MembershipFile] = membershipFile
	for _, name := range slices.Sorted(maps.Keys(files)) {
		found.Files.Contents = append(found.Files.Contents, string(files[name]))
	}
	g = g.Clone()
	for i, member := range g.Ledger.Local {
		seen := &g.Local[i]
		err := applyMemberKeys(ctx, k, s, g, member, seen, files)
		if result.LostRace(err) {
			found.WaitOn(err)
			break
		}
		found.Note(err)
		if seen.HasKeys = err == nil; !seen.HasKeys {
			seen.Revision, seen.Cordoned = "", false
		}
	}
	return g, found
}

func applyMemberKeys(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, g snapshot.Group, member specs.Member, seen *health.Member, files map[string][]byte) (err error) {
	secret := s.Keys[member.Index]
	if secret == nil {
		if secret, err = importKeys(ctx, k, s, g, member, files[config.MembershipFile]); err != nil {
			return err
		}
		seen.FirstDisk = s.FirstDisk(member.Index, secret)
	}
	if err := checkLiveKeys(s, g, member, secret); err != nil {
		return err
	}

	if err := markClaims(ctx, k, s, member, seen); err != nil {
		return err
	}
	firstDisk := cmp.Or(seen.FirstDisk, newFirstDisk(s, g, *seen))
	err = kube.Amend(ctx, k, secret, func(own *corev1.Secret) {
		specs.Maintain(own, s.Cluster, s.Cluster.Spec.SecretMetadata)
		maps.Copy(own.Data, files)
		if term := s.Roster.Term(); term > 0 && !g.Ledger.AreGuests && (s.NewTermRuns() || seen.Report != nil && seen.Report.Term >= term) {
			eraseSpent(own, s.Roster.LiveMembers(), member.Name, files)
		}
		if firstDisk != "" {
			own.Data[specs.KeyFirstDisk] = []byte(firstDisk)
		}
		if seen.Report != nil {
			own.Data[specs.KeyProtocol] = []byte(protocol(s.Cluster))
		}
		if seen.Volume.Generation > 0 || own.Data[specs.KeyVolumeGeneration] != nil {
			own.Data[specs.KeyVolumeGeneration] = fmt.Append(nil, seen.Volume.Generation)
		}
	})
	if err == nil {
		seen.FirstDisk = firstDisk
	}
	return err
}

// markClaims records on a member's claims which of them holds its data. For a new volume this is the
// step that cannot be undone: its blank disk is told to rejoin only once it is marked.
func markClaims(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, member specs.Member, seen *health.Member) error {
	evidence := s.VolumeEvidence(member, *seen)
	current := seen.Volume.Generation
	if seen.Volume.Leaving && evidence.Mounted == member.Volume && evidence.Answers {
		current = member.Volume
	}
	states := evidence.States(current)
	// Later claims go first. An operator that stops halfway must not have given up the old one for nothing.
	for _, generation := range slices.Backward(slices.Sorted(maps.Keys(states))) {
		err := kube.Amend(ctx, k, evidence.Claims[generation], func(c *corev1.PersistentVolumeClaim) {
			if state := states[generation]; state != specs.VolumeUnmarked {
				c.Labels[specs.LabelVolume] = string(state)
			}
			if seen.FirstDisk != "" {
				metav1.SetMetaDataAnnotation(&c.ObjectMeta, specs.AnnotationFirstDisk, seen.FirstDisk)
			}
		})
		if err != nil {
			return err
		}
	}
	if current != seen.Volume.Generation {
		if seen.FirstDisk != "" {
			k.Event(corev1.EventTypeWarning, "VolumeReplaced", "%s has left claim %s for good, and rejoins on %s", member.Name, seen.Volume.Claim, seen.Volume.Wanted)
		}
		seen.Volume = health.Volume{Generation: current, Claim: seen.Volume.Wanted}
	}
	seen.Volume.Marked = evidence.Mounted == current && states[current] == specs.VolumeCurrent
	return nil
}

// UnknownDisk is the first disk of a member that may have run before. It matches none, so the member rejoins.
const UnknownDisk = "unknown"

// newFirstDisk is for a member with no record: the disk that it reports is its first for ever. But the
// record may have been lost with the disk. To rejoin is safe either way, and works if the ledger is
// already running without this member.
func newFirstDisk(s *snapshot.Snapshot, g snapshot.Group, seen health.Member) string {
	if seen.Report == nil {
		return ""
	}
	underWay := s.Roster.Term() > 0 || slices.ContainsFunc(g.Local, func(m health.Member) bool { return m.TakesPart() && hasRun(g, m.Report) })
	if underWay && !g.Ledger.AreGuests && seen.Phase() == health.PhaseBlank {
		return UnknownDisk
	}
	return seen.Report.DiskID
}

// hasRun reports whether a member's ledger shows that the cluster has run. A restored one has epochs before it has.
func hasRun(g snapshot.Group, report *health.Report) bool {
	if start := g.Ledger.Membership.Start; start != nil && start.Restored != start.Base {
		return report.Quorum || report.Delivered > int64(start.Restored.Count)
	}
	return report.Epoch > 0
}

// importKeys copies the keys that the user brought. The user's Secret is never written, since another
// tool may own it.
func importKeys(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, g snapshot.Group, member specs.Member, membershipFile []byte) (*corev1.Secret, error) {
	if s.Cluster.Spec.Membership == nil {
		return nil, result.Problemf("KeysLost", "Secret %s, with the keys of %s, is missing. Restore it from a backup, or raise spec.keysGeneration. "+
			"Until then do not delete its pod, which could not start again", s.Names.Keys(member.Index), member.Name)
	}
	if s.Roster.Term() > 0 || g.Ledger.AreGuests {
		return nil, result.Problemf("KeysMissing", "Secret %s is missing, and spec.membership.plan does not give the keys of %s", s.Names.Keys(member.Index), member.Name)
	}
	name := s.Cluster.Spec.Membership.ConfigMapName + "-" + member.Name
	source, err := kube.FindLive[corev1.Secret](ctx, k, name)
	if err != nil {
		return nil, err
	}
	if source == nil {
		return nil, result.Problemf("KeysMissing", "there is no Secret %s with the keys of %s", name, member.Name)
	}
	if err := checkKeys(g, member, source); err != nil {
		return nil, err
	}
	secret := specs.KeysSecret(s.Cluster, member.Index, source.Data[config.KeysFile], membershipFile)
	if firstDisk, ok := source.Data[specs.KeyFirstDisk]; ok {
		secret.Data[specs.KeyFirstDisk] = firstDisk
	}
	if err := k.Create(ctx, secret); err != nil {
		return nil, err
	}
	k.Event(corev1.EventTypeNormal, "KeysImported", "took the keys of %s from Secret %s", member.Name, name)
	return secret, nil
}

// checkLiveKeys is content with the keys for a plan, with which a member waits for the next term.
func checkLiveKeys(s *snapshot.Snapshot, g snapshot.Group, member specs.Member, secret *corev1.Secret) error {
	for _, members := range s.Roster.LiveMembers() {
		if _, held := snapshot.KeysIn(secret, members, member.Name); held {
			return nil
		}
	}
	if s.Roster.Term() == 0 && !g.Ledger.AreGuests {
		return checkKeys(g, member, secret)
	}
	return result.Problemf("KeysMismatch", "Secret %s does not hold the keys that %s has in term %d", secret.Name, member.Name, s.Roster.Term())
}

// checkKeys is for those of the first term.
func checkKeys(g snapshot.Group, member specs.Member, secret *corev1.Secret) error {
	keys, err := config.ParseKeys(secret.Data[config.KeysFile])
	index := member.Index
	if err == nil {
		index, err = g.Ledger.Membership.Index(keys)
	}
	if err == nil && index != member.Index {
		err = fmt.Errorf("they are those of %s", g.Ledger.Membership.Members[index].Name)
	}
	if err != nil {
		return result.Problemf("KeysMismatch", "%s in Secret %s does not hold the keys of %s: %v", config.KeysFile, secret.Name, member.Name, err)
	}
	return nil
}

// eraseSpent removes the plans that are over from a member's Secret, and the keys that they leave no use for.
func eraseSpent(secret *corev1.Secret, live [][]config.Member, name string, wanted map[string][]byte) {
	maps.DeleteFunc(secret.Data, func(file string, content []byte) bool {
		if snapshot.IsKeysFile(file) {
			return !slices.ContainsFunc(live, func(members []config.Member) bool { _, found := snapshot.KeysOf(members, name, content); return found })
		}
		return strings.HasSuffix(file, terms.PlanSuffix) && wanted[file] == nil
	})
}
