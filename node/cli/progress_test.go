//go:build unix

package cli

import (
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/creack/pty"

	"github.com/dispersedledger/dispersedledger/node/internal/nodetest"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// onTerminal is [dl] with a pseudo-terminal for standard error.
func onTerminal(t *testing.T, columns uint16, args ...string) *invocation {
	t.Setenv("TERM", "xterm")
	emulator, terminal, err := pty.Open()
	if err == nil {
		err = pty.Setsize(emulator, &pty.Winsize{Rows: 24, Cols: columns})
	}
	if err != nil {
		t.Fatal(err)
	}
	run, status, ended := &invocation{t: t, args: args}, 0, make(chan struct{})
	shown := make(chan struct{})
	go func() {
		_, _ = io.Copy(&run.stderr, emulator) // which fails once the terminal is closed
		_ = emulator.Close()
		close(shown)
	}()
	go func() {
		status = execute(t.Context(), args, strings.NewReader(""), &run.stdout, terminal)
		_ = terminal.Close()
		<-shown
		close(ended)
	}()
	run.exit = func() int { <-ended; return status }
	t.Cleanup(func() { run.exit() })
	return run
}

func (run *invocation) draws(pattern string) {
	run.t.Helper()
	line := regexp.MustCompile(pattern)
	servertest.Eventually(run.t, "dl draws "+pattern, func() bool { return line.MatchString(run.stderr.String()) })
}

func (run *invocation) leavesNoProgress() {
	run.t.Helper()
	if text := run.stderr.String(); !strings.HasSuffix(text, clearLine) || strings.Contains(run.stdout.String(), "\r") {
		run.t.Errorf("dl %q left %q on the terminal, and printed %q", run.args, text, run.stdout.String())
	}
}

func TestSubmitShowsItsRateAndTheTimeLeft(t *testing.T) {
	l := serve(t)
	l.Set(func(s *servertest.State) { s.Held = true })
	run := onTerminal(t, 100, "submit", file(t, strings.Repeat(strings.Repeat("x", 600<<10)+"\n", 4))) // a batch each
	if err := l.AwaitAccepted(t.Context(), 4); err != nil {
		t.Fatal(err)
	}
	l.Set(func(s *servertest.State) { s.Delivered = 1 })
	run.draws(`submitting +25% .* \(1, \d+ transactions/(s|min)\) \w+s left`)
	l.Set(func(s *servertest.State) { s.Held = false })
	run.exits(0, "4 transactions delivered")
	run.leavesNoProgress()
}

func TestProgressFitsANarrowTerminal(t *testing.T) {
	l := serve(t)
	l.Set(func(s *servertest.State) { s.Held = true })
	run := onTerminal(t, 20, "submit", file(t, "a\n"))
	run.draws("submitting")
	l.Set(func(s *servertest.State) { s.Held = false })
	run.exits(0)
	for line := range strings.SplitSeq(run.stderr.String(), clearLine) {
		if len([]rune(line)) >= 20 {
			t.Errorf("%q would wrap", line)
		}
	}
}

func TestBackupAndRestoreShowProgressOnlyOnATerminal(t *testing.T) {
	addresses, stop := nodetest.Start(1)
	defer stop()
	t.Setenv("DL_SERVER", addresses[0])
	launch(t, strings.NewReader("a\nb\nc\nd\n"), "submit").exits(0)
	membership := file(t, dl(t, "proof", "membership").exits(0))
	commands := func(dir string) [][]string {
		place := filepath.Join(dir, "backup")
		return [][]string{
			{"backup", "--to", place},
			{"backup", "check", "--from", place, "--membership", membership},
			{"restore", "--from", place, "--membership", membership, "--dir", filepath.Join(dir, "again"), "--nodes", "1"},
		}
	}
	want := []string{`copying +0%`, `checking +25% .* entries/\w+\) \w+s left`, `restoring +25% .* entries/\w+\) \w+s left`}
	for i, args := range commands(t.TempDir()) {
		run := onTerminal(t, 100, args...)
		run.exits(0)
		run.draws(want[i])
		run.leavesNoProgress()
	}
	for _, args := range commands(t.TempDir()) {
		run := dl(t, args...)
		if output := run.exits(0) + run.stderr.String(); strings.ContainsAny(output, "\r\x1b%") {
			t.Errorf("dl %q wrote %q to a pipe", args, output)
		}
	}
}

func TestSurveyShowsProgress(t *testing.T) {
	text := dl(t, "bench", "--survey", "standard", "--show").exits(0)
	small := strings.NewReplacer("4, 4, 5, 7", "2", "MB/s", "00kB/s").Replace(text)
	run := onTerminal(t, 100, "bench", "--survey", file(t, small), "--networks", "1", "--seed", "3", "--warm-up", "1s", "--duration", "1s")
	run.exits(0, "surveying   0%", "network 1 of 1")
	run.leavesNoProgress()
}
