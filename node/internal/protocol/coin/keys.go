package coin

import (
	"encoding"
	"errors"
	"fmt"
	"io"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/math/polynomial"
)

const maxMembers = 256

// Deal makes a key and splits it among n members so that any f+1 of them can toss the coin. The
// result depends on rand alone.
func Deal(rand io.Reader, n, f int) ([]Secret, []Verifier, error) {
	_, secrets, err := split(rand, n, f)
	if err != nil {
		return nil, nil, err
	}
	verifiers := make([]Verifier, n)
	for i, secret := range secrets {
		if verifiers[i], err = secret.Verifier(); err != nil {
			return nil, nil, err
		}
	}
	return secrets, verifiers, nil
}

// split draws a polynomial of degree f, and evaluates it for n members. circl's own secret sharing is
// no use here: on this group it ignores the reader that it is given.
func split(rand io.Reader, n, f int) (coefficients []group.Scalar, secrets []Secret, err error) {
	if err := checkSize(n, f); err != nil {
		return nil, nil, err
	}
	for range f + 1 {
		var seed [64]byte
		if _, err := io.ReadFull(rand, seed[:]); err != nil {
			return nil, nil, fmt.Errorf("read randomness: %w", err)
		}
		coefficients = append(coefficients, curve.HashToScalar(seed[:], []byte(domain+"deal")))
	}
	poly := polynomial.New(coefficients)
	for i := range n {
		secrets = append(secrets, encode(poly.Evaluate(position(i))))
	}
	return coefficients, secrets, nil
}

// Check tests that the verifiers are shares of one key with threshold f+1. If they were not,
// different sets of members would see different coins.
func Check(f int, verifiers []Verifier) error {
	if err := checkSize(len(verifiers), f); err != nil {
		return err
	}
	points, err := decodeElements(verifiers)
	if err != nil {
		return err
	}
	// Values at 1, 2, 3… lie on a polynomial of degree f exactly if their (f+1)-th differences vanish.
	for range f + 1 {
		if allIdentity(points) {
			return fmt.Errorf("the coin verifiers were made for fewer than %d faults", f)
		}
		for i := range len(points) - 1 {
			points[i].Add(points[i].Neg(points[i]), points[i+1])
		}
		points = points[:len(points)-1]
	}
	if !allIdentity(points) {
		return fmt.Errorf("the coin verifiers, in this order, are not shares of one key for %d faults", f)
	}
	return nil
}

// Verifier returns the public side of s.
func (s Secret) Verifier() (Verifier, error) {
	x, err := s.scalar()
	if err != nil {
		return Verifier{}, err
	}
	return encode(curve.NewElement().MulGen(x)), nil
}

func (s Secret) scalar() (group.Scalar, error) {
	x := curve.NewScalar()
	if x.UnmarshalBinary(s[:]) != nil {
		return nil, errors.New("the coin secret is not a ristretto255 scalar")
	}
	return x, nil
}

func checkSize(n, f int) error {
	if n < 1 || n > maxMembers || f < 0 || f >= n {
		return fmt.Errorf("a coin needs 1 to %d members and fewer faults than members, not %d and %d", maxMembers, n, f)
	}
	return nil
}

// position is where the polynomial is evaluated for a member. The key is its value at zero.
func position(member int) group.Scalar {
	return curve.NewScalar().SetUint64(uint64(member) + 1)
}

func decodeElements(verifiers []Verifier) ([]group.Element, error) {
	elements := make([]group.Element, len(verifiers))
	for i := range verifiers {
		elements[i] = curve.NewElement()
		if elements[i].UnmarshalBinary(verifiers[i][:]) != nil {
			return nil, fmt.Errorf("coin value number %d is not a ristretto255 element", i)
		}
	}
	return elements, nil
}

func allIdentity(points []group.Element) bool {
	for _, p := range points {
		if !p.IsIdentity() {
			return false
		}
	}
	return true
}

// encode serves scalars and elements, which on this group always encode, to 32 bytes.
func encode(v encoding.BinaryMarshaler) [32]byte {
	b, _ := v.MarshalBinary()
	return [32]byte(b)
}
