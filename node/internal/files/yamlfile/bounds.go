package yamlfile

import (
	"bytes"
	"errors"
	"fmt"

	"go.yaml.in/yaml/v3"
)

// Plans, memberships and a ceremony's files come from other parties, and must not fill a reader's memory.

// mostMarks is several times what the largest cluster's plan has. The library takes some hundred bytes for each value,
// which may be two bytes of text, before anything can be checked.
const mostMarks = 1 << 15

// checkValueCount counts the marks without which no value can begin. Those in texts and comments count too.
func checkValueCount(text []byte) error {
	marks := 0
	for _, mark := range []string{",", ":", "?", "[", "{", "- ", "-\t", "-\n", "-\u0085", "-\u2028", "-\u2029"} {
		marks += bytes.Count(text, []byte(mark))
	}
	if marks > mostMarks {
		return fmt.Errorf("the file has about %d values, and one of its kind has %d at most", marks, mostMarks)
	}
	return nil
}

// An alias repeats a value, and each repetition is decoded. With them, a file may come to
// expansionPerByte times its length, and leastExpansion more.
const expansionPerByte, leastExpansion = 4, 1 << 20

func checkAliases(root *yaml.Node, length int) error {
	room := leastExpansion + expansionPerByte*length
	// It needs no stack, so an alias within its own anchor only runs out of room.
	for due := []*yaml.Node{root}; len(due) > 0; {
		node := due[len(due)-1]
		due = append(due[:len(due)-1], node.Content...)
		if node.Alias != nil {
			due = append(due, node.Alias)
		}
		if room -= len(node.Value) + len(node.Content); room < 0 {
			return errors.New("its aliases (*name) repeat too much: write the values out")
		}
	}
	return nil
}
