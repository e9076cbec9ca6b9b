package proof

import (
	"encoding/base64"
	"time"

	"golang.org/x/mod/sumdb/note"

	"github.com/dispersedledger/dispersedledger/node/internal/cosign"
)

// SignedBetween returns when the first and the last signer of a checkpoint that has passed delivered its epoch, in whole
// seconds. One of them is correct. Lines by other keys count for nothing.
func (t *Trail) SignedBetween(text []byte) (earliest, latest time.Time) {
	c, signed, err := t.terms.parse(text)
	known := t.terms.known.Load()
	if err != nil || c.Term > uint64(known.Newest().Number) {
		return earliest, latest
	}
	var members []note.Verifier
	for _, key := range signersOf(c.Ledger, known.Term(int(c.Term))).cosigners {
		members = append(members, key)
	}
	opened, err := note.Open(signed, note.VerifierList(members...))
	if err != nil {
		return earliest, latest
	}
	const keyHashBytes, lastSecond = 4, 253402300798 // RFC 3339 ends with the year 9999
	for i, s := range opened.Sigs {
		signature, _ := base64.StdEncoding.DecodeString(s.Base64) // it has been verified
		at := time.Unix(int64(min(cosign.Stamp(signature[keyHashBytes:]), lastSecond)), 0)
		if i == 0 || at.Before(earliest) {
			earliest = at
		}
		if at.After(latest) {
			latest = at
		}
	}
	return earliest, latest
}
