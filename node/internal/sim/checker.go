package sim

import (
	"bytes"
	"slices"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/effect"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// The checker sees what correct members write and send, and fails the run at the first broken promise.
type checker struct {
	*world
	*transcript
	// words holds what a correct member has said in a place where it may say one thing only.
	words   map[place]avid.Hash
	accused map[effect.Fault]bool
	// invented holds the hashes of the headers that name a plan which nobody has approved.
	invented map[avid.Hash]bool
	sealed   wire.Epoch // the term's last, or 0
}

// A transcript is the one ledger, through all terms.
type transcript struct {
	results map[wire.Epoch][]byte
	entries []entry // as far as anybody has delivered them
	marks   map[wire.Epoch]wire.Position
	// treeHashes are as package tlog stores them.
	treeHashes []tlog.Hash

	submissions []*submission
	byText      map[string]*submission // by each of their transactions
}

func newTranscript() *transcript {
	return &transcript{results: make(map[wire.Epoch][]byte), marks: make(map[wire.Epoch]wire.Position), byText: make(map[string]*submission)}
}

// An account follows the batches of one member, through all the terms that it is in.
type account struct {
	name       string
	bySequence map[record.Sequence]*submission
	lastSerial map[string]int // of each client's newest delivered submission
	batches    int            // that it has made up
	syncedTip  record.Tip
	mostPruned wire.Epoch // on any of its disks
}

func newAccount(name string) *account {
	return &account{name: name, lastSerial: make(map[string]int), bySequence: make(map[record.Sequence]*submission)}
}

func (a *account) String() string { return a.name }

type entry struct {
	text   string
	digest ledger.Digest
}

type submission struct {
	member *account
	client string
	serial int
	words  []string
	// owed is set once it is synced, and cleared if that disk is lost.
	owed, delivered, receipted bool
	index                      uint64
}

type place struct {
	member, proposer quorum.Member
	what             string
	at               uint64
	round            agreement.Round
}

func newChecker(w *world) checker {
	return checker{
		world: w, transcript: w.transcript,
		words: make(map[place]avid.Hash), accused: make(map[effect.Fault]bool), invented: make(map[avid.Hash]bool),
	}
}

func (c *checker) submitted(m *account, sequence record.Sequence, client string, words []string) *submission {
	s := &submission{member: m, client: client, serial: len(c.submissions) + 1, words: words}
	c.submissions, m.bySequence[sequence] = append(c.submissions, s), s
	for _, word := range words {
		c.byText[word] = s
	}
	return s
}

// synced checks a batch that has reached the disk. Until then it rests on votes that a crash can undo.
func (c *checker) synced(m *account, f *flushed) {
	for _, w := range f.Writes {
		switch tag := record.Tag(w.Key[0]); {
		case tag == record.TagReceipt && w.End != nil:
			c.stats.Checkpoints++
		case w.Value == nil:
		case tag == record.TagResult:
			c.closed(m, w.Value)
		case tag == record.TagBlock:
			c.delivered(m, record.ReadBlock(codec.NewReader(slices.Concat(w.Value, w.Bulk))))
		case tag == record.TagLocator && record.ReadLocator(codec.NewReader(w.Value)).End == 0:
			c.stats.BadBlocks++
		case tag == record.TagFrontier:
			c.grewTree(m, wire.Epoch(record.LastField(w.Key)), *record.ReadHashes(codec.NewReader(w.Value)))
		case tag == record.TagMark:
			c.marked(m, wire.Epoch(record.LastField(w.Key)), record.ReadMark(codec.NewReader(w.Value)))
		}
	}
	m.syncedTip, m.mostPruned = f.state.Tip, max(m.mostPruned, f.state.Tip.Pruned)
	if p := f.state.Tip.Position; p.Count > uint64(len(c.entries)) || p.Count > 0 && c.entries[p.Count-1].digest != p.Digest {
		c.failf("total order: %v has a digest at %d entries that is not the ledger's", m, p.Count)
	}
	for _, s := range f.submitted {
		s.owed = true
	}
	for _, r := range f.Receipts {
		s := m.bySequence[r.Sequence]
		if s == nil || s.receipted || !r.Skipped && (!s.delivered || s.index != r.Index) {
			c.failf("receipts: %v reports %+v for %+v", m, r, s)
			return
		}
		s.receipted = true
	}
}

func (a *account) wiped() {
	for _, s := range a.bySequence {
		s.owed = false
	}
	clear(a.bySequence)
	a.syncedTip = record.Tip{}
}

// sent fails if a member contradicts itself, whatever has happened to it in between.
func (c *checker) sent(from quorum.Member, m wire.Message) {
	var at place
	var word avid.Hash
	switch m := m.(type) {
	case *wire.Propose:
		at, word = place{from, from, "block", uint64(m.Header.Number), 0}, m.Header.Hash(c.cfg.Cluster)
	case *wire.GotChunk:
		at, word = place{from, m.Proposer, "GotChunk", uint64(m.Number), 0}, m.Hash
		if c.invented[m.Hash] {
			c.failf("authority: member %d acknowledges a header that names an invented plan", from)
		}
	case *wire.Ready:
		at, word = place{from, m.Proposer, "Ready", uint64(m.Number), 0}, m.Hash
	case *wire.Agree:
		if m.Step.Kind == agreement.BVal {
			return
		}
		at, word[0] = place{from, m.Proposer, m.Step.Kind.String(), uint64(m.Epoch), m.Step.Round}, byte(m.Step.Values)
	case *wire.Reply:
		if m.Request.Whole && m.Outcome == wire.Found {
			c.stats.WholeBlocks++
		}
		return
	default:
		return
	}
	before, ok := c.words[at]
	if ok && before != word {
		c.failf("consistency: a correct member contradicts itself: %+v", at)
	}
	c.words[at] = word
	if !ok && at.what == agreement.Share.String() {
		c.stats.CoinShares++
		c.stats.RunsWithCoin = 1
	}
}

func (c *checker) flushed(m quorum.Member, effects *protocol.Effects, state *protocol.State) {
	for _, fault := range effects.Faults {
		c.accused[fault] = true
		if c.members[fault.Member].liar == nil {
			c.failf("accuracy: member %d accuses correct member %d of %s", m, fault.Member, fault.Offence)
		}
	}
	c.checkMemory(c.members[m], state)
	c.checkAge(c.members[m], effects.Writes)
}

func (c *checker) closed(m *account, encoded []byte) {
	result := wire.ReadResult(codec.NewReader(encoded), c.cfg.N)
	if before, ok := c.results[result.Epoch]; ok {
		if !bytes.Equal(before, encoded) {
			c.failf("agreement: %v has another result for epoch %d", m, result.Epoch)
		}
		return
	}
	if c.sealed != 0 && result.Epoch > c.sealed {
		c.failf("agreement: %v closes epoch %d beyond the seal", m, result.Epoch)
	}
	if result.Cut.Seal.IsSet() {
		c.sealed = result.Epoch
	}
	c.results[result.Epoch] = encoded
	c.stats.Epochs++
	if result.Chosen.Len() < c.cfg.Quorum() {
		c.failf("agreement: epoch %d chose only %d blocks", result.Epoch, result.Chosen.Len())
	}
	if result.Cut.Barrier == result.Epoch {
		c.stats.Barriers++
	}
	for _, ref := range result.Blocks {
		if ref.Length > 0 && ref.Epoch < result.Epoch {
			c.stats.Linked++
		}
	}
}

func (c *checker) marked(m *account, e wire.Epoch, mark *record.Mark) {
	if before, ok := c.marks[e]; ok && before != mark.Position {
		c.failf("total order: %v ends epoch %d with another digest", m, e)
	}
	c.marks[e] = mark.Position
}

func (c *checker) delivered(m *account, block *record.Block) {
	index := block.Before.Count
	runs, err := block.Expand()
	if err != nil {
		c.failf("integrity: %v delivers a block that does not parse: %v", m, err)
	}
	for tx := range wire.Transactions(runs...) {
		switch {
		case index == uint64(len(c.entries)):
			c.extend(block.Proposer, tx)
		case index > uint64(len(c.entries)) || c.entries[index].text != string(tx):
			c.failf("total order: %v delivers %q at index %d", m, tx, index)
			return
		}
		index++
	}
}

// extend adds to the ledger an entry that nobody has delivered before.
func (c *checker) extend(proposer quorum.Member, tx []byte) {
	var chain ledger.Chain
	index := uint64(len(c.entries))
	if index > 0 {
		chain.Digest = c.entries[index-1].digest
	}
	chain.Add(tx)
	c.entries = append(c.entries, entry{string(tx), chain.Digest})
	c.stats.Entries++
	m := c.members[proposer]
	if bytes.HasPrefix(tx, []byte(misstated)) {
		c.failf("integrity: %q is delivered, though its block is not what its header states", tx)
	}
	if m.liar != nil || m.besieger != nil {
		return
	}
	switch s := c.byText[string(tx)]; {
	case s == nil || s.member != m.account:
		c.failf("integrity: %q was never submitted to member %d", tx, proposer)
	case s.delivered:
		if at := index - s.index; at >= uint64(len(s.words)) || s.words[at] != string(tx) {
			c.failf("exactly once: %q is delivered again, or apart from its batch", tx)
		}
	case s.serial < m.account.lastSerial[s.client] || s.words[0] != string(tx):
		c.failf("per-node order: %q is delivered out of turn", tx)
	default:
		s.delivered, s.index, m.account.lastSerial[s.client] = true, index, s.serial
	}
}

// atStandstill checks a cluster that can do nothing more until a fault is lifted. A member that owes
// anything must say that it waits, since that is how a node comes to report a stall.
func (c *checker) atStandstill() {
	for _, m := range c.members {
		if m.core == nil {
			continue
		}
		s := m.core.State()
		if s.PendingBatches > 0 || s.Silent || !s.LowBandwidth && s.Tip.Delivered < s.Tip.Closed {
			c.stats.Standstills++
			if s.Waits == (protocol.Waits{}) {
				c.failf("health: member %d is stuck in silence, at %+v", m.id, s)
			}
		}
	}
}

// atRest checks a cluster in which nothing more will happen.
func (c *checker) atRest() {
	for _, m := range c.members {
		if m.core == nil {
			continue
		}
		for _, s := range c.submissions {
			if s.member == m.account && s.owed && (!s.delivered || !s.receipted) {
				c.failf("validity: %v accepted %q, and it is delivered: %t, reported: %t", s.member, s.words[0], s.delivered, s.receipted)
			}
		}
		for _, peer := range c.members {
			if peer.liar == nil && m.core.Peer(peer.id).Differs {
				c.failf("accuracy: member %d says that correct member %d has another ledger", m.id, peer.id)
			}
		}
		switch s := m.core.State(); {
		case s.Silent || s.PendingBytes > 0:
			c.failf("termination: member %d is stuck at %+v", m.id, s)
		case !s.LowBandwidth && s.Tip.Position.Count != uint64(len(c.entries)):
			c.failf("availability: member %d has %d of %d entries, at %+v", m.id, s.Tip.Position.Count, len(c.entries), s)
		case s.Tip.Settled != s.Tip.Closed || int(s.Tip.Closed) != len(c.results):
			c.failf("termination: member %d has not settled epoch %d, at %+v", m.id, len(c.results), s)
		case s.Phase() != ledger.PhaseActive || s.Waits != protocol.Waits{}:
			c.failf("health: member %d does not say that it is well, at %+v", m.id, s)
		case s.Open > int(c.cfg.Rules.EpochWindow)+2*c.cfg.N*int(c.cfg.Rules.CutStep+c.cfg.Rules.LaneWindow):
			c.failf("memory: member %d holds %d instances at rest", m.id, s.Open)
		}
	}
}
