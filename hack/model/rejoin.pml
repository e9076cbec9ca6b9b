/*
 * Member 0 loses its disk, twice and at any time, and speaks again after a barrier. Members 1 and 2 are correct, and 3 lies.
 * It must never speak of an epoch, or of a number in a lane, that it may have spoken of on a disk that is lost.
 *
 * A member is taken to have spoken of all that its windows hold. The lane has a block in every epoch, which is as fast as
 * one can grow. An epoch is decided once it is in the windows of N-f members. Its headers may then name any nonce that has
 * been drawn, an outdated one too, or the liar's own.
 *
 * Each of -DNO_SILENCE, -DSAME_NONCE, -DNO_DISTANCE, -DNO_STOP and -DNO_LANE_WINDOW breaks one rule.
 */

#include "common.h"

#define EPOCHS 7
#define EPOCH_WINDOW 2
#define LANE_WINDOW 2
#ifndef LOSSES
#define LOSSES 2
#endif

/* The ledger. An era ends with a barrier. */
typedef Era {
	byte base, baseEpoch;
	byte noticed, barrier; /* the epoch that sets the barrier, and the barrier */
	byte resuming /* the nonce of member 0 that waits for it, or else the last that has passed one */
};
Era era[EPOCHS + 1];
byte decided, newest; /* an epoch, and an era */

byte closed[3], crossed[3]; /* a member's epoch, and its era */
byte nonce, drawn, losses; /* of member 0 */
byte forgottenEpoch, forgottenNumber; /* the highest that it has spoken of on its lost disks */
byte i, notice;
hidden byte newEpochs, newNumbers;

#ifdef NO_SILENCE
#define silent false
#else
#define silent (nonce != 0)
#endif
#ifdef SAME_NONCE
#define freshNonce 1
#else
#define freshNonce (drawn + 1)
#endif
#ifdef NO_DISTANCE
#define distance 0
#else
#define distance EPOCH_WINDOW
#endif
#ifdef NO_LANE_WINDOW
#define margin 0
#else
#define margin LANE_WINDOW
#endif

#define cut(m) era[crossed[m]]
#define knowsBarrier(m) (cut(m).noticed != 0 && cut(m).noticed <= closed[m])
#define atBarrier (knowsBarrier(i) && closed[i] == cut(i).barrier)
#ifdef NO_STOP
#define horizon(m) (closed[m] + EPOCH_WINDOW)
#else
#define horizon(m) (knowsBarrier(m) -> cut(m).barrier : closed[m] + EPOCH_WINDOW)
#endif
#define highestNumber (cut(0).base + horizon(0) - cut(0).baseEpoch + LANE_WINDOW)
#define max(x, y) (x > y -> x : y)

/* N-f are the liar and two correct members. */
#define decides (decided < EPOCHS && (!silent && horizon(0) > decided) + (horizon(1) > decided) + (horizon(2) > decided) >= 2)
#define settles ((closed[0] >= closed[i]) + (closed[1] >= closed[i]) + (closed[2] >= closed[i]) >= 2)

inline decide() {
	decided++;
	if
	:: notice != 0 && era[newest].noticed == 0 -> era[newest].noticed = decided; era[newest].barrier = decided + distance
	:: else
	fi;
	if :: notice != 0 && notice <= drawn -> era[newest].resuming = notice :: else fi;
	if
	:: decided == era[newest].barrier ->
		era[newest + 1].base = era[newest].base + decided - era[newest].baseEpoch + margin;
		era[newest + 1].baseEpoch = decided;
		era[newest + 1].resuming = era[newest].resuming;
		newest++
	:: else
	fi
}

inline cross() {
	if :: i == 0 && cut(0).resuming == nonce -> nonce = 0 :: else fi;
	crossed[i]++
}

inline lose() {
	if
	:: !silent -> forgottenEpoch = max(forgottenEpoch, horizon(0)); forgottenNumber = max(forgottenNumber, highestNumber)
	:: else
	fi;
	losses++; drawn = freshNonce; nonce = drawn; closed[0] = 0; crossed[0] = 0
}

init {
	do
	:: d_step {
		/* A member has settled the barrier that it has crossed, so all that is open to it lies beyond. */
		promise(newEpochs, silent || cut(0).baseEpoch >= forgottenEpoch);
		promise(newNumbers, silent || cut(0).base >= forgottenNumber)
	}
	:: reaches(losses == 2 && !silent && crossed[0] == 2 && era[0].resuming == 1) /* it is back twice */
	:: reaches(losses == 1 && !silent && forgottenEpoch == cut(0).baseEpoch && forgottenNumber == cut(0).base) /* with nothing to spare */
	:: reaches(nonce == 2 && crossed[0] == 1 && era[0].resuming == 1) /* the first nonce's barrier leaves it silent */
	:: atomic { losses < LOSSES -> lose() }
	:: atomic {
		decides;
		select(notice : 0 .. 3); /* none, a nonce of member 0 if it has been drawn, and else the liar's */
		decide(); notice = 0
	}
	:: atomic {
		if :: i = 0 :: i = 1 :: i = 2 fi;
		if
		:: !atBarrier && closed[i] < decided -> closed[i]++
		:: atBarrier && (settles || closed[i] < decided) -> cross()
		:: else
		fi;
		i = 0
	}
	od
}
