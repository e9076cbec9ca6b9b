package coin

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

func deal(t testing.TB, seed byte, n, f int) ([]*Coin, []Secret, []Verifier) {
	t.Helper()
	secrets, verifiers, err := Deal(rand.NewChaCha8([32]byte{seed}), n, f)
	if err != nil {
		t.Fatal(err)
	}
	coins := make([]*Coin, n)
	for i := range coins {
		if coins[i], err = New(f, i, secrets[i], verifiers); err != nil {
			t.Fatal(err)
		}
	}
	return coins, secrets, verifiers
}

func toss(coins []*Coin, name []byte, members []int) bool {
	shares := make([]Share, len(members))
	for i, member := range members {
		shares[i] = coins[member].Share(name)
	}
	return coins[0].Combine(name, members, shares)
}

func TestAnyThresholdOfMembersSeesTheSameCoin(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][2]int{{1, 0}, {3, 0}, {4, 1}, {7, 2}} {
		n, f := size[0], size[1]
		coins, _, _ := deal(t, 1, n, f)
		for i := range byte(12) {
			name := []byte{i}
			if toss(coins, name, random.Perm(n)[:f+1]) != toss(coins, name, random.Perm(n)[:f+1+random.IntN(n-f)]) {
				t.Fatalf("n=%d f=%d: two sets of members disagree on coin %d", n, f, i)
			}
		}
	}
}

func TestCoinIsFairAndHiddenFromFMembers(t *testing.T) {
	coins, _, _ := deal(t, 2, 4, 1)
	const tosses = 64
	ones, guessed := 0, 0
	for i := range byte(tosses) {
		value := toss(coins, []byte{i}, []int{0, 1})
		if value {
			ones++
		}
		if value == toss(coins, []byte{i}, []int{0}) {
			guessed++
		}
	}
	for what, count := range map[string]int{"ones": ones, "right guesses": guessed} {
		if count < 20 || count > 44 {
			t.Errorf("%d %s in %d tosses", count, what, tosses)
		}
	}
}

func TestShareVerifiesOnlyAsItWasMade(t *testing.T) {
	coins, _, _ := deal(t, 3, 4, 1)
	name := []byte("name")
	share := coins[1].Share(name)
	if !coins[0].Verify(1, name, share) || share != coins[1].Share(name) {
		t.Fatal("a share must verify, and be the same each time")
	}
	for _, member := range []int{-1, 0, 2, 4} {
		if coins[0].Verify(member, name, share) {
			t.Errorf("verified for member %d", member)
		}
	}
	if coins[0].Verify(1, []byte("other"), share) || coins[0].Verify(1, name, Share{}) {
		t.Error("verified for another name, or when zero")
	}
	for i := range share {
		altered := share
		altered[i] ^= 0x80
		if coins[0].Verify(1, name, altered) {
			t.Errorf("verified with byte %d altered", i)
		}
	}
}

func TestDealDependsOnItsReaderAlone(t *testing.T) {
	_, first, _ := deal(t, 4, 4, 1)
	_, again, _ := deal(t, 4, 4, 1)
	_, other, _ := deal(t, 5, 4, 1)
	if !slices.Equal(first, again) || first[0] == other[0] {
		t.Error("the same seed must give the same keys, and another seed others")
	}
	if _, _, err := Deal(bytes.NewReader(make([]byte, 100)), 4, 1); err == nil {
		t.Error("dealt from too little randomness")
	}
}

func TestKeysThatDoNotBelongTogetherAreRefused(t *testing.T) {
	_, secrets, verifiers := deal(t, 6, 7, 2)
	if err := Check(2, verifiers); err != nil {
		t.Fatal(err)
	}
	if Check(1, verifiers) == nil || Check(3, verifiers) == nil {
		t.Error("passed with another threshold")
	}
	if _, err := New(2, 0, secrets[1], verifiers); err == nil {
		t.Error("accepted another member's secret")
	}
	verifiers[5], verifiers[6] = verifiers[6], verifiers[5]
	if Check(2, verifiers) == nil {
		t.Error("passed in another order")
	}
}

func FuzzVerify(f *testing.F) {
	coins, _, _ := deal(f, 7, 4, 1)
	name := []byte("name")
	valid := coins[1].Share(name)
	f.Add(valid[:])
	f.Fuzz(func(t *testing.T, data []byte) {
		var share Share
		copy(share[:], data)
		if coins[0].Verify(1, name, share) != (share == valid) {
			t.Fatalf("wrong verdict on %x", share)
		}
	})
}

// Members of one cluster may run different builds, so shares and values must never change.
func TestCoinIsTheSameInEveryBuild(t *testing.T) {
	coins, _, _ := deal(t, 8, 4, 1)
	values := 0
	for i := range 16 {
		if toss(coins, []byte{byte(i)}, []int{1, 3}) {
			values |= 1 << i
		}
	}
	if got := fmt.Sprintf("%04x %x", values, sha256.Sum256(fmt.Append(nil, coins[1].Share([]byte("name"))))); got != "d56d a5fe58c2ef32356e059d52a4596b27e9300d35bc16b209f5c59d405add11cad7" {
		t.Errorf("got %s", got)
	}
}
