package config_test

import (
	"bytes"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func TestFormat3StillOpensAndItsRulesArePartOfTheIdentity(t *testing.T) {
	text, err := os.ReadFile("testdata/format3/membership.yaml")
	if err != nil {
		t.Fatal(err)
	}
	m, err := config.ParseMembership(text)
	if id := fmt.Sprintf("%x", m.ID()); err != nil || m.Rules != 2 || id != "174e0645a407d54558aa1ad571f3e28e61bb19c6cac6b5863d3f9aa17d034b8d" {
		t.Fatalf("the ledger %s has version %d: %v", id, m.Rules, err)
	}
	older := m
	older.Rules = 1
	for format, m := range map[int]config.Membership{2: older, 3: m} {
		if again, err := m.Marshal(); err != nil || !bytes.Contains(again, fmt.Appendf(nil, "\nversion: %d\n", format)) {
			t.Errorf("want format %d: %s %v", format, again, err)
		}
	}
	if older.ID() == m.ID() {
		t.Error("the identity leaves out the rules")
	}
	for rules, want := range map[string]string{"0": "must be from 1 to 2", "3": "newer than this build", "-1": "whole number", "two": "whole number"} {
		if _, err := config.ParseMembership(bytes.Replace(text, []byte("rules: 2"), []byte("rules: "+rules), 1)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("rules: %s gives %v, want %q", rules, err, want)
		}
	}
}
