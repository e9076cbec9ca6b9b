//go:build e2e

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
)

// A plainClient calls the Service as any HTTP library would, and never tries again.
type plainClient struct {
	http.Client
	url, token string
}

func (l ledger) newPlainClient(keepAlive bool) *plainClient {
	connection := func(key string) string {
		return l.kubectl("get", "secret", l.cluster+"-connection", "-o", fmt.Sprintf(`go-template={{index .data %q | base64decode}}`, key))
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(connection("ca.crt")))
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots, ServerName: l.cluster}, DisableKeepAlives: !keepAlive}
	l.t.Cleanup(transport.CloseIdleConnections)
	address := net.JoinHostPort(l.kubectl("get", "service", l.cluster, "-o", "jsonpath={.spec.clusterIP}"), "7400")
	return &plainClient{http.Client{Transport: transport, Timeout: patience}, "https://" + address + "/dispersedledger.ledger.v1.Ledger/", connection("token")}
}

func (c *plainClient) call(t *testing.T, method, body string) (string, error) {
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, c.url+method, strings.NewReader(body))
	if err != nil {
		return "", err
	}
	request.Header = http.Header{"Content-Type": {"application/json"}, "Authorization": {"Bearer " + c.token}}
	response, err := c.Do(request)
	if err != nil {
		return "", err
	}
	defer func() { _ = response.Body.Close() }()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", response.Status, answer)
	}
	return string(answer), err
}

// A streaming `dl submit` and plain clients go through a rollout, and through the replacement of their own members.
func TestSlowClientsDuringPlannedWork(t *testing.T) {
	needOwnCluster(t)
	newOperator(t)
	l := startLedger(t, "{nodes: 4}")
	l.startClient()
	clients := map[string]*plainClient{"kept": l.newPlainClient(true), "new": l.newPlainClient(false)}
	const plainLine, plainRequest = "plain\n", `{"payload": "cGxhaW4="}`
	streamed, plain := firstLine, 0
	unnoticed := func(label string, work func()) {
		streamed += l.underLoad(label, func() {
			repeatDuring(100*time.Millisecond, work, func() {
				for kind, client := range clients {
					if _, err := client.call(t, "Submit", plainRequest); err != nil {
						t.Errorf("in the %s, on a %s connection: %v\n%s", label, kind, err,
							l.kubectl("get", "endpointslices,pods", "-o", "wide", "--label-columns", "dispersedledger.io/serves-clients"))
						continue
					}
					plain++
				}
			})
		})
	}
	unnoticed("rollout", func() {
		l.patch("{tuning: {logLevel: warn}}")
		l.await(v1alpha1.ConditionReady, "Ready")
	})

	var replaced []string
	for _, answer := range []string{l.must(l.dl("client", "", "status", "-o", "json")), l.must(clients["kept"].call(t, "Status", "{}"))} {
		var status struct{ Name string }
		l.must("", json.Unmarshal([]byte(answer), &status))
		replaced = append(replaced, fmt.Sprintf("{name: %s, generation: 1}", status.Name))
	}
	unnoticed("replacement", func() {
		l.patch("{members: [" + strings.Join(slices.Compact(replaced), ", ") + "]}")
		l.awaitTerm(1)
	})

	all := l.must(l.dl("client", "", "tail", "--count", fmt.Sprint(strings.Count(streamed, "\n")+plain)))
	if strings.ReplaceAll(all, plainLine, "") != streamed {
		t.Error("a streamed line is lost, repeated or out of order")
	}
}

func TestSlowDrainsDuringAChange(t *testing.T) {
	operator := newOperator(t)
	l := startLedger(t, "{nodes: 4}")
	wantOneEviction := func(first, second int) {
		l.eventually(func() error { return l.evict(first) })
		l.wantText(fmt.Sprint(l.evict(second)), "disruption budget")
	}

	t.Log("Edits that defeat the budget or the Service are undone.")
	l.kubectl("patch", "pdb/demo", "--patch", "spec: {minAvailable: 0}")
	l.kubectl("patch", "service/demo", "--type=json", "--patch", `[{"op": "replace", "path": "/spec/ports/0/port", "value": 1}]`)
	l.kubectl("wait", "pdb/demo", "--for=jsonpath={.spec.minAvailable}=3", "--timeout", patience.String())
	l.kubectl("wait", "service/demo", "--for=jsonpath={.spec.ports[0].port}=7400", "--timeout", patience.String())

	t.Log("A quota holds a replacement up.")
	l.kubectl("create", "quota", "pods", "--hard=pods=4")
	l.kubectl("wait", "quota/pods", "--for=jsonpath={.status.used.pods}=4", "--timeout", patience.String())
	l.patch(`{members: [{name: node-1, generation: 1, pod: {labels: {new: "yes"}}}]}`)
	l.wantText(l.wantDegraded("ChangeStuck"), "quota")
	l.wantText(fmt.Sprint(l.evict(1)), "disruption budget")
	wantOneEviction(2, 3)
	l.kubectl("delete", "quota", "pods")
	l.awaitTerm(1)

	t.Log("A term begins while the operator is away.")
	l.patch("{nodes: 5}")
	l.kubectl("wait", "pod/"+l.pod(5), "--for=create", "--timeout", patience.String())
	l.kubectl("wait", "pod/"+l.pod(5), `--for=jsonpath={.metadata.annotations.dispersedledger\.io/first-disk}`, "--timeout", patience.String())
	operator.kubectl("scale", "deployment/operator", "--replicas=0")
	l.awaitMember(5)
	l.wantText(fmt.Sprint(l.evict(5)), "disruption budget")
	wantOneEviction(2, 3)
	operator.kubectl("scale", "deployment/operator", "--replicas=1")
	l.awaitTerm(2)
	l.wantWhole(firstLine)
}
