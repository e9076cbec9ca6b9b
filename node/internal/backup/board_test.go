package backup

import (
	"errors"
	"testing"
	"time"
)

func TestTheMetricsTellOfGapsAndFailures(t *testing.T) {
	board := &Board{began: time.Now()}
	want := func(values map[string]float64) {
		t.Helper()
		families, err := board.metrics().Gather()
		if err != nil {
			t.Fatal(err)
		}
		shown := map[string]float64{}
		for _, family := range families {
			shown[family.GetName()] = family.GetMetric()[0].GetGauge().GetValue()
		}
		for name, value := range values {
			if got, exists := shown["dl_backup_"+name]; !exists || got != value {
				t.Errorf("%s is not %v in %v", name, value, shown)
			}
		}
	}
	store, node := newMemory(), newNode(t, 20)
	node.first = 10
	w := newWriter(store, node)
	board.ShowRound(round(t, w), "test", time.Now(), nil)
	want(map[string]float64{"entries": 20, "first_index": 10, "gaps": 0, "missing_entries": 10, "unheld_nodes": 0, "failing": 0})

	node.first, node.count = 50, 100
	board.ShowRound(round(t, w), "test", time.Now(), nil)
	want(map[string]float64{"entries": 100, "first_index": 50, "gaps": 1, "missing_entries": 40})

	board.ShowTrouble(errors.New("the storage hangs"))
	want(map[string]float64{"failing": 1})
	board.ShowTrouble(nil)
	want(map[string]float64{"failing": 0})
	board.ShowRound(Report{Unheld: []string{"node-0", "node-1"}}, "test", time.Now(), nil)
	want(map[string]float64{"unheld_nodes": 2, "failing": 1})
}
