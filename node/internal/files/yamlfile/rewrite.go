package yamlfile

import (
	"bytes"
	"errors"
	"slices"

	"go.yaml.in/yaml/v3"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// Rewrite takes a file that reads as one struct, and returns a file that reads as another. It keeps the comments, the
// order and the spelling of all fields that do not differ. A field that becomes empty is left out.
func Rewrite[T comparable](data []byte, before, after T) ([]byte, error) {
	if before == after {
		return data, nil
	}
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, err
	}
	var document, from, to yaml.Node
	if err := errors.Join(yaml.Unmarshal(text, &document), from.Encode(before), to.Encode(after)); err != nil {
		return nil, err
	}
	if len(document.Content) == 0 || document.Content[0].Kind != yaml.MappingNode {
		return nil, errors.New("the file begins with an empty document: remove that")
	}
	change(document.Content[0], &from, &to)
	var out bytes.Buffer
	err = Encode(&out, &document)
	return out.Bytes(), err
}

// change makes in a mapping the changes that lead from one to another.
func change(mapping, from, to *yaml.Node) {
	for pair := range slices.Chunk(to.Content, 2) {
		key, want, had, written := pair[0], pair[1], child(from, pair[0].Value), child(mapping, pair[0].Value)
		switch {
		case had != nil && alike(had, want):
		case written == nil:
			mapping.Content = append(mapping.Content, key, want)
		case written.Kind == yaml.MappingNode:
			change(written, had, want)
		case want.Kind == yaml.ScalarNode && want.Value == "":
			i := slices.Index(mapping.Content, written)
			mapping.Content = slices.Delete(mapping.Content, i-1, i+1)
		default:
			want.LineComment, want.FootComment = written.LineComment, written.FootComment
			*written = *want
		}
	}
}

func alike(a, b *yaml.Node) bool {
	return a.Value == b.Value && slices.EqualFunc(a.Content, b.Content, alike)
}
