// Package mutants shows that the tests can fail. It breaks the protocol in one place at a time,
// through Go's build overlay, and expects a test to catch each.
package mutants

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var run = flag.Bool("mutate", false, "build and test each mutant; without it, only check that each still applies")

const internal = "../../../node/internal/"

// A catcher is a package, and the arguments that pick its test.
type catcher []string

var (
	simulator = catcher{"sim", "-run", "RandomHistories", "-seeds", "4000"}
	changes   = catcher{"sim", "-run", "RandomChanges", "-sagas", "600"}
	links     = catcher{"membership/history", "-run", "EverySignature"}
	scenarios = catcher{"sim", "-run", "Scenarios"}
	coinTest  = catcher{"protocol/agreement", "-run", "SchedulerThatSeesTheCoin"}
	powerLoss = catcher{"engine", "-run", "PowerLoss", "-cuts", "100"}

	// rareChange is for what one seed in thousands reaches. It begins shortly before such a seed.
	rareChange = catcher{"sim", "-run", "RandomChanges", "-seed", "2050", "-sagas", "3000"}
)

func engineTest(name string) catcher { return catcher{"engine", "-run", name} }

func storeTest(name string) catcher { return catcher{"engine/store", "-run", name} }

var mutants = []struct {
	name, file, old, new string
	catcher              catcher
}{
	{
		"Ready on too few GotChunk", "protocol/dispersal/dispersal.go",
		"from, hash) >= d.env.Quorum()", "from, hash) >= d.env.OneCorrect()", simulator,
	},
	{
		"a block may have other entries than its header states", "protocol/wire/payload.go",
		"entries != 0 || raw != 0", "raw != 0", simulator,
	},
	{
		"a block may expand beyond what its header states", "protocol/wire/payload.go",
		"entries != 0 || raw != 0", "entries != 0", simulator,
	},
	{
		"a batch may have more entries than it states", "protocol/wire/batch.go",
		"return r.Close()", "return r.Err()", simulator,
	},
	{
		"a block of other rules than its term's is acknowledged", "protocol/part/cost.go",
		"ref.Length == 0 || ref.Rules() == r.Version", "true", simulator,
	},
	{
		"entries cost nothing", "protocol/part/cost.go",
		", ref.Entries*BytesForEntry", "", catcher{"protocol/admission", "-run", "StatedEntries"},
	},
	{
		"an observer believes one member's outline", "replication/call.go",
		"votes >= s.OneCorrect()", "votes >= 1", changes,
	},
	{
		"an observer takes any block", "replication/parcel.go",
		"err != nil || encoding.Root() != refs[i].Root", "err != nil || encoding == nil || i < 0", changes,
	},
	{
		"a skip deletes the history before it", "protocol/pruning/pruning.go",
		"if len(remnants) == 0 {", "if remnants = nil; true {", changes,
	},
	{
		"pruning does not wait for a backup", "protocol/pruning/pruning.go",
		"p.unheld(p.expired(limit))", "p.expired(limit)", changes,
	},
	{
		"a follower waits for ever on ledgers that begin apart", "replication/skip.go",
		"if e == 0 || f.route.strict", "if e >= 0 || f.route.strict", changes,
	},
	{
		"a checkpoint needs the verdicts that a skip has lost", "replication/skip.go",
		"return wire.Append(nil, checkpoint)", "return answer", rareChange,
	},
	{
		"a member does not vouch for where it has skipped to", "replication/offer.go",
		"q.kind == askOutline && q.count == 1", "false", changes,
	},
	{
		"one liar makes a follower skip", "replication/follower.go",
		"case claims.Pruned > f.have():\n\t\treturn f.skipTo(claims.Pruned,", "case f.sources.members[0].Pruned > f.have():\n\t\treturn f.skipTo(f.sources.members[0].Pruned,", changes,
	},
	{
		"liars make a node without retention skip", "protocol/catchup/skip.go",
		" && !settings.Retains()", " && false", changes,
	},
	{
		"a follower skips on a liar's word without waiting", "replication/skip.go",
		"< catchup.SplitPatience", "< 0", changes,
	},
	{
		"a leaver waits for ever for what is pruned", "replication/follower.go",
		"\t\treturn ErrPruned", "\t\tf.pause()", changes,
	},
	{
		"a leaver goes before the next members know of their term", "lifecycle/lifecycle.go",
		"len(f.Unaware(ended)) <= f.Terms.Newest().Faults", "true", changes,
	},
	{
		"a skip loses the frontier", "protocol/delivery/delivery.go",
		"Hashes: checkpoint.Frontier}", "Hashes: append(checkpoint.Frontier[:0:0], d.tree.Hashes...)}", simulator,
	},
	{
		"no Ready on f+1 Ready", "protocol/dispersal/dispersal.go",
		"count >= d.env.OneCorrect()", "count >= d.env.Quorum()", simulator,
	},
	{
		"epochs need not rise along a lane", "protocol/dispersal/lane.go",
		"other.Epoch == h.Epoch || (other.Epoch < h.Epoch) != (other.Number < h.Number)", "other.Epoch == 0", simulator,
	},
	{
		"the first vote decides on too few", "protocol/agreement/agreement.go",
		"a.votes[One].Len() >= a.cfg.Quorum() {\n\t\ta.decide", "a.votes[One].Len() >= a.cfg.Quorum()-1 {\n\t\ta.decide", simulator,
	},
	{
		"one TERM decides", "protocol/agreement/agreement.go",
		"a.terms[v].Len() >= a.cfg.OneCorrect()", "a.terms[v].Len() >= 1", simulator,
	},
	{
		"no CONF", "protocol/agreement/round.go",
		"vals == None || a.current < FirstCoinRound", "vals == None || a.current > 0", coinTest,
	},
	{
		"a 0 is backed before the epoch is assured", "protocol/agreement/agreement.go",
		"case a.assured && a.votes[Zero]", "case a.votes[Zero]", scenarios,
	},
	{
		"an epoch is assured before its blocks are Ready", "protocol/ordering/absent.go",
		"e.headers[j] == nil && !o.links.Ready(j, e.number)", "e.headers[j] == nil && !o.links.Offered(j, 0)", scenarios,
	},
	{
		"a 0 is relayed before the epoch is assured", "protocol/agreement/round.go",
		" && (v == One || a.assured)", "", catcher{"protocol/agreement", "-run", "DoubtedBlock"},
	},
	{
		"an unguarded peer hears every 0", "protocol/ordering/absent.go",
		"case e.votedZeroOnRest || !isOpeningZero(m.Step):", "case true:", catcher{"protocol/ordering", "-run", "Unguarded"},
	},
	{
		"no re-encoding", "protocol/avid/avid.go",
		"newTree(leaves).root() != root", "newTree(leaves).root() == (Hash{})", simulator,
	},
	{
		"no Merkle proof", "protocol/avid/avid.go",
		"climb(index, leaf, chunk.Proof) != root", "climb(index, leaf, chunk.Proof) == (Hash{})", simulator,
	},
	{
		"the largest V links", "protocol/ordering/conclude.go",
		"quorum.Reached(seen, sizes.OneCorrect())", "quorum.Reached(seen, 1)", simulator,
	},
	{
		"one peer's result is believed", "protocol/catchup/results.go",
		"from, hash) >= r.env.OneCorrect()", "from, hash) >= 1", simulator,
	},
	{
		"the core sends before the sync", "protocol/effect/outbox.go",
		"o.effects.Send = append(o.effects.Send,", "o.effects.SendNow = append(o.effects.SendNow,", simulator,
	},
	{
		"votes are forgotten in a restart", "protocol/ordering/storage.go",
		"e.agreements[m.Proposer].Restore(m.Step)", "_ = m", simulator,
	},
	{
		"an epoch is dropped when it closes", "protocol/ordering/closing.go",
		"min(o.env.Peers.Claims().ClosedByQuorum, o.closed)", "o.closed", scenarios,
	},
	{
		"a wiped member speaks at once", "protocol/rejoin/rejoin.go",
		"nonce: tip.Nonce, ", "", simulator,
	},
	{
		"a barrier does not restart the lanes", "protocol/ordering/barrier.go",
		"cut.Base += wire.Number(cut.Barrier-cut.BaseEpoch) + o.env.Rules.LaneWindow", "", simulator,
	},
	{
		"chunks are deleted before others deliver", "protocol/pruning/pruning.go",
		"to := max(claims.DeliveredByAll,", "to := max(env.Closed() + 2,", simulator,
	},
	{
		"verdicts are deleted with their blocks", "protocol/pruning/pruning.go",
		"p.chunks.advance(env, result)", "p.chunks.advance(env, result)\n\tp.locators.advance(env, result)", scenarios,
	},
	{
		"a low-bandwidth member is Active without its chunks", "protocol/rejoin/recovery.go",
		"wantsLowBandwidth && claims.DeliveredByQuorum >= r.rejoined", "wantsLowBandwidth", scenarios,
	},
	{
		"a member is Active while too few can give a verdict", "protocol/rejoin/recovery.go",
		"claims.DeliveredByAmplifying >= r.lostChunk", "true", scenarios,
	},
	{
		"V passes the horizon", "protocol/dispersal/lane.go",
		"s.header == nil || s.header.Epoch > d.env.Horizon()", "s.header == nil", scenarios,
	},
	{
		"a restart checks more than was kept", "protocol/dispersal/storage.go",
		"mostV = max(mostV, l.floor+wire.Number(len(l.slots)))", "", catcher{"sim", "-run", "BeyondTheHorizon"},
	},
	{
		"ledgers are not compared", "protocol/comparison/comparison.go",
		"c.differing.Add(from)", "", engineTest("OthersContradict"),
	},
	{
		"one peer can halt a member", "protocol/comparison/comparison.go",
		"differing.Len() >= c.env.OneCorrect()", "differing.Len() >= 1", engineTest("OnePeerWithAnotherLedger"),
	},
	{
		"a restart forgets a refusal", "engine/refusal.go",
		"e.store.ReadNote(refusalFile)", `e.store.ReadNote("another")`, engineTest("NeverStartsAgain"),
	},
	{
		"a step of the clock counts toward an age", "protocol/age/age.go",
		"append(c.spans, span{wall, wall})", "append(c.spans, span{c.Now(), wall})", simulator,
	},
	{
		"a retry goes to any member", "../client/destination.go",
		"binding{to: cmp.Or(b.doubtful.take(id), b.answered.take(id)).to, repeated: true}", "binding{}",
		catcher{"../client", "-run", "SecondCallWithAKey"},
	},
	{
		"members of any cluster confirm a digest", "../client/verify.go",
		"cluster, name := a.member.Cluster, a.member.Member", `cluster, name := "", a.member.Member`,
		catcher{"../client", "-run", "MembersOfOneCluster"},
	},
	{
		"the node that is verified chooses the range", "../cli/verify.go",
		"max(status.GetDelivered(), others.leastLength(faults))", "status.GetDelivered()", catcher{"../cli", "-run", "TakeTheRange"},
	},
	{
		"one header seals a term", "protocol/ordering/seal.go",
		"count >= o.env.OneCorrect()", "count >= 1", changes,
	},
	{
		"a header may name a plan that is not stored", "protocol/plans.go",
		"h.Plan.IsSet() && !slices.Contains(c.plans.Stored, h.Plan)", "slices.Contains(c.plans.Stored, wire.PlanID{})", changes,
	},
	{
		"a cut block is proposed again in the next term", "protocol/turnover/turnover.go",
		"p.Header.Number > lastCut ||", "p.Header.Number >= lastCut ||", changes,
	},
	{
		"an uncut block is dropped with its term", "protocol/turnover/turnover.go",
		"p.Header.Number > lastCut || ", "", changes,
	},
	{
		"a sleeper settles against the newest handover", "membership/change/settings.go",
		"terms.Term(number + 1).Link.Handover.LastCut[settings.Self]", "terms.Newest().Link.Handover.Highest", changes,
	},
	{
		"a plan does not wait for its leavers' batches", "membership/change/readiness.go",
		"case p.Keeps(m.Name):", "case true:", changes,
	},
	{
		"a switch goes by N-f reports", "membership/change/readiness.go",
		"if len(lacking) == 0 {", "if len(lacking) <= p.Faults {", changes,
	},
	{
		"a switch takes any answer for a report of its plan", "membership/change/readiness.go",
		"!answers || h.Plan != id {", "!answers || h.Plan != id && false {", scenarios,
	},
	{
		"a switch does without a member that is down", "membership/change/readiness.go",
		"!answers || h.Plan != id {", "answers && h.Plan != id {", scenarios,
	},
	{
		"an old member is sent a plan that it cannot read", "membership/change/update.go",
		"return p.Rules > reads", "return false", scenarios,
	},
	{
		"a plan lowers the rules", "membership/history/plan.go",
		"case p.Rules < outgoing.Rules:", "case false:", catcher{"membership/history", "-run", "RulesOnlyRise"},
	},
	{
		"a stored switch leaves the data to an older release", "membership/history/history.go",
		"latest = max(latest, p.Rules)", "_ = p", scenarios,
	},
	{
		"a data directory's format falls", "engine/store/identity.go",
		"r.Version >= format", "r.Version == format", storeTest("NeverLowered"),
	},
	{
		"a member votes without the ledger before its term", "lifecycle/lifecycle.go",
		"case f.Delivered < role.Last:", "case false:", changes,
	},
	{
		"f+1 members approve a plan", "membership/history/plan.go",
		"return acceptances, c.Newest().Sizes().Quorum()", "return acceptances, c.Newest().Sizes().OneCorrect()", links,
	},
	{
		"f+1 members take a ledger over", "membership/history/handover.go",
		"h.Receipt(), p.Sizes().Quorum())", "h.Receipt(), p.Sizes().OneCorrect())", links,
	},
	{
		"the node acknowledges before the sync", "engine/store/commit.go",
		"if err := c.batch.SyncWait(); err != nil {", "if err := error(nil); c.batch != nil {\n\t\treturn nil\n\t} else if err != nil {", powerLoss,
	},
	{
		"a message does not wait for earlier flushes", "engine/loop.go",
		" || d.owesSync", "", engineTest("MessageWaits"),
	},
	{
		"a message does not wait for its own flush", "engine/loop.go",
		"len(effects.Send) > 0 || ", "", engineTest("MessageWaits"),
	},
	{
		"a member shows entries before the sync", "engine/loop.go",
		"speaks || shown != d.shown", "speaks", engineTest("AnyNodeShows"),
	},
	{
		"an observer or a new member shows entries before the sync", "engine/disk.go",
		"d.store.Write(writes...)", "d.store.ApplyUnsynced(writes)", engineTest("AnyNodeShows"),
	},
	{
		"a first disk loses its mark before the sync", "engine/boot.go",
		"e.store.Write(tip.Write())", "e.store.ApplyUnsynced([]record.Write{tip.Write()})", engineTest("AFirstDiskAnd"),
	},
	{
		"a new member's disk loses its mark before the sync", "engine/boot.go",
		"e.store.Write(tip.Write(), seat.Write())", "e.store.ApplyUnsynced([]record.Write{tip.Write(), seat.Write()})", engineTest("AnyNodeShows"),
	},
	{
		"a note is not synced", "engine/store/note.go",
		"f.Sync(), ", "", storeTest("ANote"),
	},
	{
		"a note's name is not synced", "engine/store/note.go",
		"return syncDir(files, dir)", "return nil", storeTest("ANote"),
	},
	{
		"a removal is not synced", "engine/store/store.go",
		"return syncDir(s.files, s.dir)", "return nil", storeTest("ANote"),
	},
	{
		"the identity is not synced", "engine/store/note.go",
		"f.Sync(), ", "", storeTest("IdentityIsDurable"),
	},
	{
		"the identity's name is not synced", "engine/store/note.go",
		"return syncDir(files, dir)", "return nil", storeTest("IdentityIsDurable"),
	},
	{
		"the data directory's name is not synced", "engine/store/identity.go",
		"err := syncDir(files, parent)", "var err error", storeTest("NewDataDirectory"),
	},
	{
		"a segment is not synced", "engine/store/segment.go",
		"return w.file.SyncData()", "return nil", storeTest("SetAsideOutlive"),
	},
	{
		"a segment's name is not synced", "engine/store/archive.go",
		"syncDir(a.files, a.dir)", "error(nil)", storeTest("SetAsideOutlive"),
	},
	{
		"the archive's name is not synced", "engine/store/archive.go",
		"cmp.Or(err, syncDir(files, dir))", "cmp.Or(err)", storeTest("TheFirstLargeBlock"),
	},
	{
		"a manifest's name is not synced", "engine/store/volume.go",
		"syncDir(v, v.PathDir(name))", "error(nil)", storeTest("MarkerIsRemoved"),
	},
	{
		"retired keys sign beyond their handover", "../proof/memory.go",
		"if end == nil {", "if end == nil || c.Count > 0 {", catcher{"../proof", "-run", "RetiredKeys"},
	},
	{
		"only the highest claim is ever signed", "replication/gather.go",
		"c.Least, faults+1", "c.Least, min(faults, 1)", engineTest("NoFalseWitness"),
	},
	{
		"old checkpoints crowd out new ones", "proofs/notary.go",
		"count, &p.notary.old)", "count, &p.notary.proofs)", engineTest("NoReaderDelays"),
	},
}

func TestEachMutantIsCaught(t *testing.T) {
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			path, err := filepath.Abs(internal + m.file)
			must(t, err)
			source, err := os.ReadFile(path)
			must(t, err)
			if count := strings.Count(string(source), m.old); count != 1 {
				t.Fatalf("%s has %q %d times", m.file, m.old, count)
			}
			if !*run {
				return
			}
			mutant, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
			must(t, os.WriteFile(mutant, []byte(strings.Replace(string(source), m.old, m.new, 1)), 0o600))
			mapping, err := json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})
			must(t, err)
			must(t, os.WriteFile(overlay, mapping, 0o600))
			args := append([]string{"test", "-vet=off", "-overlay", overlay, internal + m.catcher[0]}, m.catcher[1:]...)
			out, _ := exec.CommandContext(t.Context(), "go", args...).CombinedOutput()
			verdict := regexp.MustCompile(`--- FAIL.*\n(?:.*--- FAIL.*\n)?\s*(\w+_test\.go.*)`).FindSubmatch(out)
			if verdict == nil {
				t.Fatalf("no check failed:\n%s", out)
			}
			t.Logf("caught: %.200s", verdict[1])
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
