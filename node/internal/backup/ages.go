package backup

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/binary"
	"math"
	"slices"
	"strings"
	"time"
)

// Expired returns the index before which the entries were older than an age when the backup ended, so that a restore
// need not keep what the ledger no longer did. An entry is at least as old as the signatures of its chapter.
//
// One signer of each checkpoint is correct. So it goes by the last time in a chapter, and the first at the end, and
// a wrong clock can only make it keep more.
func (b *Backup) Expired(ctx context.Context, age time.Duration) (uint64, error) {
	type dated struct {
		end     uint64
		seconds uint64
	}
	var chapters []dated
	var ended uint64
	err := b.eachChapter(ctx, func(c stored) error {
		earliest, latest := signedBetween(c.end.text)
		chapters, ended = append(chapters, dated{c.end.Count, latest}), earliest
		return nil
	})
	limit := ended - min(ended, uint64(age/time.Second)+1)
	for _, c := range slices.Backward(chapters) {
		if c.seconds <= limit {
			return c.end, err
		}
	}
	return 0, err
}

// signedBetween returns the times in a checkpoint's cosignatures, in Unix seconds.
func signedBetween(checkpoint string) (earliest, latest uint64) {
	const keyHashBytes, stampBytes = 4, 8
	earliest = math.MaxUint64
	for word := range strings.FieldsSeq(checkpoint) {
		signature, err := base64.StdEncoding.DecodeString(word)
		if err == nil && len(signature) == keyHashBytes+stampBytes+ed25519.SignatureSize {
			seconds := binary.BigEndian.Uint64(signature[keyHashBytes:])
			earliest, latest = min(earliest, seconds), max(latest, seconds)
		}
	}
	return earliest, latest
}
