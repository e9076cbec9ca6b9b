package page

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// CheckPath is where the page posts a file for [Check]. It takes the right to read.
const CheckPath = "/page/check"

// shownBytes is as much of an entry as the page shows.
const shownBytes = 16 << 10

// ErrDoesNotHold is the one error that is a verdict on a proof.
var ErrDoesNotHold = errors.New("not proven")

// ErrNoEntry is for a text that may be sound, and is only of another kind.
var ErrNoEntry = errors.New("it has a signed checkpoint and no entry: dl proof check --since takes a proof of consistency")

// Proven is the answer for a proof that holds.
type Proven struct {
	Ledger  string `json:"ledger"`
	Signed  uint64 `json:"signed"` // the length of the ledger that the members have signed
	Index   uint64 `json:"index"`
	Size    int    `json:"size"`
	Payload []byte `json:"payload"` // its first shownBytes

	ExistedBy time.Time `json:"existedBy,omitzero"`
	Proposer  string    `json:"proposer"`
	Client    string    `json:"client"`
}

// Check does what `dl proof check` does, with a membership file.
func Check(membership, file []byte) (*Proven, error) {
	anchor, err := proof.ParseAnchor(membership)
	if err != nil {
		return nil, err
	}
	entry, err := verify(anchor.Verifier(), file)
	if errors.Is(err, ErrNoEntry) {
		return nil, err
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrDoesNotHold, err)
	}
	return &Proven{
		Ledger: hex.EncodeToString(entry.Checkpoint.Ledger[:]), Signed: entry.Checkpoint.Count, Index: entry.Index,
		Size: len(entry.Payload), Payload: append([]byte{}, entry.Payload[:min(len(entry.Payload), shownBytes)]...),
		ExistedBy: entry.ExistedBy, Proposer: entry.Proposer, Client: entry.Client,
	}, nil
}

func verify(verifier *proof.Verifier, file []byte) (proof.Entry, error) {
	text, err := textfile.Decode(file)
	if err != nil {
		return proof.Entry{}, err
	}
	if len(bytes.TrimSpace(text)) == 0 {
		return proof.Entry{}, errors.New("the file is empty")
	}
	entry, err := verifier.Inclusion(text)
	if errors.Is(err, proof.ErrMalformed) && !bytes.Contains(text, []byte("\nindex ")) {
		if _, other := verifier.Checkpoint(text); other == nil {
			err = ErrNoEntry
		}
	}
	return entry, err
}
