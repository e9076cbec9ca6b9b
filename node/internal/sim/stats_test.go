package sim

import "reflect"

// countsOf returns the counts of a [Stats], or those that a [SagaStats] adds.
func countsOf[S Stats | SagaStats](stats *S) (counts []*int) {
	for _, field := range reflect.ValueOf(stats).Elem().Fields() {
		if count, ok := field.Addr().Interface().(*int); ok {
			counts = append(counts, count)
		}
	}
	return counts
}

func addCounts[S Stats | SagaStats](total *S, run S) {
	sums := countsOf(total)
	for i, count := range countsOf(&run) {
		*sums[i] += *count
	}
}
