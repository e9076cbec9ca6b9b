package ceremony

import (
	"fmt"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
)

// continued is where a deal says that the ledger starts: at the last checkpoint of a backup of another. Each party
// reads that from its own backup, so none takes another's word for what is restored.
type continued struct {
	Ledger  yamlfile.Hex32 `yaml:"ledger" required:"true"`
	From    position       `yaml:"from" required:"true"`
	To      position       `yaml:"to" required:"true"`
	Origins yamlfile.Hex32 `yaml:"origins" required:"true"`
}

type position struct {
	Count  uint64         `yaml:"count" required:"true"`
	Bytes  uint64         `yaml:"bytes" required:"true"`
	Digest yamlfile.Hex32 `yaml:"digest" required:"true"`
}

func positionOf(p config.Position) position { return position{p.Count, p.Bytes, p.Digest} }

func (p position) config() config.Position {
	return config.Position{Count: p.Count, Bytes: p.Bytes, Digest: p.Digest}
}

func continuedOf(s config.Start) continued {
	return continued{s.Continues.Ledger, positionOf(s.Base), positionOf(s.Restored), s.Continues.Origins}
}

func (c continued) start() *config.Start {
	return &config.Start{Base: c.From.config(), Restored: c.To.config(), Continues: config.Continued{Ledger: c.Ledger, Origins: c.Origins}}
}

// appendTo adds what a deal's signature covers of it.
func (c continued) appendTo(b []byte) []byte {
	if c == (continued{}) {
		return b
	}
	b = fmt.Appendf(b, " continues %x %x", c.Ledger[:], c.Origins[:])
	for _, p := range []position{c.From, c.To} {
		b = fmt.Appendf(b, " %d %d %x", p.Count, p.Bytes, p.Digest[:])
	}
	return b
}

// against says how c differs from what was wanted.
func (c continued) against(want continued) string {
	switch {
	case c == continued{}:
		return fmt.Sprintf("for a new ledger, not one that continues ledger %.8x", want.Ledger[:])
	case want == continued{}:
		return fmt.Sprintf("for a ledger that continues ledger %.8x, not a new one", c.Ledger[:])
	}
	return "for a backup that " + c.start().Against(*want.start())
}
