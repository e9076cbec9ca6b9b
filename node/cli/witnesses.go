package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/wait"
)

const (
	// stragglerWait is how long the other witnesses get to answer once enough have. Without it, the
	// quickest would decide, and a liar can be quick.
	stragglerWait = time.Second
	witnessPause  = 100 * time.Millisecond
)

// A witness is a node that `dl verify` compares its source with.
type witness struct {
	node    *client.Client
	address string

	answered  bool
	delivered uint64
	faults    int
	unusable  error // why its word counts for nothing
}

type witnesses []*witness

// assignTokens returns the token file of each address that has one. Each value is ADDRESS=FILE, or a FILE for the rest.
func assignTokens(values, addresses []string) (map[string]string, error) {
	const theRest = ""
	files := map[string]string{}
	for _, value := range values {
		address, file, isPair := strings.Cut(value, "=")
		if !isPair {
			address, file = theRest, value
		}
		switch {
		case isPair && !slices.Contains(addresses, address):
			return nil, usagef("--against-token-file: %q is not one of the other nodes in --against", address)
		case file == "" || files[address] != "":
			return nil, usagef("--against-token-file %q: give one file for each node", value)
		}
		files[address] = file
	}
	for _, address := range addresses {
		files[address] = cmp.Or(files[address], files[theRest])
	}
	return files, nil
}

// ask learns how long each witness says that the ledger is. It fails unless as many answer as there may
// be faults, each as another member of the source's cluster.
func (ws witnesses) ask(ctx context.Context, source *ledgerv1.StatusResponse, faults int, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	type answer struct {
		from   *witness
		status *ledgerv1.StatusResponse
		err    error
	}
	answers := make(chan answer, len(ws))
	for _, w := range ws {
		go func() {
			status, err := w.awaitStatus(ctx)
			answers <- answer{w, status, err}
		}()
	}
	names := map[string]bool{}
	var failures []error
	for range ws {
		if len(names) >= faults {
			defer time.AfterFunc(stragglerWait, cancel).Stop()
		}
		a := <-answers
		w, name := a.from, a.status.GetName()
		switch {
		case connect.CodeOf(a.err) == connect.CodeUnauthenticated:
			// Not wrapped, since the advice for that code is about --token-file.
			w.unusable = fmt.Errorf("%s: %s: give a token for it with --against-token-file %[1]s=FILE", w.address, a.err.Error())
		case a.err != nil:
			failures = append(failures, fmt.Errorf("%s: %w", w.address, a.err))
		case a.status.GetCluster() != source.GetCluster():
			w.unusable = fmt.Errorf("%s: it belongs to cluster %.16q, not %.16q", w.address, a.status.GetCluster(), source.GetCluster())
		case a.status.GetObserver():
			w.unusable = fmt.Errorf("%s: it is an observer, and only members count", w.address)
		case a.status.GetStanding() == string(ledger.StandingJoining) || a.status.GetPhase() == string(ledger.PhaseRetired):
			w.unusable = fmt.Errorf("%s: it is not in term %d, and only members count", w.address, a.status.GetTerm())
		case name == source.GetName() || names[name]:
			failures = append(failures, fmt.Errorf("%s: it is %.63q, which is counted already", w.address, name))
		default:
			names[name], w.answered, w.delivered = true, true, a.status.GetDelivered()
			w.faults = int(a.status.GetFaults())
		}
		failures = append(failures, w.unusable)
	}
	if len(names) < faults {
		return fmt.Errorf("%w by %d nodes:\n%w", client.ErrUnconfirmed, faults+1, errors.Join(failures...))
	}
	return nil
}

// awaitStatus returns the last failure that was the node's own, if ctx ends first.
func (w *witness) awaitStatus(ctx context.Context) (*ledgerv1.StatusResponse, error) {
	failure := errors.New("it did not answer in time")
	for {
		status, err := w.node.Status(ctx)
		if err == nil || connect.CodeOf(err) == connect.CodeUnauthenticated {
			return status, err
		}
		if ctx.Err() == nil {
			failure = err
		}
		if !wait.For(ctx, witnessPause) {
			return nil, failure
		}
	}
}

// leastLength is how many entries the source must show: the most that any of the f shortest witnesses has.
// If the source lies, one of those f is correct, so nothing that it has can be hidden. If the source is
// correct, f witnesses that claim too much cannot fail it, given as many that tell the truth.
func (ws witnesses) leastLength(faults int) uint64 {
	var lengths []uint64
	for _, w := range ws {
		if w.answered {
			lengths = append(lengths, w.delivered)
		}
	}
	if faults == 0 {
		return 0
	}
	slices.Sort(lengths)
	return lengths[faults-1]
}

// usable includes those that have not answered yet, which may still confirm.
func (ws witnesses) usable() (nodes []*client.Client) {
	for _, w := range ws {
		if w.unusable == nil {
			nodes = append(nodes, w.node)
		}
	}
	return nodes
}

// mostFaults returns the largest f that any node claims, which a change of the membership may have raised.
func (ws witnesses) mostFaults(source *ledgerv1.StatusResponse) int {
	most := int(source.GetFaults())
	for _, w := range ws {
		most = max(most, w.faults)
	}
	return most
}
