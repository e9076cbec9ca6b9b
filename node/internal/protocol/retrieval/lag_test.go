package retrieval

import (
	"math"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

func TestALagIsUrgentUnlessItKeepsGrowingFast(t *testing.T) {
	const epochs = 10 * lagMemory
	for name, test := range map[string]struct {
		delivered func(leaders wire.Epoch) wire.Epoch
		want      float64
	}{
		"keeps up":              {func(e wire.Epoch) wire.Epoch { return e }, 0},
		"is ahead":              {func(e wire.Epoch) wire.Epoch { return e + 3 }, 0},
		"stays a little behind": {func(e wire.Epoch) wire.Epoch { return e - min(e, farBehind/2) }, 0.5},
		"stays far behind":      {func(e wire.Epoch) wire.Epoch { return e - min(e, 100) }, 1},
		"slips a little":        {func(e wire.Epoch) wire.Epoch { return e * 19 / 20 }, 0.75},
		"goes at half the pace": {func(e wire.Epoch) wire.Epoch { return e / 2 }, 0},
		"is catching up":        {func(e wire.Epoch) wire.Epoch { return (e - min(e, epochs/2)) * 3 / 2 }, 1},
	} {
		var l lag
		for leaders := range wire.Epoch(epochs) {
			l.set(test.delivered(leaders), leaders)
		}
		if got := l.urgency(); math.Abs(got-test.want) > 0.1 {
			t.Errorf("a member that %s has an urgency of %g, want %g", name, got, test.want)
		}
	}
}
