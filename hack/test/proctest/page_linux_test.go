package proctest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
)

const phoneWidth, phoneHeight = 360, 740

// pageIn waits for a node to log the address of its page.
func (c *cluster) pageIn(log string) (url string) {
	c.t.Helper()
	c.await("the node names its page", func(context.Context) bool {
		url = regexp.MustCompile(`http://\S+/`).FindString(localnet.Tail(log, 1<<20))
		return url != ""
	})
	return url
}

// trickle submits at a node until it is stopped.
func (c *cluster) trickle(node int) (stop func()) {
	ctx, cancel := context.WithCancel(c.t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
			_, _ = c.clients[node].Submit(ctx, client.Batch{Payloads: [][]byte{[]byte("drop")}}) // the page shows whether it has worked
		}
	})
	c.t.Cleanup(running.Wait)
	return cancel
}

func TestThePageShowsWhoIsDownOrBehind(t *testing.T) {
	t.Parallel()
	p, c := newTab(t), newCluster(t)
	check(t, c.Start(all...))
	p.do(chromedp.EmulateViewport(phoneWidth, phoneHeight), chromedp.Navigate(c.pageIn(c.Log(0))))
	p.shows("#verdict", `All 4 members are up 1 more may fail`)

	c.at(2, "", "low-bandwidth", "on")
	check(t, c.Stop(syscall.SIGTERM, 3))
	stop := c.trickle(0)
	p.shows("#goodput", `Payload [1-9][\d.]* k?B/s`)
	p.shows("#latency", `Mean [\d.]+ m?s 99% within [\d.]+ m?s`)
	p.shows("#lag", `node-2 [1-9][\d,]* node-3 –`)
	p.shows("#verdict", `^node-3 is down, and node-2 is behind No more may fail`)
	p.shows("#members", `node-0 Up this node .* node-1 Up .* node-2 Behind .* node-3 Down`)
	p.shows("#problems", `node-3 is down.* What to do: .* node-2 is behind .* What to do: `)
	p.wantNoSidewaysScrolling()
	stop()

	check(t, c.Stop(syscall.SIGTERM, 2))
	p.shows("#verdict", `^node-0 has no quorum`)

	check(t, c.Signal(syscall.SIGSTOP, 0)) // it now takes connections, and answers none
	p.shows("#verdict", `^This node is not answering Its last answer came at .* health is unknown`)
	if text := p.text("main"); regexp.MustCompile(`May still fail|node-1 (Up|\d)|Payload \d`).MatchString(text) {
		t.Errorf("the page still shows health: %s", text)
	}
	check(t, c.Signal(syscall.SIGCONT, 0))
	p.shows("#problems", `NoQuorum .* What to do: Start the members that are down`)
}

func TestAnObserversPageAndAChangeUnderWay(t *testing.T) {
	t.Parallel()
	p, c := newTab(t), newCluster(t)
	port, err := localnet.FreePorts(1)
	check(t, err)
	home := filepath.Join(t.TempDir(), "reader")
	list := c.mustRun("", "keys", "observer", "reader", "--membership", filepath.Join(c.Home(0), "membership.yaml"),
		"--home", home, "--listen", fmt.Sprint("127.0.0.1:", port))
	for _, i := range all {
		check(t, os.WriteFile(filepath.Join(c.Home(i), "observers.yaml"), []byte(list), 0o600))
	}
	check(t, c.Start(0, 1, 2))
	c.at(0, "first\n", "submit")
	observer, err := localnet.Start(c.Command(t.Context(), "node", "--home", home), home+".log")
	check(t, err)
	p.do(chromedp.Navigate(c.pageIn(home+".log") + "#entries"))
	p.shows("h1", `reader, an observer`)
	p.shows("#verdict", `^node-3 is down No more may fail: 3 of 4 members in reach`)
	p.enter("#follow", "")
	p.shows("#rows", `^0 .* first$`)
	check(t, observer.Signal(syscall.SIGTERM))
	check(t, observer.Wait(syscall.SIGTERM))
	p.shows("#found", `^Not following`)
	p.shows("#verdict", `^This node is not answering`)

	c.changeMembers("--nodes", "5") // whose new member is never started
	p.do(chromedp.Navigate(c.pageIn(c.Log(0))))
	p.shows("#change", `A change to term 1 is under way Plan 1 .* 5 members.* Waiting: .*node-4`)
	p.shows("#change [aria-current]", `Preparing`)
	p.shows("#facts", `Term 0 a change is under way`)

	background := func(scheme string) string {
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
		check(t, err)
		return p.eval("getComputedStyle(document.body).backgroundColor")
	}
	if light := background("light"); background("dark") == light {
		t.Errorf("the page is %s in the dark too", light)
	}
}

func TestAnAuditorNeedsOnlyThePageAndAKeyboard(t *testing.T) {
	t.Parallel()
	p, c := newTab(t), newCluster(t)
	tokens := map[string]string{"billing": config.NewToken(), "doors": config.NewToken(), "auditor": config.NewToken()}
	admit := func(roles map[string]config.Role) {
		var clients config.Clients
		for name, role := range roles {
			clients = append(clients, config.NamedClient{Name: name, Role: role, Tokens: []config.Credential{config.TokenCredential(tokens[name])}})
		}
		file, err := clients.Marshal()
		check(t, err)
		check(t, os.WriteFile(filepath.Join(c.Home(0), config.ClientsFile), file, 0o600))
	}
	admit(map[string]config.Role{"billing": config.RoleWrite, "doors": config.RoleWrite, "auditor": config.RoleRead})
	check(t, c.Start(0, 1, 2))
	url := c.pageIn(c.Log(0))
	submit := func(name, input string, flags ...string) {
		path := filepath.Join(t.TempDir(), "token")
		check(t, os.WriteFile(path, []byte(tokens[name]), 0o600))
		c.mustRun(input, append([]string{"submit", "--server", c.Address(0), "--token-file", path}, flags...)...)
	}
	const markup = `<img src=x onerror="document.title='run'"><b>bold</b>`
	large := strings.Repeat("é", 400<<10)
	submit("billing", strings.Repeat("invoice\n", 30))
	submit("doors", markup+"\n"+"a\u202eb\x1b[2J\u200b\n"+"\x00\xff\xfe caf\xc3\xa9\n\n")
	submit("doors", large, "--whole")

	p.do(chromedp.EmulateViewport(phoneWidth, phoneHeight), chromedp.Navigate(url))
	p.shows("main", `^This node asks for a token`)
	p.enter("#token", "wrong")
	p.shows("#refusal", `not valid`)
	p.enter("#token", tokens["auditor"])
	p.shows("#verdict", `^node-3 is down`)

	p.enter(`a[href="#entries"]`, "")
	p.shows("#found", `^25 entries, from index 10 to 34`)
	for _, want := range []string{markup, `a\u{202e}b\x1b[2J\u{200b}`, `\x00\xff\xfe café`, "doors empty", "éé… 819 kB in all"} {
		p.shows("#rows", regexp.QuoteMeta(want))
	}
	if elements := p.eval(`document.querySelectorAll('#rows img, #rows b').length`); elements != "0" {
		t.Errorf("an entry has become %s elements", elements)
	}
	p.wantNoSidewaysScrolling()
	if cutOff := p.eval(`document.querySelector('#rows').getBoundingClientRect().right > innerWidth`); cutOff != "false" {
		t.Error("the rows are wider than the screen")
	}
	p.enter("#earlier", "")
	p.shows("#found", `from index 0 to 9$`)
	p.enter("#later", "")
	p.shows("#found", `from index 10 to 34$`)

	search := func(field, text, want string) {
		t.Helper()
		p.eval(`document.getElementById('search').reset()`)
		p.enter(field, text)
		p.shows("#found", want)
	}
	search("#since", "1h", `from index 0 to 24$`)
	search("#until", "1h", `^No entry matches`)
	search("#since", "3", `ambiguous`)
	search("#from", "33", `from index 33 to 34$`)
	search("#client", "doors", `^5 entries, from index 30 to 34$`)
	p.enter("#follow", "")
	p.shows("#found", `^Following the entries of doors`)
	submit("billing", "unseen\n")
	submit("doors", "opened\n")
	p.shows("#rows", `^36 \d{4}-\S+ \S+ doors opened 34 `)

	p.enter(`[aria-label="Open entry 34"]`, "")
	p.enter("#save-entry", "")
	if _, content := p.downloaded("entry-34.bin"); content != large {
		t.Errorf("the download has %d bytes, and the entry %d", len(content), len(large))
	}
	p.do(chromedp.KeyEvent(kb.Escape))
	p.enter(`[aria-label="Open entry 30"]`, "")
	p.shows("#entry", `Client doors Proposer node-0 .*`+regexp.QuoteMeta(markup))
	p.enter("#save-proof", "")
	path, proof := p.downloaded("entry-30.tlog-proof")
	if got := c.mustRun("", "proof", "check", "--membership", filepath.Join(c.Home(0), "membership.yaml"), path); got != markup+"\n" {
		t.Errorf("offline, the proof is of %q", got)
	}
	p.do(chromedp.KeyEvent(kb.Escape))

	p.enter(`a[href="#check"]`, "")
	p.shows("#check-view", `only as trustworthy as this node`)
	p.tabTo("#proof")
	checkFile := func(name, content, want string) {
		t.Helper()
		path := filepath.Join(t.TempDir(), name)
		check(t, os.WriteFile(path, []byte(content), 0o600))
		p.do(chromedp.SetUploadFiles(chromedp.CSS("#proof"), []string{path}))
		p.shows("#outcome", want)
	}
	checkFile("mailed.txt", "\ufeff"+strings.ReplaceAll(proof, "\n", "\r\n"),
		`proof holds Entry 30 is in ledger .* Existed by \d{4}-\S+ \S+ UTC Proposer node-0 Client doors on the proposer's word `+regexp.QuoteMeta(markup))
	p.shows(".command", `^dl proof check --membership membership.yaml mailed.txt$`)
	p.wantNoSidewaysScrolling()
	checkFile("a;b", strings.Replace(proof, "\nindex 30\n", "\nindex 31\n", 1), `^The proof does not hold a;b: .*were changed`)
	p.shows(".command", `yaml FILE$`)
	checkFile("huge", strings.Repeat("x", 32<<20), `^The proof was not checked huge: .*use dl proof check`)

	admit(map[string]config.Role{"doors": config.RoleWrite})
	p.shows("main", `^This node asks for a token`)
	p.wantOnly(url, tokens["auditor"])
}
