package server

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/files/quantity"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A query is the entries that a GET asks for.
type query struct {
	from         *uint64
	count        uint64
	since, until time.Time // zero for no bound
	client       *string
	follow       bool
}

func parseQuery(r *http.Request, now time.Time) (q query, err error) {
	values, err := parameters(r, "from", "count", "since", "until", "client", "follow")
	if err != nil {
		return q, err
	}
	q.count = math.MaxUint64
	for _, name := range slices.Sorted(maps.Keys(values)) {
		switch text := values.Get(name); name {
		case "from":
			q.from = new(uint64)
			*q.from, err = parseNumber(text)
		case "count":
			q.count, err = parseNumber(text)
		case "since":
			q.since, err = parseTime(text, now)
		case "until":
			q.until, err = parseTime(text, now)
		case "client":
			q.client = &text
		case "follow":
			if q.follow, err = strconv.ParseBool(cmp.Or(text, "true")); err != nil {
				err = fmt.Errorf("%.64q is neither true nor false", text)
			}
		}
		if err != nil {
			return q, invalid("%s: %w", name, err)
		}
	}
	if !q.until.IsZero() && q.until.Before(q.since) {
		return q, invalid("until is %s, which is before since, %s", q.until.Format(time.RFC3339), q.since.Format(time.RFC3339))
	}
	return q, nil
}

func parseNumber(text string) (uint64, error) {
	number, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%.64q is not a whole number from 0 up", text)
	}
	return number, nil
}

// parseTime takes UTC for a time with no zone, since the reader's is not known.
func parseTime(text string, now time.Time) (time.Time, error) {
	// A plus that is typed into a URL arrives as a space, and would turn a time to come into one that is past.
	plussed := strings.Replace(text, " ", "+", 1)
	if _, err := time.Parse(time.RFC3339, plussed); err == nil || strings.HasPrefix(text, " ") {
		text = plussed
	}
	return quantity.ParseTime(text, now.UTC())
}

// selects reports whether an entry within the range is one to send.
func (q *query) selects(entry *ledger.Entry) bool {
	early := !entry.Time.IsZero() && entry.Time.Before(q.since)
	return !early && (q.client == nil || *q.client == entry.Client)
}

// endsAt reports whether an entry is too late, as all after it then are.
func (q *query) endsAt(entry *ledger.Entry) bool {
	return !q.until.IsZero() && !entry.Time.Before(q.until)
}

// locate returns the range of indexes to look at. It fails if the node lacks entries that may be of the query's times.
func (o *outbox) locate(ctx context.Context, q *query) (first, end uint64, err error) {
	status := o.service.Status()
	first, end = status.FirstIndex, status.Delivered
	if q.from != nil {
		first = *q.from
	}
	if q.follow {
		end = math.MaxUint64
	}
	if !q.since.IsZero() {
		found, err := o.find(ctx, q.since)
		if err != nil {
			return 0, 0, err
		}
		if found.Missing != (ledger.Gap{}) && (q.from == nil || first < found.Index) {
			return 0, 0, errTimePruned("since", found)
		}
		first = max(first, found.Index)
	}
	if !q.until.IsZero() {
		found, err := o.find(ctx, q.until)
		if err != nil {
			return 0, 0, err
		}
		if found.Missing != (ledger.Gap{}) && (q.from == nil || first < found.Index) {
			return 0, 0, errTimePruned("until", found)
		}
		if found.Reached {
			end = min(end, found.Index)
		}
	}
	return first, end, nil
}

func (o *outbox) find(ctx context.Context, t time.Time) (ledger.Found, error) {
	if err := o.reading.Acquire(ctx, 1); err != nil {
		return ledger.Found{}, err
	}
	defer o.reading.Release(1)
	return o.service.Find(t)
}

func errTimePruned(name string, found ledger.Found) error {
	return fmt.Errorf("%s may reach into pruned entries, so add from=%d to leave them out: %w",
		name, found.Index, &ledger.PrunedError{Index: found.Index - 1, First: found.Index})
}
