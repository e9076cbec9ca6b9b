package part

import (
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestABlockMayStateOnlyWhatItsLengthCanHold(t *testing.T) {
	rules := NewRules(wire.Rules2, 1<<20, 1<<20)
	zeros := wire.NewBatch(make([]byte, 1<<20), 1).Compress(new([]byte))
	for _, c := range []struct {
		what    string
		ref     wire.Ref
		allowed bool
	}{
		{"what compresses best", wire.Ref{Length: len(zeros.Data), Entries: maxBlockEntries, Raw: zeros.Raw}, true},
		{"only empty entries", wire.Ref{Length: 10, Entries: 8, Raw: 8}, true},
		{"megabytes in one byte", wire.Ref{Length: 1, Entries: 1, Raw: leastRawLimit}, false},
		{"more entries than bytes", wire.Ref{Length: 10, Entries: 9, Raw: 8}, false},
		{"too many entries", wire.Ref{Length: 1 << 20, Entries: maxBlockEntries + 1, Raw: 1 << 20}, false},
		{"too many raw bytes", wire.Ref{Length: 1 << 20, Entries: 1, Raw: leastRawLimit + 1}, false},
		{"the earlier rules", wire.Ref{Length: 10}, false},
	} {
		if got := rules.Allows(&c.ref); got != c.allowed {
			t.Errorf("a block of %s is allowed: %t", c.what, got)
		}
	}
}
