/*
 * The liar's block of one epoch, among members that crash and restart: its dispersal, the agreement on it up to the
 * end of round 2, and then the closing and settling of the epoch.
 *
 * A member may crash after any step, so it has no memory but its disk, which holds only what it has said. Each step works
 * out all else afresh, as Restore and Resume do, and the liar may tell it something different each time. A member that
 * stays up can do nothing more than that.
 *
 * Each of -DUNSYNCED=KIND, -DNO_REPEAT, -DEARLY_SETTLE and -DONE_RESULT breaks one rule.
 */

#include "common.h"

/* A message is a bit. Each kind has one for either value v, or either hash, and a third that is set with both. */
#define GOT 0
#define READY 3
#define VOTE 6
#define TERM 9
#define RESULT 12 /* the member has closed the epoch, and tells whoever asks */
#define BVAL(round) (9 + 6 * (round))
#define AUX(round) (12 + 6 * (round))
#define SETTLED 27
#define ANY 2
#define is(set, kind, v) has(set, (kind) + (v))

typedef Member {
	int sent; /* peers may get it, however late */
	int disk;
	int due /* peers are sure to get it */
};
Member member[3]; /* the correct ones */
bool complete; /* the block is, in the end */

/* For one step: the member, a value and a round, and the messages that it has from itself and from so many members */
byte i, v, r;
int own, one, two, three;
hidden int a, b, swapped;
hidden byte busy, finished, oneBlock, oneDecision, noStall;

#define anyone (member[0].sent | member[1].sent | member[2].sent)
#define said(kind) is(own, kind, ANY)
#define coin(round) ((round) - 1)

/* With the liar, this is all that the member may hear. Without, it is what it is sure to. */
inline listen(withLiar) {
	own = member[i].disk;
	if
	:: withLiar -> a = member[(i + 1) % 3].sent; b = member[(i + 2) % 3].sent;
		one = -1; two = own | a | b; three = own & (a | b) | a & b
	:: else -> a = member[(i + 1) % 3].due; b = member[(i + 2) % 3].due;
		one = own | a | b; two = own & (a | b) | a & b; three = own & a & b
	fi
}

inline say(kind) {
	own = own | 1 << (kind) + v | 1 << (kind) + ANY;
	a = own & ~member[i].disk;
	member[i].disk = own; member[i].sent = member[i].sent | a; member[i].due = member[i].due | a
}

inline decide() {
	if :: !said(VOTE) -> say(VOTE) :: else fi;
	if :: !said(TERM) -> say(TERM) :: else fi
}

/* Of all that it has said in the epoch, only the result stays. */
inline settle() {
	own = own & 7 << RESULT | 1 << SETTLED;
	member[i].disk = own; member[i].sent = member[i].sent | own; member[i].due = own
}

/* The new connections carry again all that the disk holds. */
inline restart() {
#ifdef UNSYNCED
	member[i].disk = own & ~(7 << UNSYNCED);
#endif
#ifdef NO_REPEAT
	member[i].due = own & 7 << RESULT
#else
	member[i].due = member[i].disk
#endif
}

/* The correct members are alike, so states that differ only in their order are made one. */
#define swap(field, j) swapped = member[j].field; member[j].field = member[j + 1].field; member[j + 1].field = swapped
#define order(j) if :: member[j].sent > member[j + 1].sent -> swap(sent, j); swap(disk, j); swap(due, j) :: else fi
#define endStep order(0); order(1); order(0); i = 0; v = 0; r = 0; own = 0; one = 0; two = 0; three = 0

#ifdef EARLY_SETTLE
#define settlers two
#else
#define settlers three
#endif
#ifdef ONE_RESULT
#define tellers one
#else
#define tellers two
#endif

#define readies (!said(READY) && (is(three, GOT, v) || is(two, READY, v)))

/* What a round leaves: one value, or both */
#define leaves(round, v) (said(AUX(round)) && is(three, BVAL(round), v) && is(three, AUX(round), v))
#define leavesBoth(round) (said(AUX(round)) && is(three, BVAL(round), 0) && is(three, BVAL(round), 1) && is(three, AUX(round), ANY))
#define firstEstimate (said(TERM) -> is(own, TERM, v) : (v -> complete && is(three, VOTE, ANY) : is(three, VOTE, 0) && !is(own, VOTE, 1)))
#define estimateAfter(round) (leaves(round, v) && (v != coin(round) || said(TERM)) || leavesBoth(round) && v == coin(round))

#define votes (!said(VOTE) && (v == 0 || complete))
#define enters (!said(BVAL(r)) && (r == 1 -> firstEstimate : estimateAfter(1)) && (!said(TERM) || is(one, BVAL(r), ANY)))
#define relays (said(BVAL(r)) && !is(own, BVAL(r), v) && is(two, BVAL(r), v))
#define accepts (said(BVAL(r)) && !said(AUX(r)) && is(three, BVAL(r), v))
#define decides (!said(TERM) && (v && is(three, VOTE, 1) || is(two, TERM, v) || v == coin(r) && leaves(r, v) && (r == 2 || !said(BVAL(2)))))
#define closes (!said(RESULT) && (is(own, TERM, v) && (v == 0 || complete) || is(tellers, RESULT, v)))
#define settles (said(RESULT) && is(settlers, RESULT, ANY))

#define helps !has(own, SETTLED)
#define mayHaveHalted (said(TERM) && is(member[(i + 1) % 3].sent | member[(i + 2) % 3].sent, TERM, ANY))
/* The epoch has enough in the end, so a member must vote, and must back a 0. absent.pml has the time before that. */
#define must (helps && (decides || closes || !mayHaveHalted && (votes || enters || relays || accepts)))

init {
	do
	:: d_step { promise(oneBlock, !is(anyone, READY, 0) || !is(anyone, READY, 1)) }
	:: reaches(is(anyone, GOT, 0) && is(anyone, READY, 1)) /* the liar has offered two blocks */
	:: atomic {
		if :: i = 0 :: i = 1 :: i = 2 fi;
		if :: v = 0 :: v = 1 fi;
		d_step { listen(true) };
		if
		:: !said(GOT) -> d_step { say(GOT) }
		:: readies -> d_step { say(READY) }
		:: d_step { restart() }
		fi;
		d_step { endStep }
	}
	:: atomic {
		/* Once no step must happen, a block that is complete anywhere is so everywhere. Nothing else of it matters. */
		d_step {
			busy = false; finished = true;
			for (i : 0 .. 2) { listen(true); complete = complete || is(three, READY, ANY) };
			for (i : 0 .. 2) {
				listen(false);
				finished = finished && (!complete || is(three, READY, ANY));
				for (v : 0 .. 1) { busy = busy || readies }
			};
			promise(noStall, busy || finished);
			endStep
		};
		if
		:: busy -> complete = false
		:: else -> for (i : 0 .. 2) { member[i].sent = 0; member[i].disk = 0; member[i].due = 0 }; i = 0; break
		fi
	}
	od;
	skip; /* spin lets no break lead into a d_step */
	do
	:: d_step {
		/* Whoever has not closed the epoch when no step must happen goes on to round 3, and with the value decided, if any is. */
		busy = false; finished = true;
		promise(oneDecision, !is(anyone, TERM, 1) || complete && !is(anyone, TERM, 0));
		for (i : 0 .. 2) {
			listen(true);
			for (v : 0 .. 1) { promise(oneDecision, !estimateAfter(2) || !is(anyone, TERM, 1 - v)) };
			listen(false);
			finished = finished && (said(RESULT) || leaves(2, 0) || leavesBoth(2));
			for (v : 0 .. 1) { for (r : 1 .. 2) { busy = busy || must } }
		};
		promise(noStall, busy || finished);
		endStep
	}
	:: reaches(is(anyone, VOTE, 1) && is(anyone, RESULT, 0)) /* a split vote ends either way */
	:: reaches(is(anyone, AUX(1), 0) && is(anyone, RESULT, 1))
	:: reaches(is(anyone, AUX(2), 0) && is(anyone, AUX(2), 1)) /* or needs the coin */
	:: reaches(has(anyone, SETTLED) && !is(member[0].sent, VOTE, ANY)) /* one forgets the epoch before another has voted */
	:: atomic {
		if :: i = 0 :: i = 1 :: i = 2 fi;
		if :: v = 0 :: v = 1 fi;
		if :: r = 1 :: r = 2 fi;
		d_step { listen(true) };
		if
		:: helps && votes -> d_step { say(VOTE) }
		:: helps && (enters || relays) -> d_step { say(BVAL(r)) }
		:: helps && accepts -> d_step { say(AUX(r)) }
		:: helps && decides -> d_step { decide() }
		:: helps && closes -> d_step { decide(); say(RESULT) }
		:: helps && settles -> d_step { settle() }
		:: d_step { restart() }
		fi;
		d_step { endStep }
	}
	od
}
