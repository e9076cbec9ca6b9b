package health

import (
	"fmt"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
)

// Each piece of advice here must be safe to follow word for word, whatever the true cause is.

// slowSync is the time from which the last sync is worth naming as a cause.
const slowSync = time.Second

const (
	checkMembers = "Run dl status at each member, and mend what it reports. Look for a hung disk, and for members that cannot reach each other."
	checkLinks   = "Check this member's links for loss or a very low rate, and its CPU and disk. Restarting it is safe. Keep its data."
	checkModes   = "Start the members that are down, and turn off low-bandwidth mode where it is on."
)

// peers lists the names of the peers for which a condition holds.
func (o *Observation) peers(holds func(*ledger.Peer) bool) string {
	var names []string
	for i := range o.Status.Peers {
		if p := &o.Status.Peers[i]; holds(p) {
			names = append(names, p.Name)
		}
	}
	return list(names)
}

// list keeps a message short in a large cluster.
func list(names []string) string {
	const most = 6
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// suspects returns what is known to be amiss here, as clauses that can follow a cause.
func (o *Observation) suspects() (clauses string) {
	if names := o.peers(func(p *ledger.Peer) bool { return !p.Connected }); names != "" {
		clauses += "; there is no connection to " + names
	}
	if len(o.Rejoining) > 0 {
		clauses += "; silent after a lost disk: " + list(o.Rejoining)
	}
	if o.LastSync >= slowSync {
		clauses += fmt.Sprintf("; the last sync here took %v", o.LastSync.Round(100*time.Millisecond))
	}
	return clauses
}

func (o *Observation) forked() ledger.Problem {
	return ledger.Problem{
		Kind:  ledger.Forked,
		Cause: o.Fork.Error(),
		Advice: fmt.Sprintf("Stop the clients, keep a copy of every member's data, and compare the digests in dl status. If %d other members are Active and agree, "+
			"move this one's data directory aside, and it will rejoin without what only it had. Otherwise change nothing: see Forks in docs/guarantees.md.", o.Sizes.Quorum()),
	}
}

func ledgersDiffer(names string) ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.LedgersDiffer,
		Cause:  "another ledger than this member's is reported by " + names + ", as after a restore from copies of running members, or by a liar",
		Advice: "Compare the members with dl verify, and send no clients to those that differ from the rest. See Forks in docs/guarantees.md.",
	}
}

func (o *Observation) diskStalled() ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.DiskStalled,
		Cause:  fmt.Sprintf("the disk has not answered for %v, so this member accepts and votes on nothing", o.DiskWait.Round(time.Second)),
		Advice: "Check the volume and its host. The member goes on by itself when the disk does. Keep its data.",
	}
}

func (o *Observation) diskNearlyFull() ledger.Problem {
	p := ledger.Problem{
		Kind:   ledger.DiskNearlyFull,
		Cause:  o.DiskRefusal.Error() + ", so it refuses new batches",
		Advice: "Add space to the volume, or set retention if old entries may be deleted.",
	}
	if o.Following != nil {
		p.Cause = o.DiskRefusal.Error() + ", so it copies no more of the ledger"
	}
	if o.Withheld != 0 {
		p.Cause += "; a backup's hold keeps it from pruning"
		p.Advice = "Mend the backup, or add space to the volume. dl status lists the holds."
	}
	return p
}

func backupStalled(hold ledger.Hold, stood time.Duration) ledger.Problem {
	return ledger.Problem{
		Kind: ledger.BackupStalled,
		Cause: fmt.Sprintf("for %v, the backup %s has not got past index %d, so this node keeps more than its retention says, and its disk fills",
			stood.Round(time.Second), hold.Name, hold.Index),
		Advice: "Start that backup, or mend what it reports. If it is never to run again, 'dl backup release " + hold.Name + "' lets go of the entries that it lacks.",
	}
}

func historyGap(gaps []ledger.Gap) ledger.Problem {
	var ranges []string
	for _, gap := range gaps {
		ranges = append(ranges, fmt.Sprintf("%d to %d", gap.From, gap.To-1))
	}
	return ledger.Problem{
		Kind:  ledger.HistoryGap,
		Cause: "this node lacks the entries " + list(ranges) + ", since the members had pruned them when it caught up; it serves those before and after",
		Advice: "Read the missing entries from a backup, or from a node that has them. This ends once retention has pruned what lies before the gap, " +
			"which may be the only copy. Give every node the same retention.",
	}
}

func changeStuck(c *ledger.Change, stood time.Duration) ledger.Problem {
	cause := fmt.Sprintf("for %v, plan %d has not got on in the stage %s", stood.Round(time.Second), c.Serial, c.Stage)
	if len(c.Waits) > 0 {
		cause += ": " + list(c.Waits)
	}
	return ledger.Problem{Kind: ledger.ChangeStuck, Cause: cause, Advice: "Provide what it waits for, or cancel the change. dl members status says more."}
}

func (o *Observation) notFollowing(stood time.Duration) ledger.Problem {
	p := ledger.Problem{
		Kind:  ledger.NotFollowing,
		Cause: fmt.Sprintf("for %v, this node could not copy epoch %d, although the ledger has it%s", stood.Round(time.Second), o.Status.DeliveredEpoch+1, o.suspects()),
		Advice: fmt.Sprintf("Start the members that are down, since %d must vouch for an epoch, and some may have pruned it. ", o.Sizes.OneCorrect()) +
			"Check this node's links. Restarting it is safe. Keep its data.",
	}
	if o.DiskRefusal != nil {
		p.Cause, p.Advice = "this node has stopped copying the ledger, since its disk is nearly full", o.diskNearlyFull().Advice
	}
	return p
}

func (o *Observation) twin() ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.Twin,
		Cause:  "two processes seem to run with the keys of " + list(o.Twins),
		Advice: "Find the copy, and stop it. Until then that member counts among the f that may fail.",
	}
}

func (o *Observation) badTerms() ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.BadTerms,
		Cause:  strings.ReplaceAll(o.Terms.Error(), "\n", "; "),
		Advice: "Put the right files in the home's terms directory, or replace this member. The node notices by itself.",
	}
}

func (o *Observation) keysNotErased() ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.KeysNotErased,
		Cause:  strings.ReplaceAll(o.Unerased.Error(), "\n", "; "),
		Advice: "Delete those files, or have whoever provides them do so. The node no longer uses the keys.",
	}
}

func stillBlank() ledger.Problem {
	return ledger.Problem{
		Kind:   ledger.MemberStuck,
		Cause:  "the disk is blank, and firstDiskFile does not yet say whether it is this member's first",
		Advice: "Check that the operator runs and can reach this member's status port, since it writes that file.",
	}
}

func (o *Observation) noQuorum() ledger.Problem {
	if o.Following != nil {
		return ledger.Problem{
			Kind:   ledger.NoQuorum,
			Cause:  fmt.Sprintf("this node copies only what %d members say alike, and reaches fewer%s", o.Sizes.OneCorrect(), o.suspects()),
			Advice: "See why each member is not connected. If they have all been replaced, put the newest plan in its terms directory.",
		}
	}
	return ledger.Problem{
		Kind:   ledger.NoQuorum,
		Cause:  fmt.Sprintf("fewer than %d of %d members are connected and voting%s", o.Sizes.Quorum(), o.Sizes.N, o.suspects()),
		Advice: "Start the members that are down, and follow the advice for each peer in dl status. What was accepted is kept, and is ordered once there is a quorum.",
	}
}

func (o *Observation) cannotRejoin() ledger.Problem {
	return ledger.Problem{
		Kind: ledger.CannotRejoin,
		Cause: fmt.Sprintf("more disks are lost than the %d that the cluster tolerates (%s), so too few members are left to order, or to let any rejoin",
			o.Sizes.F, list(o.Rejoining)),
		Advice: "Empty no other disk. If a lost disk was only detached, give it back to its member as it was left. " +
			"Otherwise the ledger cannot go on: read it from the remaining members with dl tail, and start a new cluster.",
	}
}

// stall describes work that has stood still. The kind is MemberStuck where others are known to have moved on.
func (o *Observation) stall(awaited protocol.Awaited, stood time.Duration) ledger.Problem {
	s := &o.Status
	problem := func(kind ledger.ProblemKind, advice, format string, args ...any) ledger.Problem {
		cause := fmt.Sprintf("for %v, %s%s", stood.Round(time.Second), fmt.Sprintf(format, args...), o.suspects())
		return ledger.Problem{Kind: kind, Cause: cause, Advice: advice}
	}
	switch awaited {
	case protocol.Results:
		return problem(ledger.MemberStuck, checkLinks, "this member has not closed epoch %d, although its peers have", s.Epoch+1)
	case protocol.DeliveredChunks:
		return problem(ledger.MemberStuck, checkLinks, "this member could not download epoch %d, although its peers have", s.DeliveredEpoch+1)
	case protocol.Acknowledgements, protocol.Linking:
		return problem(ledger.MemberStuck, checkLinks, "batches that were accepted here have not reached enough members to be ordered")
	case protocol.Readmission:
		return problem(ledger.Stalled, checkMembers, "the other members have not run the epochs that let this one rejoin")
	case protocol.Chunks:
		return problem(ledger.Stalled, "Start the members that are down, since they may hold the missing chunks. Empty no disk. "+checkMembers,
			"too few chunks have come for a block of epoch %d", s.DeliveredEpoch+1)
	case protocol.Deliverers:
		return problem(ledger.Stalled, checkModes, "fewer than %d members have delivered what is ordered", o.Sizes.OneCorrect())
	case protocol.Pruning:
		return problem(ledger.Stalled, checkModes+" Or raise retention.maxBytes.",
			"retention has left no room for new batches, since nothing may be pruned until %d members have delivered it", o.Sizes.Quorum())
	case protocol.Verdicts:
		return problem(ledger.Stalled, checkModes+" Empty no disk until this member is Active.",
			"this member has waited for %d members to deliver a liar's block, whose chunk it lost with its disk", o.Sizes.Amplifying())
	case protocol.Handover:
		return problem(ledger.Stalled, "Start the members of the next term. dl members status says whose signatures are missing. Empty no disk.",
			"the term has ended with epoch %d, and the next has not begun", s.Epoch)
	case protocol.Followers:
		return problem(ledger.Stalled, "If members were restored from copies, see Forks in docs/guarantees.md. Otherwise: "+checkMembers,
			"this member has closed epoch %d, and the others have not followed", s.Epoch)
	default:
		return problem(ledger.Stalled, checkMembers, "epoch %d has lacked votes, as when no %d members all reach each other", s.Epoch+1, o.Sizes.Quorum())
	}
}
