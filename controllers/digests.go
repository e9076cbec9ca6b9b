package controllers

import (
	"cmp"
	"context"
	"slices"
	"sync"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/health"
	"github.com/dispersedledger/dispersedledger/controllers/internal/specs"
)

// compareLedgers sorts the members into branches by their digests. A node that is cut off cannot compare its own.
//
// The longest ledger is compared with all others. Those that differ from it form the next branch, and are
// compared again among themselves.
func (p *pass) compareLedgers(ctx context.Context) {
	var rest []*health.Member
	for i, m := range p.view.Local {
		if m.Report != nil && m.Report.Delivered > 0 {
			rest = append(rest, &p.view.Local[i])
		}
	}
	slices.SortStableFunc(rest, func(a, b *health.Member) int { return cmp.Compare(b.Report.Delivered, a.Report.Delivered) })
	access := sync.OnceValue(func() credentials.Access { return p.clientAccess(ctx) })
	for branch := 1; len(rest) > 1; branch++ {
		longest := rest[0]
		var comparisons sync.WaitGroup
		for _, m := range rest[1:] {
			comparisons.Go(func() {
				if digest := p.digestAt(ctx, longest, m.Report.Delivered, access); digest != "" && digest != m.Report.Digest {
					m.Branch = branch
				}
			})
		}
		comparisons.Wait()
		rest = slices.DeleteFunc(rest, func(m *health.Member) bool { return m.Branch != branch })
	}
}

// digestAt is empty if the member cannot say, as when it has pruned those entries.
func (p *pass) digestAt(ctx context.Context, m *health.Member, count int64, access func() credentials.Access) string {
	if count == m.Report.Delivered {
		return m.Report.Digest
	}
	digest, err := p.prober.Digest(ctx, podAddress(m.Pod, specs.ClientPort), access(), count)
	if err != nil {
		log.FromContext(ctx).V(1).Info("Cannot compare digests", "member", m.Name, "count", count, "error", err)
	}
	return digest
}

// clientAccess is empty if the Secret cannot be read, which is reported where it is kept.
func (p *pass) clientAccess(ctx context.Context) credentials.Access {
	if secret, _ := findOwn[corev1.Secret](ctx, p, p.names.Credentials()); secret != nil {
		return specs.ReadAccess(secret)
	}
	return credentials.Access{}
}
