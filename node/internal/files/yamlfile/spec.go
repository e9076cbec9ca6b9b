package yamlfile

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// UnmarshalSpec is [Unmarshal] for a mapping that is also part of a Kubernetes resource, and so may
// lack the version. It returns a function that gives the line of a path such as links[2].delay, or of
// the nearest field above it that the file has.
func UnmarshalSpec(data []byte, out any) (locate func(path string) int, err error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	root, err := parse(text)
	if err != nil {
		return nil, err
	}
	if child(root, "version") != nil {
		if err := takeVersion(root, Version); err != nil {
			return nil, err
		}
	}
	return func(path string) int {
		node := root
		for _, step := range strings.FieldsFunc(path, func(r rune) bool { return strings.ContainsRune(".[]", r) }) {
			next := child(node, step)
			if next == nil {
				break
			}
			node = next
		}
		return node.Line
	}, decode(root, reflect.ValueOf(out).Elem(), "")
}

// child returns the value of a mapping's field or a list's index, or nil.
func child(node *yaml.Node, step string) *yaml.Node {
	if i, err := strconv.Atoi(step); err == nil && node.Kind == yaml.SequenceNode && i >= 0 && i < len(node.Content) {
		return node.Content[i]
	}
	if node.Kind == yaml.MappingNode {
		for pair := range slices.Chunk(node.Content, 2) {
			if pair[0].Value == step {
				return pair[1]
			}
		}
	}
	return nil
}
