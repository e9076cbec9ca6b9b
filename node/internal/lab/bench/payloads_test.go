package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
)

func TestASampleIsTheLinesOfATextOrSaysWhyNot(t *testing.T) {
	for content, want := range map[string]string{
		"\uFEFFone\r\n\r\ntwo":                   "[one two]",
		"\r\n":                                   "has no lines",
		"\x1f\x8b\x08\x00\x00\x00":               "is not text",
		strings.Repeat("x", load.LargestBatch+1): fmt.Sprint("line 1: the line is too long: the limit is ", load.LargestBatch),
	} {
		path := filepath.Join(t.TempDir(), "log")
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		s, err := readSample(path)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s", s.lines)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%.20q gives %.200s, want %s", content, got, want)
		}
	}
}
