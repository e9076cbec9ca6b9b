package controllers

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// readAll joins the files that match these patterns, leaving out tests.
func readAll(t *testing.T, patterns ...string) string {
	t.Helper()
	var all strings.Builder
	for _, pattern := range patterns {
		paths, err := filepath.Glob(pattern)
		if err != nil || len(paths) == 0 {
			t.Fatalf("nothing matches %s: %v", pattern, err)
		}
		for _, path := range paths {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if !strings.HasSuffix(path, "_test.go") {
				all.Write(text)
			}
		}
	}
	return all.String()
}

// A patch of a list drops the other members' settings, and one of a field that Helm set breaks its next upgrade.
func TestManualPatchesNothingButPaused(t *testing.T) {
	manual := readAll(t, "../README.md", "../docs/*.md", "../charts/*/templates/NOTES.txt")
	pause := regexp.MustCompile(`-p 'spec: \{paused: (true|null)\}'$`)
	for _, command := range regexp.MustCompile(`(?m)(patch dlc|--set\S* spec\.members).*$`).FindAllString(manual, -1) {
		if !pause.MatchString(command) {
			t.Errorf("the manual says to run %s", command)
		}
	}
}

func TestManualHasTheReasonsAndSectionsThatConditionsName(t *testing.T) {
	manual, source := readAll(t, "../docs/kubernetes*.md"), readAll(t, "internal/health/data.go",
		"internal/access/*.go", "internal/change/*.go", "internal/identity/*.go", "internal/kube/*.go", "internal/members/*.go", "internal/readers/*.go", "internal/status/*.go")
	for pattern, form := range map[string]string{
		`(?:Problemf|Warn|\sFound|Finding\{health\.Found)\("(\w+)"`: "`$1`",
		`"([^"]+)" in the manual`:                                   "\n## $1\n",
	} {
		named := regexp.MustCompile(pattern)
		matches := named.FindAllString(source, -1)
		if len(matches) == 0 {
			t.Errorf("nothing matches %s", pattern)
		}
		for _, match := range matches {
			if want := named.ReplaceAllString(match, form); !strings.Contains(manual, want) {
				t.Errorf("the manual lacks %q", want)
			}
		}
	}
}
