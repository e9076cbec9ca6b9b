package objects

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

func open(t *testing.T, location string) Store {
	t.Helper()
	store, err := Open(location)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func testStore(t *testing.T, store Store) {
	ctx := t.Context()
	if _, err := store.Get(ctx, "a/b", 10); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing object gives %v", err)
	}
	if err := errors.Join(store.Create(ctx, "a/b", []byte("first")), store.Put(ctx, "a/b", []byte("second"))); err != nil {
		t.Fatal(err)
	}
	if err := store.Create(ctx, "a/b", []byte("third")); !errors.Is(err, fs.ErrExist) {
		t.Errorf("creating it again gives %v", err)
	}
	if data, err := store.Get(ctx, "a/b", 6); err != nil || string(data) != "second" {
		t.Errorf("%q, %v", data, err)
	}
	if _, err := store.Get(ctx, "a/b", 5); !errors.Is(err, ErrTooLarge) {
		t.Errorf("beyond the limit it gives %v", err)
	}
}

func TestADirectory(t *testing.T) { testStore(t, open(t, t.TempDir()+"/not/yet")) }

func useService(t *testing.T, endpoint string) {
	for _, variable := range s3test.Environment(endpoint) {
		name, value, _ := strings.Cut(variable, "=")
		t.Setenv(name, value)
	}
}

func TestARealS3Server(t *testing.T) {
	useService(t, s3test.Start(t))
	testStore(t, open(t, "s3://"+s3test.Bucket))
	testStore(t, open(t, "s3://"+s3test.Bucket+"/with space+ü/and slash/"))
	if _, err := open(t, "s3://absent/x").Get(t.Context(), "a", 1); !strings.Contains(fmt.Sprint(err), "there is no bucket absent") {
		t.Errorf("a missing bucket gives %v", err)
	}
	t.Setenv("AWS_SECRET_ACCESS_KEY", "wrong")
	if _, err := open(t, "s3://"+s3test.Bucket).Get(t.Context(), "missing", 1); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a wrong key gives %v", err)
	}
}

// scripted answers each request with the next of some statuses and error codes, and then with the body "whole".
func scripted(t *testing.T, failures ...string) Store {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Last-Modified", "Mon, 02 Jan 2006 15:04:05 GMT")
		if len(failures) == 0 {
			fmt.Fprint(w, "whole")
			return
		}
		var status int
		var code string
		_, _ = fmt.Sscan(failures[0], &status, &code)
		if failures = failures[1:]; status == http.StatusOK {
			w.Header().Set("Content-Length", "5") // and the body breaks off
			fmt.Fprint(w, "wh")
			return
		}
		w.WriteHeader(status)
		fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%[1]s</Message></Error>", code)
	}))
	t.Cleanup(server.Close)
	useService(t, server.URL)
	return open(t, "s3://bucket")
}

func TestTheErrorsThatS3Documents(t *testing.T) {
	if data, err := scripted(t, "503 SlowDown", "200 cut", "500 InternalError").Get(t.Context(), "a", 10); err != nil || string(data) != "whole" {
		t.Errorf("after failures that pass: %q, %v", data, err)
	}
	if err := scripted(t, "409 ConditionalRequestConflict", "412 PreconditionFailed").Create(t.Context(), "a", nil); !errors.Is(err, fs.ErrExist) {
		t.Errorf("a race that is lost gives %v", err)
	}
	if err := scripted(t, "501 NotImplemented").Create(t.Context(), "a", nil); err != nil {
		t.Errorf("a service without conditional writes gives %v", err)
	}
	// Without the right to list, S3 hides whether a key is missing. That must not look like an empty place.
	if _, err := scripted(t, "403 AccessDenied").Get(t.Context(), "a", 10); errors.Is(err, fs.ErrNotExist) || !strings.Contains(fmt.Sprint(err), "s3:ListBucket") {
		t.Errorf("a refusal gives %v", err)
	}
}

func TestMistakesAreNamedBeforeAnyRequest(t *testing.T) {
	useService(t, "http://127.0.0.1:1")
	for location, want := range map[string]string{"": "is empty", "https://host/bucket": "AWS_ENDPOINT_URL", "s3://": "name", "s3://abc/" + strings.Repeat("x", 1000): "prefix"} {
		if _, err := Open(location); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%.20q gives %v", location, err)
		}
	}
	t.Setenv("AWS_ACCESS_KEY_ID", "")
	if _, err := Open("s3://bucket"); !strings.Contains(fmt.Sprint(err), "no credentials") {
		t.Errorf("without credentials: %v", err)
	}
}
