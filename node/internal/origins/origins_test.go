package origins_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"fmt"
	"reflect"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

var ledgerID = [32]byte{7}

// signedRange has so many records of three entries each from index 100 on, signed by two of four members.
func signedRange(count int) (r *origins.Range, identities []ed25519.PublicKey) {
	var records origins.Records
	for i := range count {
		records = records.Add(origins.Record{First: 100 + 3*uint64(i), Count: 3, Proposer: fmt.Sprint("node-", i%4), Client: "shop\xff"})
	}
	r = origins.NewRange(ledgerID, 1, records)
	for m := range 4 {
		key := ed25519.NewKeyFromSeed(bytes.Repeat([]byte{byte(m)}, ed25519.SeedSize))
		if identities = append(identities, ed25519.PublicKey(key[ed25519.SeedSize:])); m%2 == 1 {
			r.Signatures = append(r.Signatures, origins.Signature{Member: quorum.Member(m), Bytes: [64]byte(r.Sign(key))})
		}
	}
	return r, identities
}

func TestEveryEntryOfAStoredRangeHasAClaim(t *testing.T) {
	for count := 1; count <= 9; count++ {
		made, identities := signedRange(count)
		r, err := origins.ParseRange(made.Marshal())
		if err != nil || !reflect.DeepEqual(r, made) {
			t.Fatalf("%d records came back as %v: %v", count, r, err)
		}
		for index := r.From - 1; index <= r.To; index++ {
			claim, err := origins.ClaimIn(r.ProofEnd(index, index, nil, nil), ledgerID)
			if isHeld := r.From <= index && index < r.To; err != nil || isHeld != (claim != nil) {
				t.Fatalf("entry %d of %d records has the claim %v: %v", index, count, claim, err)
			}
			if claim != nil && (claim.Record != r.Records[(index-100)/3] || claim.Check(identities, 2) != nil) {
				t.Fatalf("entry %d of %d records has the false claim %v", index, count, claim)
			}
		}
	}
}

func TestNeighboursOfOneOriginAreOneRecord(t *testing.T) {
	var records origins.Records
	for i, client := range []string{"a", "a", "b"} {
		records = records.Add(origins.Record{First: uint64(2 * i), Count: 2, Proposer: "node-0", Client: client})
	}
	if want := (origins.Records{{0, 4, "node-0", "a"}, {4, 2, "node-0", "b"}}); !reflect.DeepEqual(records, want) {
		t.Fatalf("the records are %v", records)
	}
}

func TestNoChangedByteOfARangePasses(t *testing.T) {
	made, identities := signedRange(3)
	stored := made.Marshal()
	for i := range stored {
		changed := bytes.Clone(stored)
		changed[i] ^= 1
		if r, err := origins.ParseRange(changed); err == nil && r.Check(identities, 2) == nil {
			t.Errorf("byte %d can be changed", i)
		}
		if _, err := origins.ParseRange(stored[:i]); err == nil {
			t.Errorf("it can be cut after %d bytes", i)
		}
	}
}

func TestASignerCountsOnce(t *testing.T) {
	r, identities := signedRange(1)
	r.Signatures[1] = r.Signatures[0]
	if err := r.Check(identities, 2); !errors.Is(err, origins.ErrTooFew) {
		t.Fatal(err)
	}
}
