package config_test

import (
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func readFixture(t testing.TB, name string) string {
	text, err := os.ReadFile("testdata/format2/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// testdata/format2 is the home of an observer of a restored ledger, with the list that admits it. It never changes.
func TestFormat2StillOpens(t *testing.T) {
	home, err := config.Load("testdata/format2")
	if err != nil {
		t.Fatal(err)
	}
	observers, err := config.ParseObservers([]byte(readFixture(t, config.ObserversFile)))
	if err != nil || len(observers) != 1 || !observers[0].Identity.Equal(home.Keys.Identity.Public()) || !home.Config.Observer {
		t.Errorf("%+v, %v", observers, err)
	}
	if id := fmt.Sprintf("%.8x", home.Membership.ID()); id != "83a8b9f15b8695bf" || home.Membership.Start.Restored.Count != 60988 {
		t.Errorf("the identity is %s, and the start %+v", id, home.Membership.Start)
	}
	if again, err := home.Membership.Marshal(); err != nil || string(again) != readFixture(t, config.MembershipFile) {
		t.Errorf("it is written as %s: %v", again, err)
	}
}

func TestAnImpossibleStartIsRefused(t *testing.T) {
	text := readFixture(t, config.MembershipFile)
	for change, want := range map[[2]string]string{
		{"base: 0\n", ""}:                "base: missing",
		{"base: 0", "base: 70000"}:       "within what is restored",
		{"base: 0", "base: -1"}:          "zero or more",
		{"baseBytes: 0", "baseBytes: 1"}: "has no bytes",
		{"version: 2", "version: 4"}:     "upgrade dl",
	} {
		if _, err := config.ParseMembership([]byte(strings.Replace(text, change[0], change[1], 1))); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%q gives %v", change, err)
		}
	}
}

func FuzzObservers(f *testing.F) {
	f.Add([]byte(readFixture(f, config.ObserversFile)))
	f.Fuzz(func(t *testing.T, text []byte) {
		observers, err := config.ParseObservers(text)
		if err != nil {
			return
		}
		if text, err = observers.Marshal(); err != nil {
			t.Fatal(err)
		}
		if again, err := config.ParseObservers(text); err != nil || !reflect.DeepEqual(again, observers) {
			t.Errorf("%+v became %+v: %v", observers, again, err)
		}
	})
}

func TestAnObserversNameIsAnyText(t *testing.T) {
	for name, valid := range map[string]bool{"Zoë's laptop": true, "監査 #2": true, `" "`: false, `"a\nb"`: false} {
		observers, err := config.ParseObservers([]byte("version: 1\nobservers:\n- name: " + name + "\n  identity: " + strings.Repeat("ab", 32)))
		if (err == nil) != valid || (len(observers) == 1) != valid {
			t.Errorf("%s gives %v, %v", name, observers, err)
		}
	}
}
