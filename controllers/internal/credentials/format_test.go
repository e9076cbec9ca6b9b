package credentials

import (
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"testing"
)

// Release 5d34fca wrote the fixture in the middle of a rotation. It never changes.
func TestFormat1StillOpens(t *testing.T) {
	data, err := os.ReadFile("testdata/format-1.json")
	if hash := fmt.Sprintf("%x", sha256.Sum256(data)); hash != "71894a66f57ef4690a042b7ea2cff43a5c26cf995d72260c07975a7adef1f058" {
		t.Fatalf("the fixture has the hash %s: %v", hash, err)
	}
	s, err := Parse(data)
	if err != nil {
		t.Fatal(err)
	}
	want := []string{"CL4BCOQL5MS3SG4UUML4I4L6LT", "7RYKJTK22K2EYWY2PZY3FLCUSL", "f2e05103c3d17d4d38f1f42457eaddb7", "392c92dde05239ee84b770df18310483"}
	want = append(want, "48ae7790daaf8cc76970d4294d5ec4fe", "1171e334da9e17925945694c64d1bc25") // the backup's, which follow from the first two
	if got := append(s.Tokens(), s.ReadTokens()...); !slices.Equal(got, want) {
		t.Errorf("the tokens are %q", got)
	}
	if client := s.Published(); client.Generation != 1 || !works(t, s, client, "demo", began) {
		t.Errorf("the rotation does not go on from %+v", client)
	}
}
