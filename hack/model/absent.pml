/*
 * One epoch at N=4, in which members vote against a block before the epoch has enough.
 *
 * Members 0, 1 and 2 are correct, and 3 lies. The epoch expects the lanes 0, 1 and 3, and 2 is doubted. The blocks of 0 and 1
 * are chosen whatever happens, so the epoch has enough once that of 2 or that of the liar is chosen too. If two correct members
 * are Ready for the liar's block, it completes everywhere and is chosen. This models the other case, in which at most one is.
 * Then no member may accept a 0, and the doubted block must become firm. From there on the agreements are the ordinary ones.
 *
 * -DMIXED makes member 2 unguarded. Each of -DNO_GUARD, -DNO_ONE, -DNO_SPARED_VOTE and -DNO_SPARED_BVAL breaks one rule.
 */

#include "common.h"

byte ready; /* for the liar's block */
byte complete, vote0, vote1, entered, bval0, bval1, aux, secondRound, secondAux, term, firm;
byte i; /* the member that takes a step */
hidden byte noZero, noStall;

#ifdef MIXED
#define unguarded (i == 2)
#else
#define unguarded false
#endif
#ifdef NO_GUARD
#define assured true
#else
#define assured (unguarded || has(ready, i))
#endif

/* Whose zeros member i gets to hear */
#ifdef NO_SPARED_VOTE
#define heardVote0 vote0
#else
#define heardVote0 (unguarded && lacks(vote1) -> 0 : vote0)
#endif
#ifdef NO_SPARED_BVAL
#define heardBval0 bval0
#else
#define heardBval0 (unguarded -> bval0 & 4 : bval0)
#endif
/* Without the rule, an estimate of 1 is only for one who has heard a 1. */
#ifdef NO_ONE
#define mayEstimate1(liar) (count(vote1) + liar > 0)
#else
#define mayEstimate1(liar) true
#endif

#define estimates0(liar) (lacks(entered) && assured && count(heardVote0) + liar >= 3 && lacks(vote1))
#define estimates1(liar) (lacks(entered) && has(complete, i) && count(heardVote0 | vote1) + liar >= 3 && mayEstimate1(liar))
#define relays0(liar) (has(entered, i) && lacks(bval0) && assured && count(heardBval0) + liar >= 2)
#define relays1(liar) (has(entered, i) && lacks(bval1) && count(bval1) + liar >= 2)
#define accepts0(liar) (has(entered, i) && count(heardBval0) + liar >= 3)
#define accepts1(liar) (has(entered, i) && lacks(aux) && count(bval1) + liar >= 3)
#define advances(liar) (has(aux, i) && lacks(secondRound) && count(aux) + liar >= 3)
#define acceptsAgain(liar) (has(secondRound, i) && lacks(secondAux) && count(secondRound) + liar >= 3)
#define decides(liar) (lacks(term) && (count(vote1) + liar >= 3 || has(secondAux, i) && count(secondAux) + liar >= 3 || count(term) + liar >= 2))
#define firms(liar) (count(vote1) + liar >= 3 || count(term) + liar >= 3)

#define must (lacks(complete) || estimates0(0) || estimates1(0) || relays0(0) || relays1(0) || accepts1(0) || advances(0) || \
	acceptsAgain(0) || decides(0) || firms(0))

init {
	bool busy;
	if :: ready = 0 :: ready = 1 :: ready = 2 :: ready = 4 fi;
	do
	:: atomic {
		firm == 0;
		if :: i = 0 :: i = 1 :: i = 2 fi;
		if
		:: !unguarded && lacks(vote0 | vote1) -> add(vote0) /* the doubt, which even the block's owner may have here */
		:: lacks(complete) -> add(complete); if :: lacks(vote0) -> add(vote1) :: else fi
		:: estimates0(1) || relays0(1) -> add(entered); add(bval0) /* a relay takes a second member that is assured */
		:: estimates1(1) -> add(entered); add(bval1)
		:: relays1(1) -> add(bval1)
		:: accepts1(1) -> add(aux)
		:: advances(1) -> add(secondRound)
		:: acceptsAgain(1) -> add(secondAux)
		:: decides(1) -> add(term); if :: lacks(vote0) -> add(vote1) :: else fi
		:: firms(1) -> add(firm)
		:: true
		fi;
		promise(noZero, !accepts0(1));
		for (i : 0 .. 2) { busy = busy || must };
		promise(noStall, busy || firm != 0);
		i = 0; busy = false
	}
	:: firm != 0 -> break
	od
}
