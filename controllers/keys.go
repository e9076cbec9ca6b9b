package controllers

import (
	"cmp"
	"context"
	"fmt"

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
	p.files = append(p.files, string(membershipFile))
	for i, member := range p.ledger.Local {
		if err := p.applyMemberKeys(ctx, member, &p.view.Local[i], membershipFile); err != nil {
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

func (p *pass) applyMemberKeys(ctx context.Context, member specs.Member, seen *health.Member, membershipFile []byte) error {
	if p.keys[member.Index] == nil {
		if err := p.importKeys(ctx, member, membershipFile); err != nil {
			return err
		}
	}
	secret := p.keys[member.Index]
	if err := p.checkKeys(member, secret); err != nil {
		return err
	}

	// The first disk that a member ever reports is its first for ever. The status holds a second copy,
	// in case the Secret comes back from a backup that is older than that.
	firstDisk := cmp.Or(string(secret.Data[specs.KeyFirstDisk]), seen.FirstDisk)
	if firstDisk == "" && seen.Report != nil {
		firstDisk = seen.Report.DiskID
	}
	err := amend(ctx, p, secret, func(s *corev1.Secret) {
		s.Data[config.MembershipFile] = membershipFile
		if firstDisk != "" {
			s.Data[specs.KeyFirstDisk] = []byte(firstDisk)
		}
		if member.VolumeGeneration > 0 {
			s.Data[specs.KeyVolumeGeneration] = fmt.Append(nil, member.VolumeGeneration)
		}
	})
	if err == nil {
		seen.FirstDisk = firstDisk
	}
	return err
}

// importKeys copies the keys that the user brought. The user's Secret is never written, since another
// tool may own it.
func (p *pass) importKeys(ctx context.Context, member specs.Member, membershipFile []byte) error {
	if p.cluster.Spec.Membership == nil {
		return problemf("KeysLost", "Secret %s, with the keys of %s, is missing. Keys are never made anew: restore it from a backup. "+
			"Until then, that member cannot start again", p.names.Keys(member.Index), member.Name)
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
