package sim

import (
	"slices"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/agreement"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/avid"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/coin"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A trick is one way to lie. A liar that has none tells each member what that member has said, which
// already backs every side of every disagreement.
type trick uint

const (
	twoBlocks    trick = 1 << iota // different blocks under one number
	badEncoding                    // chunks that are no codeword, or no payload
	badEpochs                      // epochs that do not rise along the lane
	falseV                         // V far ahead or behind, and notices that nobody gave
	fewChunks                      // blocks for only some members
	wildVotes                      // random values, different for each member
	forgery                        // false chunks, blocks, verdicts and coin shares
	withholding                    // no answer to requests
	falseHeight                    // false status, results and checkpoints
	flooding                       // messages far beyond every window, and garbage
	fakeRejoin                     // one notice after another
	falsePruning                   // beside a false height
	falseCost                      // blocks that are not what their headers state
	allTricks    = 1<<iota - 1
)

// A liar is a Byzantine member. It runs no core: it reacts to what correct members send it.
type liar struct {
	*member
	tricks trick
	silent bool

	blocks int // that it has made up
	number wire.Number
	epoch  wire.Epoch
	chunks map[avid.Hash]avid.Chunk
	offers map[wire.Slot]*wire.Propose // by receiver and number
	backed map[place]bool
	floods int
}

func (m *member) corrupt(tricks trick) {
	m.liar = &liar{member: m, tricks: tricks, chunks: make(map[avid.Hash]avid.Chunk), backed: make(map[place]bool)}
	m.liar.offers = make(map[wire.Slot]*wire.Propose)
	m.network.dial(m.id)
}

// tries reports whether to play a trick now. Scripted runs, which have no jitter, always do.
func (l *liar) tries(t trick, p float64) bool {
	return l.tricks&t != 0 && (l.network.jitter == 0 || l.chance(p))
}

func (l *liar) tell(to quorum.Member, m wire.Message) { l.network.send(l.id, to, m) }

func (l *liar) receive(from quorum.Member, m wire.Message) {
	if l.silent {
		return
	}
	switch m := m.(type) {
	case *wire.Status:
		l.onStatus(from, m)
	case *wire.Propose:
		l.chunks[m.Header.Root] = m.Chunk
		if m.Header.Epoch > l.epoch {
			l.propose(m.Header)
		}
	case *wire.GotChunk:
		l.tell(from, m)
		if l.tricks&twoBlocks != 0 {
			l.tell(from, (*wire.Ready)(m))
		}
	case *wire.Ready:
		l.tell(from, m)
	case *wire.Agree:
		l.onAgree(from, m)
	case *wire.Request:
		l.onRequest(from, m)
	case *wire.AskResults:
		for e := m.First; e <= min(m.Last, m.First+8) && l.tricks&falseHeight != 0; e++ {
			l.tell(from, &wire.TellResult{Result: l.falseResult(e)})
		}
	case *wire.AskCheckpoint:
		if l.tricks&falseHeight != 0 {
			l.tell(from, &wire.Checkpoint{Result: l.falseResult(m.Epoch), Position: wire.Position{Count: 1}})
		}
	}
	if l.floods < 20 && l.tries(flooding, 0.02) {
		l.floods++
		l.flood(from)
	}
}

// falseResult is the same at every liar, so that their answers match.
func (l *liar) falseResult(e wire.Epoch) *wire.Result {
	return &wire.Result{Epoch: e, Cut: wire.Cut{Lanes: make([]wire.LaneCut, l.cfg.N)}}
}

func (l *liar) onStatus(from quorum.Member, m *wire.Status) {
	l.number = max(l.number, m.V[l.id])
	// A lost block would end the liar's lane, and most of its mischief.
	if offer := l.offers[wire.Slot{Proposer: from, Number: m.V[l.id] + 1}]; offer != nil {
		l.tell(from, offer)
	}
	s := *m
	s.Nonce, s.Horizon = 0, max(m.Horizon, 1)
	if l.tries(falseHeight, 0.7) {
		s.Closed, s.Delivered = s.Closed+1000, s.Delivered+1000
		if l.tries(falsePruning, 0.7) {
			s.Pruned += 900
		}
	}
	if l.tricks&fakeRejoin != 0 {
		s.Nonce = wire.Nonce(m.Closed/8 + 1)
	}
	l.tell(from, &s)
}

func (l *liar) onAgree(from quorum.Member, m *wire.Agree) {
	echo := *m
	switch known := l.network.coinOf(m); {
	case m.Step.Kind == agreement.Share:
		share := memberCoin{l.coins, int(l.id)}.Share(l.coinName(m))
		if l.tries(forgery, 0.7) {
			share = coin.Share(slices.Concat(m.Step.Share[:32], share[32:]))
		}
		echo.Step.Share = &share
	case l.network.contested.Has(m.Proposer) && m.Step.Round <= 1 && m.Step.Kind != agreement.Term:
		// It joins the scheduler in splitting the members.
		echo.Step.Values = agreement.Bit(from%2 == 1)
		if m.Step.Kind == agreement.Aux {
			echo.Step.Values = agreement.Both &^ m.Step.Values
		}
		for to := range l.cfg.Members() {
			if m.Step.Kind == agreement.BVal {
				l.tell(to, m)
			}
		}
	case known != agreement.None && l.chance(0.7):
		echo.Step.Values = agreement.Both &^ known
	case l.tries(wildVotes, 0.5):
		echo.Step.Values = agreement.Bit(l.chance(0.5))
	}
	l.tell(from, &echo)
	// Once in each round, push every member towards a value of its own, and tell some that it is decided.
	at := place{proposer: m.Proposer, at: uint64(m.Epoch), round: m.Step.Round}
	if l.backed[at] || !l.tries(wildVotes, 0.5) {
		return
	}
	l.backed[at] = true
	for to := range l.cfg.Members() {
		kinds := []agreement.Kind{agreement.BVal, agreement.Aux}
		if m.Step.Round == 0 {
			kinds = []agreement.Kind{agreement.Vote, agreement.Term}
		}
		for _, kind := range kinds {
			step := agreement.Message{Kind: kind, Round: m.Step.Round, Values: agreement.Bit(l.chance(0.5))}
			l.tell(to, &wire.Agree{Epoch: m.Epoch, Proposer: m.Proposer, Step: step})
		}
	}
}

func (l *liar) onRequest(from quorum.Member, m *wire.Request) {
	reply := &wire.Reply{Request: *m}
	chunk, held := l.chunks[m.Root]
	switch {
	case l.tries(withholding, 0.8):
		return
	case l.tries(forgery, 0.8):
		reply.Outcome = wire.Found
		reply.Chunk = avid.Chunk{Data: wire.AppendTransaction(nil, make([]byte, max(len(chunk.Data), 1)-1)), Proof: chunk.Proof}
		if m.Whole {
			reply.Chunk.Data = wire.AppendTransaction(nil, make([]byte, l.rng.IntN(l.cfg.Chunks())+max(len(chunk.Data)-1, 0)*l.cfg.Chunks()))
		}
		if l.chance(l.network.jitter / 2) {
			reply.Outcome = wire.Bad
		}
	case held && !m.Whole:
		reply.Outcome, reply.Chunk = wire.Found, chunk
	}
	l.tell(from, reply)
}

// propose follows a correct member into an epoch.
func (l *liar) propose(seen *wire.Header) {
	l.number++
	l.epoch = seen.Epoch
	header, encoding := l.block(seen)
	split := l.tries(twoBlocks, 0.2)
	other, otherEncoding := l.block(seen)
	for to := range l.cfg.Members() {
		h, e := header, encoding
		if split && l.chance(0.4) {
			h, e = other, otherEncoding
		}
		if !l.tries(fewChunks, 0.08) {
			offer := &wire.Propose{Header: h, Chunk: e.Piece(to).Chunk()}
			l.offers[wire.Slot{Proposer: to, Number: h.Number}] = offer
			l.tell(to, offer)
		}
	}
	l.chunks[header.Root] = encoding.Piece(l.id).Chunk()
}

func (l *liar) block(seen *wire.Header) (*wire.Header, *avid.Encoding) {
	l.blocks++
	ref, payload := l.payload()
	ref.Slot, ref.Epoch = wire.Slot{Proposer: l.id, Number: l.number}, seen.Epoch
	encoding, _, err := l.coder.Encode(payload)
	if err != nil {
		l.failf("the liar cannot encode: %v", err)
	}
	h := &wire.Header{Ref: ref, V: slices.Clone(seen.V)}
	if l.tries(badEncoding, 0.6) {
		encoding = l.spoil(encoding)
	}
	if l.tries(badEpochs, 0.2) {
		h.Epoch += wire.Epoch(l.rng.IntN(4)) - 2
	}
	for j := range l.cfg.Members() {
		if l.tries(falseV, 0.5) {
			h.V[j] = []wire.Number{h.V[j] + 1, h.V[j] + 2, 1 << 62, 0}[l.rng.IntN(4)]
			h.Notices = append(h.Notices, wire.Notice{Member: j, Nonce: 7})
		}
	}
	h.Root = encoding.Root()
	if l.plans != nil {
		l.namePlan(h)
	}
	return h, encoding
}

// namePlan names an approved plan whether or not its members are ready, or now and then an invented one.
func (l *liar) namePlan(h *wire.Header) {
	h.Plan = l.plans()
	if l.tries(falseV, 0.1) {
		h.Plan = wire.PlanID{1}
		l.checker.invented[h.Hash(l.cfg.Cluster)] = true
	}
}

// spoil changes or lengthens one chunk, and commits to the result.
func (l *liar) spoil(encoding *avid.Encoding) *avid.Encoding {
	shards := make([][]byte, l.cfg.N)
	for i := range l.cfg.Members() {
		shards[i] = slices.Clone(encoding.Piece(i).Chunk().Data)
	}
	i := l.rng.IntN(l.cfg.N)
	if l.chance(l.network.jitter / 4) {
		shards[i] = append(shards[i], 0)
	} else {
		shards[i][len(shards[i])-1] ^= 1
	}
	return avid.Commit(shards)
}

func (l *liar) flood(to quorum.Member) {
	var messages []wire.Message
	for range 20 {
		far := l.rng.Uint64N(1 << (1 + l.rng.IntN(14)))
		slot := wire.Slot{Proposer: quorum.Member(l.rng.IntN(l.cfg.N)), Number: wire.Number(far)}
		step := agreement.Message{Kind: agreement.BVal, Values: agreement.One, Round: 1 + agreement.Round(l.rng.Uint32N(1<<l.rng.IntN(30)))}
		messages = append(messages,
			&wire.Agree{Epoch: wire.Epoch(far), Proposer: slot.Proposer, Step: step},
			&wire.GotChunk{Slot: slot}, &wire.Ready{Slot: slot}, &wire.AskHeader{Slot: slot}, &wire.Request{Slot: slot},
			&wire.AskResults{First: wire.Epoch(far), Last: wire.Epoch(l.rng.Uint64())}, &wire.AskCheckpoint{Epoch: wire.Epoch(far)})
	}
	l.network.send(l.id, to, messages...)
	l.tell(to, &wire.TellResult{Result: l.falseResult(wire.Epoch(l.rng.Uint64N(100)))})
	garbage := wire.Append(nil, messages[l.rng.IntN(len(messages))])
	garbage[l.rng.IntN(len(garbage))] = byte(l.rng.Uint32())
	if l.network.links[l.id][to].connection != 0 {
		l.network.deliverFrame(l.id, to, wire.Control, garbage)
	}
}
