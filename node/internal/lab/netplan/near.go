package netplan

// nearest returns the candidate that a name is most likely a misspelling of, or "".
func nearest(name string, candidates []string) (best string) {
	letters := []rune(fold(name))
	least := len(letters)/3 + 2
	for _, candidate := range candidates {
		if d := editDistance(letters, []rune(fold(candidate))); d < least && d < len(letters) {
			best, least = candidate, d
		}
	}
	return best
}

func editDistance(a, b []rune) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		diagonal := row[0]
		row[0] = i + 1
		for j := range b {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
