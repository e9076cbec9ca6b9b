package protocol

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// TestTheCoreIsPure keeps the operating system, clocks, goroutines and randomness out of this package and its
// parts. They read the disk only through the interface that they are given.
func TestTheCoreIsPure(t *testing.T) {
	allowed := regexp.MustCompile(`^"(bytes|cmp|crypto|crypto/sha\d+|encoding|encoding/binary|errors|fmt|io|iter|maps|math|math/bits|reflect|slices|sort|time|` +
		`github.com/klauspost/reedsolomon|github.com/golang/snappy|golang.org/x/mod/sumdb/tlog|github.com/cloudflare/circl/.*|.*/node/internal/(ledger|protocol/.*))"$`)
	impure := regexp.MustCompile(`^(time\.(Now|Since|Until|Sleep|After.*|New.*|Tick)|fmt\.Print.*|reflect\.(ValueOf|New.*|Select|Make.*))$`)
	files := 0
	err := filepath.WalkDir(".", func(path string, _ fs.DirEntry, err error) error {
		if path == "sim" || filepath.Base(path) == "parttest" { // which drive the core and its parts
			return fs.SkipDir
		}
		if err != nil || filepath.Ext(path) != ".go" || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			return err
		}
		files++
		ast.Inspect(file, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.ImportSpec:
				if !allowed.MatchString(node.Path.Value) {
					t.Errorf("%s imports %s", path, node.Path.Value)
				}
			case *ast.GoStmt, *ast.ChanType:
				t.Errorf("%s has a goroutine or a channel", path)
			case *ast.SelectorExpr:
				if x, ok := node.X.(*ast.Ident); ok && impure.MatchString(x.Name+"."+node.Sel.Name) {
					t.Errorf("%s calls %s.%s", path, x.Name, node.Sel.Name)
				}
			}
			return true
		})
		return nil
	})
	if err != nil || files == 0 {
		t.Errorf("%d files were read: %v", files, err)
	}
}
