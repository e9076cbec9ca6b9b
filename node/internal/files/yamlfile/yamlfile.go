// Package yamlfile reads and writes versioned YAML files. Reading is strict, and every error names
// the line, the field and the cause.
package yamlfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

// Version is the first format of each kind of file, and for most the only one.
const Version = 1

// ErrNewer is wrapped by the refusal of a later format.
var ErrNewer = errors.New("newer than this build")

// Unmarshal decodes a file into the struct that out points to. Fields that the file leaves out keep
// their values, unless their tag is `required:"true"`.
func Unmarshal(data []byte, out any) error { return UnmarshalUpTo(Version, data, out) }

// UnmarshalUpTo is [Unmarshal] for a kind of file that has later formats.
func UnmarshalUpTo(newest int, data []byte, out any) error {
	text, err := textfile.Decode(data)
	if err != nil {
		return err
	}
	if err := checkValueCount(text); err != nil {
		return err
	}
	root, err := parse(text)
	if err != nil {
		return err
	}
	if err := takeVersion(root, newest); err != nil {
		return err
	}
	return decode(root, reflect.ValueOf(out).Elem(), "")
}

func parse(text []byte) (*yaml.Node, error) {
	var root *yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, errors.New("the file is empty")
		case errors.Is(err, io.EOF):
			return root, checkAliases(root, len(text))
		case err != nil:
			return nil, syntaxError(text, err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("line %d: a second YAML document begins, but the file must hold one", document.Line)
		default:
			root = document.Content[0]
		}
	}
}

func syntaxError(text []byte, err error) error {
	hint := ""
	switch {
	case bytes.Contains(text, []byte("```")):
		hint = " (remove the ``` lines)"
	case bytes.Contains(text, []byte("\n\t")):
		hint = " (indent with spaces, not tabs)"
	case bytes.ContainsRune(text, '\u00a0'):
		hint = " (the file has a no-break space, as text pasted from a web page may: retype it)"
	}
	return fmt.Errorf("not valid YAML: %s%s", strings.TrimPrefix(err.Error(), "yaml: "), hint)
}

// takeVersion checks and removes the version. It comes first, so that a newer file is reported as
// such, and not by the first field that this build does not know.
func takeVersion(root *yaml.Node, newest int) error {
	if root.Kind != yaml.MappingNode {
		return errorAt(root, "", errors.New(`want lines of the form "field: value"`))
	}
	value := child(root, "version")
	if value == nil {
		return fmt.Errorf(`version: missing: begin the file with "version: %d", in lower case`, Version)
	}
	switch version, err := strconv.Atoi(value.Value); {
	case err != nil || version < 1:
		return errorAt(value, "version", fmt.Errorf("%q is not a format version: want %d", value.Value, Version))
	case version > newest:
		return errorAt(value, "version", fmt.Errorf("format %d is %w, which reads format %d: upgrade dl", version, ErrNewer, newest))
	}
	i := slices.Index(root.Content, value)
	root.Content = slices.Delete(root.Content, i-1, i+1)
	return nil
}

// Marshal encodes a struct under a comment and the version. If defaults is not nil, the fields that
// have the same value there are left out.
func Marshal(comment string, value, defaults any) ([]byte, error) {
	return MarshalAs(Version, comment, value, defaults)
}

// MarshalAs is [Marshal] for a later format.
func MarshalAs(version int, comment string, value, defaults any) ([]byte, error) {
	var root, base yaml.Node
	if err := root.Encode(value); err != nil {
		return nil, err
	}
	if defaults != nil {
		if err := base.Encode(defaults); err != nil {
			return nil, err
		}
		prune(&root, &base)
	}
	var out bytes.Buffer
	fmt.Fprintf(&out, "# %s\nversion: %d\n", comment, version)
	if len(root.Content) == 0 {
		return out.Bytes(), nil
	}
	err := Encode(&out, &root)
	return out.Bytes(), err
}

// Encode writes each value as a YAML document.
func Encode[T any](out io.Writer, values ...T) error {
	encoder := yaml.NewEncoder(out)
	encoder.SetIndent(2)
	for _, value := range values {
		if err := encoder.Encode(value); err != nil {
			return err
		}
	}
	return encoder.Close()
}

// prune removes from a mapping what equals base, a mapping with the same keys in the same order.
func prune(mapping, base *yaml.Node) {
	var kept []*yaml.Node
	for i := 0; i < len(mapping.Content); i += 2 {
		value, other := mapping.Content[i+1], base.Content[i+1]
		if value.Kind == yaml.MappingNode {
			prune(value, other)
		}
		if len(value.Content) > 0 || value.Value != other.Value {
			kept = append(kept, mapping.Content[i], value)
		}
	}
	mapping.Content = kept
}
