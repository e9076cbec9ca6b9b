package history

import (
	"crypto/ed25519"
	"math"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/quorum"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Fields are drawn as in package wire. A text is its length and its bytes.
//
//	links       count | count × (plan | handover | signatures | signatures)
//	plan        ledger[32] | term + 2³² × (rules − 1) | outgoing[32] | previous[32] | serial | f | N |
//	            N × (name | address | identity[32] | coin[32] | new) | count | count × evicted | signatures | signatures
//	handover    plan[32] | epoch | position | weight | hashes | count | count × last cut | highest
//	signatures  count | count × (present | signature[64], if so)
//
// So a plan under version 1 of the rules has the bytes and the ID that it had before there were versions, and a release
// from then can read no other. Whatever holds plans has the version of their latest rules as its format, by which
// such a release says that it is too old.

const rulesShift = 32

func appendText(b []byte, text string) []byte { return append(codec.Append(b, len(text)), text...) }

func (p *Plan) appendBody(b []byte, withAddresses bool) []byte {
	b = codec.Append(append(b, p.Ledger[:]...), uint64(p.Term)+uint64(max(p.Rules, wire.Rules1)-1)<<rulesShift)
	b = append(append(b, p.Outgoing[:]...), p.Previous[:]...)
	b = codec.Append(codec.Append(codec.Append(b, p.Serial), p.Faults), len(p.Members))
	for i, m := range p.Members {
		b = appendText(b, m.Name)
		if withAddresses {
			b = appendText(b, m.Address)
		}
		b = codec.AppendBool(append(append(b, m.Identity...), m.Coin[:]...), p.New.Has(quorum.Member(i)))
	}
	b = codec.Append(b, p.Evicted.Len())
	for m := range p.Evicted.All() {
		b = codec.Append(b, m)
	}
	return b
}

// Append writes the plan with its signatures.
func (p *Plan) Append(b []byte) []byte {
	return p.Approvals.Append(p.Acceptances.Append(p.appendBody(b, true)))
}

// ReadPlan reads what [Plan.Append] wrote. The plan is yet to be checked.
func ReadPlan(r *codec.Reader) *Plan {
	p := new(Plan)
	r.Fill(p.Ledger[:])
	both := r.Uint()
	term, rules := both%(1<<rulesShift), both>>rulesShift+1
	if term > math.MaxInt32 || rules > math.MaxUint8 {
		r.Fail("a plan's term or rules are out of range")
	}
	p.Term, p.Rules = int(term), wire.RulesVersion(rules)
	r.Fill(p.Outgoing[:])
	r.Fill(p.Previous[:])
	p.Serial, p.Faults = r.Uint(), r.UpTo(quorum.MaxMembers)
	p.Members = codec.Make[config.Member](r, r.UpTo(quorum.MaxMembers))
	for i := range quorum.Member(len(p.Members)) {
		m := config.Member{Name: string(r.Bytes()), Address: string(r.Bytes()), Identity: make([]byte, ed25519.PublicKeySize)}
		r.Fill(m.Identity)
		r.Fill(m.Coin[:])
		if r.Bool() {
			p.New.Add(i)
		}
		p.Members[i] = m
	}
	for range r.UpTo(quorum.MaxMembers) {
		p.Evicted.Add(quorum.Member(r.UpTo(quorum.MaxMembers - 1)))
	}
	p.Acceptances, p.Approvals = ReadSignatures(r), ReadSignatures(r)
	return p
}

// Append writes the signatures.
func (s Signatures) Append(b []byte) []byte {
	b = codec.Append(b, len(s))
	for _, signature := range s {
		b = append(codec.AppendBool(b, signature != nil), signature...)
	}
	return b
}

// ReadSignatures reads what [Signatures.Append] wrote.
func ReadSignatures(r *codec.Reader) (s Signatures) {
	s = codec.Make[[]byte](r, r.UpTo(quorum.MaxMembers))
	for i := range s {
		if r.Bool() {
			s[i] = make([]byte, ed25519.SignatureSize)
			r.Fill(s[i])
		}
	}
	return s
}

func (h *Handover) append(b []byte) []byte {
	b = h.Position.Append(codec.Append(append(b, h.Plan[:]...), h.Epoch))
	b = codec.Append(wire.AppendHashes(codec.Append(b, h.Weight), h.Frontier), len(h.LastCut))
	for _, number := range h.LastCut {
		b = codec.Append(b, number)
	}
	return codec.Append(b, h.Highest)
}

func readHandover(r *codec.Reader) (h Handover) {
	r.Fill(h.Plan[:])
	h.Epoch, h.Position, h.Weight, h.Frontier = wire.Epoch(r.Uint()), wire.ReadPosition(r), r.Uint(), wire.ReadHashes(r)
	h.LastCut = codec.Make[wire.Number](r, r.UpTo(quorum.MaxMembers))
	for i := range h.LastCut {
		h.LastCut[i] = wire.Number(r.Uint())
	}
	h.Highest = wire.Number(r.Uint())
	return h
}

// AppendList writes some items behind their number.
func AppendList[T any](b []byte, items []T, appendOne func(T, []byte) []byte) []byte {
	b = codec.Append(b, len(items))
	for _, item := range items {
		b = appendOne(item, b)
	}
	return b
}

// ReadList reads what [AppendList] wrote.
func ReadList[T any](r *codec.Reader, readOne func(*codec.Reader) T) (items []T) {
	for count := r.UpTo(r.Len()); count > 0 && r.Err() == nil; count-- {
		items = append(items, readOne(r))
	}
	return items
}

// AppendLinks writes some links.
func AppendLinks(b []byte, links []*Link) []byte {
	return AppendList(b, links, func(link *Link, b []byte) []byte {
		return link.Countersignatures.Append(link.Signatures.Append(link.Handover.append(link.Plan.Append(b))))
	})
}

// FormatOf returns the format of a text that holds some links.
func FormatOf(links []*Link) (format uint32) {
	format = uint32(wire.Rules1)
	for _, link := range links {
		format = max(format, uint32(link.Plan.Rules))
	}
	return format
}

// ReadLinks reads what [AppendLinks] wrote. They are yet to be checked.
func ReadLinks(r *codec.Reader) []*Link {
	return ReadList(r, func(r *codec.Reader) *Link {
		return &Link{ReadPlan(r), readHandover(r), ReadSignatures(r), ReadSignatures(r)}
	})
}
