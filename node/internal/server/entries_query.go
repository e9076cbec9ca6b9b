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
	clients      []string  // empty for all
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
			q.clients = values[name]
		case "follow":
			if q.follow, err = strconv.ParseBool(cmp.Or(text, "true")); err != nil {
				err = fmt.Errorf("%.64q is neither true nor false", text)
			}
		}
		if err != nil {
			return q, invalid("%s: %w", name, err)
		}
	}
	if !q.until.IsZero() && !q.since.Before(q.until) {
		return q, invalid("until must be later than since: it is the first time that is left out, and a day alone means its start")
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
	return !early && (len(q.clients) == 0 || slices.Contains(q.clients, entry.Client))
}

// endsAt reports whether an entry is too late, as all after it then are.
func (q *query) endsAt(entry *ledger.Entry) bool {
	return !q.until.IsZero() && !entry.Time.Before(q.until)
}

// locate returns the range of indexes to look at.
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
		found, err := o.findKept(ctx, "since", q.since, q.from)
		if err != nil {
			return 0, 0, err
		}
		first = max(first, found.Index)
	}
	if !q.until.IsZero() {
		found, err := o.findKept(ctx, "until", q.until, q.from)
		if err != nil {
			return 0, 0, err
		}
		if found.Reached {
			end = min(end, found.Index)
		}
	}
	return first, end, nil
}

// findKept fails if a parameter's time may lie among pruned entries, unless the query begins after those.
func (o *outbox) findKept(ctx context.Context, name string, t time.Time, from *uint64) (ledger.Found, error) {
	if err := o.reading.Acquire(ctx, 1); err != nil {
		return ledger.Found{}, err
	}
	defer o.reading.Release(1)
	found, err := o.service.Find(t)
	if err != nil || found.Missing == (ledger.Gap{}) || from != nil && *from >= found.Index {
		return found, err
	}
	return found, fmt.Errorf("%s may reach into pruned entries, so add from=%d to leave them out: %w",
		name, found.Index, &ledger.PrunedError{Index: found.Index - 1, First: found.Index})
}
