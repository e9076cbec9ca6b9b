/*
 * One block that is ordered, among four members of which at most one is faulty at a time. Any of them loses its disk, any
 * number of times, and counts as faulty until it is Active. Whenever none is faulty, one may begin to lie, for good.
 * Every correct member must always be able to deliver the block, with help from correct members alone.
 *
 * The block may be a bad uploader's. Then whoever delivers it has only the verdict, and cannot rebuild a chunk.
 *
 * Each of -DNO_RETRIEVAL, -DNO_VERDICTS and -DFEW_HOLDERS breaks one rule.
 */

#include "common.h"

bool bad;
byte chunk; /* the members that have theirs on disk */
byte delivered, claimed; /* a claim to have delivered outlives the disk, at a peer that has not heard from it since */
byte recovering, liar;
bool recovered; /* somebody has */
byte i;
hidden byte retrievable;

#ifdef NO_RETRIEVAL
#define hasRetrieved true
#else
#define hasRetrieved has(delivered, i)
#endif
#ifdef NO_VERDICTS
#define enoughVerdicts true
#else
#define enoughVerdicts (!bad || count(delivered) >= 3)
#endif
#ifdef FEW_HOLDERS
#define othersHold (count(delivered) >= 2)
#else
#define othersHold (count(delivered) >= 3)
#endif

#define servesChunk (bad -> chunk : chunk | delivered)
#define retrieves(from) (count(servesChunk & from) >= 2 || count(delivered & from) >= 1 + bad)
#define allCorrect (recovering == 0 && liar == 0)

init {
	if :: bad = false :: bad = true fi;
	if :: chunk = 7 :: chunk = 15 fi;
	do
	:: d_step { promise(retrievable, retrieves(~liar)) }
	:: reaches(bad && recovered && liar && chunk == 0 && count(delivered & ~liar) == 2) /* only f+1 verdicts are left */
	:: reaches(!bad && recovered && recovering && count(chunk) == 1 && count(delivered) == 1) /* a second loss, with one copy left */
	:: atomic {
		select(i : 0 .. 3);
		if
		:: lacks(delivered) && retrieves(15) -> add(delivered); add(claimed)
		:: has(delivered, i) && count(claimed | liar) >= 3 -> drop(chunk) /* pruning */
		:: allCorrect || has(recovering, i) -> add(recovering); drop(chunk); drop(delivered) /* the loss */
		:: has(recovering, i) && hasRetrieved && enoughVerdicts -> recovering = 0; recovered = true
		:: has(recovering, i) && othersHold -> recovering = 0; recovered = true /* in low-bandwidth mode */
		:: allCorrect -> add(liar)
		:: else
		fi;
		i = 0
	}
	od
}
