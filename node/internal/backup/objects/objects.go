// Package objects reads and writes whole named objects, in a directory or in S3.
package objects

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A Store holds objects, whose names are paths with slashes. A write is durable when it returns, and is seen
// whole or not at all.
type Store interface {
	// Get fails with [fs.ErrNotExist] if there is no such object, and with [ErrTooLarge] beyond a limit.
	Get(ctx context.Context, name string, limit int64) ([]byte, error)
	// Put writes or replaces an object.
	Put(ctx context.Context, name string, data []byte) error
	// Create fails with [fs.ErrExist] if the object exists.
	Create(ctx context.Context, name string, data []byte) error
	// Path is how a person would name an object.
	Path(name string) string
}

// ErrTooLarge is for an object that is larger than any of its kind can be.
var ErrTooLarge = errors.New("it is too large")

// Open returns the store at a directory or at s3://BUCKET/PREFIX. It does not touch it yet.
func Open(location string) (Store, error) {
	scheme, rest, isURL := strings.Cut(location, "://")
	switch {
	case location == "":
		return nil, errors.New("the place of the backup is empty: give a directory or s3://BUCKET/PREFIX")
	case !isURL:
		return directory(location), nil
	case strings.EqualFold(scheme, "s3"):
		return openBucket(rest)
	}
	return nil, fmt.Errorf("%q is neither a directory nor s3://BUCKET/PREFIX: a service other than AWS is named by $AWS_ENDPOINT_URL", location)
}

func readAll(from io.Reader, size, limit int64) ([]byte, error) {
	if size < 0 || size > limit {
		return nil, fmt.Errorf("%w: %d bytes", ErrTooLarge, size)
	}
	data := make([]byte, size)
	_, err := io.ReadFull(from, data)
	return data, err
}
