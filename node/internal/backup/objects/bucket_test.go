package objects

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

// A service is S3 in memory.
type service struct {
	// quirk sees each request first. It returns a status and a code with which to refuse, or else "".
	quirk func(s *service, w http.ResponseWriter, r *http.Request) string

	mutex   sync.Mutex
	objects map[string][]byte
}

func (s *service) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	body, _ := io.ReadAll(r.Body)
	if s.objects == nil {
		s.objects = map[string][]byte{}
	}
	var refusal string
	if s.quirk != nil {
		refusal = s.quirk(s, w, r)
	}
	object, exists := s.objects[r.URL.Path]
	etag := fmt.Sprintf(`"%x"`, object)
	w.Header().Set("ETag", etag)
	switch isWrite := r.Method == http.MethodPut; {
	case refusal != "":
	case isWrite && r.Header.Get("Content-MD5") == "": // as under Object Lock
		refusal = "400 InvalidRequest"
	case isWrite && exists && r.Header.Get("If-None-Match") != "", !slices.Contains([]string{"", etag}, r.Header.Get("If-Match")):
		refusal = "412 PreconditionFailed"
	case isWrite:
		s.objects[r.URL.Path] = body
		return
	case !exists:
		refusal = "404 NoSuchKey"
	default:
		_, _ = w.Write(object)
		return
	}
	var status int
	var code, more string
	_, _ = fmt.Sscan(refusal, &status, &code, &more)
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>No.</Message>%s</Error>", code, more)
}

func isConditional(r *http.Request) bool {
	return r.Header.Get("If-None-Match")+r.Header.Get("If-Match") != ""
}

// serve leads the stores that are opened after it to a service on loopback.
func serve(t *testing.T, quirk func(*service, http.ResponseWriter, *http.Request) string) (endpoint string) {
	server := httptest.NewServer(&service{quirk: quirk})
	t.Cleanup(server.Close)
	useService(t, server.URL)
	return server.URL
}

// inTurn refuses the requests with a method in each of some ways, and then no more.
func inTurn(method string, refusals ...string) func(*service, http.ResponseWriter, *http.Request) string {
	return func(_ *service, _ http.ResponseWriter, r *http.Request) (refusal string) {
		if r.Method == method && len(refusals) > 0 {
			refusal, refusals = refusals[0], refusals[1:]
		}
		return refusal
	}
}

// handled carries requests to a function, with no network. So no test can reach a host, and time can be virtual.
type handled func(*http.Request) (*http.Response, error)

func (h handled) Do(r *http.Request) (*http.Response, error) { return h(r) }

func (s *service) answer(r *http.Request) *http.Response {
	if r.Body == nil {
		r.Body = http.NoBody
	}
	w := httptest.NewRecorder()
	s.ServeHTTP(w, r)
	return w.Result()
}

func offline(t *testing.T, h handled) Store {
	t.Helper()
	b, err := openBucket("bucket")
	if err != nil {
		t.Fatal(err)
	}
	b.client.Store(s3.New(b.client.Load().Options(), func(o *s3.Options) { o.HTTPClient = watchedClient{h} }))
	return Options{}.over(b)
}

func TestS3sFailuresThatPassAreOutlasted(t *testing.T) {
	useService(t, "http://127.0.0.1:1")
	refuse := func(refusal string) handled {
		return func(r *http.Request) (*http.Response, error) {
			return (&service{quirk: inTurn(r.Method, refusal)}).answer(r), nil
		}
	}
	for name, fail := range map[string]handled{
		"slow down": refuse("503 SlowDown"), "broken": refuse("500 InternalError"), "a proxy's": refuse("522"), "too many": refuse("429"),
		"refused": func(*http.Request) (*http.Response, error) {
			return nil, &net.OpError{Op: "dial", Err: errors.New("refused")}
		},
		"hangs": func(r *http.Request) (*http.Response, error) {
			<-r.Context().Done()
			return nil, r.Context().Err()
		},
		"stalls halfway": func(r *http.Request) (*http.Response, error) {
			body, rest := io.Pipe()
			context.AfterFunc(r.Context(), func() { rest.CloseWithError(r.Context().Err()) })
			if r.Method != http.MethodGet {
				_, err := body.Read(make([]byte, 1))
				return nil, err
			}
			return &http.Response{StatusCode: http.StatusOK, Body: readCloser{io.MultiReader(strings.NewReader("wh"), body), body}}, nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			bubble.Run(t, func(t *testing.T) {
				var s service
				var until atomic.Int64
				var written atomic.Bool
				store := offline(t, func(r *http.Request) (*http.Response, error) {
					if time.Now().Unix() < until.Load() && (r.Method == http.MethodPut || written.Load()) {
						return fail(r)
					}
					return s.answer(r), nil
				})
				until.Store(time.Now().Unix() + 60)
				if err := store.Create(t.Context(), "a", []byte("whole")); err != nil {
					t.Error(err)
				}
				written.Store(true)
				until.Store(time.Now().Unix() + 60)
				wantWhole(t, store)
			})
		})
	}
}

func TestAnAnswerThatBreaksOffIsAskedForAgain(t *testing.T) {
	cut := false
	serve(t, func(s *service, w http.ResponseWriter, r *http.Request) string {
		s.objects[r.URL.Path] = []byte("whole")
		if !cut {
			cut, s.objects[r.URL.Path] = true, []byte("wh")
			w.Header().Set("Content-Length", "5")
		}
		return ""
	})
	wantWhole(t, open(t, "s3://bucket"))
}

func TestAWriteWhoseAnswerIsLostKnowsItsOwnObject(t *testing.T) {
	for stored, want := range map[string]error{"mine": nil, "another's": fs.ErrExist} {
		lose := inTurn(http.MethodPut, "409 ConditionalRequestConflict")
		serve(t, func(s *service, w http.ResponseWriter, r *http.Request) string {
			if r.Method == http.MethodPut {
				s.objects[r.URL.Path] = []byte(stored)
			}
			return lose(s, w, r)
		})
		if err := open(t, "s3://bucket").Create(t.Context(), "a", []byte("mine")); !errors.Is(err, want) {
			t.Errorf("with %s in its place: %v", stored, err)
		}
	}
}

func TestAServiceWithoutConditionalWritesIsNamedAndReplacesNothing(t *testing.T) {
	for _, refusal := range []string{"400 InvalidRequest", "501 NotImplemented", ""} {
		serve(t, func(_ *service, _ http.ResponseWriter, r *http.Request) string {
			if isConditional(r) {
				r.Header.Del("If-None-Match")
				return refusal
			}
			return ""
		})
		var limits []string
		options := Options{OnLimit: func(limit string) { limits = append(limits, limit) }}
		for _, want := range []error{nil, fs.ErrExist} { // as two processes
			store, err := options.Open("s3://bucket")
			if err != nil {
				t.Fatal(err)
			}
			if err := store.Create(t.Context(), "a", []byte("whole")); !errors.Is(err, want) {
				t.Errorf("%q: %v, want %v", refusal, err, want)
			}
			if err := store.Create(t.Context(), "a", []byte("other")); !errors.Is(err, fs.ErrExist) {
				t.Errorf("%q: creating it again gives %v", refusal, err)
			}
			wantWhole(t, store)
		}
		if len(limits) != 1 || !strings.Contains(limits[0], "conditional write") {
			t.Errorf("%q: it has told %q", refusal, limits)
		}
	}
}

func TestAServiceWithoutIfMatchIsNamed(t *testing.T) {
	for _, refusal := range []string{"400 InvalidRequest", "501 NotImplemented", "412 PreconditionFailed"} {
		serve(t, inTurn(http.MethodPut, "", refusal))
		var limit string
		store, err := Options{OnLimit: func(told string) { limit = told }}.Open("s3://bucket")
		if err != nil {
			t.Fatal(err)
		}
		err = errors.Join(store.Put(t.Context(), "a", []byte("old")), store.Swap(t.Context(), "a", []byte("old"), []byte("whole")))
		if wantWhole(t, store); err != nil || !strings.Contains(limit, "If-Match") {
			t.Errorf("%s gives %v, and it has told %q", refusal, err, limit)
		}
	}
}

func TestABucketThatForbidsOverwriting(t *testing.T) {
	for _, refusal := range []string{"403 AccessDenied", "409 ObjectLockedByBucketPolicy", "400 InvalidRequest"} {
		serve(t, func(s *service, _ http.ResponseWriter, r *http.Request) string {
			if r.Method == http.MethodPut && s.objects[r.URL.Path] != nil {
				return refusal
			}
			return ""
		})
		store := open(t, "s3://bucket")
		if err := store.Create(t.Context(), "a", []byte("whole")); err != nil {
			t.Error(err)
		}
		if err := store.Create(t.Context(), "a", []byte("other")); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%s gives %v", refusal, err)
		}
		if err := store.Swap(t.Context(), "a", []byte("whole"), []byte("other")); !errors.Is(err, ErrIrreplaceable) {
			t.Errorf("%s to a swap gives %v", refusal, err)
		}
	}
}

func TestS3sLastingRefusalsAreExplained(t *testing.T) {
	for refusal, want := range map[string]string{
		"403 AccessDenied": "s3:ListBucket", "400 KMS.DisabledException": "kms:Decrypt", "400 ExpiredToken": "have expired", "400 InvalidArgument": "InvalidArgument",
	} {
		serve(t, func(*service, http.ResponseWriter, *http.Request) string { return refusal })
		store := open(t, "s3://bucket")
		_, err := store.Get(t.Context(), "a", 10)
		wantError(t, err, want)
		wantError(t, store.Create(t.Context(), "a", nil), want)
	}
	// A write that fails with or without its condition is not blamed on that.
	serve(t, inTurn(http.MethodPut, "400 EntityTooLarge", "400 EntityTooLarge"))
	wantError(t, open(t, "s3://bucket").Create(t.Context(), "a", nil), "EntityTooLarge")
}

func TestAWrongOrMissingRegionIsCorrected(t *testing.T) {
	for _, given := range []string{"", "us-west-2"} {
		for _, inHeader := range []bool{true, false} {
			serve(t, func(_ *service, w http.ResponseWriter, r *http.Request) string {
				switch {
				case strings.Contains(r.Header.Get("Authorization"), "/eu-north-1/"):
					return ""
				case inHeader:
					w.Header().Set(regionHeader, "eu-north-1")
					return "301 PermanentRedirect"
				}
				return "400 AuthorizationHeaderMalformed <Region>eu-north-1</Region>"
			})
			t.Setenv("AWS_REGION", given)
			testStore(t, open(t, "s3://bucket"))
		}
	}
}

// useFile names a new file by a variable.
func useFile(t *testing.T, variable, text string) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv(variable, file)
}

// useProfile leaves all settings to the profile own.
func useProfile(t *testing.T, settings string) {
	t.Helper()
	for _, variable := range []string{"AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3", "AWS_REGION", "AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"} {
		t.Setenv(variable, "")
		_ = os.Unsetenv(variable)
	}
	t.Setenv("AWS_PROFILE", "own")
	useFile(t, "AWS_CONFIG_FILE", "[profile own]\n"+settings)
}

const someKeys = "aws_access_key_id = id\naws_secret_access_key = secret\n"

func TestRequestsGoWhereAWSsToolsSendThem(t *testing.T) {
	const own = "endpoint_url = https://s3.invalid\n"
	for _, c := range []struct{ profile, style, want string }{
		{"region = eu-north-1\n", "", "https://bucket.s3.eu-north-1.amazonaws.com/a"},
		{"region = eu-north-1\n", "path", "https://s3.eu-north-1.amazonaws.com/bucket/a"},
		{"region = eu-north-1\nuse_dualstack_endpoint = true\n", "", "https://bucket.s3.dualstack.eu-north-1.amazonaws.com/a"},
		{"endpoint_url = https://s3.eu-north-1.amazonaws.com\n", "", "https://bucket.s3.eu-north-1.amazonaws.com/a"},
		{own, "", "https://s3.invalid/bucket/a"},
		{"endpoint_url=https://s3.invalid/below\r\n", "", "https://s3.invalid/below/bucket/a"},
		{"services = mine\n[services mine]\ns3 =\n  " + own, "", "https://s3.invalid/bucket/a"},
		{own, "virtual", "https://bucket.s3.invalid/a"},
		{own + "s3 =\n  addressing_style = virtual\n", "", "https://bucket.s3.invalid/a"},
		{own + "s3 =\r\n\tmax_bandwidth = 1MB/s\r\n\taddressing_style=virtual\r\n", "", "https://bucket.s3.invalid/a"},
	} {
		useService(t, "http://127.0.0.1:1")
		useProfile(t, someKeys+c.profile)
		t.Setenv("DL_S3_ADDRESSING_STYLE", c.style)
		var got string
		_, err := offline(t, func(r *http.Request) (*http.Response, error) {
			got = r.URL.String()
			return new(service).answer(r), nil
		}).Get(t.Context(), "a", 1)
		if got != c.want || !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%q in the style %q leads to %s, %v", c.profile, c.style, got, err)
		}
	}
}

func TestMistakesInTheSettingsAreNamedBeforeAnyRequest(t *testing.T) {
	for want, mistake := range map[string]func(){
		"no credentials":   func() { t.Setenv("AWS_ACCESS_KEY_ID", "") },
		"such as https://": func() { t.Setenv("AWS_ENDPOINT_URL", "minio:9000") },
		"path, virtual":    func() { t.Setenv("DL_S3_ADDRESSING_STYLE", "dns") },
		"$AWS_CA_BUNDLE":   func() { t.Setenv("AWS_CA_BUNDLE", filepath.Join(t.TempDir(), "absent")) },
		"CA bundle":        func() { useFile(t, "AWS_CA_BUNDLE", "no certificate") },
		"absent":           func() { t.Setenv("AWS_PROFILE", "absent") },
		"line ends":        func() { useFile(t, "AWS_CONFIG_FILE", "[default]\rendpoint_url = https://s3.invalid\r") },
		"byte-order mark":  func() { useFile(t, "AWS_CONFIG_FILE", "\ufeff[default]\nendpoint_url = https://s3.invalid\n") },
	} {
		useService(t, "http://127.0.0.1:1")
		mistake()
		_, err := Open("s3://bucket")
		wantError(t, err, want)
	}
}

func TestALoginThatHasExpiredIsNamed(t *testing.T) {
	for _, login := range []string{
		"credential_process = echo '{\"Version\": 0}'\n",
		"sso_start_url = https://login.invalid\nsso_region = us-east-1\nsso_account_id = 1\nsso_role_name = backup\n",
		"role_arn = arn:aws:iam::1:role/backup\nweb_identity_token_file = /absent\n",
	} {
		endpoint := serve(t, nil)
		t.Setenv("HOME", t.TempDir())
		useProfile(t, login+"endpoint_url = "+endpoint)
		_, err := open(t, "s3://bucket").Get(t.Context(), "a", 1)
		wantError(t, err, "renew the login")
	}
}

func TestRenewedKeysAreRead(t *testing.T) {
	endpoint := serve(t, func(_ *service, _ http.ResponseWriter, r *http.Request) string {
		if !strings.Contains(r.Header.Get("Authorization"), "=renewed/") {
			return "400 ExpiredToken"
		}
		return ""
	})
	useProfile(t, someKeys+"endpoint_url = "+endpoint)
	store := open(t, "s3://bucket")
	useProfile(t, strings.Replace(someKeys, "= id", "= renewed", 1)+"endpoint_url = "+endpoint)
	wantError(t, store.Put(t.Context(), "a", nil), "expired")
	testStore(t, store)
}

func TestTheHostIsAskedForItsRoleOnlyOnRequest(t *testing.T) {
	var asked atomic.Int32
	host := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		asked.Add(1)
		w.Header().Set("X-Aws-Ec2-Metadata-Token-Ttl-Seconds", "600")
		if strings.HasSuffix(r.URL.Path, "/role") {
			fmt.Fprint(w, `{"Code": "Success", "AccessKeyId": "id", "SecretAccessKey": "secret", "Expiration": "2999-01-01T00:00:00Z"}`)
		} else {
			fmt.Fprint(w, "role")
		}
	}))
	defer host.Close()
	endpoint := "endpoint_url = " + serve(t, nil) + "\n"
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", host.URL)
	t.Setenv("AWS_EC2_METADATA_DISABLED", "false")
	for _, role := range []string{"", "false"} {
		for _, profile := range []string{"", "defaults_mode = auto\n", "role_arn = arn:aws:iam::1:role/backup\ncredential_source = Ec2InstanceMetadata\n"} {
			t.Setenv("DL_S3_INSTANCE_ROLE", role)
			useProfile(t, endpoint+profile)
			store, err := Open("s3://bucket")
			if err == nil {
				_, err = store.Get(t.Context(), "a", 1)
			}
			if wantError(t, err, "credentials for S3"); asked.Load() > 0 {
				t.Fatalf("with %q and %q, the host was asked", role, profile)
			}
		}
	}
	t.Setenv("DL_S3_INSTANCE_ROLE", "true")
	useProfile(t, endpoint)
	testStore(t, open(t, "s3://bucket"))
}

func TestAPrivateAuthority(t *testing.T) {
	server := httptest.NewTLSServer(new(service))
	defer server.Close()
	useService(t, server.URL)
	_, err := open(t, "s3://bucket").Get(t.Context(), "a", 1)
	wantError(t, err, "$AWS_CA_BUNDLE")
	useFile(t, "AWS_CA_BUNDLE", "\ufeff"+string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	testStore(t, open(t, "s3://bucket"))
}
