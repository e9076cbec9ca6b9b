package cli

import (
	"errors"
	"os"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/client"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/proof"
)

func TestACheckpointWithAnotherTreeIsCheckedByTheDigest(t *testing.T) {
	l := serve(t)
	l.Add("a", "b", "c", "after the restore")
	node, clientErr := client.New(os.Getenv("DL_SERVER"), client.Options{})
	early, earlyErr := l.Digest(1)
	last, lastErr := l.Digest(3)
	if err := errors.Join(clientErr, earlyErr, lastErr); err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	for digest, want := range map[[32]byte]error{early: nil, {1}: errOtherPast} {
		if err := checkByDigest(t.Context(), node, proof.Checkpoint{Count: 1, Digest: digest}, config.Position{Count: 3, Digest: last}); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestMistakesInAPartysRestoreAreNamed(t *testing.T) {
	dir, place := t.TempDir(), backupFixtures+"format3"
	dl(t, "init", "--dir", dir, "--nodes", "1").exits(0)
	home, membership := dir+"/node-0", dir+"/node-0/membership.yaml"
	dl(t, "restore", "--from", place, "--home", home).exits(1, "continues no ledger")
	dl(t, "restore", "--from", place, "--home", home, "--nodes", "4").exits(exitUsage, "home", "nodes")
	dl(t, "restore", "--from", place, "--membership", membership, "--nodes", "4").exits(exitUsage, "dir")
	deal := func(more ...string) *invocation {
		return dl(t, append([]string{"keys", "deal", "--dir", dir + "/keys", "--exchange", dir + "/public", "--nodes", "1"}, more...)...)
	}
	deal("--continues", place).exits(exitUsage, "needs the old ledger's --membership")
	deal("--membership", membership).exits(exitUsage, "--continues, which is not given")
	deal("--continues", place, "--membership", membership, "--rules", "1").exits(exitUsage, "version 2")
	deal("--continues", place, "--membership", membership).exits(1, "of another ledger")
}
