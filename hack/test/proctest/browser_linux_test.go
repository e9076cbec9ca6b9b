package proctest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	requests "github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

// A tab is a node's page in a Chromium of its own.
type tab struct {
	t         *testing.T
	ctx       context.Context
	downloads string

	mu        sync.Mutex
	requested []string
}

// newTab fails the test if a script throws, or if the page's policy blocks anything.
func newTab(t *testing.T) *tab {
	t.Helper()
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		lacks(t, "Chromium", err)
	}
	// The defaults stop the rest of its calls home, and give up the sandbox only for root.
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(chromium), chromedp.WSURLReadTimeout(patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, release := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	p := &tab{t: t, ctx: ctx, downloads: t.TempDir()}
	var listening sync.WaitGroup
	t.Cleanup(func() {
		closeTab()
		release()
		listening.Wait()
	})
	messages, sent := chromedp.Console(ctx), chromedp.Events(ctx, requests.RequestWillBeSent)
	listening.Go(func() {
		for message, err := range messages {
			if err == nil && (message.IsException() || message.Type == "error" && message.Source != "network") {
				t.Errorf("the page's console says %v", message)
			}
		}
	})
	listening.Go(func() {
		for event, err := range sent {
			if err == nil {
				p.mu.Lock()
				p.requested = append(p.requested, event.Request.URL)
				p.mu.Unlock()
			}
		}
	})
	_, err = chromedp.CallBrowser(ctx, browser.SetDownloadBehavior,
		browser.SetDownloadBehaviorParams{Behavior: browser.SetDownloadBehaviorBehaviorAllow, DownloadPath: p.downloads})
	check(t, err)
	return p
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, patience)
	defer cancel()
	check(p.t, chromedp.Do(ctx, steps...))
}

func (p *tab) eval(script string) string {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+script+")"))
	check(p.t, err)
	return value
}

func (p *tab) await(what string, get func() (got string, ok bool)) string {
	p.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(50 * time.Millisecond) {
		got, ok := get()
		if ok {
			return got
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("gave up waiting for %s, with %.2000q", what, got)
		}
	}
}

// text is what a person sees of an element, with single spaces.
func (p *tab) text(selector string) string {
	p.t.Helper()
	return strings.Join(strings.Fields(p.eval(fmt.Sprintf("(e => e?.checkVisibility() ? e.innerText : '')(document.querySelector(%q))", selector))), " ")
}

func (p *tab) shows(selector, pattern string) {
	p.t.Helper()
	p.await(pattern+" in "+selector, func() (string, bool) {
		text := p.text(selector)
		return text, regexp.MustCompile(pattern).MatchString(text)
	})
}

// tabTo moves the focus with the keyboard alone, so it fails for what only a mouse can reach.
func (p *tab) tabTo(selector string) {
	p.t.Helper()
	for presses := 0; p.eval(fmt.Sprintf("document.activeElement.matches(%q)", selector)) != "true"; presses++ {
		if presses > 100 {
			p.t.Fatalf("the Tab key does not reach %s", selector)
		}
		p.do(chromedp.KeyEvent(kb.Tab))
	}
}

// enter types a text, which may be empty, and then Enter.
func (p *tab) enter(selector, text string) {
	p.t.Helper()
	p.tabTo(selector)
	p.do(chromedp.KeyEvent(text + kb.Enter))
}

func (p *tab) downloaded(name string) (path, content string) {
	p.t.Helper()
	path = filepath.Join(p.downloads, name)
	return path, p.await("the download of "+name, func() (string, bool) {
		content, _ := os.ReadFile(path)
		return string(content), len(content) > 0 // Chromium reserves the name with an empty file
	})
}

func (p *tab) wantNoSidewaysScrolling() {
	p.t.Helper()
	if excess := p.eval("document.documentElement.scrollWidth - document.documentElement.clientWidth"); excess != "0" {
		p.t.Errorf("%s is %s pixels wider than the screen", p.eval("location.hash"), excess)
	}
}

// wantOnly checks every address that the page has asked for.
func (p *tab) wantOnly(origin, secret string) {
	p.t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.requested) == 0 {
		p.t.Error("no request was seen")
	}
	for _, url := range p.requested {
		if !strings.HasPrefix(strings.TrimPrefix(url, "blob:"), origin) || strings.Contains(url, secret) {
			p.t.Errorf("the page asked for %s", url)
		}
	}
}
