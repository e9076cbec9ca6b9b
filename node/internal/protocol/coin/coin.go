// Package coin is the threshold coin of Cachin, Kursawe and Shoup on ristretto255.
//
// The members hold Shamir shares of one key x. The coin with a given name is a bit of H(name)^x,
// which any f+1 members can compute and no f can predict. Every share comes with a proof that it
// has the same discrete logarithm as its author's public verifier.
package coin

import (
	"crypto"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/zk/dleq"
)

// A Secret is one member's share of the key: a scalar, little-endian.
type Secret [32]byte

// A Verifier is the public side of a [Secret]: the generator raised to it.
type Verifier [32]byte

// A Share is one member's part of one coin.
//
//	| element (32) | challenge (32) | response (32) |
type Share [96]byte

const (
	elementBytes = 32
	domain       = "dispersedledger/coin/v1/"
)

var (
	curve  = group.Ristretto255
	proofs = dleq.Params{G: curve, H: crypto.SHA512, DST: []byte(domain + "proof")}
)

// A Coin is one member's view of all coins. It never changes, so it is safe for concurrent use.
type Coin struct {
	self      int
	secret    group.Scalar
	verifiers []group.Element
}

// New returns the coin of the member with index self. It does not test that the verifiers belong
// together: see [Check].
func New(f, self int, secret Secret, verifiers []Verifier) (*Coin, error) {
	if err := checkSize(len(verifiers), f); err != nil {
		return nil, err
	}
	if self < 0 || self >= len(verifiers) {
		return nil, fmt.Errorf("member %d is not among the %d members", self, len(verifiers))
	}
	elements, err := decodeElements(verifiers)
	if err != nil {
		return nil, err
	}
	x, err := secret.scalar()
	if err != nil {
		return nil, err
	}
	if !curve.NewElement().MulGen(x).IsEqual(elements[self]) {
		return nil, errors.New("the coin secret does not match this member's verifier")
	}
	return &Coin{self: self, secret: x, verifiers: elements}, nil
}

// Share returns this member's share of the named coin. It is the same on every call, so a restarted
// member repeats itself.
func (c *Coin) Share(name []byte) Share {
	base := baseOf(name)
	element := curve.NewElement().Mul(base, c.secret)
	secret := encode(c.secret)
	nonce := curve.HashToScalar(slices.Concat(secret[:], name), []byte(domain+"nonce"))
	// Proving and encoding fail only for other groups, or for batches of unequal length.
	proof, _ := dleq.Prover{Params: proofs}.ProveWithRandomness(
		c.secret, curve.Generator(), c.verifiers[c.self], base, element, nonce)
	proofBytes, _ := proof.MarshalBinary()
	encoded := encode(element)
	return Share(slices.Concat(encoded[:], proofBytes))
}

// Verify reports whether s is that member's share of the named coin.
func (c *Coin) Verify(member int, name []byte, s Share) bool {
	if member < 0 || member >= len(c.verifiers) {
		return false
	}
	element := curve.NewElement()
	var proof dleq.Proof
	if element.UnmarshalBinary(s[:elementBytes]) != nil || proof.UnmarshalBinary(curve, s[elementBytes:]) != nil {
		return false
	}
	return dleq.Verifier{Params: proofs}.Verify(curve.Generator(), c.verifiers[member], baseOf(name), element, &proof)
}

// Combine returns the value of the named coin. It takes the verified shares of f+1 or more distinct
// members, where shares[i] is from members[i]. With anything else the result means nothing.
func (c *Coin) Combine(name []byte, members []int, shares []Share) bool {
	sum, element := curve.Identity(), curve.NewElement()
	for i := range min(len(members), len(shares)) {
		if element.UnmarshalBinary(shares[i][:elementBytes]) == nil {
			sum.Add(sum, element.Mul(element, lagrangeAtZero(members, i)))
		}
	}
	value := encode(sum)
	return sha256.Sum256(slices.Concat([]byte(domain+"value"), value[:], name))[0]&1 == 1
}

func baseOf(name []byte) group.Element {
	return curve.HashToElement(name, []byte(domain+"base"))
}

// lagrangeAtZero is the weight of members[i] when interpolating the key from those members.
func lagrangeAtZero(members []int, i int) group.Scalar {
	numerator, denominator := curve.NewScalar().SetUint64(1), curve.NewScalar().SetUint64(1)
	own := position(members[i])
	for j, member := range members {
		if j != i {
			other := position(member)
			numerator.Mul(numerator, other)
			denominator.Mul(denominator, other.Sub(other, own))
		}
	}
	return numerator.Mul(numerator, denominator.Inv(denominator))
}
