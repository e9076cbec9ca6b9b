package page

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"sync"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

// CheckPath is where the page posts a file to a [Checker]. It takes the right to read.
const CheckPath = "/page/check"

const (
	// proofFraming is ample for all of a proof but its entry, with hundreds of changes of the membership.
	proofFraming = 2 << 20
	// shownBytes is as much of an entry as the page shows.
	shownBytes = 16 << 10
)

// errNoEntry is for a text that may be sound, and is only of another kind.
var errNoEntry = errors.New("it has a signed checkpoint and no entry: dl proof check --since takes a proof of consistency")

// A Ledger is what a [Checker] needs of a node.
type Ledger interface {
	Status() ledger.Status
	Membership() ([]byte, error)
}

// A Checker does what `dl proof check` does, with the node's own membership file. It changes nothing.
type Checker struct {
	Ledger Ledger
	// busy bounds the memory of checks, each of which holds a few copies of its file.
	busy sync.Mutex
}

// proven is the answer for a proof that holds.
type proven struct {
	Ledger  string `json:"ledger"`
	Signed  uint64 `json:"signed"` // the length of the ledger that the members have signed
	Index   uint64 `json:"index"`
	Size    int    `json:"size"`
	Payload []byte `json:"payload"` // its first shownBytes

	ExistedBy time.Time `json:"existedBy,omitzero"`
	Proposer  string    `json:"proposer"`
	Client    string    `json:"client"`
}

// ServeHTTP answers 422 for a proof that does not hold. Any other failure is no verdict on it.
func (c *Checker) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	result, status, err := c.check(w, r)
	if err != nil {
		http.Error(w, err.Error(), status)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(result)
}

func (c *Checker) check(w http.ResponseWriter, r *http.Request) (_ proven, status int, _ error) {
	if !c.busy.TryLock() {
		return proven{}, http.StatusTooManyRequests, errors.New("this node is checking another proof: try again")
	}
	defer c.busy.Unlock()
	limit := int64(c.Ledger.Status().MaxTransactionBytes)*4/3 + proofFraming
	file, err := io.ReadAll(http.MaxBytesReader(w, r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return proven{}, http.StatusRequestEntityTooLarge, fmt.Errorf("this node checks files of up to %d bytes: use dl proof check", limit)
	}
	if err != nil {
		return proven{}, http.StatusBadRequest, err
	}
	membership, err := c.Ledger.Membership()
	if err != nil {
		return proven{}, http.StatusInternalServerError, err
	}
	anchor, err := proof.ParseAnchor(membership)
	if err != nil {
		return proven{}, http.StatusInternalServerError, err
	}
	entry, err := verify(anchor.Verifier(), file)
	if errors.Is(err, errNoEntry) {
		return proven{}, http.StatusBadRequest, err
	}
	if err != nil {
		return proven{}, http.StatusUnprocessableEntity, err
	}
	return proven{
		Ledger: hex.EncodeToString(entry.Checkpoint.Ledger[:]), Signed: entry.Checkpoint.Count, Index: entry.Index,
		Size: len(entry.Payload), Payload: append([]byte{}, entry.Payload[:min(len(entry.Payload), shownBytes)]...),
		ExistedBy: entry.ExistedBy, Proposer: entry.Proposer, Client: entry.Client,
	}, http.StatusOK, nil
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
			err = errNoEntry
		}
	}
	return entry, err
}
