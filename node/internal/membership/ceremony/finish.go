package ceremony

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
)

// Finish checks every contribution, and writes a home under Dir for each of the party's members, which
// it returns. It then removes the ceremony's secrets, so that no member can be given a first boot twice.
func (p Party) Finish() (config.Membership, []string, error) {
	cards, locals, err := p.load()
	if err != nil {
		return config.Membership{}, nil, err
	}
	deals, err := p.readDeals(cards, cards[locals[0].index])
	if err != nil {
		return config.Membership{}, nil, err
	}
	homes := make([]*config.Home, len(locals))
	for i, member := range locals {
		if homes[i], err = member.home(cards, deals); err != nil {
			return config.Membership{}, nil, err
		}
	}
	var dirs []string
	for _, home := range homes {
		dir := filepath.Join(p.Dir, home.Config.Name)
		if err := os.Mkdir(dir, 0o700); err != nil {
			return config.Membership{}, nil, err
		}
		if err := home.Create(dir); err != nil {
			return config.Membership{}, nil, errors.Join(err, os.RemoveAll(dir))
		}
		if err := os.Remove(dir + secretSuffix); err != nil {
			return config.Membership{}, nil, err
		}
		dirs = append(dirs, dir)
	}
	return homes[0].Membership, dirs, nil
}

// Homes loads what [Party.Finish] wrote.
func (p Party) Homes() ([]*config.Home, error) {
	names, err := namesIn(p.Dir, "")
	if err != nil {
		return nil, err
	}
	var homes []*config.Home
	for _, name := range names {
		if _, err := os.Stat(filepath.Join(p.Dir, name, config.ConfigFile)); err != nil {
			continue
		}
		home, err := config.Load(filepath.Join(p.Dir, name))
		if err != nil {
			return nil, err
		}
		if len(homes) > 0 && home.Membership.ID() != homes[0].Membership.ID() {
			return nil, fmt.Errorf("%s and %s belong to different clusters", homes[0].Config.Name, home.Config.Name)
		}
		homes = append(homes, home)
	}
	if len(homes) == 0 {
		return nil, fmt.Errorf("%s holds no member's home: finish the ceremony first", p.Dir)
	}
	return homes, nil
}

// readDeals returns all deals, if they have the terms of this party's own.
func (p Party) readDeals(cards []card, own card) ([]deal, error) {
	ours, err := p.readDeal(own)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("this party has not dealt yet: %w", err)
	}
	if err != nil {
		return nil, err
	}
	if ours.Terms.Cards != hashCards(cards) {
		return nil, fmt.Errorf("the member files in %s are no longer those that this party dealt for", p.Exchange)
	}
	deals, errs := make([]deal, len(cards)), make([]error, len(cards))
	for i, author := range cards {
		d, err := p.readDeal(author)
		switch {
		case errors.Is(err, fs.ErrNotExist):
			errs[i] = fmt.Errorf("%s lacks %s: wait for the contribution of %s", p.Exchange, author.Name+dealSuffix, author.Name)
		case err != nil:
			errs[i] = refuse(author, err)
		case d.Terms != ours.Terms:
			errs[i] = refuse(author, errors.New("it is "+d.Terms.against(ours.Terms)))
		case len(d.Pieces) != len(cards):
			errs[i] = refuse(author, fmt.Errorf("it has %d pieces for %d members", len(d.Pieces), len(cards)))
		}
		deals[i] = d
	}
	return deals, errors.Join(errs...)
}

func (l local) home(cards []card, deals []deal) (*config.Home, error) {
	self, t := cards[l.index], deals[0].Terms
	joint := coin.NewJoint(len(cards), t.Faults, l.index)
	for i, d := range deals {
		piece, err := l.decrypt(pieceLabel(t, cards[i], self), d.Pieces[l.index])
		if err != nil || len(piece) != len(coin.Secret{}) {
			return nil, refuse(cards[i], fmt.Errorf("its piece for %s does not decrypt", self.Name))
		}
		commitments := make([]coin.Verifier, len(d.Commitments))
		for j, commitment := range d.Commitments {
			commitments[j] = coin.Verifier(commitment)
		}
		if err := joint.Add(commitments, coin.Secret(piece)); err != nil {
			return nil, refuse(cards[i], fmt.Errorf("for %s, %w", self.Name, err))
		}
	}
	share, verifiers := joint.Result()
	home := &config.Home{Config: SettingsOf(self.Name, self.Address), Membership: membershipOf(cards, t), Keys: config.Keys{Identity: l.identity(), Coin: share}}
	for i, verifier := range verifiers {
		home.Membership.Members[i].Coin = verifier
	}
	return home, home.Validate()
}

// SettingsOf returns a new member's. It serves clients on loopback. A public address is often a NAT's, so peers are heard on all
// interfaces.
func SettingsOf(name, address string) config.Config {
	host, port, _ := net.SplitHostPort(address)
	c := config.Default()
	c.Name, c.ClientListen = name, net.JoinHostPort("127.0.0.1", port)
	if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" {
		c.PeerListen = ":" + port
	}
	return c
}

func refuse(author card, cause error) error {
	return fmt.Errorf("the contribution of %s is refused: %w", author.Name, cause)
}
