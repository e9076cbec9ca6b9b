package proctest

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/cluster/localnet"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A site is a cluster with TLS and one client, and the folder that the recipes of docs/http.md call /etc/dl.
type site struct {
	*cluster
	dir, token string
	web        *http.Client
}

const producer = "producer"

func newSite(t *testing.T) *site {
	needs(t, "openssl")
	s := &site{cluster: newCluster(t), dir: t.TempDir()}
	out, err := s.shell(s.dir, "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=node "+
		"-addext subjectAltName=IP:127.0.0.1 -keyout tls.key -out ca.crt")
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	s.token = config.NewToken()
	clients, err := config.Clients{{Name: producer, Role: config.RoleWrite, Tokens: []config.Credential{config.TokenCredential(s.token)}}}.Marshal()
	check(t, err)
	s.write("token", s.token)
	for _, i := range all {
		settings := fmt.Appendf(s.file(i, "config.yaml"), "client: {tls: {certFile: %q, keyFile: %q}}\n", s.path("ca.crt"), s.path("tls.key"))
		check(t, os.WriteFile(filepath.Join(s.Home(i), "config.yaml"), settings, 0o600))
		check(t, os.WriteFile(filepath.Join(s.Home(i), "clients.yaml"), clients, 0o600))
	}
	certificate, err := os.ReadFile(s.path("ca.crt"))
	check(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	s.web = &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
	t.Cleanup(s.web.CloseIdleConnections)
	check(t, s.Start(all...))
	for _, i := range all {
		s.await(s.Name(i)+" is ready", func(ctx context.Context) bool { return s.get(ctx, s.Address(i), "/readyz") != "" })
	}
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name, text string) string {
	check(s.t, os.WriteFile(s.path(name), []byte(text), 0o600))
	return s.path(name)
}

// recipe returns the page's block in a language, with this site's addresses and folder.
func (s *site) recipe(language string) string {
	page, err := os.ReadFile(filepath.Join(checkout, "docs/http.md"))
	check(s.t, err)
	block := regexp.MustCompile("(?ms)^```" + language + "\n(.*?)^```").FindSubmatch(page)
	return strings.NewReplacer(
		"node-0:7400", s.Address(0), "node-1:7400", s.Address(1), "/etc/dl", s.dir, "/var/lib/syslog-ng", s.dir,
	).Replace(string(block[1]))
}

// call returns the body and the headers of a success, or else none.
func (s *site) call(ctx context.Context, method, url, body string) (string, http.Header) {
	request, err := http.NewRequestWithContext(ctx, method, url, strings.NewReader(body))
	if err != nil {
		return "", nil
	}
	request.Header = http.Header{"Authorization": {"Bearer " + s.token}, "Content-Type": {"application/json"}}
	response, err := s.web.Do(request)
	if err != nil {
		return "", nil
	}
	text, err := io.ReadAll(response.Body)
	if errors.Join(err, response.Body.Close()) != nil || response.StatusCode >= http.StatusMultipleChoices {
		return "", nil
	}
	return string(text), response.Header
}

func (s *site) get(ctx context.Context, address, path string) string {
	body, _ := s.call(ctx, http.MethodGet, "https://"+address+path, "")
	return body
}

// produced returns the JSON in the producer's entries at a node, and the member that the last was written to.
func produced[T any](ctx context.Context, s *site, node int) (records []T, member string) {
	for line := range strings.Lines(s.get(ctx, s.Address(node), "/entries?client="+producer)) {
		var entry struct{ Text, Proposer string }
		var record T
		check(s.t, json.Unmarshal([]byte(line), &entry))
		check(s.t, json.Unmarshal([]byte(entry.Text), &record))
		records, member = append(records, record), entry.Proposer
	}
	return records, member
}

func TestSyslogNgLosesNoLineWithItsMember(t *testing.T) {
	program, s := needs(t, "syslog-ng"), newSite(t)
	source, err := os.Create(s.path("messages"))
	check(t, err)
	defer func() { _ = source.Close() }()
	settings := fmt.Sprintf("@version: 3.38\nsource s_src { file(%q flags(no-parse) follow-freq(0.1)); };\n%s", source.Name(), s.recipe("conf"))
	shipper := daemon(t, []string{"DL_TOKEN=" + s.token}, program, "--foreground", "--stderr", "--no-caps", "--cfgfile", s.write("conf", settings),
		"--persist-file", s.path("persist"), "--pidfile", s.path("pid"), "--control", s.path("control"))
	s.failure = func() error { return shipper.Signal(0) }

	const each = 1500 // which is more than a batch
	written := 0
	message := func(i int) string { return fmt.Sprintf(`line "%d" é`, i) }
	write := func() {
		var text strings.Builder
		for end := written + each; written < end; written++ {
			fmt.Fprintln(&text, message(written))
		}
		_, err := source.WriteString(text.String())
		check(t, err)
	}
	awaitAll := func() (member string) {
		var records []struct{ Message, UniqID string }
		s.await("every line is in the ledger", func(ctx context.Context) bool {
			records, member = produced[struct{ Message, UniqID string }](ctx, s, 3)
			ids := map[string]string{}
			for _, r := range records {
				if ids[r.Message] = cmp.Or(ids[r.Message], r.UniqID); r.UniqID == "" || ids[r.Message] != r.UniqID {
					t.Fatalf("%q has the IDs %q and %q", r.Message, ids[r.Message], r.UniqID)
				}
			}
			for i := range written {
				if ids[message(i)] == "" {
					return false
				}
			}
			return true
		})
		t.Logf("%d lines are %d entries", written, len(records))
		return member
	}
	write()
	victim := map[string]int{s.Name(0): 0, s.Name(1): 1}[awaitAll()]

	// With no quorum, the member dies with a batch that it has taken and not answered.
	check(t, s.Signal(syscall.SIGSTOP, 2, 3))
	write()
	s.await("a batch waits", func(ctx context.Context) bool {
		return regexp.MustCompile(`"pendingBytes": *"?[1-9]`).MatchString(s.get(ctx, s.Address(victim), "/status"))
	})
	check(t, s.Stop(syscall.SIGKILL, victim))
	check(t, s.Signal(syscall.SIGCONT, 2, 3))
	write()
	awaitAll()

	check(t, s.Start(victim))
	s.await("the member has nothing left", func(ctx context.Context) bool {
		return regexp.MustCompile(`"pendingBytes": *"?0`).MatchString(s.get(ctx, s.Address(victim), "/status"))
	})
	write()
	awaitAll()
}

func TestKubernetesDoesNothingThatTheLedgerLacks(t *testing.T) {
	etcd, apiserver, s := needs(t, "etcd"), needs(t, "kube-apiserver"), newSite(t)
	port, err := localnet.FreePorts(3)
	check(t, err)
	api, store, peers := fmt.Sprint("127.0.0.1:", port), fmt.Sprint("http://127.0.0.1:", port+1), fmt.Sprint("http://127.0.0.1:", port+2)
	database := daemon(t, nil, etcd, "--data-dir", s.path("etcd"), "--unsafe-no-fsync", "--listen-client-urls", store, "--advertise-client-urls", store,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers, "--initial-cluster", "default="+peers)
	s.write("audit.yaml", s.recipe("yaml"))
	const policy = `{apiVersion: audit.k8s.io/v1, kind: Policy, rules: [{level: Metadata, users: [alice], verbs: [create]}]}`
	server := daemon(t, nil, apiserver, append(strings.Fields(s.recipe("flags")), "--audit-policy-file", s.write("policy", "# YAML\n"+policy),
		"--etcd-servers", store, "--bind-address", "127.0.0.1", "--secure-port", fmt.Sprint(port),
		"--advertise-address", "127.0.0.1", "--endpoint-reconciler-type", "none", "--service-cluster-ip-range", "10.96.0.0/24",
		"--tls-cert-file", s.path("ca.crt"), "--tls-private-key-file", s.path("tls.key"), "--cert-dir", s.dir,
		"--token-auth-file", s.write("users", s.token+",alice,alice,system:masters\n"), "--service-account-issuer", "https://"+api,
		"--service-account-key-file", s.path("ca.crt"), "--service-account-signing-key-file", s.path("tls.key"))...)
	s.failure = func() error { return errors.Join(database.Signal(0), server.Signal(0)) }
	s.await("the API server is ready", func(ctx context.Context) bool { return s.get(ctx, api, "/api/v1/namespaces/default") != "" })

	const maps = "/api/v1/namespaces/default/configmaps"
	var done []string // the audit IDs of the requests that have succeeded
	create := func(ctx context.Context) bool {
		_, header := s.call(ctx, http.MethodPost, "https://"+api+maps, `{"metadata": {"generateName": "audited-"}}`)
		if header != nil {
			done = append(done, header.Get("Audit-Id"))
		}
		return header != nil
	}
	awaitAll := func() {
		s.await("another member has every request that has succeeded", func(ctx context.Context) bool {
			lists, _ := produced[struct {
				Items []struct{ AuditID, Stage string }
			}](ctx, s, 1)
			received := map[string]bool{}
			for _, list := range lists {
				for _, event := range list.Items {
					received[event.AuditID] = received[event.AuditID] || event.Stage == "RequestReceived"
				}
			}
			return !slices.ContainsFunc(done, func(id string) bool { return !received[id] })
		})
		if made := strings.Count(s.get(t.Context(), api, maps), `"generateName":"audited-"`); made != len(done) {
			t.Errorf("%d requests have succeeded, but %d have had an effect", len(done), made)
		}
	}
	s.await("requests succeed", func(ctx context.Context) bool { return create(ctx) && len(done) >= 5 })

	killed := make(chan error, 1)
	go func() { killed <- s.Stop(syscall.SIGKILL, 0) }()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	for create(ctx) {
	}
	check(t, errors.Join(<-killed, ctx.Err()))
	awaitAll()

	check(t, s.Start(0))
	s.await("requests succeed again", create)
	awaitAll()
}
