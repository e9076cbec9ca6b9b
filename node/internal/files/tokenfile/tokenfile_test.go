package tokenfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func FuzzRead(f *testing.F) {
	f.Add([]byte("\ufeff# comment\r\n  first \r\n\r\nsecond"))
	path := filepath.Join(f.TempDir(), "tokens")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		tokens, _ := Read(path)
		for _, token := range tokens {
			if token == "" || token[0] == '#' || strings.ContainsAny(token, " \t\r\n\x00") {
				t.Fatalf("%q is not a token that a header can carry", token)
			}
		}
	})
}

func TestOnlyStrongTokensGrantAnything(t *testing.T) {
	const strong = "7f3a9c01d25be486"
	path := filepath.Join(t.TempDir(), "tokens")
	for line, want := range map[string]string{
		"x": "easy to guess", strong[1:]: "easy to guess", strings.Repeat("0", 64): "easy to guess", "changemechangeme": "easy to guess",
		strong + " # Ann": "alone on its line",
	} {
		if err := os.WriteFile(path, []byte("# staff\n"+line+"\n"+strong), 0o600); err != nil {
			t.Fatal(err)
		}
		tokens, err := ReadStrong(path)
		if len(tokens) != 1 || tokens[0] != strong || err == nil || !strings.Contains(err.Error(), "line 2: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %q, %v", line, tokens, err)
		}
	}
}
