package ceremony

import (
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// introduce returns three parties, which run a and b, c, and d.
func introduce(t testing.TB) []Party {
	exchange := t.TempDir()
	var parties []Party
	for _, names := range []string{"ab", "c", "d"} {
		var members []config.Member
		for _, name := range names {
			members = append(members, config.Member{Name: string(name), Address: fmt.Sprint("127.0.0.1:", 7000+name)})
		}
		p := Party{Dir: t.TempDir(), Exchange: exchange}
		_, err := p.Introduce(members)
		check(t, err)
		parties = append(parties, p)
	}
	return parties
}

func dealAll(t testing.TB, parties []Party) []Party {
	for _, p := range parties {
		_, err := p.Deal(4, 1, config.Limits{}, config.NewestRules)
		check(t, err)
	}
	return parties
}

func TestPartiesEndWithOneClusterAndAWorkingCoin(t *testing.T) {
	parties := dealAll(t, dealAll(t, introduce(t)))
	paths, err := filepath.Glob(filepath.Join(parties[0].Exchange, "*"))
	check(t, err)
	var public []byte
	for _, path := range paths {
		text, err := os.ReadFile(path)
		check(t, err)
		public = append(public, text...)
		check(t, os.WriteFile(path, append([]byte("\ufeff"), bytes.ReplaceAll(text, []byte("\n"), []byte("\r\n\r\n"))...), 0o600))
	}
	var homes []*config.Home
	for _, p := range parties {
		_, _, err := p.Finish()
		check(t, err)
		own, err := p.Homes()
		check(t, err)
		homes = append(homes, own...)
		_, _, err = p.Finish()
		wantError(t, err, "no ceremony is under way")
	}
	var coins []*coin.Coin
	for i, home := range homes {
		if home.Membership.ID() != homes[0].Membership.ID() {
			t.Errorf("%s has another fingerprint", home.Config.Name)
		}
		for _, secret := range [][]byte{home.Keys.Coin[:], home.Keys.Identity.Seed()} {
			if bytes.Contains(public, hex.AppendEncode(nil, secret)) {
				t.Errorf("a secret of %s is in a public file", home.Config.Name)
			}
		}
		var verifiers []coin.Verifier
		for _, member := range home.Membership.Members {
			verifiers = append(verifiers, member.Coin)
		}
		c, err := coin.New(1, i, home.Keys.Coin, verifiers)
		check(t, err)
		coins = append(coins, c)
	}
	for round := range byte(16) {
		name := []byte{round}
		toss := func(i, j int) bool {
			return coins[i].Combine(name, []int{i, j}, []coin.Share{coins[i].Share(name), coins[j].Share(name)})
		}
		if toss(0, 1) != toss(2, 3) {
			t.Fatal("two pairs of members see different coins")
		}
	}
}

// redeal has d change its contribution and sign it again.
func redeal(t *testing.T, d Party, change func(*deal, []card)) {
	t.Helper()
	cards, locals, err := d.load()
	check(t, err)
	original, err := d.readDeal(cards[3])
	check(t, err)
	change(&original, cards)
	original.Signature = ed25519.Sign(locals[0].identity(), original.signed())
	check(t, os.Remove(filepath.Join(d.Exchange, "d"+dealSuffix)))
	_, err = write(d.Exchange, "d", dealSuffix, original)
	check(t, err)
}

func TestBadContributionNamesItsAuthor(t *testing.T) {
	for want, change := range map[string]func(*deal, []card){
		"for b, the piece does not match": func(d *deal, cards []card) {
			d.Pieces[1], _ = cards[1].encrypt(pieceLabel(d.Terms, cards[3], cards[1]), make([]byte, 32))
		},
		"for a does not decrypt":     func(d *deal, _ []card) { d.Pieces[0] = d.Pieces[0][:5] },
		"3 pieces for 4 members":     func(d *deal, _ []card) { d.Pieces = d.Pieces[:3] },
		"3 commitments, not 2":       func(d *deal, _ []card) { d.Commitments = append(d.Commitments, yamlfile.Hex32{}) },
		"not a ristretto255 element": func(d *deal, _ []card) { d.Commitments[0] = yamlfile.Hex32{1} },
		"it is for f = 0":            func(d *deal, _ []card) { d.Terms.Faults = 0 },
		"must deal with --rules 1":   func(d *deal, _ []card) { d.Terms.Rules = 0 },
		"differs in having proofs":   func(d *deal, _ []card) { d.Terms.Proofs = false },
		"another set of member":      func(d *deal, _ []card) { d.Terms.Cards[0]++ },
	} {
		parties := dealAll(t, introduce(t))
		redeal(t, parties[2], change)
		_, _, err := parties[0].Finish()
		wantError(t, err, "the contribution of d is refused", want)
		_, err = parties[0].Homes()
		wantError(t, err, "holds no member's home")
	}
}

func TestTwoFacedDealerShowsInTheFingerprint(t *testing.T) {
	parties := dealAll(t, introduce(t))
	first, _, err := parties[0].Finish()
	check(t, err)
	check(t, os.Remove(filepath.Join(parties[2].Exchange, "d"+dealSuffix)))
	dealAll(t, parties[2:])
	second, _, err := parties[1].Finish()
	check(t, err)
	if first.ID() == second.ID() {
		t.Error("the fingerprints agree")
	}
}

func TestMistakesAreNamed(t *testing.T) {
	parties := introduce(t)
	p := parties[0]
	edit := func(file, old, with string) {
		text, err := os.ReadFile(filepath.Join(p.Exchange, file))
		check(t, err)
		check(t, os.WriteFile(filepath.Join(p.Exchange, file), bytes.Replace(text, []byte(old), []byte(with), 1), 0o600))
	}
	_, err := p.Introduce([]config.Member{{Name: "c", Address: "127.0.0.1:1"}})
	wantError(t, err, "c.member.yaml already exists")
	_, err = p.Introduce([]config.Member{{Name: "E", Address: "127.0.0.1:1"}})
	wantError(t, err, "lower-case")
	_, err = Party{Dir: filepath.Join(p.Exchange, "mine"), Exchange: p.Exchange}.Introduce(nil)
	wantError(t, err, "keep the two apart")
	_, err = p.Deal(5, 1, config.Limits{}, config.NewestRules)
	wantError(t, err, "4 members, not 5: a, b, c, d")
	_, _, err = p.Finish()
	wantError(t, err, "has not dealt yet")

	dealAll(t, parties[:2])
	_, err = p.Deal(4, 1, config.Limits{}, config.OldestRules)
	wantError(t, err, "a has already dealt, for version 2 of the rules, not 1")
	_, err = p.Deal(4, 0, config.Limits{}, config.NewestRules)
	wantError(t, err, "a has already dealt, for f = 1")
	edit("c"+dealSuffix, "1MiB", "2MiB")
	_, _, err = p.Finish()
	wantError(t, err, "wait for the contribution of d", "is not signed by c")
	edit("d"+cardSuffix, "127.0.0.1", "127.0.0.2")
	_, _, err = p.Finish()
	wantError(t, err, `changed after "d" signed it`)
}

func FuzzDeal(f *testing.F) {
	p := dealAll(f, introduce(f))[0]
	cards, locals, err := p.load()
	check(f, err)
	deals, err := p.readDeals(cards, cards[0])
	check(f, err)
	want, err := locals[0].home(cards, deals)
	check(f, err)
	seed, err := os.ReadFile(filepath.Join(p.Exchange, "d"+dealSuffix))
	check(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		deals[3] = deal{}
		if yamlfile.Unmarshal(data, &deals[3]) != nil || len(deals[3].Pieces) != len(cards) {
			return
		}
		// Even with a valid signature, nothing else may pass.
		if got, err := locals[0].home(cards, deals); err == nil && !reflect.DeepEqual(got, want) {
			t.Fatalf("a changed deal was accepted:\n%s", data)
		}
	})
}
