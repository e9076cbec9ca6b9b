package page_test

import (
	"crypto/rand"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/page"
	"github.com/dispersedledger/dispersedledger/node/internal/server/servertest"
)

func TestTheFilesNeedNoTokenAndTheCheckDoes(t *testing.T) {
	tokens := filepath.Join(t.TempDir(), "tokens")
	if err := os.WriteFile(tokens, []byte(rand.Text()), 0o600); err != nil {
		t.Fatal(err)
	}
	address, _ := servertest.Start(t, servertest.NewLedger(), func(c *config.Config) { c.Client.TokenFile = tokens })
	for call, want := range map[string]int{
		"GET /": 200, "GET /page/main.js": 200, "GET /page/none.js": 404, "GET /status": 401, "POST /": 401, "POST " + page.CheckPath: 401,
	} {
		method, path, _ := strings.Cut(call, " ")
		request, _ := http.NewRequestWithContext(t.Context(), method, "http://"+address+path, nil)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		_ = response.Body.Close()
		policy := response.Header.Get("Content-Security-Policy")
		isStrict := strings.HasPrefix(policy, "default-src 'none';") && !strings.Contains(policy, "unsafe")
		if response.StatusCode != want || want == http.StatusOK && !isStrict {
			t.Errorf("%s gets %s, with the policy %q", call, response.Status, policy)
		}
	}
}

// A stored is the ledger of a release's proofs.
type stored struct{ *servertest.Ledger }

const fixtures = "../../../proof/testdata/"

func (stored) Membership() ([]byte, error) { return os.ReadFile(fixtures + "format1/membership.yaml") }

func fixture(t *testing.T, name string) string {
	text, err := os.ReadFile(fixtures + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// post returns the status and the text of an answer.
func post(t *testing.T, address string, file io.Reader) (int, string) {
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+address+page.CheckPath, file)
	request.Header.Set("Expect", "100-continue")
	response, err := (&http.Transport{DisableKeepAlives: true, ExpectContinueTimeout: time.Minute}).RoundTrip(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func TestCheckingFiles(t *testing.T) {
	proof := fixture(t, "format1/entry.tlog-proof")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(proof, "\n", "\r\n"))
	address, _ := servertest.Start(t, stored{servertest.NewLedger()})
	for _, c := range []struct {
		name, file string
		status     int
		says       string
	}{
		{"a proof", proof, 200, `"index":`},
		{"one saved by PowerShell", wide, 200, `"index":`},
		{"half of one", proof[:len(proof)/2], 422, "damaged"},
		{"another ledger's", fixture(t, "format2/entry.tlog-proof"), 422, "another ledger"},
		{"one of consistency", fixture(t, "format1/consistency.proof"), 400, "--since"},
		{"nothing", "\n", 422, "empty"},
		{"a picture", "\x89PNG\x00", 422, "no text"},
		{"a large file", strings.Repeat("x", 16<<20), 413, "use dl proof check"},
	} {
		if status, text := post(t, address, strings.NewReader(c.file)); status != c.status || !strings.Contains(text, c.says) {
			t.Errorf("%s gets %d %s", c.name, status, text)
		}
	}
}

func TestASlowUploadHoldsUpNoOtherCheck(t *testing.T) {
	proof := fixture(t, "format1/entry.tlog-proof")
	address, _ := servertest.Start(t, stored{servertest.NewLedger()})
	upload, sender := io.Pipe()
	slow := make(chan int)
	go func() {
		status, _ := post(t, address, upload)
		slow <- status
	}()
	_, _ = io.WriteString(sender, proof) // which returns once the node has asked for it
	other, _ := post(t, address, strings.NewReader(proof))
	_ = sender.Close()
	if slow := <-slow; slow != 200 || other != 200 {
		t.Errorf("the slow check gets %d, and the other %d", slow, other)
	}
}
