package compat

import (
	"bytes"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var withReleases = flag.Bool("releases", false, "build the releases, and check today's code against them")

// A tree is the source of one version, and the programs built from it.
type tree struct {
	name, dir, bin string
}

func (v tree) String() string { return v.name }

func (v tree) path(name string) string { return filepath.Join(v.dir, name) }

func (v tree) program(name string) string { return filepath.Join(v.bin, name) }

// exports is the file that describes its Go packages.
func (v tree) exports() string { return filepath.Join(v.bin, "exports") }

// hasTerms reports whether the version can change the members. Proofs, backups and observers came with that.
func (v tree) hasTerms() bool {
	_, err := os.Stat(v.path("node/terms"))
	return err == nil
}

func TestEachRelease(t *testing.T) {
	if !*withReleases {
		t.Skip("`make compat` runs this")
	}
	root, err := filepath.Abs("../../..")
	check(t, err)
	today := build(t, "today", root)
	var trees []tree
	for _, commit := range releases(t) {
		dir := t.TempDir()
		run(t, root, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, commit, dir)
		trees = append(trees, build(t, commit[:7], dir))
	}
	// The first release that has terms is also the first that speaks today's wire version.
	bridge := trees[slices.IndexFunc(trees, tree.hasTerms)]
	for _, release := range trees {
		t.Run(release.name, func(t *testing.T) {
			for name, test := range map[string]func(t *testing.T, release, today tree){
				"Go":       testGoPackages,
				"flags":    testFlags,
				"proto":    testClientAPI,
				"resource": testResource,
				"charts":   testCharts,
				"metrics":  testDeclaredMetrics,
				"fixtures": testFixtures,
				"rollout":  func(t *testing.T, release, today tree) { testRollout(t, release, bridge, today) },
			} {
				t.Run(name, func(t *testing.T) { test(t, release, today) })
			}
		})
	}
}

func releases(t *testing.T) (commits []string) {
	for line := range strings.Lines(string(read(t, "releases"))) {
		if fields := strings.Fields(line); len(fields) > 0 && !strings.HasPrefix(line, "#") {
			commits = append(commits, fields[0])
		}
	}
	if commits == nil {
		t.Fatal("no release is listed")
	}
	return commits
}

func build(t *testing.T, name, dir string) tree {
	v := tree{name: name, dir: dir, bin: t.TempDir()}
	run(t, dir, "go", "build", "-buildvcs=false", "-o", v.bin, "./cmd/...")
	// A file that is named by its path is built with the packages of the module in which go runs.
	user, err := filepath.Abs("user/main.go")
	check(t, err)
	run(t, dir, "go", "build", "-o", v.program("user"), user)
	tool, err := filepath.Abs("../../tool")
	check(t, err)
	run(t, dir, tool, "apidiff", "-m", "-w", v.exports(), module)
	return v
}

func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Dir, cmd.Stderr = dir, &stderr
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	return string(output)
}

// wantKept fails for each fact about a release that is no longer one today.
func wantKept(t *testing.T, released, today []string) {
	t.Helper()
	if len(released) == 0 {
		t.Fatal("nothing was found in the release")
	}
	for _, fact := range released {
		if !slices.Contains(today, fact) {
			t.Errorf("gone or changed: %s", fact)
		}
	}
	t.Logf("%d facts were compared", len(released))
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	return content
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
