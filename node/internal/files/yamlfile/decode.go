package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/dispersedledger/dispersedledger/node/internal/files/quantity"
)

// decode stands in for the YAML library's own decoder, which reads 1.5 as 1 and 010 as 8, refuses the duration 7d,
// ignores the json tags of Kubernetes types, and names neither line nor field when a size or a key is bad.
func decode(node *yaml.Node, out reflect.Value, path string) error {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if out.Kind() == reflect.Pointer {
		out.Set(reflect.New(out.Type().Elem()))
		out = out.Elem()
	}
	_, isText := out.Addr().Interface().(encoding.TextUnmarshaler)
	switch {
	case !isText && out.Kind() == reflect.Struct:
		return decodeStruct(node, out, path)
	case !isText && out.Kind() == reflect.Slice:
		return decodeSlice(node, out, path)
	case node.Kind != yaml.ScalarNode:
		return errorAt(node, path, errors.New("want a single value"))
	}
	if err := decodeScalar(strings.TrimSpace(node.Value), out.Addr().Interface()); err != nil {
		return errorAt(node, path, err)
	}
	return nil
}

func decodeStruct(node *yaml.Node, out reflect.Value, path string) error {
	if node.Kind != yaml.MappingNode {
		return errorAt(node, path, errors.New(`want indented lines of the form "field: value"`))
	}
	fields := slices.DeleteFunc(reflect.VisibleFields(out.Type()), func(f reflect.StructField) bool { return f.Anonymous })
	names, required := make([]string, len(fields)), make([]bool, len(fields))
	for i, field := range fields {
		names[i], required[i] = describe(field)
	}
	seen, set := make([]bool, len(names)), make([]bool, len(names))
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		i := slices.Index(names, key.Value)
		if i < 0 {
			return errorAt(key, path, unknownField(key.Value, names))
		}
		if seen[i] {
			return errorAt(key, join(path, names[i]), errors.New("given twice"))
		}
		seen[i], set[i] = true, !isNull(value)
		if !set[i] {
			continue
		}
		decodeField := decode
		if fields[i].Tag.Get("words") == "true" && value.Kind == yaml.SequenceNode {
			decodeField = decodeWords
		}
		if err := decodeField(value, out.FieldByIndex(fields[i].Index), join(path, names[i])); err != nil {
			return err
		}
	}
	for i, name := range names {
		if !set[i] && required[i] {
			return errorAt(node, join(path, name), errors.New("missing"))
		}
	}
	return nil
}

// describe reads a field's yaml tag, or else its json tag by the rules of a Kubernetes type.
func describe(field reflect.StructField) (name string, required bool) {
	if tag, ok := field.Tag.Lookup("yaml"); ok {
		name, _, _ = strings.Cut(tag, ",")
		return name, field.Tag.Get("required") == "true"
	}
	name, options, _ := strings.Cut(field.Tag.Get("json"), ",")
	return name, name != "" && options == ""
}

func decodeSlice(node *yaml.Node, out reflect.Value, path string) error {
	if node.Kind != yaml.SequenceNode {
		return errorAt(node, path, errors.New("want a list"))
	}
	out.Set(reflect.MakeSlice(out.Type(), len(node.Content), len(node.Content)))
	for i, item := range node.Content {
		if err := decode(item, out.Index(i), fmt.Sprintf("%s[%d]", path, i)); err != nil {
			return err
		}
	}
	return nil
}

// decodeWords reads a list into a string of words, which unlike a slice leaves its struct comparable.
func decodeWords(node *yaml.Node, out reflect.Value, path string) error {
	var words []string
	if err := decodeSlice(node, reflect.ValueOf(&words).Elem(), path); err != nil {
		return err
	}
	out.SetString(strings.Join(words, " "))
	return nil
}

func decodeScalar(text string, out any) (err error) {
	switch out := out.(type) {
	case encoding.TextUnmarshaler:
		return out.UnmarshalText([]byte(text))
	case *time.Duration:
		*out, err = quantity.ParseDuration(text)
	case *int:
		if *out, err = strconv.Atoi(text); err != nil {
			return fmt.Errorf("%q is not a whole number", text)
		}
	case *int64:
		if *out, err = strconv.ParseInt(text, 10, 64); err != nil {
			return fmt.Errorf("%q is not a whole number", text)
		}
	case *uint64:
		if *out, err = strconv.ParseUint(text, 10, 64); err != nil {
			return fmt.Errorf("%q is not a whole number of zero or more", text)
		}
	case *float64:
		if *out, err = strconv.ParseFloat(text, 64); err != nil {
			return fmt.Errorf("%q is not a number", text)
		}
	case *bool:
		word := strings.ToLower(text)
		*out = slices.Contains([]string{"true", "yes", "on"}, word)
		if !*out && !slices.Contains([]string{"false", "no", "off"}, word) {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	default:
		value := reflect.ValueOf(out).Elem()
		switch value.Kind() {
		case reflect.String:
			value.SetString(text)
		case reflect.Uint8:
			number, err := strconv.ParseUint(text, 10, 8)
			if err != nil {
				return fmt.Errorf("%q is not a whole number from 0 to 255", text)
			}
			value.SetUint(number)
		default:
			return fmt.Errorf("a %T cannot be read from a file", out)
		}
	}
	return err
}

func unknownField(name string, known []string) error {
	bare := strings.NewReplacer("_", "", "-", "", " ", "").Replace(name)
	for _, candidate := range known {
		if strings.EqualFold(bare, candidate) {
			return fmt.Errorf("unknown field %q: it is spelled %q", name, candidate)
		}
	}
	return fmt.Errorf("unknown field %q: the fields here are %s", name, strings.Join(known, ", "))
}

func isNull(node *yaml.Node) bool {
	return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null"
}

func join(path, name string) string {
	return strings.TrimPrefix(path+"."+name, ".")
}

func errorAt(node *yaml.Node, path string, err error) error {
	if path == "" {
		return fmt.Errorf("line %d: %w", node.Line, err)
	}
	return fmt.Errorf("line %d: %s: %w", node.Line, path, err)
}
