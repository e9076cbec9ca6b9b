package controllers

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// applyKeys keeps the members' Secrets current. A member whose Secret is missing, wrong or cannot be
// written is dropped from p.keys, and then nothing of it is touched: its pod could not start again.
func (p *pass) applyKeys(ctx context.Context) error {
	membershipFile, err := p.ledger.Membership.Marshal()
	if err != nil {
		return err
	}
	files, err := p.ledger.TermFiles()
	if err != nil {
		return err
	}
	files[config.MembershipFile] = membershipFile
	for _, name := range slices.Sorted(maps.Keys(files)) {
		p.files = append(p.files, string(files[name]))
	}
	for i, member := range p.ledger.Local {
		if err := p.applyMemberKeys(ctx, member, &p.view.Local[i], files); err != nil {
			if lostRace(err) {
				return err
			}
			p.note(ctx, err)
			delete(p.keys, member.Index)
			p.view.Local[i].Revision, p.view.Local[i].Cordoned = "", false
		}
	}
	return nil
}

func (p *pass) applyMemberKeys(ctx context.Context, member specs.Member, seen *health.Member, files map[string][]byte) error {
	if p.keys[member.Index] == nil {
		if err := p.importKeys(ctx, member, files[config.MembershipFile]); err != nil {
			return err
		}
		seen.FirstDisk = p.recordedFirstDisk(member)
	}
	secret := p.keys[member.Index]
	if err := p.checkLiveKeys(member); err != nil {
		return err
	}

	if err := p.markClaims(ctx, member, seen); err != nil {
		return err
	}
	firstDisk := cmp.Or(seen.FirstDisk, p.newFirstDisk(*seen))
	err := amend(ctx, p, secret, func(s *corev1.Secret) {
		specs.Maintain(s, p.cluster, p.cluster.Spec.SecretMetadata)
		maps.Copy(s.Data, files)
		if term := p.roster.Term(); term > 0 && !p.ledger.AreGuests && (p.newTermRuns() || seen.Report != nil && seen.Report.Term >= term) {
			p.eraseSpent(s, member.Name, files)
		}
		if firstDisk != "" {
			s.Data[specs.KeyFirstDisk] = []byte(firstDisk)
		}
		if seen.Report != nil {
			s.Data[specs.KeyProtocol] = []byte(p.protocol())
		}
		if seen.Volume.Generation > 0 || s.Data[specs.KeyVolumeGeneration] != nil {
			s.Data[specs.KeyVolumeGeneration] = fmt.Append(nil, seen.Volume.Generation)
		}
	})
	if err == nil {
		seen.FirstDisk = firstDisk
	}
	return err
}

// unknownDisk is the first disk of a member that may have run before. It matches none, so the member rejoins.
const unknownDisk = "unknown"

// newFirstDisk is for a member with no record: the disk that it reports is its first for ever. But the
// record may have been lost with the disk. To rejoin is safe either way, and works if the ledger is
// already running without this member.
func (p *pass) newFirstDisk(seen health.Member) string {
	if seen.Report == nil {
		return ""
	}
	underWay := p.roster.Term() > 0 || slices.ContainsFunc(p.view.Local, func(m health.Member) bool { return m.TakesPart() && p.hasRun(m.Report) })
	if underWay && !p.ledger.AreGuests && seen.Phase() == health.PhaseBlank {
		return unknownDisk
	}
	return seen.Report.DiskID
}

// hasRun reports whether a member's ledger shows that the cluster has run. A restored one has epochs before it has.
func (p *pass) hasRun(report *health.Report) bool {
	if start := p.ledger.Membership.Start; start != nil && start.Restored != start.Base {
		return report.Quorum || report.Delivered > int64(start.Restored.Count)
	}
	return report.Epoch > 0
}

// recordedFirstDisk reads the record from any of its copies, since the Secret may come back from a backup
// that is older than it.
func (p *pass) recordedFirstDisk(member specs.Member) string {
	var inSecret, onClaim string
	if secret := p.keys[member.Index]; secret != nil {
		inSecret = string(secret.Data[specs.KeyFirstDisk])
	}
	for _, claim := range p.claims[member.Index] {
		onClaim = max(onClaim, claim.Annotations[specs.AnnotationFirstDisk])
	}
	return cmp.Or(inSecret, p.storedMember(member.Index).FirstDisk, onClaim)
}

// importKeys copies the keys that the user brought. The user's Secret is never written, since another
// tool may own it.
func (p *pass) importKeys(ctx context.Context, member specs.Member, membershipFile []byte) error {
	if p.cluster.Spec.Membership == nil {
		return problemf("KeysLost", "Secret %s, with the keys of %s, is missing. Restore it from a backup, or raise spec.keysGeneration. "+
			"Until then do not delete its pod, which could not start again", p.names.Keys(member.Index), member.Name)
	}
	if p.roster.Term() > 0 || p.ledger.AreGuests {
		return problemf("KeysMissing", "Secret %s is missing, and spec.membership.plan does not give the keys of %s", p.names.Keys(member.Index), member.Name)
	}
	name := p.cluster.Spec.Membership.ConfigMapName + "-" + member.Name
	source, err := find[corev1.Secret](ctx, p.live, p.cluster.Namespace, name)
	if err != nil {
		return err
	}
	if source == nil {
		return problemf("KeysMissing", "there is no Secret %s with the keys of %s", name, member.Name)
	}
	if err := p.checkKeys(member, source); err != nil {
		return err
	}
	secret := specs.KeysSecret(p.cluster, member.Index, source.Data[config.KeysFile], membershipFile)
	if firstDisk, ok := source.Data[specs.KeyFirstDisk]; ok {
		secret.Data[specs.KeyFirstDisk] = firstDisk
	}
	if err := p.create(ctx, secret); err != nil {
		return err
	}
	p.keys[member.Index] = secret
	p.event(corev1.EventTypeNormal, "KeysImported", "took the keys of %s from Secret %s", member.Name, name)
	return nil
}

// checkLiveKeys is content with the keys for a plan, with which a member waits for the next term.
func (p *pass) checkLiveKeys(member specs.Member) error {
	for _, members := range p.liveMembers() {
		if _, held := p.keysAmong(members, member.Index, member.Name); held {
			return nil
		}
	}
	if p.roster.Term() == 0 && !p.ledger.AreGuests {
		return p.checkKeys(member, p.keys[member.Index])
	}
	return problemf("KeysMismatch", "Secret %s does not hold the keys that %s has in term %d", p.names.Keys(member.Index), member.Name, p.roster.Term())
}

// checkKeys is for those of the first term.
func (p *pass) checkKeys(member specs.Member, secret *corev1.Secret) error {
	keys, err := config.ParseKeys(secret.Data[config.KeysFile])
	index := member.Index
	if err == nil {
		index, err = p.ledger.Membership.Index(keys)
	}
	if err == nil && index != member.Index {
		err = fmt.Errorf("they are those of %s", p.ledger.Membership.Members[index].Name)
	}
	if err != nil {
		return problemf("KeysMismatch", "%s in Secret %s does not hold the keys of %s: %v", config.KeysFile, secret.Name, member.Name, err)
	}
	return nil
}
