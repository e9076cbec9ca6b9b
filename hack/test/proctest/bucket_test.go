package proctest

import (
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A bucket is as much of S3 as a backup uses, in memory, with the faults of real storage.
type bucket struct {
	url string

	mutex   sync.Mutex
	objects map[string][]byte
	ailment ailment
	cured   chan struct{} // closed when the ailment ends
}

type ailment int

const (
	healthy ailment = iota
	// refusing answers every request with 503.
	refusing
	// hanging holds every request, and carries it out once it is cured, even if its sender is long dead.
	hanging
	// denying carries out a write, and then says that it has failed.
	denying
)

func newBucket(t *testing.T) *bucket {
	b := &bucket{objects: map[string][]byte{}, cured: make(chan struct{})}
	server := httptest.NewServer(b)
	b.url = server.URL
	t.Cleanup(func() {
		b.suffer(healthy)
		server.Close()
	})
	return b
}

func (b *bucket) suffer(a ailment) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	close(b.cured)
	b.ailment, b.cured = a, make(chan struct{})
}

// lose deletes the objects that pick chooses from the sorted names which hold a text.
func (b *bucket) lose(text string, pick func(names []string) []string) (lost []string) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	names := slices.DeleteFunc(slices.Sorted(maps.Keys(b.objects)), func(name string) bool { return !strings.Contains(name, text) })
	if len(names) > 0 {
		lost = pick(names)
	}
	for _, name := range lost {
		delete(b.objects, name)
	}
	return lost
}

func tagOf(object []byte) string { return fmt.Sprintf(`"%.16x"`, sha256.Sum256(object)) }

func (b *bucket) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	fail := func(status int, code string) {
		w.WriteHeader(status)
		fmt.Fprintf(w, "<Error><Code>%s</Code><Message>the test's bucket says so</Message></Error>", code)
	}
	body, err := io.ReadAll(r.Body)
	if err != nil {
		fail(http.StatusBadRequest, "IncompleteBody")
		return
	}
	b.mutex.Lock()
	if cured := b.cured; b.ailment == hanging {
		b.mutex.Unlock()
		<-cured
		b.mutex.Lock()
	}
	ailment := b.ailment
	object, found := b.objects[r.URL.Path]
	isWrite, isBarred := r.Method == http.MethodPut, found && r.Header.Get("If-None-Match") == "*"
	if expected := r.Header.Get("If-Match"); expected != "" {
		isBarred = !found || expected != tagOf(object)
	}
	if isWrite && !isBarred && ailment != refusing {
		b.objects[r.URL.Path] = body
	}
	b.mutex.Unlock()

	switch {
	case ailment == refusing:
		fail(http.StatusServiceUnavailable, "SlowDown")
	case isWrite && ailment == denying:
		fail(http.StatusInternalServerError, "InternalError")
	case isWrite && isBarred:
		fail(http.StatusPreconditionFailed, "PreconditionFailed")
	case isWrite:
		w.Header().Set("ETag", tagOf(body))
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		fail(http.StatusNotImplemented, "NotImplemented")
	case !found:
		fail(http.StatusNotFound, "NoSuchKey")
	default:
		w.Header().Set("Content-Length", fmt.Sprint(len(object)))
		w.Header().Set("ETag", tagOf(object))
		_, _ = w.Write(object)
	}
}
