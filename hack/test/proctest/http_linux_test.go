package proctest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

// needs returns the path of a program. Daemons are often in a folder that only root has on its PATH.
func needs(t *testing.T, program string) string {
	t.Helper()
	path, err := exec.LookPath(program)
	if err != nil {
		if path, err := exec.LookPath("/usr/sbin/" + program); err == nil {
			return path
		}
		lacks(t, program, err)
	}
	return path
}

// daemon runs a program until the test ends. It gets no variable but these, so that no proxy comes between.
func daemon(t *testing.T, env []string, program string, args ...string) *localnet.Process {
	t.Helper()
	log := filepath.Join(t.TempDir(), "log")
	cmd := localnet.Command(context.Background(), program, args...)
	cmd.Env = append([]string{"PATH=" + os.Getenv("PATH")}, env...)
	process, err := localnet.Start(cmd, log)
	check(t, err)
	t.Cleanup(func() {
		if process.Signal(syscall.SIGKILL) == nil {
			_ = process.Wait(syscall.SIGKILL)
		}
		if t.Failed() {
			t.Logf("%s:\n%s", program, localnet.Tail(log, 4<<10))
		}
	})
	return process
}

// shell runs a page's commands in a folder, against the first node.
func (c *cluster) shell(dir, commands string) (string, error) {
	bin := c.t.TempDir()
	dl := c.Command(c.t.Context())
	check(c.t, os.Symlink(dl.Path, filepath.Join(bin, "dl")))
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	shell := localnet.Command(ctx, "bash", "-eo", "pipefail", "-c", strings.ReplaceAll(commands, "127.0.0.1:7400", c.Address(0)))
	shell.Dir, shell.Env = dir, slices.Concat(dl.Env, []string{"PATH=" + bin + ":" + os.Getenv("PATH"), "no_proxy=*"})
	out, err := shell.CombinedOutput()
	return string(out), err
}

func TestCurlWritesAndReadsAsWrittenAndBehindNginx(t *testing.T) {
	needs(t, "curl")
	nginx, dir := needs(t, "nginx"), t.TempDir()
	c := newCluster(t)
	check(t, c.Start(all...))
	c.awaitPage(0, `"quorum": *true`)
	mustShell := func(commands string) string {
		out, err := c.shell(dir, commands)
		if err != nil {
			t.Fatalf("%s: %v\n%s", commands, err, out)
		}
		return out
	}
	first := lessonsOf(t, "docs/http.md")[0]
	for range 2 { // the second is a retry
		c.wantText(mustShell(first.commands), strings.Split(first.prints, "…")...)
	}
	check(t, os.WriteFile(filepath.Join(dir, "file"), []byte("a=1&b\r\nc\n"), 0o600))
	c.wantText(mustShell(`curl --data-binary @file -H 'Expect: 100-continue' 127.0.0.1:7400/entries`), `{"index":2,"count":1}`)

	port, err := localnet.FreePorts(1)
	check(t, err)
	settings := fmt.Sprintf("daemon off; master_process off; pid pid; error_log stderr; events {} http { access_log off; "+
		"client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e; "+
		"server { listen 127.0.0.1:%d; location / { proxy_pass http://%s; } } }", port, c.Address(0))
	check(t, os.WriteFile(filepath.Join(dir, "nginx.conf"), []byte(settings), 0o600))
	proxy, url := daemon(t, nil, nginx, "-e", "stderr", "-p", dir, "-c", "nginx.conf"), fmt.Sprintf("http://127.0.0.1:%d/entries", port)
	var lines string
	c.await("nginx gives a whole answer", func(context.Context) bool {
		check(t, proxy.Signal(0))
		lines, err = c.shell(dir, "curl -sf "+url)
		return err == nil
	})
	if want := c.at(0, "", "tail", "-o", "json"); lines != want || !strings.Contains(want, `"text":"a=1&b\u000d\nc\n"`) {
		t.Errorf("got\n%s, but dl tail prints\n%s", lines, want)
	}

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for i, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		if i > 0 {
			check(t, c.Start(0))
			c.awaitPage(0, `"quorum": *true`)
		}
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint(url, "?follow&from=", 3+i), nil)
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		mustShell("curl -sf -d live " + url)
		followed := bufio.NewReader(response.Body)
		line, err := followed.ReadString('\n')
		check(t, err)
		c.wantText(line, `"text":"live"`)
		check(t, c.Stop(signal, 0))
		if rest, err := io.ReadAll(followed); err == nil {
			t.Errorf("once the node is %s, the answer looks complete, and ends in %q", signal, rest)
		}
		_ = response.Body.Close()
	}
}

func TestTheErasureRecipesWorkAsWritten(t *testing.T) {
	needs(t, "openssl")
	c, dir := newCluster(t), t.TempDir()
	check(t, c.Start(all...))
	c.awaitPage(0, `"quorum": *true`)
	recipes := lessonsOf(t, "docs/erasure.md")
	for i, want := range []string{"\n1\n", "\nAlice closed it\n"} {
		out, err := c.shell(dir, recipes[i].commands)
		if err != nil || !strings.HasSuffix(out, want) {
			t.Fatalf("%s\nends in %v, and prints\n%s", recipes[i].commands, err, out)
		}
	}
	if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
		t.Errorf("%v is left: %v", left, err)
	}
	// Somebody who guesses the records, and follows the recipes, gets nothing that matches.
	for _, recipe := range recipes {
		_, err := c.shell(dir, strings.ReplaceAll(recipe.commands, "--from 1", "--from 3"))
		check(t, err)
	}
	entries := strings.Fields(c.at(0, "", "tail"))
	if len(entries) != 4 || entries[0] == entries[2] || entries[1] == entries[3] {
		t.Errorf("the ledger holds %q", entries)
	}
	check(t, c.Stop(syscall.SIGTERM, all...))
	check(t, filepath.WalkDir(filepath.Dir(c.Home(0)), func(path string, file fs.DirEntry, err error) error {
		if err != nil || !file.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		if strings.Contains(string(content), "Alice opened") || strings.Contains(string(content), "Alice closed") {
			t.Errorf("%s holds a record", path)
		}
		return err
	}))
}
