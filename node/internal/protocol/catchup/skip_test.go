package catchup

import (
	"slices"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestFallbacksGoRoundTheBeginningsThatCouldBeTrue(t *testing.T) {
	for name, c := range map[string]struct {
		retention uint64
		heads     []Head
		want      []wire.Epoch
	}{
		"nobody has pruned it":       {1, []Head{{90, 10}, {90, 0}, {}, {}}, []wire.Epoch{0, 0, 0}},
		"one claim, no retention":    {0, []Head{{90, 50}, {90, 0}, {}, {}}, []wire.Epoch{0, 0, 0}},
		"one claim":                  {1, []Head{{90, 50}, {90, 0}, {}, {}}, []wire.Epoch{50, 50, 50}},
		"two claims, no retention":   {0, []Head{{90, 70}, {90, 50}, {}, {}}, []wire.Epoch{50, 70, 50}},
		"a claim beyond the ledger":  {1, []Head{{1000, 999}, {90, 0}, {90, 50}, {}}, []wire.Epoch{50, 50, 50}},
		"only such a claim, or none": {1, []Head{{1000, 999}, {90, 0}, {}, {}}, []wire.Epoch{0, 0, 0}},
	} {
		var got []wire.Epoch
		for attempt := range c.want {
			got = append(got, Fallback(&part.Config{Sizes: quorum.Sizes{N: 4, F: 1}, RetainBytes: c.retention}, c.heads, 10, attempt))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: %v", name, got)
		}
	}
}
