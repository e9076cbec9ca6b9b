/* What all the models share. README.md says how to read them. */

#define has(set, i) ((set) >> (i) & 1)
#define count(set) (has(set, 0) + has(set, 1) + has(set, 2) + has(set, 3))
#define add(set) set = set | 1 << i
#define drop(set) set = set & ~(1 << i)
#define lacks(set) !has(set, i)

/* The name is a hidden byte. It is all that the verifier prints of a failed promise, so that check can tell which it was. */
#define promise(name, holds) name = (holds); assert(name)

/*
 * An option of a model's loop that changes nothing. If no state meets the condition, check finds its statement unreached.
 * The same goes for each step, unless its guard is inside a d_step: the verifier does not look into those.
 */
#define reaches(condition) atomic { condition -> printf("reached") }
