// Package layout tests the shape of the module: which way imports run, and what each program links.
package layout

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const module = "github.com/dispersedledger/dispersedledger/"

// layers run from the top down. A package may import those of its own entry, and those of lower layers.
// An entry covers the packages under it too, unless it is "node" or a longer entry does.
var layers = [][]string{
	{"cmd", "hack"},
	{"controllers", "node/cli"},
	{"api/v1alpha1", "node/wan/bundle", "node/internal/lab/bench", "node/internal/nodetest"},
	{"node"},
	{"node/internal/backup", "node/internal/membership/homes", "node/terms/proposals"},
	{
		"node/client", "node/internal/engine", "node/internal/server", "node/internal/sim",
		"node/internal/membership/ceremony", "node/internal/lab/emulator", "node/internal/lab/shaper",
	},
	{"node/internal/membership/gossip", "node/internal/proofs"},
	{"node/internal/replication", "node/internal/reader"},
	{"node/proof", "node/terms", "node/internal/membership/change"},
	{"node/internal/cosign/signers", "node/internal/membership/planner", "node/internal/membership/proposal", "node/internal/lifecycle"},
	{"node/internal/membership/history"},
	{
		"node/config", "node/internal/engine/store", "node/internal/engine/transport", "node/internal/engine/mempool",
		"node/internal/engine/health", "node/internal/server/apicodec", "node/internal/lab/netplan", "node/internal/lab/baseline",
		"node/internal/lab/liars", "node/internal/lab/memdisk", "node/internal/origins",
	},
	{"node/internal/protocol", "node/internal/logqueue"},
	{
		"api/ledger", "node/wan", "node/internal/ledger", "node/internal/files", "node/internal/engine/udp", "node/internal/build",
		"node/internal/cosign", "node/internal/bubble", "node/internal/loopback", "node/internal/share", "node/internal/wait",
	},
}

func within(name, tree string) bool { return name == tree || strings.HasPrefix(name, tree+"/") }

func place(name string) (entry string, layer int) {
	for i, entries := range layers {
		for _, e := range entries {
			if len(e) > len(entry) && (name == e || e != "node" && within(name, e)) {
				entry, layer = e, i
			}
		}
	}
	return entry, layer
}

// A source is a package without its tests, over all operating systems.
type source struct {
	imports             []string // those of this module are relative to it
	documented, command bool
	files               []*ast.File
}

func readModule(t *testing.T) map[string]*source {
	root, packages := os.DirFS("../../.."), map[string]*source{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() && name != "." {
			if _, err := fs.Stat(root, name+"/go.mod"); err == nil || entry.Name() == "testdata" || entry.Name()[0] == '.' {
				return fs.SkipDir
			}
		}
		if path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../../"+name, nil, parser.SkipObjectResolution|parser.ParseComments)
		if err != nil {
			return err
		}
		dir := path.Dir(name)
		if packages[dir] == nil {
			packages[dir] = &source{command: file.Name.Name == "main"}
		}
		p := packages[dir]
		p.files = append(p.files, file)
		p.documented = p.documented || file.Doc != nil || strings.HasSuffix(dir, "connect") // which is generated
		for _, spec := range file.Imports {
			imported, _ := strconv.Unquote(spec.Path.Value)
			p.imports = append(p.imports, strings.TrimPrefix(imported, module))
		}
		return nil
	})
	if err != nil || packages["node"] == nil {
		t.Fatalf("%d packages were read: %v", len(packages), err)
	}
	return packages
}

func TestImportsRunOneWay(t *testing.T) {
	packages := readModule(t)
	for name, p := range packages {
		entry, layer := place(name)
		if entry == "" {
			t.Errorf("%s has no layer: add it to the list in this file", name)
			continue
		}
		for _, imported := range p.imports {
			if other, otherLayer := place(imported); packages[imported] != nil && other != entry && otherLayer <= layer {
				t.Errorf("%s imports %s, which is not in a lower layer", name, imported)
			}
		}
	}
}

func TestProgramsLinkOnlyWhatTheyNeed(t *testing.T) {
	packages := readModule(t)
	wholeNode := []string{"github.com/cockroachdb", "github.com/quic-go"}
	kubernetes := []string{"k8s.io", "sigs.k8s.io"}
	for name, barred := range map[string][]string{
		"cmd/dl":          slices.Concat(kubernetes, []string{"filippo.io/torchwood"}), // which only tests us from outside
		"cmd/dl-operator": wholeNode,
		"cmd/dl-kv":       slices.Concat(kubernetes, wholeNode),
		// The model of the links shares its checks between members, so no node may reach it, or a liar.
		"node":        {"node/internal/lab/bench", "node/internal/lab/liars", "testing"},
		"node/proof":  slices.Concat(kubernetes, wholeNode, []string{"connectrpc.com", "net/http", "node/internal/engine"}),
		"node/client": slices.Concat(kubernetes, wholeNode),
	} {
		for reached, i := []string{name}, 0; i < len(reached); i++ {
			for _, imported := range packages[reached[i]].imports {
				if slices.ContainsFunc(barred, func(tree string) bool { return within(imported, tree) }) {
					t.Errorf("%s links %s, by way of %s", name, imported, reached[i])
				}
				if packages[imported] != nil && !slices.Contains(reached, imported) {
					reached = append(reached, imported)
				}
			}
		}
	}
}

func TestOnlyTheBenchmarkBorrowsTheClockOfTests(t *testing.T) {
	var users []string
	for name, p := range readModule(t) {
		for _, imported := range p.imports {
			if imported == "testing/synctest" && name != "node/internal/bubble" || strings.HasSuffix(imported, "node/internal/bubble") {
				users = append(users, name)
			}
		}
	}
	if !slices.Equal(users, []string{"node/internal/lab/bench"}) {
		t.Errorf("outside tests, the virtual clock is imported by files in %v, and only inVirtualTime may use it", users)
	}
}

func TestEachPackageIsDocumentedAndFewArePublic(t *testing.T) {
	public := []string{
		"node/terms",
		"api/ledger/v1", "api/ledger/v1/ledgerv1connect", "api/v1alpha1", "node", "node/client", "node/config", "node/proof", "node/wan",
		// These are public only because Go lets their one user import them no other way.
		"controllers", "node/cli", "node/wan/bundle", "node/terms/termstest", "node/terms/proposals",
	}
	for name, p := range readModule(t) {
		if !p.documented {
			t.Errorf("%s has no doc comment", name)
		}
		if !p.command && !within(name, "hack") && !strings.Contains(name, "/internal/") && !slices.Contains(public, name) {
			t.Errorf("%s can be imported, and so must keep working: put it under internal", name)
		}
	}
}
