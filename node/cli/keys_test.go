package cli

import (
	"fmt"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func TestCeremonyEndsInManifests(t *testing.T) {
	t.Chdir(t.TempDir())
	keys := func(args string) *invocation { return dl(t, strings.Fields("keys "+args)...) }
	keys("new --dir eu --exchange x eu-0").exits(exitUsage, "NAME=HOST:PORT")
	keys("new --dir eu --exchange x eu-0=127.0.0.1:1 eu-1=127.0.0.1:2 eu-2=127.0.0.1:3").exits(0, "x/eu-2.member.yaml")
	keys("deal --dir eu --exchange x --nodes 4").exits(1, "3 members, not 4")
	keys("new --dir us --exchange x us-0=127.0.0.1:4").exits(0)
	keys("deal --dir eu --exchange x --nodes 4").exits(0, "x/eu-0.deal.yaml")
	keys("deal --dir us --exchange x --nodes 4").exits(0)
	keys("manifests --dir us --name ledger").exits(1, "finish the ceremony")
	finished := keys("finish --dir eu --exchange x").exits(0, "more than f", "a ledger that runs, do not start these homes", "propose --next eu/eu-0/membership.yaml")
	keys("finish --dir us --exchange x").exits(0)

	var configMap, secret manifest
	decoder := yaml.NewDecoder(strings.NewReader(keys("manifests --dir us --name ledger").exits(0)))
	if decoder.Decode(&configMap) != nil || decoder.Decode(&secret) != nil || decoder.Decode(new(manifest)) == nil {
		t.Fatal("want two manifests")
	}
	membership, err := config.ParseMembership([]byte(configMap.Data["membership.yaml"]))
	if err != nil || !strings.Contains(finished, fmt.Sprintf("Fingerprint: %x", membership.ID())) {
		t.Fatalf("the other party printed %q, and the ConfigMap gives %x, %v", finished, membership.ID(), err)
	}
	own, err := config.ParseKeys([]byte(secret.StringData["keys.yaml"]))
	if i, indexErr := membership.Index(own); err != nil || indexErr != nil || i != 3 || secret.Metadata["name"] != "ledger-us-0" {
		t.Errorf("the Secret %v is of member %d: %v, %v", secret.Metadata, i, err, indexErr)
	}
}
