package server

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"connectrpc.com/connect"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// entriesPath takes and gives entries in plain HTTP, for programs that know nothing of this API.
const entriesPath = "/entries"

func postsEntries(r *http.Request) bool {
	return r.Method == http.MethodPost && r.URL.Path == entriesPath
}

var errUnsupported = errors.New("the body cannot be read")

// plainStatuses are what HTTP's own clients understand. They differ from Connect's, where a log shipper would take
// the 400 of a member that leaves for a fault of its batch, and drop it.
var plainStatuses = map[connect.Code]int{
	connect.CodeInvalidArgument:    http.StatusBadRequest,
	connect.CodeUnauthenticated:    http.StatusUnauthorized,
	connect.CodePermissionDenied:   http.StatusForbidden,
	connect.CodeDeadlineExceeded:   http.StatusRequestTimeout,
	connect.CodeCanceled:           http.StatusRequestTimeout,
	connect.CodeAlreadyExists:      http.StatusConflict,
	connect.CodeAborted:            http.StatusConflict,
	connect.CodeOutOfRange:         http.StatusGone,
	connect.CodeResourceExhausted:  http.StatusTooManyRequests,
	connect.CodeFailedPrecondition: http.StatusServiceUnavailable,
	connect.CodeUnavailable:        http.StatusServiceUnavailable,
}

// A plainError has the fields of Connect's errors, so that one port has one kind.
type plainError struct {
	Code       connect.Code `json:"code"`
	Message    string       `json:"message"`
	FirstIndex uint64       `json:"firstIndex,omitempty"` // that is kept, after one that is pruned
}

func plainErrorOf(err error) plainError {
	coded, _ := errors.AsType[*connect.Error](withCode(err))
	plain := plainError{Code: coded.Code(), Message: coded.Message()}
	if pruned, ok := errors.AsType[*ledger.PrunedError](err); ok {
		plain.FirstIndex = pruned.First
	}
	return plain
}

// writePlainError answers a request in plain HTTP that has failed.
func writePlainError(w http.ResponseWriter, r *http.Request, err error) {
	plain := plainErrorOf(err)
	status, known := plainStatuses[plain.Code]
	switch {
	case errors.Is(err, ledger.ErrTooLarge):
		status = http.StatusRequestEntityTooLarge
	case errors.Is(err, errUnsupported):
		status = http.StatusUnsupportedMediaType
	case errors.Is(err, ledger.ErrObserver):
		status = http.StatusMethodNotAllowed
		w.Header().Set("Allow", "GET, HEAD")
	case status == http.StatusTooManyRequests, status == http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", strconv.Itoa(retrySeconds(err)))
	case status == http.StatusUnauthorized && r.Method == http.MethodPost:
		// Some programs send a password only when asked. A browser would prompt for one, so a reader is not asked.
		w.Header().Add("WWW-Authenticate", `Basic realm="ledger"`)
	case !known:
		status = http.StatusInternalServerError
	}
	writeJSON(w, status, plain)
}

// retrySeconds is the least that the header can say, unless a client's rate asks for more.
func retrySeconds(err error) int {
	if refusal, ok := errors.AsType[*rateError](err); ok {
		return int(math.Ceil(refusal.retryAfter.Seconds()))
	}
	return 1
}

func writeJSON(w http.ResponseWriter, status int, answer any) {
	body, _ := json.Marshal(answer) // which is of this package's types
	w.Header().Set("Content-Length", strconv.Itoa(len(body)+1))
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // fails only if the client has gone
}

func invalid(format string, args ...any) error {
	return connect.NewError(connect.CodeInvalidArgument, fmt.Errorf(format, args...))
}

// parameters returns the query of a request. It passes over nothing, or a slip of the pen would change the answer unnoticed.
func parameters(r *http.Request, known ...string) (url.Values, error) {
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, invalid("the query is malformed: %w", err)
	}
	for _, name := range slices.Sorted(maps.Keys(query)) {
		if !slices.Contains(known, name) {
			return nil, invalid("%.64q is not a parameter of %s %s, which takes %s", name, r.Method, entriesPath, strings.Join(known, ", "))
		}
		if len(query[name]) > 1 && name != "client" {
			return nil, invalid("the parameter %s is given more than once", name)
		}
	}
	return query, nil
}
