/*
 * One change of membership, from an approved plan until the next term orders. Member 0 leaves, 1 and 2 stay, and 3 joins.
 * The liar is in both terms, so each has N=4. Members 0 and 1 each accept one batch, at any time. A barrier may void
 * their blocks. Any member may sleep through all of it.
 *
 * No batch may be delivered twice. When no step must happen any more, each must have been delivered, all next members
 * must vote, and the leaver must have retired.
 *
 * Each of -DONE_NAME, -DNO_REFUSAL, -DEARLY_STOP, -DFEW_RECEIPTS, -DOWN_CUT, -DTOP_CUT and -DEARLY_RETIRE breaks one rule.
 */

#include "common.h"

/* As sets */
#define LEAVER 1
#define JOINER 8
#define OLD 7
#define NEXT 14
#define in(set) has(set, i)

/* The ledger. A lane's block has the number 1, or 2 if it is proposed after the barrier. */
bool sealed;
byte base, lastCut[2], deliveries[2];

/* Sets of members */
byte stored; /* the plan */
byte named;
byte whole; /* the ledger up to the seal is synced */
byte vouched, linked; /* the member has signed the handover, and has it complete in its history */
byte left, voting;
byte accepted, pending, crossed;

byte block[2]; /* the number of the stored proposal that holds the member's batch */
bool refusing, drained, retired; /* the leaver */
byte i;
hidden byte busy, once, allDelivered, noStall;

#ifdef ONE_NAME
#define NAMES 1
#else
#define NAMES 2
#endif
#ifdef NO_REFUSAL
#define mayReport has(stored, 0)
#else
#define mayReport refusing
#endif
#ifdef EARLY_STOP
#define running (OLD & ~linked & ~whole)
#else
#define running (OLD & ~linked) /* the old core */
#endif
#ifdef FEW_RECEIPTS
#define RECEIPTS 2
#else
#define RECEIPTS 3
#endif
#if defined(OWN_CUT)
#define handedOver 0 /* the disk keeps no proposal that it knows to be cut */
#elif defined(TOP_CUT)
#define handedOver (lastCut[i] > base -> lastCut[i] : base)
#else
#define handedOver lastCut[i]
#endif
#ifdef EARLY_RETIRE
#define begun(liar) true
#else
#define begun(liar) (count(linked & NEXT) + liar >= 3)
#endif

#define accepts (i < 2 && lacks(accepted) && (i == 1 || !refusing && lacks(linked)))
#define proposes (in(pending & OLD & ~left & ~whole) && block[i] == 0)
#define cuts (i < 2 && !sealed && block[i] > base && block[i] > lastCut[i])
#define follows (i < 2 && lacks(left) && (block[i] != 0 && block[i] <= lastCut[i] || base && lacks(crossed)))
#define stores lacks(stored | linked)
#define refuses (in(stored & LEAVER) && !refusing)
#define drains (in(LEAVER) && mayReport && lacks(pending) && !drained)
#define names(liar) (!sealed && in(stored & OLD & ~named) && drained && stored & JOINER && count(stored & NEXT) + liar >= 3)
/* Any N-f headers may be the chosen ones. */
#define seals(liar) (!sealed && (liar -> count(named) + 1 >= NAMES : named == OLD))
/* The last epoch closes by votes, or by the word of f+1. A node that copies it needs f+1 of the newest term that it knows of. */
#define closes(liar) (in(running) && !follows && count(running) + liar >= 3)
#define sources (in(linked) -> linked & NEXT : running)
#define copies(liar) (in(stored | linked) && (lacks(OLD) || in(left) || lacks(linked) && !follows) && count(whole & sources) + liar >= 2)
#define catchesUp(liar) (sealed && lacks(whole) && (closes(liar) || copies(liar)))
#define signs (in(whole & stored) && lacks(vouched | linked))
#define suffice(signers, liar) (count(signers & OLD) + liar >= 2 && count(signers & NEXT) + liar >= RECEIPTS)
/* The liar can gather signatures, and show the handover to whomever it likes. */
#define links(liar) (lacks(linked) && (linked & ~retired || (liar || in(vouched)) && suffice(vouched & (liar -> 15 : ~linked), liar)))
#define leaves (in(linked & OLD) && lacks(left))
#define enters (in(linked & whole & NEXT & (left | JOINER)) && lacks(voting))
#define orders(liar) (in(voting & pending) && count(voting) + liar >= 3)
#define retires(liar) (in(left & whole & LEAVER) && !retired && begun(liar))

#define must (proposes || cuts || follows || stores || refuses || drains || names(0) || seals(0) || catchesUp(0) || signs || links(0) || \
	leaves || enters || orders(0) || retires(0))

/* The stored proposal goes. Its batch is done with if it was cut, and else waits again. */
#define settle(cut) if :: block[i] != 0 && block[i] <= cut -> drop(pending) :: else fi; block[i] = 0

init {
	do
	:: d_step {
		promise(once, deliveries[0] <= 1 && deliveries[1] <= 1);
		busy = false;
		for (i : 0 .. 3) { busy = busy || must };
		promise(noStall, busy || voting == NEXT && retired);
		promise(allDelivered, busy || deliveries[0] + deliveries[1] == count(accepted));
		i = 0
	}
	:: reaches(linked == LEAVER && whole != 15) /* the leaver alone has the handover, and somebody lacks the ledger */
	:: reaches(voting && block[1] != 0 && block[1] == lastCut[1]) /* a sleeper's block is cut */
	:: reaches(voting && block[1] != 0 && block[1] <= base && lastCut[1] == 0) /* or void */
	:: reaches(retired && voting == NEXT && lastCut[0] == 2 && lastCut[1] == 0 && deliveries[1] == 1) /* a batch in each term */
	:: atomic { seals(1) -> sealed = true; named = 0 }
	:: atomic { !sealed && base == 0 -> base = 1 } /* the barrier */
	:: atomic {
		select(i : 0 .. 3);
		if
		:: accepts -> add(accepted); add(pending)
		:: proposes -> block[i] = 1 + in(crossed)
		:: cuts -> lastCut[i] = block[i]; deliveries[i]++
		:: follows -> settle(lastCut[i]); crossed = crossed | base << i
		:: stores -> add(stored)
		:: refuses -> refusing = true
		:: drains -> drained = true
		:: names(1) -> add(named)
		:: catchesUp(1) -> add(whole)
		:: signs -> add(vouched)
		:: links(1) -> add(linked)
		:: leaves -> add(left); if :: i < 2 -> settle(handedOver) :: else fi
		:: enters -> add(voting)
		:: orders(1) -> drop(pending); deliveries[i]++
		:: retires(1) -> retired = true
		:: else
		fi;
		i = 0
	}
	od
}
