package proctest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

const checkout = "../../.."

// A lesson is a block of commands, and the lines that the page says they print.
type lesson struct{ commands, prints string }

func lessonsOf(t *testing.T, page string) (lessons []lesson) {
	text, err := os.ReadFile(filepath.Join(checkout, page))
	check(t, err)
	for _, block := range regexp.MustCompile("(?ms)^```(sh|text)\n(.*?)^```").FindAllStringSubmatch(string(text), -1) {
		if block[1] == "sh" {
			lessons = append(lessons, lesson{commands: block[2]})
		} else {
			lessons[len(lessons)-1].prints = block[2]
		}
	}
	return lessons
}

// TestTheTutorialWorksAsWritten runs all its blocks in one shell, on free ports.
func TestTheTutorialWorksAsWritten(t *testing.T) {
	const separator = "=== end of the block\n"
	self, err := os.Executable()
	check(t, err)
	port, err := localnet.FreePorts(7)
	check(t, err)
	bin, lessons := t.TempDir(), lessonsOf(t, "docs/tutorial.md")
	check(t, os.Symlink(self, filepath.Join(bin, "dl")))
	script := "set -e\ntrap 'kill -9 $(jobs -p) 2>/dev/null || true' EXIT\n"
	for _, l := range lessons {
		script += l.commands + "echo '" + strings.TrimSpace(separator) + "'\n"
	}
	script = regexp.MustCompile(`\b740\d\b`).ReplaceAllStringFunc(script, func(written string) string { return fmt.Sprint(port + int(written[3]-'0')) })

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	shell := localnet.Command(ctx, "bash", "-c", script)
	shell.Cancel = func() error { return shell.Process.Signal(os.Interrupt) }
	shell.Dir, shell.Env = t.TempDir(), []string{
		"PATH=" + bin + ":" + os.Getenv("PATH"), asDL + "=1", "GORACE=halt_on_error=1 atexit_sleep_ms=0", fmt.Sprint("DL_SERVER=127.0.0.1:", port),
		"XDG_STATE_HOME=" + t.TempDir(),
	}
	out, err := shell.CombinedOutput()
	printed := strings.Split(string(out), separator)
	if err != nil || len(printed) != len(lessons)+1 {
		t.Fatalf("%v:\n%s", err, out)
	}
	for i, l := range lessons {
		for line := range strings.Lines(l.prints) {
			pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(line)), "…", ".*")
			if !regexp.MustCompile("(?m)^" + pattern + "$").MatchString(printed[i]) {
				t.Errorf("%s\ndoes not print %q, but\n%s", l.commands, line, printed[i])
			}
		}
	}
}

// TestTheReadmeWorksAsWritten runs its first block, but for the command that runs this test. The end-to-end tests run the second.
func TestTheReadmeWorksAsWritten(t *testing.T) {
	commands := lessonsOf(t, "README.md")[0].commands
	if !strings.Contains(commands, "make test") {
		t.Fatalf("it has no test command:\n%s", commands)
	}
	shell := exec.CommandContext(t.Context(), "bash", "-ec", strings.Replace(commands, "make test", "make --dry-run test", 1))
	shell.Dir = checkout
	if out, err := shell.CombinedOutput(); err != nil {
		t.Fatalf("%v:\n%s", err, out)
	}
}
