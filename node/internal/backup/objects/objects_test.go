package objects

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/dispersedledger/dispersedledger/hack/test/s3test"
)

func open(t *testing.T, location string) Store {
	t.Helper()
	store, err := Options{OnLimit: func(limit string) { t.Error(limit) }}.Open(location)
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
	if err := store.Create(ctx, "empty", nil); err != nil {
		t.Error(err)
	}
	if data, err := store.Get(ctx, "empty", 0); err != nil || len(data) > 0 {
		t.Errorf("an empty object gives %q, %v", data, err)
	}
	for _, c := range []struct {
		name, old string
		want      error
	}{{"a/b", "first", ErrChanged}, {"a/b", "", ErrChanged}, {"a/c", "", ErrChanged}, {"a/b", "second", nil}} {
		if err := store.Swap(ctx, c.name, []byte(c.old), []byte("new")); !errors.Is(err, c.want) {
			t.Errorf("swapping %s from %q gives %v", c.name, c.old, err)
		}
	}
	var writers sync.WaitGroup
	var winners atomic.Int32
	for i := range byte(4) {
		writers.Go(func() {
			if err := store.Swap(ctx, "a/b", []byte("new"), []byte{i}); err == nil {
				winners.Add(1)
			} else if !errors.Is(err, ErrChanged) {
				t.Error(err)
			}
		})
	}
	if writers.Wait(); winners.Load() != 1 {
		t.Errorf("%d writers have replaced the same bytes", winners.Load())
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
	endpoint := s3test.Start(t)
	useService(t, endpoint)
	testStore(t, open(t, "s3://"+s3test.LockedBucket(t, endpoint)))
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

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), words) {
		t.Errorf("want an error with %q, and not of a missing object, but got: %v", words, err)
	}
}

func TestAMistypedPlaceIsRefusedWithItsLikelyMeaning(t *testing.T) {
	useService(t, "http://127.0.0.1:1")
	for location, want := range map[string]string{
		"":                                      "is empty",
		" ":                                     "is empty",
		"s3:bucket":                             "write s3://bucket ",
		"S3:/bucket/x":                          "write s3://bucket/x ",
		"s3//bucket":                            "write s3://bucket ",
		"s3a://bucket":                          "write s3://bucket ",
		`"s3://bucket"`:                         "write s3://bucket ",
		"arn:aws:s3:::bucket":                   "write s3://bucket ",
		"user@host:dir":                         "if user@host is another host",
		"host:/srv/backup":                      "if host is another host",
		"10.0.0.12:22/x":                        "if 10.0.0.12 is another host",
		`\\server\share`:                        "if server is another host",
		"file:///srv/backup":                    "write /srv/backup ",
		"https://host/bucket":                   "$AWS_ENDPOINT_URL",
		"gs://bucket":                           "$AWS_ENDPOINT_URL",
		"bucket.s3.amazonaws.com/x":             "write s3://BUCKET/PREFIX",
		"~/backups":                             "no shell has expanded ~",
		"$HOME/backups":                         "no shell has expanded $HOME",
		"-":                                     "pipe",
		"s3://":                                 "no name of a bucket",
		"s3:///bucket":                          "no name of a bucket",
		"s3://minio:9000/bucket":                "names a host",
		"s3://s3.amazonaws.com/bucket":          "names a host",
		"s3://key:secret@bucket":                "s3:// takes no credentials",
		"s3://abc/" + strings.Repeat("x", 1000): "prefix",
	} {
		_, err := Open(location)
		wantError(t, err, want)
	}
	for _, location := range []string{"backups", "s3", "s3-copy/x", "./s3:bucket", "/srv/a:b", "old/a:b", "../x", "backup-2026-01-31T23:00:00+01:00"} {
		if got := open(t, location).Path(""); got != filepath.Clean(location) {
			t.Errorf("the directory %s is taken for %s", location, got)
		}
	}
}
