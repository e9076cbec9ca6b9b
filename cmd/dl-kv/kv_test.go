package main

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/dispersedledger/dispersedledger/node"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// The test of linearizability under kills, with real processes, is in hack/test/proctest.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// startNode runs a cluster of one.
func startNode(t *testing.T) *client.Client {
	membership, keys, err := config.Generate(rand.Reader, config.Membership{Members: []config.Member{{Name: "only", Address: "127.0.0.1:1"}}})
	check(t, err)
	home := &config.Home{Config: config.Default(), Membership: membership, Keys: keys[0]}
	home.Config.PeerListen, home.Config.ClientListen = "127.0.0.1:0", "127.0.0.1:0"
	home.Config.Batch.Bytes = 1 // propose at once
	dir := t.TempDir()
	check(t, home.Create(dir))
	home, err = config.Load(dir)
	check(t, err)
	n, err := node.Open(home, node.Options{Logger: slog.New(slog.DiscardHandler)})
	check(t, err)
	stopped := make(chan error, 1)
	go func() { stopped <- n.Run(t.Context()) }()
	c, err := client.New(n.ClientAddr().String(), client.Options{})
	check(t, err)
	t.Cleanup(func() { c.Close(); check(t, <-stopped) })
	return c
}

type running struct {
	*replica
	t    *testing.T
	stop func()
}

func startReplica(t *testing.T, node *client.Client, path string) running {
	state, err := openState(path)
	check(t, err)
	r := newReplica(node, state)
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan error, 1)
	go func() { stopped <- r.follow(ctx) }()
	stop := sync.OnceFunc(func() {
		cancel()
		if err := <-stopped; !errors.Is(err, context.Canceled) {
			t.Errorf("the replica ended with %v", err)
		}
		check(t, state.close())
	})
	t.Cleanup(stop)
	return running{r, t, stop}
}

// want sends a request such as "PUT /key value", and checks the status and the start of the answer.
func (r running) want(request string, status int, answer string) {
	r.t.Helper()
	parts := append(strings.SplitN(request, " ", 3), "")
	response := httptest.NewRecorder()
	newHandler(r.replica).ServeHTTP(response, httptest.NewRequest(parts[0], parts[1], strings.NewReader(parts[2])))
	if got := response.Body.String(); response.Code != status || !strings.HasPrefix(got, answer) || status == 200 && got != answer {
		r.t.Errorf("%.60q: got %d %.80q, want %d %.80q", request, response.Code, got, status, answer)
	}
}

func TestRequests(t *testing.T) {
	r := startReplica(t, startNode(t), filepath.Join(t.TempDir(), "state"))
	r.want("GET /a/b", 404, "")
	r.want("PUT /a/b?if-value= x", 412, "")
	r.want("PUT /a/b?if-absent", 204, "")
	r.want("GET /a/b", 200, "")
	r.want("GET /a", 404, "")
	r.want("PUT /a/b?if-absent x", 412, "")
	r.want("PUT /a/b?if-value= \xff\x00", 204, "")
	r.want("PUT /a/b?if-value=other x", 412, "")
	r.want("GET /a/b", 200, "\xff\x00")
	r.want("PUT /a/b?if-value=%FF%00 y", 204, "")
	r.want("DELETE /a/b", 204, "")
	r.want("DELETE /a/b", 404, "")

	largest := strings.Repeat("v", maxValueBytes)
	r.want("PUT /large "+largest, 204, "")
	r.want("PUT /large?if-value="+largest+" "+largest, 204, "")
	r.want("PUT /large x"+largest, 400, "a value has at most")
	r.want("PUT /large?ifvalue=v x", 400, "use GET")
	r.want("PUT /large?if-value=%zz x", 400, "the query")
	r.want("POST /large x", 400, "use GET")
	r.want("GET /", 400, "a key is")
	r.want("GET /%FF", 400, "a key is")
	r.want("GET /large", 200, largest)
}

func TestAReplicaResumesAndPassesOverOtherEntries(t *testing.T) {
	node, path := startNode(t), filepath.Join(t.TempDir(), "state")
	r := startReplica(t, node, path)
	// Applied a second time, these would leave "again".
	r.want("PUT /k?if-value=first again", 412, "")
	r.want("PUT /k?if-absent first", 204, "")
	r.stop()
	_, err := node.Submit(t.Context(), client.Batch{Payloads: [][]byte{
		[]byte("hello"), nil, []byte(`{"op":"put"}`), []byte(`{"op":"drop","key":"k"}`),
		[]byte(`{"op":"put","key":"` + strings.Repeat("k", 40_000) + `"}`),
		[]byte(`{"op":"put","key":"missed","value":"eWVz"}`),
	}})
	check(t, err)

	r = startReplica(t, node, path)
	r.want("GET /k", 200, "first")
	r.want("GET /missed", 200, "yes")
	if _, err := openState(path); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("opening the state twice: %v", err)
	}
	r.stop()

	state, err := openState(path)
	check(t, err)
	if err := newReplica(startNode(t), state).follow(t.Context()); err == nil || !strings.Contains(err.Error(), "holds the state of cluster") {
		t.Errorf("following another cluster: %v", err)
	}
	check(t, state.close())
}

func TestOnLoopbackOnlyThisHostsNamesAreServed(t *testing.T) {
	handler := refusePages(&net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}, http.NotFoundHandler())
	for host, want := range map[string]int{"127.0.0.1:8400": 404, "[::1]:8400": 404, "localhost": 404, "page.invalid:8400": 403, "localhost.invalid": 403} {
		response := httptest.NewRecorder()
		handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "http://"+host+"/key", nil))
		if response.Code != want {
			t.Errorf("%s: got %d, want %d", host, response.Code, want)
		}
	}
}
