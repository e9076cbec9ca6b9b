package proctest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/torchwood"
	"golang.org/x/mod/sumdb/tlog"
)

// A stockReader is torchwood's client, as it comes.
type stockReader struct {
	t      *testing.T
	policy torchwood.Policy
	tiles  *torchwood.TileFetcher
	*torchwood.Client
}

func newStockReader(t *testing.T, policy torchwood.Policy, address string) stockReader {
	// Its own limit of 10 s is too short for a crowded machine.
	tiles, err := torchwood.NewTileFetcher("http://"+address+"/tlog", torchwood.WithHTTPClient(&http.Client{Timeout: patience}))
	check(t, err)
	client, err := torchwood.NewClient(tiles)
	check(t, err)
	return stockReader{t, policy, tiles, client}
}

func (r stockReader) tree() tlog.Tree {
	r.t.Helper()
	signed, err := r.tiles.ReadEndpoint(r.t.Context(), "checkpoint")
	check(r.t, err)
	checkpoint, _, err := torchwood.VerifyCheckpoint(signed, r.policy)
	check(r.t, err)
	return checkpoint.Tree
}

// wantLedger reads all entries, and checks the inclusion of one and the consistency with an earlier tree.
func (r stockReader) wantLedger(lines []string, earlier tlog.Tree) {
	r.t.Helper()
	ctx, tree, read := r.t.Context(), r.tree(), 0
	for i, entry := range r.AllEntries(ctx, tree, 0) {
		if read++; string(entry) != lines[i] {
			r.t.Fatalf("entry %d is %.40q", i, entry)
		}
	}
	if check(r.t, r.Err()); read != len(lines) {
		r.t.Fatalf("it has read %d of %d entries", read, len(lines))
	}
	_, path, err := r.Entry(ctx, tree, 300)
	check(r.t, errors.Join(err, tlog.CheckRecord(path, tree.N, tree.Hash, 300, tlog.RecordHash([]byte(lines[300])))))
	growth, err := tlog.ProveTree(tree.N, earlier.N, torchwood.TileHashReaderWithContext(ctx, tree, r.tiles))
	check(r.t, errors.Join(err, tlog.CheckTree(growth, tree.N, tree.Hash, earlier.N, earlier.Hash)))
}

func TestAStockClientReadsTheLedgerAndChecksOurProofs(t *testing.T) {
	c := newCluster(t)
	membership, home := filepath.Join(c.Home(0), "membership.yaml"), filepath.Join(t.TempDir(), "reader")
	observers, err := c.dl("", "keys", "observer", "reader", "--membership", membership, "--home", home, "--listen", c.Address(archivist))
	check(t, err)
	for _, i := range all {
		check(t, os.WriteFile(filepath.Join(c.Home(i), "observers.yaml"), []byte(observers), 0o600))
	}
	check(t, errors.Join(c.Start(all...), c.StartAs(archivist, c.Command(context.Background(), "node", "--home", home))))
	text, err := c.dl("", "proof", "policy", "--membership", membership)
	check(t, err)
	policy, err := torchwood.ParsePolicy([]byte(text))
	check(t, err)

	var lines []string
	for i := range 700 {
		lines = append(lines, fmt.Sprint("entry ", i))
	}
	for i := 256; i < 266; i++ { // the largest that fit, in more than one page
		lines[i] = strings.Repeat("x", 65535)
	}
	c.at(0, strings.Join(lines[:100], "\n"), "submit")
	member := newStockReader(t, policy, c.Address(0))
	earlier := member.tree()
	c.at(0, strings.Join(lines[100:], "\n"), "submit")
	member.wantLedger(lines, earlier)
	c.await("the observer has the ledger", func(ctx context.Context) bool { return c.status(ctx, archivist).GetDelivered() == 700 })
	newStockReader(t, policy, c.Address(archivist)).wantLedger(lines, earlier)

	proof, leaf := []byte(c.at(archivist, "", "proof", "get", "5")), tlog.RecordHash([]byte(lines[5]))
	check(t, torchwood.VerifyProof(policy, leaf, proof))
	cosigned, _, _ := bytes.Cut(proof, []byte(":origin "))
	for range 2 { // that line's start, and a member's signature
		cosigned = cosigned[:bytes.LastIndex(cosigned, []byte("— "))]
	}
	if err := torchwood.VerifyProof(policy, leaf, cosigned); !strings.Contains(fmt.Sprint(err), "policy components") {
		t.Errorf("the log's key and f members give %v", err)
	}

	c.at(0, strings.Repeat("x", 65536), "submit")
	for path, want := range map[string]string{
		"tile/entries/002.p/189": "422 entry 700 is too large", "tile/entries/002.p/188": "200", "tile/0/002.p/189": "200", "tile/1/000.p/2": "200",
		"tile/0/002.p/190": "404", "tile/0/002": "404", "tile/entries/003.p/1": "404", "tile/1/000.p/3": "404", "tile/63/000": "404", "tile/8/000.p/1": "404",
		"tile/00/000": "404", "tile/data/000": "404", "tile/0/x072/x057/x594/x037/x927/936": "404", "tile/0/000.p/0": "404", "": "404",
	} {
		response, err := http.Get("http://" + c.Address(0) + "/tlog/" + path)
		check(t, err)
		body, err := io.ReadAll(response.Body)
		check(t, errors.Join(err, response.Body.Close()))
		if got := fmt.Sprintf("%d %s", response.StatusCode, body); !strings.Contains(got, want[3:]) || got[:3] != want[:3] {
			t.Errorf("%s gives %.100q, want %s", path, got, want)
		}
	}
}
