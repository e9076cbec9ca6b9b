package retrieval

import (
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/part"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// OnReply takes a peer's answer, with its piece if it has a chunk whose proof holds.
func (f *Fetcher) OnReply(from quorum.Member, m *wire.Reply, piece *avid.Piece) {
	useful := piece != nil || m.Outcome == wire.Found && m.Request.Whole
	b := f.scheduler.Answered(f.env.Out.Now(), from, m, useful)
	switch {
	case b == nil || b.Done:
	case m.Outcome == wire.Bad:
		b.BadReports.Add(from)
		if b.Cut != 0 && b.BadReports.Len() >= f.env.OneCorrect() {
			b.Finish(nil)
		}
	case m.Outcome == wire.Found && m.Request.Whole:
		b.Checks++
		f.env.Out.Start(&wholeCheck{fetcher: f, block: b, ref: b.Ref, from: from, payload: m.Chunk.Data})
	default:
		f.addPiece(b, piece)
	}
}

// addPiece ignores a chunk of the wrong size: no correct member acknowledges one, so there are enough
// of the right size, and they give the same verdict.
func (f *Fetcher) addPiece(b *Block, piece *avid.Piece) {
	if piece == nil || len(piece.Chunk().Data) != f.env.Coder.ChunkSize(b.Ref.Length) {
		return
	}
	if pieces := b.Add(piece, f.env.Chunks()); pieces != nil {
		b.Checks++
		f.env.Out.Start(&decoding{env: f.env, block: b, ref: b.Ref, pieces: pieces})
	}
}

// A decoding is the task that rebuilds a block from its pieces.
type decoding struct {
	env    *part.Env
	block  *Block
	ref    wire.Ref
	pieces []*avid.Piece

	payload []byte
	err     error
}

// Run implements [effect.Task].
func (d *decoding) Run() { d.payload, d.err = d.env.Work.Decode(&d.ref, d.pieces) }

// Finish implements [effect.Task].
func (d *decoding) Finish() {
	d.block.Checks--
	d.env.Out.Fail(d.err)
	if d.err == nil && !d.block.Done {
		d.block.Finish(d.payload)
	}
}

// A wholeCheck is the task that holds a block which a peer gave in one piece against its root.
type wholeCheck struct {
	fetcher *Fetcher
	block   *Block
	ref     wire.Ref
	from    quorum.Member
	payload []byte

	genuine bool
	err     error
}

// Run implements [effect.Task].
func (c *wholeCheck) Run() {
	if len(c.payload) != c.ref.Length {
		return
	}
	env := c.fetcher.env
	var encoding *avid.Encoding
	encoding, _, c.err = env.Coder.Encode(c.payload)
	c.genuine = c.err == nil && encoding.Root() == c.ref.Root
	if c.genuine && !env.Rules.WellFormed(&c.ref, c.payload) {
		c.payload = nil
	}
}

// Finish implements [effect.Task].
func (c *wholeCheck) Finish() {
	c.block.Checks--
	out := c.fetcher.env.Out
	switch {
	case c.err != nil:
		out.Fail(c.err)
	case !c.genuine:
		out.Accuse(c.from, effect.ForgedChunk)
		c.fetcher.scheduler.Wanted()
	case !c.block.Done:
		c.block.Finish(c.payload)
	}
}
