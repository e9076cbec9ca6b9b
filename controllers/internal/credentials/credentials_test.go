package credentials

import (
	"crypto/x509"
	"slices"
	"testing"
	"time"
)

var began = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// works is whether a member that has this state serves a client.
func works(t *testing.T, member State, client Access, host string, now time.Time) bool {
	t.Helper()
	server, err := member.Server.parse()
	if err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(client.Authorities))
	_, err = server.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: host, CurrentTime: now})
	return err == nil && slices.Contains(member.Tokens(), client.Token)
}

func advance(t *testing.T, s State, want Wanted, trialPassed bool, now time.Time) State {
	t.Helper()
	next, err := s.Advance(want, trialPassed, now)
	if err != nil {
		t.Fatal(err)
	}
	saved, err := next.Marshal()
	if err == nil {
		next, err = Parse(saved)
	}
	if err != nil {
		t.Fatal(err)
	}
	return next
}

func TestRotationLocksNobodyOutUntilTheGraceEnds(t *testing.T) {
	want := Wanted{Hosts: []string{"demo"}, Grace: time.Hour}
	state := advance(t, State{}, want, false, began)
	member, old := state, state.Published()
	want.Generation = 1
	for minute := range 120 {
		now := began.Add(time.Duration(minute) * time.Minute)
		if minute%5 == 0 { // the member's files lag
			member = state
		}
		trial, waiting := state.Trial()
		state = advance(t, state, want, waiting && works(t, member, trial, "demo", now), now)
		if !works(t, member, state.Published(), "demo", now) || (minute <= 60 && !works(t, member, old, "demo", now)) {
			t.Fatalf("a client is locked out in minute %d", minute)
		}
	}
	fresh := state.Published()
	if fresh.Generation != 1 || slices.Contains(state.Tokens(), old.Token) || fresh.Authorities != state.Current.Authority.Certificate || fresh.Authorities == old.Authorities {
		t.Error("the old credentials live on")
	}
}

func TestCertificatesAreRenewedBeforeTheyExpire(t *testing.T) {
	want := Wanted{Hosts: []string{"demo"}}
	state := advance(t, State{}, want, false, began)
	for now := began; now.Before(began.Add(2 * authorityLife)); now = now.AddDate(0, 0, 60) {
		if !works(t, state, state.Published(), "demo", now) {
			t.Fatalf("expired by %s", now)
		}
		state = advance(t, state, want, true, now)
	}
}

func TestNewHostsKeepTheClientsCredentials(t *testing.T) {
	before := advance(t, State{}, Wanted{Hosts: []string{"demo"}}, false, began)
	after := advance(t, before, Wanted{Hosts: []string{"demo", "192.0.2.1"}}, false, began)
	if works(t, before, before.Published(), "192.0.2.1", began) || !works(t, after, before.Published(), "192.0.2.1", began) {
		t.Error("the certificate does not follow the hosts")
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	if _, err := Parse([]byte(`{"version": 2}`)); err == nil {
		t.Error("no error")
	}
}
