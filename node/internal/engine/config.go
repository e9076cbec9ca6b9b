package engine

import (
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/mempool"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/store"
	"github.com/dispersedledger/dispersedledger/node/internal/engine/transport"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/baseline"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// CoreConfig returns what a member's core is given in the first term.
func CoreConfig(home *config.Home) (protocol.Config, error) {
	return coreConfig(&home.Config, ledgerSettings(home), home.Membership.Members, home.Keys)
}

func coreConfig(cfg *config.Config, term protocol.Settings, members history.Members, keys config.Keys) (protocol.Config, error) {
	self, err := config.Membership{Members: members}.Index(keys)
	if err != nil {
		return protocol.Config{}, err
	}
	verifiers := make([]coin.Verifier, len(members))
	for i, m := range members {
		verifiers[i] = m.Coin
	}
	share, err := coin.New(term.F, self, keys.Coin, verifiers)
	if err != nil {
		return protocol.Config{}, err
	}
	// An epoch costs each member N² hashes, so a large cluster runs fewer epochs with larger blocks.
	scale := max(1, float64(term.N*term.N)/(16*16))
	core := protocol.Config{Settings: term}
	core.Self, core.Coin, core.Cluster = quorum.Member(self), share, clusterOf(cfg, term.Cluster)
	core.BatchInterval = time.Duration(float64(cfg.Batch.Interval) * scale)
	core.BatchBytes = min(int(float64(cfg.Batch.Bytes)*scale), core.Rules.MaxBlockBytes)
	if p := policy(cfg); p != (baseline.Policy{}) {
		core.Variant = p.Apply
	}
	return core, nil
}

// clusterOf returns what members must have in common to connect, given the ID of their term.
func clusterOf(cfg *config.Config, term [32]byte) [32]byte {
	if cfg.Protocol == config.HoneyBadger { // which delivers another ledger
		return sha256.Sum256(append(term[:], config.HoneyBadger...))
	}
	return term
}

// ledgerSettings are those that it takes to hold the first term of the ledger, without ordering it.
func ledgerSettings(home *config.Home) protocol.Settings {
	membership, limits := &home.Membership, limits(home)
	settings := protocol.Settings{
		Sizes: quorum.Sizes{N: len(membership.Members), F: membership.Faults}, Self: part.Nobody, Cluster: membership.ID(),
		Rules:       part.NewRules(membership.FirstRules(), limits.TransactionBytes, limits.PayloadBytes()),
		RetainBytes: uint64(home.Config.Retention.MaxBytes),
		RetainAge:   home.Config.Retention.MaxAge,
	}
	if membership.Start != nil {
		settings.Start, settings.HasTree = wire.Position(membership.Start.Base), true
	}
	return settings
}

func storeIdentity(home *config.Home, member string) store.Identity {
	identity := store.Identity{Cluster: fmt.Sprintf("%x", home.Membership.ID()), Member: member}
	if home.Config.Protocol == config.HoneyBadger {
		identity.Cluster += " under protocol " + string(config.HoneyBadger)
	}
	return identity
}

func transportMembers(all history.Members) []transport.Member {
	members := make([]transport.Member, len(all))
	for i, m := range all {
		members[i] = transport.Member{Name: m.Name, Key: m.Identity}
	}
	return members
}

func policy(cfg *config.Config) baseline.Policy {
	p := baseline.Policy{
		Lockstep:  cfg.Protocol == config.HoneyBadger || cfg.Protocol == config.HoneyBadgerLink,
		NoLinking: cfg.Protocol == config.HoneyBadger,
		LagLimit:  wire.Epoch(cfg.LagLimit),
	}
	if cfg.Protocol == config.Coupled {
		p.LagLimit = 1
	}
	return p
}

func limits(home *config.Home) mempool.Limits {
	cfg, membership := &home.Config, &home.Membership
	return mempool.Limits{
		TransactionBytes: int(membership.Limits.MaxTransactionBytes), BatchBytes: int(membership.Limits.MaxBatchBytes),
		PendingBytes: int64(cfg.Mempool.MaxBytes), KeepKeys: cfg.Idempotency.Keep,
	}
}
