package proctest

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
)

var (
	kvRounds = flag.Int("kv.rounds", 1, "how often to go through each kind of kill")
	kvSeed   = flag.Uint64("kv.seed", 1, "the seed of the requests and the kills")
)

// TestKeyValueServiceIsLinearizable runs cmd/dl-kv beside each node, kills both and changes the membership under load, and checks
// all that the clients saw.
func TestKeyValueServiceIsLinearizable(t *testing.T) {
	t.Logf("-kv.seed=%d", *kvSeed)
	random := rand.New(rand.NewPCG(*kvSeed, 0))
	s := newKVService(newCluster(t))
	s.startReplicas(all...)
	ctx, stop := context.WithCancel(t.Context())
	var users sync.WaitGroup
	defer users.Wait()
	defer stop()
	for user := range 3 * len(all) {
		users.Go(func() { s.use(ctx, user) })
	}
	s.awaitWrites(all...)

	for round := range *kvRounds {
		s.changeMembers("--rekey") // which goes on among the kills
		for _, kill := range []struct{ nodes, replicas int }{{1, 0}, {0, 1}, {2, 1}, {4, 0}, {4, 4}} {
			members := random.Perm(len(all))
			nodes, replicas := members[:kill.nodes], members[:kill.replicas]
			time.Sleep(time.Duration(random.IntN(100)) * time.Millisecond)
			check(t, s.Stop(syscall.SIGKILL, nodes...))
			s.killReplicas(replicas...)
			if kill.nodes <= 1 {
				s.awaitWrites(members[1:]...) // so that the victim falls behind
			}
			s.startReplicas(replicas...)
			check(t, s.Start(nodes...))
			s.awaitWrites(all...)
		}
		s.awaitTerm(round+1, all...)
		s.awaitWrites(all...)
	}
	stop()
	users.Wait()

	statuses := map[int]int{}
	for _, op := range s.history {
		statuses[as[kvAnswer](op.Output).status]++
	}
	t.Logf("%d requests, by status (0 is unknown): %v", len(s.history), statuses)
	if statuses[http.StatusOK] == 0 || statuses[http.StatusNoContent] == 0 || statuses[http.StatusPreconditionFailed] == 0 {
		t.Error("the history lacks reads, writes or refused swaps")
	}
	if verdict := porcupine.CheckOperationsTimeout(kvModel, s.history, patience); verdict != porcupine.Ok {
		t.Errorf("the history is %s:\n%v", verdict, s.history)
	}
	commands := strings.Fields(s.at(0, "", "tail"))
	if distinct := slices.Compact(slices.Sorted(slices.Values(commands))); len(distinct) != len(commands) {
		t.Errorf("the ledger holds %d commands, of which only %d differ", len(commands), len(distinct))
	}
}

// A kvService is a replica beside each node of a cluster, and what its users have seen.
type kvService struct {
	*cluster
	binary   string
	port     int
	replicas [4]*localnet.Process
	writes   [4]atomic.Int64 // that each replica has answered
	began    time.Time

	mu      sync.Mutex
	history []porcupine.Operation
}

func newKVService(c *cluster) *kvService {
	const source = "../../../cmd/dl-kv"
	s := &kvService{cluster: c, binary: filepath.Join(c.t.TempDir(), "dl-kv"), began: time.Now()}
	_, err := os.ReadDir(source) // makes go test's cache depend on it
	check(c.t, err)
	// With the flags of `make build`, its packages are compiled already.
	build := exec.CommandContext(c.t.Context(), "go", "build", "-trimpath", "-buildvcs=false", "-o", s.binary, source)
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		c.t.Fatalf("building dl-kv: %v\n%s", err, out)
	}
	check(c.t, c.Start(all...))
	for _, i := range all {
		c.at(i, "", "status") // the nodes' ports are taken once they answer
	}
	s.port, err = localnet.FreePorts(len(all))
	check(c.t, err)
	c.t.Cleanup(func() { s.killReplicas(all...) })
	return s
}

func (s *kvService) address(replica int) string { return fmt.Sprint("127.0.0.1:", s.port+replica) }

func (s *kvService) startReplicas(replicas ...int) {
	for _, i := range replicas {
		cmd := localnet.Command(context.Background(), s.binary, "-server", s.Address(i), "-listen", s.address(i), "-state", s.Home(i)+".kv")
		var err error
		s.replicas[i], err = localnet.Start(cmd, s.Log(i))
		check(s.t, err)
	}
}

func (s *kvService) killReplicas(replicas ...int) {
	for _, i := range replicas {
		if p := s.replicas[i]; p != nil {
			s.replicas[i] = nil
			check(s.t, errors.Join(p.Signal(syscall.SIGKILL), p.Wait(syscall.SIGKILL)))
		}
	}
}

// awaitWrites waits until each of the replicas has answered several more writes.
func (s *kvService) awaitWrites(replicas ...int) {
	s.t.Helper()
	var before [4]int64
	for _, i := range replicas {
		before[i] = s.writes[i].Load()
	}
	for _, i := range replicas {
		s.await(fmt.Sprint("replica ", i, " answers"), func(context.Context) bool {
			check(s.t, s.replicas[i].Signal(0))
			return s.writes[i].Load() >= before[i]+6
		})
	}
}

// use sends one request after another to one replica, and never writes a value twice. Each replica's
// first user only reads, and so is not stuck in a write while there are stale values to be seen.
func (s *kvService) use(ctx context.Context, user int) {
	random, replica := rand.New(rand.NewPCG(*kvSeed, uint64(user)+1)), user%len(all)
	known := map[string]string{}
	key := "k0"
	for n := 0; ctx.Err() == nil; n++ {
		if random.IntN(3) == 0 {
			key = fmt.Sprint("k", random.IntN(4))
		}
		request := kvRequest{method: http.MethodGet, key: key}
		switch choice := random.IntN(10); {
		case user < len(all):
			time.Sleep(5 * time.Millisecond)
		case choice == 0:
			request.method = http.MethodDelete
		case choice < 6:
			request.method, request.value = http.MethodPut, fmt.Sprint("u", user, "n", n)
			request.conditional, request.old = choice > 1, known[key]
		}
		op := porcupine.Operation{ClientId: user, Input: request, Call: int64(time.Since(s.began))}
		answer, err := s.send(ctx, replica, request)
		op.Output, op.Return = answer, int64(time.Since(s.began))
		switch {
		case err == nil:
			if request.method != http.MethodGet {
				s.writes[replica].Add(1)
			}
			if answer.status != http.StatusPreconditionFailed {
				known[key] = answer.value + request.value
			}
		case errors.Is(err, syscall.ECONNREFUSED) || request.method == http.MethodGet:
			time.Sleep(20 * time.Millisecond)
			continue // it has changed nothing
		default:
			op.Return = math.MaxInt64 // it may take effect at any time
		}
		s.mu.Lock()
		s.history = append(s.history, op)
		s.mu.Unlock()
	}
}

// kvClient has no idle connections, on which net/http would send a request again by itself.
var kvClient = http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}

// send finishes its request even if ctx ends, so that the outcome is known.
func (s *kvService) send(ctx context.Context, replica int, r kvRequest) (kvAnswer, error) {
	url := "http://" + s.address(replica) + "/" + r.key
	if r.conditional && r.old == "" {
		url += "?if-absent"
	} else if r.conditional {
		url += "?if-value=" + r.old
	}
	request, err := http.NewRequestWithContext(context.WithoutCancel(ctx), r.method, url, strings.NewReader(r.value))
	if err != nil {
		return kvAnswer{}, err
	}
	response, err := kvClient.Do(request)
	if err != nil {
		return kvAnswer{}, err
	}
	body, err := io.ReadAll(response.Body)
	switch err = errors.Join(err, response.Body.Close()); {
	case err != nil:
		return kvAnswer{}, err
	case response.StatusCode == http.StatusServiceUnavailable:
		return kvAnswer{}, errors.New(string(body))
	case response.StatusCode == http.StatusOK:
		return kvAnswer{http.StatusOK, string(body)}, nil
	}
	return kvAnswer{status: response.StatusCode}, nil
}
