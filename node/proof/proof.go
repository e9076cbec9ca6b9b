// Package proof checks, offline and with only a ledger's membership, that an entry is in the ledger and that
// one checkpoint extends another. It links no node.
//
// A [Checkpoint] counts once f+1 members have signed it, since one of them is then correct. The texts are those of
// transparency logs, and docs/proofs.md describes them. No proof shows that a checkpoint is the newest.
package proof

import (
	"bytes"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
)

// Each refusal wraps one of these.
var (
	ErrMalformed        = errors.New("the text is damaged")
	ErrOtherLedger      = errors.New("it is of another ledger")
	ErrTooFewSignatures = errors.New("too few members have signed")
	ErrRepeatedSigner   = errors.New("a signer is repeated")
	ErrBadSignature     = errors.New("a signature does not match")
	ErrNotIncluded      = errors.New("the entry is not at that index of the signed ledger")
	ErrOtherTerm        = errors.New("its signers are not shown to be members")
	ErrOtherStart       = errors.New("the proof is for another earlier checkpoint")
	ErrFork             = errors.New("the checkpoints fork")
)

// A Verifier checks the proofs of one ledger. Each must itself show the way from the trusted term to its signers. But
// once any has shown that a term has ended, the keys of that term count only up to its handover. It is safe for
// concurrent use.
type Verifier struct {
	terms *memory
	slack time.Duration
}

// NewVerifier trusts a ledger's first membership, which must come from elsewhere than the proofs do. It follows the
// changes of the membership that a proof shows.
func NewVerifier(membership config.Membership) *Verifier { return AnchorOf(membership).Verifier() }

// NewVerifierOfPlan trusts the members of a plan's file, and refuses what the terms before that one have signed. So
// keys that have retired cannot deceive it.
func NewVerifierOfPlan(file []byte) (*Verifier, error) {
	anchor, err := parsePlan(file)
	if err != nil {
		return nil, err
	}
	return anchor.Verifier(), nil
}

// Checkpoint checks a signed checkpoint, or the one that ends a proof of either kind, and returns what it states.
func (v *Verifier) Checkpoint(text []byte) (Checkpoint, error) {
	checked, err := v.check(text)
	return checked.Checkpoint, err
}

func (v *Verifier) check(text []byte) (vouched, error) {
	c, signed, err := v.terms.parse(text)
	if err != nil {
		return vouched{}, err
	}
	trusted := v.terms.known.Load().Oldest()
	from := uint64(trusted.Number)
	if c.Term < from {
		return vouched{}, fmt.Errorf("%w: it is signed in term %d, and only term %d and later ones are trusted: "+
			"get a new proof, or bridge this one with a proof of consistency", ErrOtherTerm, c.Term, from)
	}
	links, err := linksIn(signed, c.Ledger)
	if err != nil {
		return vouched{}, err
	}
	way := between(links, from, c.Term)
	if shown := leadsTo(way, from); shown != c.Term {
		return vouched{}, fmt.Errorf("%w: it is signed in term %d, and does not show the change to term %d: it may be shortened for a later plan", ErrOtherTerm, c.Term, shown+1)
	}
	checked, err := v.terms.verify(c, signed, way)
	isRival := func(link *history.Link) bool { return link.Plan.Term == trusted.Number && link.Plan.ID() != trusted.ID }
	if err != nil && slices.ContainsFunc(links, isRival) {
		err = errOtherPlan(trusted.Number)
	}
	return checked, err
}

// leadsTo returns the term that some links reach from another, as far as they are in order.
func leadsTo(links []*history.Link, term uint64) uint64 {
	for _, link := range links {
		if uint64(link.Plan.Term) != term+1 {
			break
		}
		term++
	}
	return term
}

// An Entry is one that has been proven.
type Entry struct {
	Index   uint64
	Payload []byte
	// Checkpoint is the ledger that holds it.
	Checkpoint Checkpoint
	// ExistedBy is a time by which a correct member had delivered it, by that member's clock. No f members can make
	// it earlier. It is zero if the signatures prove no time before the year 9999.
	ExistedBy time.Time
	// Proposer is the member that put it in a block, as f+1 members have signed. It is empty if the proof does not say.
	Proposer string
	// Client is who submitted it, by the word of that one member. It may be empty, and a liar's may be any bytes.
	Client string
}

// Inclusion checks a proof that an entry is in the ledger, and returns the entry.
func (v *Verifier) Inclusion(text []byte) (Entry, error) { return v.Bridged(text) }

// Consistency checks a proof that the ledger has only grown since a checkpoint, and returns the later one.
func (v *Verifier) Consistency(since Checkpoint, text []byte) (Checkpoint, error) {
	p, err := parseConsistency(tidy(text))
	if err != nil {
		return Checkpoint{}, err
	}
	c, err := v.Checkpoint(p.checkpoint)
	if err == nil {
		err = checkExtends(since, c, p)
	}
	if err != nil {
		return Checkpoint{}, err
	}
	return c, nil
}

// checkExtends fails unless a proof's hashes lead from one checkpoint to another. It checks no signature.
func checkExtends(since, c Checkpoint, p consistency) error {
	switch {
	case since.Ledger != c.Ledger:
		return fmt.Errorf("%w: the earlier checkpoint is of %s", ErrOtherLedger, cosign.Origin(since.Ledger))
	case since.Count == c.Count && (since.Root != c.Root || since.Digest != c.Digest):
		return fmt.Errorf("%w: both have %d entries, and they differ", ErrFork, c.Count)
	case p.oldSize != since.TreeSize || since.Base() != c.Base() || since.Count > c.Count:
		return fmt.Errorf("%w: it leads from %d to %d entries, and that checkpoint has %d", ErrOtherStart, c.Base()+p.oldSize, c.Count, since.Count)
	case c.Term < since.Term && c.Count > since.Count:
		return fmt.Errorf("%w: it is signed in term %d, which had ended by the earlier checkpoint, of term %d", ErrOtherTerm, c.Term, since.Term)
	case since.TreeSize == 0 || tlog.CheckTree(p.path, int64(c.TreeSize), c.Root, int64(since.TreeSize), since.Root) == nil:
		return nil
	}
	return whyNotExtended(since, c, p.path)
}

// whyNotExtended tells a fork, which takes the keys of more than f members, from hashes that anybody could have changed.
//
// The hashes lead from the earlier tree's last complete subtree to the later root, and begin with that subtree. So
// if they do lead there, the later tree has another past. Only where that subtree is the whole earlier tree is it
// left out, and then nothing tells the two causes apart.
func whyNotExtended(since, later Checkpoint, path []tlog.Hash) error {
	level := bits.TrailingZeros64(since.TreeSize)
	subtree, subtrees := (since.TreeSize-1)>>level, (later.TreeSize-1)>>level+1
	fork := fmt.Errorf("%w: the ledger of %d entries does not extend that of %d", ErrFork, later.Count, since.Count)
	switch {
	case since.Count == later.Count || len(path) == 0:
	case subtree == 0 && len(path) == bits.Len64(subtrees-1):
		return fmt.Errorf("%w, unless the proof's hashes were changed", fork)
	case subtree > 0 && tlog.CheckRecord(path[1:], int64(subtrees), later.Root, int64(subtree), path[0]) == nil:
		return fork
	}
	return fmt.Errorf("%w: its hashes do not lead to its own checkpoint, so they were changed", ErrMalformed)
}

// Policy returns the trusted term as a policy file for other tools, which cannot follow a change: each member is a witness, and
// f+1 are a quorum. Their addresses lead nowhere, and are there because some parsers want one. The log's key vouches for nothing.
func (v *Verifier) Policy() []byte {
	var b bytes.Buffer
	known := v.terms.known.Load()
	s := signersOf(known.Ledger, known.Oldest())
	fmt.Fprintf(&b, "# The origin is %s\n", cosign.Origin(known.Ledger))
	fmt.Fprintf(&b, "log %s\n# Anybody can sign with that key. Only the quorum of witnesses vouches for a checkpoint.\n", cosign.LogKey(known.Ledger))
	var witnesses []string
	for i, key := range s.cosigners {
		witnesses = append(witnesses, "member-"+s.members[i])
		fmt.Fprintln(&b, "witness", witnesses[i], key, "https://witness.invalid")
	}
	fmt.Fprintf(&b, "group members %d %s\nquorum members\n", s.needed, strings.Join(witnesses, " "))
	return b.Bytes()
}
