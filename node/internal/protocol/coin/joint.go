package coin

import (
	"errors"
	"fmt"
	"io"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/secretsharing"
)

// Contribute makes one member's part of a key that nobody knows. It returns public commitments to a
// random polynomial, and a piece of it for each member's eyes only.
func Contribute(rand io.Reader, n, f int) (commitments []Verifier, pieces []Secret, err error) {
	coefficients, pieces, err := split(rand, n, f)
	for _, coefficient := range coefficients {
		commitments = append(commitments, encode(curve.NewElement().MulGen(coefficient)))
	}
	return commitments, pieces, err
}

// A Joint adds up all members' contributions, as one member sees them. This is Pedersen's key
// generation without its complaints: a bad contribution ends it.
//
// The key is safe once all correct members have arrived at the same verifiers. A contributor has then
// given more than f valid pieces, so it knows its polynomial, and cannot have cancelled the others'.
type Joint struct {
	n, self     int
	secret      group.Scalar
	commitments []group.Element
}

// NewJoint starts the sum for the member with index self.
func NewJoint(n, f, self int) *Joint {
	j := &Joint{n: n, self: self, secret: curve.NewScalar()}
	for range f + 1 {
		j.commitments = append(j.commitments, curve.Identity())
	}
	return j
}

// Add checks this member's piece of one contribution, and adds it.
func (j *Joint) Add(commitments []Verifier, piece Secret) error {
	if len(commitments) != len(j.commitments) {
		return fmt.Errorf("there are %d commitments, not %d", len(commitments), len(j.commitments))
	}
	elements, err := decodeElements(commitments)
	if err != nil {
		return err
	}
	x, err := piece.scalar()
	if err != nil || !secretsharing.Verify(uint(len(elements)-1), secretsharing.Share{ID: position(j.self), Value: x}, elements) {
		return errors.New("the piece does not match the commitments")
	}
	j.secret.Add(j.secret, x)
	for i, element := range elements {
		j.commitments[i].Add(j.commitments[i], element)
	}
	return nil
}

// Witness adds the commitments of one contribution, for somebody who gets no piece of it. Only the verifiers of the
// result then mean anything.
func (j *Joint) Witness(commitments []Verifier) error {
	if len(commitments) != len(j.commitments) {
		return fmt.Errorf("there are %d commitments, not %d", len(commitments), len(j.commitments))
	}
	elements, err := decodeElements(commitments)
	if err != nil {
		return err
	}
	for i, element := range elements {
		j.commitments[i].Add(j.commitments[i], element)
	}
	return nil
}

// Result returns this member's secret, and every member's verifier.
func (j *Joint) Result() (Secret, []Verifier) {
	verifiers := make([]Verifier, j.n)
	for member := range verifiers {
		sum, x := curve.Identity(), position(member)
		for i := len(j.commitments) - 1; i >= 0; i-- {
			sum.Add(sum.Mul(sum, x), j.commitments[i])
		}
		verifiers[member] = encode(sum)
	}
	return encode(j.secret), verifiers
}
