package sim

import (
	"math/rand/v2"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
)

// coins is the real threshold coin, with each share made and verified only once for all members.
type coins struct {
	sizes    quorum.Sizes
	members  []*coin.Coin // dealt on first use
	shares   map[shareName]coin.Share
	verdicts map[claim]bool
}

type shareName struct {
	member int
	name   string
}

type claim struct {
	shareName
	share coin.Share
}

func (c *coins) of(member int) *coin.Coin {
	if c.members == nil {
		c.shares, c.verdicts = make(map[shareName]coin.Share), make(map[claim]bool)
		secrets, verifiers, err := coin.Deal(rand.NewChaCha8([32]byte{}), c.sizes.N, c.sizes.F)
		for i := 0; i < c.sizes.N && err == nil; i++ {
			var one *coin.Coin
			one, err = coin.New(c.sizes.F, i, secrets[i], verifiers)
			c.members = append(c.members, one)
		}
		if err != nil {
			panic(err) // the sizes have been validated
		}
	}
	return c.members[member]
}

// toss is what anybody who holds f+1 shares can work out.
func (c *coins) toss(name []byte) agreement.Values {
	members, shares := make([]int, c.sizes.OneCorrect()), make([]coin.Share, c.sizes.OneCorrect())
	for i := range members {
		members[i], shares[i] = i, memberCoin{c, i}.Share(name)
	}
	return agreement.Bit(c.of(0).Combine(name, members, shares))
}

// A memberCoin is one member's [agreement.Coin].
type memberCoin struct {
	*coins
	self int
}

func (c memberCoin) Share(name []byte) coin.Share {
	mine, key := c.of(c.self), shareName{c.self, string(name)}
	share, ok := c.shares[key]
	if !ok {
		share = mine.Share(name)
		c.shares[key] = share
	}
	return share
}

func (c memberCoin) Verify(member int, name []byte, share coin.Share) bool {
	mine, key := c.of(c.self), claim{shareName{member, string(name)}, share}
	verdict, ok := c.verdicts[key]
	if !ok {
		verdict = mine.Verify(member, name, share)
		c.verdicts[key] = verdict
	}
	return verdict
}

func (c memberCoin) Combine(name []byte, members []int, shares []coin.Share) bool {
	return c.of(c.self).Combine(name, members, shares)
}
