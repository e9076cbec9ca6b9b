// Package credentials makes and rotates the certificates and tokens of a cluster's client API.
//
// A rotation has three steps, so that at each moment the members accept whatever an application may
// hold:
//
//  1. The members are given the new token beside the old.
//  2. Once all take it, applications are given it, and both authorities.
//  3. After the grace period the members drop the old token and show a certificate of the new
//     authority. Once all do, applications stop trusting the old one.
package credentials

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"slices"
	"time"
)

const formatVersion = 1

// State is all that is kept of a cluster's credentials.
type State struct {
	Version int `json:"version"`
	// Current signed Server.
	Current Generation `json:"current"`
	Server  KeyPair    `json:"server"`
	Hosts   []string   `json:"hosts"`
	Own     Own        `json:"own,omitzero"`
	// Next is set in steps 1 and 2, and PublishedAt in step 2.
	Next        *Generation `json:"next,omitempty"`
	PublishedAt time.Time   `json:"publishedAt,omitzero"`
	// RetiringAuthority is set in step 3.
	RetiringAuthority string `json:"retiringAuthority,omitempty"`
	// Clients rotate on their own, so [State.Advance] leaves them as they are.
	Clients []Client `json:"clients,omitempty"`
}

// A Generation is a token and an authority that are replaced together.
type Generation struct {
	Number    int32   `json:"number"`
	Token     string  `json:"token"`
	Authority KeyPair `json:"authority"`
}

// Access is what a client holds.
type Access struct {
	Generation  int32
	Authorities string // in PEM
	Token       string
}

// Wanted is what the spec asks for.
type Wanted struct {
	Generation int32
	Hosts      []string
	Grace      time.Duration
	Own        Own
}

// Parse reads what [State.Marshal] wrote.
func Parse(data []byte) (State, error) {
	var s State
	if err := json.Unmarshal(data, &s); err != nil {
		return State{}, err
	}
	if s.Version != formatVersion {
		return State{}, fmt.Errorf("format %d is not the known one, %d", s.Version, formatVersion)
	}
	return s, nil
}

// Marshal returns the state as JSON.
func (s State) Marshal() ([]byte, error) { return json.Marshal(s) }

// Tokens returns the tokens that the members must accept.
func (s State) Tokens() []string {
	if s.Next != nil {
		return []string{s.Current.Token, s.Next.Token}
	}
	return []string{s.Current.Token}
}

// ReadToken returns the read-only token that goes with a token, and does not give that away. So the two rotate together.
func ReadToken(token string) string { return derive(token, "dispersedledger read-only token") }

// BackupToken likewise returns the one that can read, and hold entries back from pruning.
func BackupToken(token string) string { return derive(token, "dispersedledger backup token") }

func derive(token, purpose string) string {
	mac := hmac.New(sha256.New, []byte(token))
	mac.Write([]byte(purpose))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// ReadTokens returns those of [State.Tokens], and the backup's, for a node that knows of no holds.
func (s State) ReadTokens() (tokens []string) {
	for _, token := range s.Tokens() {
		tokens = append(tokens, ReadToken(token))
	}
	return append(tokens, s.BackupTokens()...)
}

// BackupTokens returns those of [State.Tokens].
func (s State) BackupTokens() (tokens []string) {
	for _, token := range s.Tokens() {
		tokens = append(tokens, BackupToken(token))
	}
	return tokens
}

// Served returns the certificates and keys of the members. The operator's comes last, which makes it
// the one for any other name.
func (s State) Served() KeyPair {
	return KeyPair{Certificate: s.Own.Certificate + s.Server.Certificate, Key: s.Own.Key + s.Server.Key}
}

// Published returns what applications are given.
func (s State) Published() Access {
	if s.Next != nil && !s.PublishedAt.IsZero() {
		return Access{s.Next.Number, s.Next.Authority.Certificate + s.Current.Authority.Certificate + s.Own.Authorities, s.Next.Token}
	}
	return Access{s.Current.Number, s.Current.Authority.Certificate + s.RetiringAuthority + s.Own.Authorities, s.Current.Token}
}

// Trial returns what must work at every member before the rotation goes on, if it waits for that.
func (s State) Trial() (access Access, waiting bool) {
	access = Access{s.Current.Number, s.Current.Authority.Certificate, s.Current.Token}
	if s.Next != nil && s.PublishedAt.IsZero() {
		access.Token = s.Next.Token
		return access, true
	}
	return access, s.RetiringAuthority != ""
}

// Advance takes the next step, if one is due. From the zero State it makes the first credentials.
// trialPassed says whether [State.Trial] worked at every member.
func (s State) Advance(want Wanted, trialPassed bool, now time.Time) (State, error) {
	var err error
	switch {
	case s.Version == 0:
		s.Version = formatVersion
		s.Current, err = newGeneration(want.Generation, now)
	case s.RetiringAuthority != "":
		if trialPassed {
			s.RetiringAuthority = ""
		}
	case s.Next == nil:
		if want.Generation > s.Current.Number || s.Current.Authority.aged(now) {
			s.Next = new(Generation)
			*s.Next, err = newGeneration(max(want.Generation, s.Current.Number), now)
		}
	case s.PublishedAt.IsZero():
		if trialPassed {
			s.PublishedAt = now
		}
	case now.Sub(s.PublishedAt) >= want.Grace:
		s = State{Version: formatVersion, Current: *s.Next, RetiringAuthority: s.Current.Authority.Certificate, Clients: s.Clients}
	}
	s.Own = want.Own
	if err == nil && (!slices.Equal(s.Hosts, want.Hosts) || s.Server.aged(now)) {
		s.Hosts = want.Hosts
		s.Server, err = newServer(s.Current.Authority, want.Hosts, now)
	}
	return s, err
}

func newGeneration(number int32, now time.Time) (Generation, error) {
	authority, err := newAuthority(now)
	return Generation{Number: number, Token: rand.Text(), Authority: authority}, err
}
