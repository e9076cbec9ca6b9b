package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func rewrite(t *testing.T, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
}

func journals(t *testing.T) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(os.Getenv("XDG_STATE_HOME"), "dl", "submit", "*"))
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

// stuck returns a dl submit whose node has accepted count transactions, and delivers none until release is called.
func stuck(t *testing.T, l *servertest.Ledger, count int, stdin string, args ...string) (run *invocation, release func()) {
	t.Helper()
	l.Set(func(s *servertest.State) { s.Held = true })
	run = launch(t, strings.NewReader(stdin), append([]string{"submit"}, args...)...)
	if err := l.AwaitAccepted(t.Context(), count); err != nil {
		t.Fatal(err)
	}
	return run, func() { l.Set(func(s *servertest.State) { s.Held = false }) }
}

func TestAnInterruptedFileIsResumedAndACompleteOneIsAddedAgain(t *testing.T) {
	l, orders := serve(t), file(t, "a\na\nb\n")
	run, release := stuck(t, l, 3, "", orders)
	run.interrupt()
	run.exits(exitInterrupted, "the next 3 are unconfirmed", "run the same command again")
	release()
	rewrite(t, orders, "a\na\nb\nadded since\n")
	t.Chdir(filepath.Dir(orders))
	dl(t, "submit", filepath.Base(orders)).exits(0, "resuming", "from index 0 to 3")
	dl(t, "submit", "--skip", "2", orders).exits(0, "2 transactions")
	wantLedger(t, l, "a", "a", "b", "added since", "b", "added since")
	if left := journals(t); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}

func TestAKilledRunIsResumedFromWhatItWroteAhead(t *testing.T) {
	l, orders := serve(t), file(t, "a\nb\n")
	run, release := stuck(t, l, 2, "", orders)
	journal := journals(t)[0]
	atTheKill, err := os.ReadFile(journal)
	if err != nil {
		t.Fatal(err)
	}
	release()
	run.exits(0)
	for damaged, want := range map[string]string{"": "cannot be read", `{"version":2}`: "version 2"} {
		rewrite(t, journal, damaged)
		dl(t, "submit", orders).exits(exitFailure, want, "--start-over")
	}
	rewrite(t, journal, string(atTheKill))
	dl(t, "submit", orders).exits(0, "from index 0 to 1")
	wantLedger(t, l, "a", "b")
}

// The fixture's run skipped a line, had "a" and "b" delivered, and was interrupted with "c" unconfirmed.
func TestAStoredJournalIsResumed(t *testing.T) {
	l := serve(t)
	fixture, err := os.ReadFile("testdata/format-1.journal.json")
	if err != nil {
		t.Fatal(err)
	}
	// The name is part of the format, since a run that does not find its journal adds everything again.
	journal := filepath.Join(os.Getenv("XDG_STATE_HOME"), "dl", "submit", "30bdfa14270d8de54beab3f9519f8f61.json")
	if err := os.MkdirAll(filepath.Dir(journal), 0o700); err != nil {
		t.Fatal(err)
	}
	resume := func() *invocation {
		return launch(t, strings.NewReader("left out\na\nb\nc\nd\n"), "submit", "--run", "nightly")
	}
	rewrite(t, journal, string(fixture))
	resume().exits(exitFailure, "may have forgotten", "the first 3 are delivered, the next 1 are unconfirmed")
	rewrite(t, journal, strings.Replace(string(fixture), "2020-01-01T00:00:00Z", time.Now().Format(time.RFC3339), 1))
	resume().exits(0, "after its first 3 transactions")
	wantLedger(t, l, "c", "d")
}

func TestAFileIsResumedOnlyIfWhatWasSentIsUnchanged(t *testing.T) {
	l, orders := serve(t), file(t, "a\n"+strings.Repeat("x", 1<<20+1))
	dl(t, "submit", orders).exits(exitFailure, "line 2", "run the same command again")
	for _, changed := range []string{"", "other\nb\n"} {
		rewrite(t, orders, changed)
		dl(t, "submit", orders).exits(exitFailure, "not those of the earlier run", "the first 1 are delivered", "--start-over")
	}
	rewrite(t, orders, "a\nmended\n"+strings.Repeat("x", 1<<20+1))
	dl(t, "submit", "--skip", "1", orders).exits(exitFailure, "had --skip 0")
	dl(t, "submit", orders).exits(exitFailure, "line 3", "the first 2 are delivered")
	rewrite(t, orders, "a\nnew\n")
	dl(t, "submit", "--start-over", orders).exits(0)
	dl(t, "submit", "--skip", "3", orders).exits(exitFailure, "1 transaction short", "Nothing was submitted")
	wantLedger(t, l, "a", "mended", "a", "new")
}

func TestAnInterruptedStreamIsResumedAsItsMessageSays(t *testing.T) {
	l := serve(t)
	run, release := stuck(t, l, 2, "a\nb\n")
	run.interrupt()
	run.exits(exitInterrupted, "give the same input")
	release()
	flag := regexp.MustCompile(`--run \w+`).FindString(run.stderr.String())
	for range 2 {
		launch(t, strings.NewReader("a\nb\nc\n"), strings.Fields("submit "+flag)...).exits(0)
	}
	launch(t, strings.NewReader("d\n"+strings.Repeat("x", 1<<20+1)), "submit").exits(exitFailure, "with --skip 1")
	wantLedger(t, l, "a", "b", "c", "d")
}

func TestASecondRunOfAFileWaitsForTheFirst(t *testing.T) {
	l, orders := serve(t), file(t, "a\n")
	first, release := stuck(t, l, 1, "", orders)
	second := dl(t, "submit", orders)
	servertest.Eventually(t, "it waits", func() bool { return strings.Contains(second.stderr.String(), "waiting for another") })
	first.interrupt()
	first.exits(exitInterrupted)
	release()
	second.exits(0, "resuming")
	wantLedger(t, l, "a")
}

func TestSubmitWithNowhereForAJournal(t *testing.T) {
	l, orders := serve(t), file(t, "a\n")
	t.Setenv("XDG_STATE_HOME", orders)
	dl(t, "submit", "--run", "named", orders).exits(exitFailure, "XDG_STATE_HOME")
	dl(t, "submit", orders).exits(0, "cannot be resumed")
	wantLedger(t, l, "a")
}

var awkward = []string{"\xef\xbb\xbfmarked", "two\nlines", "ends with CR\r", "", "\x00\xff", strings.Repeat("\x01", 1<<20)}

func TestWhatTailPrintsAsJSONIsSubmittedExactly(t *testing.T) {
	serve(t).Add(awkward...)
	for from := range 3 {
		dl(t, "tail", "--from", fmt.Sprint(from)).exits(0, fmt.Sprintf("entry %d would not be read back", from))
	}
	printed := dl(t, "tail", "-o", "json").exits(0)
	l := serve(t)
	launch(t, strings.NewReader(printed+"\r\n"+`{"payloads":["YQ==",""]}`), "submit", "--input", "json").exits(0)
	wantLedger(t, l, append(awkward, "a", "")...)
}

func TestJSONThatCouldMeanOtherBytesIsRefused(t *testing.T) {
	l := serve(t)
	for line, want := range map[string]string{
		`plain`:                                  "invalid character",
		`{"payload":"not base64"}`:               "base64",
		`{"text":"a"}`:                           "neither",
		`{"payload":"YQ==","payloads":["YQ=="]}`: "both",
		`{"payload":"YQ==","text":"edited"}`:     "its text is not its payload",
		`{"payloads":[null]}`:                    "null",
		`{"payload":"YQ==","key":"k"}`:           `"key"`,
		`{"payload":"YQ=="}{"payload":"Yg=="}`:   "more follows",
		`{"payload":"YQ`:                         "EOF",
	} {
		launch(t, strings.NewReader(line), "submit", "--input", "json").exits(exitFailure, "line 1", want, "Nothing was submitted")
	}
	wantLedger(t, l)
}

func TestALineOfEmptyPayloadsTakesLittleMemory(t *testing.T) {
	line := []byte(`{"payloads":[` + strings.Repeat(`"",`, 1<<20) + `""]}`)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := parseJSONLine(line)
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; err == nil || taken > 8*uint64(len(line)) {
		t.Errorf("got %v, and %d bytes took %d", err, len(line), taken)
	}
}

func TestTailMovesOnFromANodeThatDoesNotFollowOrSaysSo(t *testing.T) {
	ahead := serve(t)
	ahead.Add("a", "b")
	aheadAddress, cutOff := os.Getenv("DL_SERVER"), serve(t)
	both := os.Getenv("DL_SERVER") + ", " + aheadAddress
	cutOff.Add("a")
	following := dl(t, "tail", "--count", "2", "--server", both).prints("a")
	cutOff.Set(func(s *servertest.State) { s.Quorum = false })
	following.exits(0, "a\nb\n", "no quorum")
	dl(t, "tail", "--server", both).exits(0, "a\nb\n")
	dl(t, "tail").exits(0, "a\n", "node-0 does not follow the ledger")
	dl(t, "tail", "--follow", "--retry-for", "1ms").exits(exitFailure, "a\n", "no quorum")
}
