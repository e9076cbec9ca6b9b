package roster

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"

	"github.com/dispersedledger/dispersedledger/node/terms"
)

const version = 1

type stored struct {
	Version int    `json:"version"`
	Ledger  string `json:"ledger"`
	History []byte `json:"history"`
	*Roster
}

// A StoredPlan is a plan that is stored as its file.
type StoredPlan struct{ terms.Plan }

// MarshalText implements [encoding.TextMarshaler].
func (p StoredPlan) MarshalText() ([]byte, error) { return p.Marshal() }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (p *StoredPlan) UnmarshalText(file []byte) (err error) {
	p.Plan, err = terms.ParsePlan(file)
	return err
}

// Marshal returns what [Parse] reads.
func (r *Roster) Marshal() ([]byte, error) {
	history, err := r.History.Marshal()
	if err != nil {
		return nil, err
	}
	return json.Marshal(stored{version, fmt.Sprintf("%x", r.History.First().ID()), history, r})
}

// Parse reads a roster, and checks its history.
func Parse(data []byte) (*Roster, error) {
	var header struct{ Version int }
	if err := json.Unmarshal(data, &header); err != nil {
		return nil, err
	}
	if header.Version != version {
		return nil, fmt.Errorf("it has version %d, and this operator reads %d", header.Version, version)
	}
	s := stored{Roster: new(Roster)}
	if err := json.Unmarshal(data, &s); err != nil {
		return nil, err
	}
	ledger, err := hex.DecodeString(s.Ledger)
	if err != nil || len(ledger) != len([32]byte{}) {
		return nil, errors.New("ledger: it is no fingerprint")
	}
	for _, d := range s.Drafts {
		if d == nil || reflect.ValueOf(d.Plan).IsZero() {
			return nil, errors.New("drafts: one has no plan")
		}
	}
	s.Roster.History, err = terms.ParseHistory(s.History, [32]byte(ledger))
	return s.Roster, err
}
