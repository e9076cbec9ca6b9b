package layout

import (
	"go/ast"
	"maps"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const mostMethods = 70

// A typeName is a folder of this module, and a name in it.
type typeName struct{ dir, name string }

type methodSets struct {
	declared map[typeName][]string
	embedded map[typeName][]typeName
}

// of includes the methods that embedded types of this module bring.
func (m methodSets) of(t typeName, seen map[typeName]bool) map[string]bool {
	set := map[string]bool{}
	if seen[t] {
		return set
	}
	seen[t] = true
	for _, name := range m.declared[t] {
		set[name] = true
	}
	for _, inner := range m.embedded[t] {
		maps.Copy(set, m.of(inner, seen))
	}
	return set
}

// named returns the type that a receiver or an embedded field stands for.
func named(dir string, file *ast.File, e ast.Expr) (t typeName) {
	switch e := e.(type) {
	case *ast.Ident:
		return typeName{dir, e.Name}
	case *ast.StarExpr:
		return named(dir, file, e.X)
	case *ast.IndexExpr:
		return named(dir, file, e.X)
	case *ast.IndexListExpr:
		return named(dir, file, e.X)
	case *ast.SelectorExpr:
		qualifier := named(dir, file, e.X).name
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			if spec.Name == nil && path.Base(imported) == qualifier || spec.Name != nil && spec.Name.Name == qualifier {
				t = typeName{strings.TrimPrefix(imported, module), e.Sel.Name}
			}
		}
	}
	return t
}

func (m methodSets) read(dir string, file *ast.File) {
	ast.Inspect(file, func(node ast.Node) bool {
		if f, ok := node.(*ast.FuncDecl); ok && f.Recv != nil {
			t := named(dir, file, f.Recv.List[0].Type)
			m.declared[t] = append(m.declared[t], f.Name.Name)
		}
		spec, ok := node.(*ast.TypeSpec)
		if !ok {
			return true
		}
		t, fields := typeName{dir, spec.Name.Name}, []*ast.Field(nil)
		m.declared[t] = slices.Clip(m.declared[t]) // it is checked even if it declares none
		switch kind := spec.Type.(type) {
		case *ast.StructType:
			fields = kind.Fields.List
		case *ast.InterfaceType:
			fields = kind.Methods.List
			for _, method := range fields {
				for _, name := range method.Names {
					m.declared[t] = append(m.declared[t], name.Name)
				}
			}
		}
		for _, field := range fields {
			if len(field.Names) == 0 {
				m.embedded[t] = append(m.embedded[t], named(dir, file, field.Type))
			}
		}
		return true
	})
}

func TestNoTypeHasTooManyMethods(t *testing.T) {
	sets := methodSets{map[typeName][]string{}, map[typeName][]typeName{}}
	for dir, p := range readModule(t) {
		for _, file := range p.files {
			if !ast.IsGenerated(file) {
				sets.read(dir, file)
			}
		}
	}
	for name := range sets.declared {
		if count := len(sets.of(name, map[typeName]bool{})); count > mostMethods {
			t.Errorf("%s in %s has %d methods, with those that it embeds: split it into types of at most %d", name.name, name.dir, count, mostMethods)
		}
	}
}
