package proposal

import (
	"bytes"
	"cmp"
	"crypto/ed25519"
	"fmt"
	"math"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/codec"
)

// Fields are drawn as in package history.
//
//	messages  label | count | count × (kind | proposal[32] | signer | body | signature[64])
//	question  label | term | focus[32] | messages
//	answer    label | a history, or an empty text | messages
//	answers   label | count | count × answer, each as a text
//
// A question travels in the place of one of package gossip, whose 17th byte is 0 or 1. The label's is not, so a release
// that has no proposals refuses the question, and does nothing else.

// label begins all that is sent, stored or signed, and has the version of the format.
const label = "dispersedledger/proposals/v1\x00"

const (
	// MostQuestionBytes is above the fullest thread.
	MostQuestionBytes = 512 << 10
	// MostAnswerBytes holds the fullest board, and the history of a hundred changes.
	MostAnswerBytes = 4 << 20
	// mostMessages bounds the signatures that one question or answer makes its reader check.
	mostMessages = 4096
)

// A Kind says what the body of a message is.
type Kind uint8

// The bodies of the last two are those of package ceremony.
const (
	Opening Kind = iota // the proposal itself
	Card
	Deal
)

func (k Kind) String() string { return [...]string{"proposal", "card", "contribution"}[k] }

func (k Kind) mostBytes() int { return [...]int{16 << 10, 256, 4 << 10}[k] }

// A Message is public, and is taken from anybody.
type Message struct {
	Kind Kind
	// Proposal is the fingerprint of the one that it belongs to.
	Proposal  [32]byte
	Signer    string
	Body      []byte
	signature []byte
}

// Sign makes a message.
func Sign(kind Kind, proposal [32]byte, signer string, body []byte, key ed25519.PrivateKey) Message {
	m := Message{Kind: kind, Proposal: proposal, Signer: signer, Body: body}
	m.signature = ed25519.Sign(key, m.appendContent([]byte(label)))
	return m
}

func (m Message) check(key ed25519.PublicKey) error {
	if key == nil || !ed25519.Verify(key, m.appendContent([]byte(label)), m.signature) {
		return fmt.Errorf("a %s is not signed with the key of %.64q", m.Kind, m.Signer)
	}
	return nil
}

func (m Message) appendContent(b []byte) []byte {
	return appendText(m.Body, appendText(m.Signer, append(codec.Append(b, m.Kind), m.Proposal[:]...)))
}

// Encode returns what [Decode] reads.
func Encode(messages []Message) []byte {
	return history.AppendList([]byte(label), messages, func(m Message, b []byte) []byte { return append(m.appendContent(b), m.signature...) })
}

// Decode reads messages, which are yet to be checked. They hold on to none of the text.
func Decode(text []byte) (messages []Message, err error) {
	r := open(text)
	for count := r.UpTo(mostMessages); count > 0 && r.Err() == nil; count-- {
		m := Message{Kind: Kind(r.UpTo(int(Deal))), signature: make([]byte, ed25519.SignatureSize)}
		r.Fill(m.Proposal[:])
		m.Signer, m.Body = readText(r), bytes.Clone(r.Bytes())
		r.Fill(m.signature)
		messages = append(messages, m)
	}
	return messages, r.Close()
}

func open(text []byte) *codec.Reader {
	rest, found := bytes.CutPrefix(text, []byte(label))
	r := codec.NewReader(rest)
	if !found {
		r.Fail("it does not have version 1 of the format of proposals")
	}
	return r
}

// A Question gives a member some messages, and asks for all proposals with their cards.
type Question struct {
	// Term is the newest that the caller knows of. A member that knows a later one sends its history.
	Term int
	// Focus is the proposal whose deals are wanted too, or zero.
	Focus    [32]byte
	Messages []Message
}

// IsQuestion tells one from a question of package gossip.
func IsQuestion(text []byte) bool { return bytes.HasPrefix(text, []byte(label)) }

// Encode returns what [DecodeQuestion] reads.
func (q Question) Encode() []byte {
	return append(append(codec.Append([]byte(label), q.Term), q.Focus[:]...), Encode(q.Messages)...)
}

// DecodeQuestion reads one.
func DecodeQuestion(text []byte) (q Question, err error) {
	if len(text) > MostQuestionBytes {
		return q, fmt.Errorf("a question about proposals has at most %d bytes", MostQuestionBytes)
	}
	r := open(text)
	q.Term = r.UpTo(math.MaxInt32)
	r.Fill(q.Focus[:])
	if r.Err() != nil {
		return q, r.Err()
	}
	q.Messages, err = Decode(r.Rest())
	return q, err
}

// DecodeAnswer reads what [Board.Answer] wrote. The history is empty unless it tells of a later term.
func DecodeAnswer(text []byte) (later []byte, messages []Message, err error) {
	r := open(text)
	later = r.Bytes()
	messages, err = Decode(r.Rest())
	return later, messages, cmp.Or(r.Err(), err)
}

// JoinAnswers returns those of several members as one text, for a caller that cannot reach them itself.
func JoinAnswers(answers [][]byte) []byte {
	return history.AppendList([]byte(label), answers, appendText)
}

// SplitAnswers reads what [JoinAnswers] wrote.
func SplitAnswers(text []byte) ([][]byte, error) {
	r := open(text)
	var answers [][]byte
	for range r.UpTo(mostMessages) {
		answers = append(answers, r.Bytes())
	}
	return answers, r.Close()
}
