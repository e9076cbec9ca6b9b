package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

// A screen collects output that a test reads while the command runs.
type screen struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (s *screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *screen) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// An invocation is one run of dl.
type invocation struct {
	t              *testing.T
	args           []string
	stdout, stderr screen
	interrupt      func()
	exit           func() int
}

func launch(t *testing.T, stdin io.Reader, args ...string) *invocation {
	ctx, cancel := context.WithCancelCause(t.Context())
	run := &invocation{t: t, args: args, interrupt: func() { cancel(errInterrupted) }}
	exited := make(chan int, 1)
	go func() { exited <- execute(ctx, args, stdin, &run.stdout, &run.stderr) }()
	run.exit = sync.OnceValue(func() int { return <-exited })
	t.Cleanup(func() { run.exit() })
	return run
}

func dl(t *testing.T, args ...string) *invocation {
	return launch(t, strings.NewReader(""), args...)
}

// exits waits for the status, checks that the phrases were printed, and returns standard output.
func (run *invocation) exits(status int, phrases ...string) string {
	run.t.Helper()
	got := run.exit()
	output := run.stdout.String() + run.stderr.String()
	if got != status || slices.ContainsFunc(phrases, func(p string) bool { return !strings.Contains(output, p) }) {
		run.t.Errorf("dl %q exited with %d, want %d and %q:\n%.1000s", run.args, got, status, phrases, output)
	}
	return run.stdout.String()
}

func (run *invocation) prints(phrase string) *invocation {
	run.t.Helper()
	servertest.Eventually(run.t, "dl prints "+phrase, func() bool { return strings.Contains(run.stdout.String(), phrase) })
	return run
}

// serve starts a node, and makes it the default one.
func serve(t *testing.T, changes ...func(*config.Config)) *servertest.Ledger {
	l := servertest.NewLedger()
	address, _ := servertest.Start(t, l, changes...)
	t.Setenv("DL_SERVER", address)
	t.Setenv("XDG_STATE_HOME", t.TempDir())
	return l
}

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func wantLedger(t *testing.T, l *servertest.Ledger, want ...string) {
	t.Helper()
	if got := l.Payloads(); !slices.Equal(got, want) {
		t.Errorf("the ledger holds %.30q, want %.30q", got, want)
	}
}

func TestSubmitLines(t *testing.T) {
	l := serve(t)
	long := strings.Repeat("x", 1<<20)
	launch(t, strings.NewReader("a\n\n"+long+"\r\nlast"), "submit").exits(0, "4 transactions delivered, from index 0 to 3", "1 empty line")
	dl(t, "submit", "--skip-empty", file(t, "\xff\xfe\xe9\x00\r\x00\n\x00\r\x00\n\x00"), file(t, "caf\xe9")).exits(0, "line 1 is not UTF-8")
	dl(t, "submit").exits(0, "0 transactions")
	dl(t, "submit", file(t, "before\n"+long+"x\nafter\n")).exits(1, "line 2", "1048576 bytes", "the first 1 are delivered")
	wantLedger(t, l, "a", "", long, "last", "é", "caf\xe9", "before")
}

func TestSubmitWholeFiles(t *testing.T) {
	l := serve(t)
	const binary = "\xef\xbb\xbfa\r\n\x00\xff\n"
	good := file(t, binary)
	dl(t, "submit", "--whole", good, file(t, strings.Repeat("x", 1<<20+1))).exits(1, "1048577 bytes", "Nothing was submitted")
	dl(t, "submit", good, good+".missing").exits(1, "no such file", "Nothing was submitted")
	dl(t, "submit", t.TempDir()).exits(1, "is a directory")
	launch(t, strings.NewReader(strings.Repeat("x", 1<<20+1)), "submit", "--whole").exits(1, "1048576 bytes")
	launch(t, strings.NewReader("in\n"), "submit", "--whole", good, "-", file(t, "")).exits(0)
	wantLedger(t, l, binary, "in\n", "")
}

func TestInterruptedSubmitSaysWhatIsKnown(t *testing.T) {
	l := serve(t)
	l.Set(func(s *servertest.State) { s.Held = true })
	stdin, typing := io.Pipe()
	defer func() { _ = typing.Close() }()
	run := launch(t, stdin, "submit")
	fmt.Fprint(typing, "a\n")
	fmt.Fprint(typing, "unfinished")
	if err := l.AwaitAccepted(t.Context(), 1); err != nil {
		t.Fatal(err)
	}
	run.interrupt()
	run.exits(exitInterrupted, "the first 0 are delivered, the next 1 are unconfirmed")
}

func TestTail(t *testing.T) {
	l := serve(t)
	l.Add("a", "b\x1b", "\xff")
	for args, want := range map[string]string{
		"":                   "a\nb\x1b\n\xff\n",
		"--from 1 --count 1": "b\x1b\n",
		"--from 9":           "",
		"--count 0":          "",
		"--from 1 -o json": `{"index":1,"epoch":1,"proposer":"node-0","time":"2027-01-04T12:00:00.000Z","client":"","payload":"Yhs=","text":"b\u001b"}` + "\n" +
			`{"index":2,"epoch":1,"proposer":"node-0","time":"2027-01-04T12:00:00.000Z","client":"","payload":"/w=="}` + "\n",
	} {
		if got := dl(t, strings.Fields("tail "+args)...).exits(0); got != want {
			t.Errorf("dl tail %s printed %q, want %q", args, got, want)
		}
	}
	counted, short, following := dl(t, "tail", "--count", "4").prints("a"), dl(t, "tail", "--count", "9"), dl(t, "tail", "--follow")
	l.Add("fourth", "fifth")
	if got := counted.exits(0); !strings.HasSuffix(got, "fourth\n") {
		t.Errorf("got %q", got)
	}
	following.prints("fifth").interrupt()
	following.exits(0)
	short.prints("fifth").interrupt()
	short.exits(exitInterrupted, "at index 5")

	l.Set(func(s *servertest.State) { s.FirstIndex = 4 })
	dl(t, "tail").exits(0, "fifth", "starting at index 4")
	dl(t, "tail", "--from", "0").exits(1, "the first kept index is 4", "--from 4")
}

func TestPrintable(t *testing.T) {
	if got, want := printable("é\t\"\\\x1b[2J\r\n\xff\u009b\u202e\ufffd"), "é\t\"\\"+`\x1b[2J\r\n\xff\u009b\u202e`+"\ufffd"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestStatus(t *testing.T) {
	l := serve(t)
	var status struct {
		Delivered *uint64
		Digest    string
	}
	err := json.Unmarshal([]byte(dl(t, "status", "-o", "json").exits(0)), &status)
	if err != nil || status.Delivered == nil || status.Digest != strings.Repeat("0", 64) {
		t.Errorf("got %+v, %v", status, err)
	}
	watch := dl(t, "status", "--watch").prints("0 transactions")
	l.Set(func(s *servertest.State) { s.Quorum, s.Name = false, "\x1b[2J" })
	watch.prints("no quorum").interrupt()
	watch.exits(0, `\x1b[2J`, "not connected")
}

func TestLowBandwidth(t *testing.T) {
	l := serve(t)
	dl(t, "low-bandwidth", "on").exits(0)
	dl(t, "status").exits(0, "low-bandwidth mode")
	dl(t, "submit", file(t, "refused")).exits(1, "low-bandwidth mode", "--wait accepted")
	dl(t, "submit", "--wait", "accepted", file(t, "accepted")).exits(0, "1 transaction accepted")
	dl(t, "low-bandwidth", "off").exits(0)
	dl(t, "submit", file(t, "delivered")).exits(0, "at index 1")
	wantLedger(t, l, "accepted", "delivered")
}

func TestConnectionErrorsSayWhatToDo(t *testing.T) {
	files, _ := servertest.WriteCertificate(t, t.TempDir())
	const first, second = "b6a1c0de94f7425e8d3a7c15f02e9b48", "0f3e7d21c85a49b6a7e1d04c92b85f63"
	tokens := file(t, first+"\n"+second+"\n")
	serve(t, func(c *config.Config) { c.Client.TLS, c.Client.TokenFile = files, tokens })
	dl(t, "status").exits(1, "--ca-file")
	dl(t, "status", "--server", "https://"+os.Getenv("DL_SERVER")).exits(1, "Give the node's CA")
	dl(t, "status", "--ca-file", tokens).exits(1, "no PEM certificate")
	t.Setenv("DL_CA_FILE", files.CertFile)
	dl(t, "status", "--server-name", "other").exits(1, "--server-name")
	dl(t, "status").exits(1, "--token-file")
	dl(t, "status", "--token-file", tokens).exits(0)
	pipe, feed, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = pipe.Close() }()
	fmt.Fprintln(feed, first)
	_ = feed.Close()
	dl(t, "tail", "--token-file", fmt.Sprint("/dev/fd/", pipe.Fd())).exits(0)
	t.Setenv("DL_TOKEN", second)
	dl(t, "submit", file(t, "a")).exits(0)

	stopped, stop := servertest.Start(t, servertest.NewLedger())
	stop()
	dl(t, "tail", "--server", stopped, "--retry-for", "0s").exits(1, "dl devnet")
}

func TestInit(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "a [b]")
	dl(t, "init", "--dir", dir, "--nodes", "7", "--port", "9000", "--max-transaction-bytes", "2MiB").exits(0, "tolerating 2 faults")
	dl(t, "init", "--dir", dir, "--nodes", "4").exits(1, "already exists")
	home, err := config.Load(filepath.Join(dir, "node-6"))
	if err != nil {
		t.Fatal(err)
	}
	if c := home.Config; c.PeerListen != "127.0.0.1:9006" || c.ClientListen != c.PeerListen || home.Membership.Limits.MaxBatchBytes != 2<<20 {
		t.Errorf("got %+v and %+v", c, home.Membership.Limits)
	}
}

func TestUsageErrors(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, want := range map[string]string{
		"sumbit":                              "submit",
		"init --dir d":                        `"nodes" not set`,
		"init --dir d --nodes 257":            "from 1 to 256",
		"init --dir d --nodes 3 --faults 1":   "3f+1",
		"init --dir d --nodes 4 --port 65533": "from 1 to 65532",
		"tail -o yaml":                        "want lines or json",
		"tail --from -1":                      "--from",
		"status --server 7400":                "HOST:PORT",
		"low-bandwidth maybe":                 "maybe",
	} {
		dl(t, strings.Fields(args)...).exits(exitUsage, want, "--help")
	}
	if entries, _ := os.ReadDir("."); len(entries) > 0 {
		t.Errorf("a refused command wrote %v", entries)
	}
}

func TestFirstSteps(t *testing.T) {
	dl(t, "status", "127.0.0.1:7401").exits(exitUsage, "write --server 127.0.0.1:7401")
	dir := filepath.Join(t.TempDir(), "devnet")
	dl(t, "devnet", "--dir", dir, "--network", "missing.yaml").exits(exitFailure, "--network", "missing.yaml")
	if _, err := os.Stat(dir); err == nil {
		t.Error("the directory was made")
	}
	network := file(t, "matrices: [{of: RoundTrip, csv: \",a,b,c\\na,,20,\\nb,20,,\\nc,,,\"}]")
	dl(t, "bench", network).exits(exitFailure, "use --network")
	dl(t, "bench").exits(exitUsage, "name a scenario")
	dl(t, "bench", "--network", network, "--rate", "2KB/s", "--warm-up", "100ms", "--duration", "1s").exits(0, "a has node-0, node-3", "warning: ", "node-2 stay")
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for commands := []*cobra.Command{newRootCommand()}; len(commands) > 0; commands = append(commands[1:], commands[0].Commands()...) {
		if cmd := commands[0]; !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
	}
}
