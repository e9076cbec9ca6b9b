package main

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
)

const (
	// longestLine is well within what every system takes.
	longestLine = 64 << 10
	// numberFormat begins each transaction of text with its client and its place, since CometBFT and Arma drop duplicates.
	numberFormat, numberBytes = "%02x%08x ", 11
)

// text is the lines of -payloads. Without them, transactions are random.
var text struct {
	lines [][]byte
	bytes int
}

func readText(path string) error {
	file, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for i, line := range bytes.Split(bytes.TrimPrefix(file, []byte("\uFEFF")), []byte("\n")) {
		line = bytes.TrimSuffix(line, []byte("\r"))
		if len(line) > longestLine {
			return fmt.Errorf("%s: line %d has %d bytes, and the limit is %d", path, i+1, len(line), longestLine)
		}
		if len(line) > 0 {
			text.lines, text.bytes = append(text.lines, line), text.bytes+len(line)
		}
	}
	if len(text.lines) == 0 {
		return fmt.Errorf("%s has no text", path)
	}
	return nil
}

// meanSize is the raw bytes of a transaction.
func meanSize() float64 {
	if text.lines == nil {
		return float64(*size)
	}
	return numberBytes + float64(text.bytes)/float64(len(text.lines))
}

func describePayloads() string {
	if text.lines == nil {
		return fmt.Sprintf("transactions of %d bytes", *size)
	}
	return fmt.Sprintf("numbered lines of %s, of %.0f bytes on average", *payloadsPath, meanSize())
}

// A source makes the next transaction of one client.
type source func() []byte

// newSource gives the random bytes that `dl load` gives the node of that index, or the lines in a circle, from a random one.
func newSource(client int) source {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	binary.BigEndian.PutUint64(key[8:], uint64(client))
	random := rand.NewChaCha8(key)
	if text.lines == nil {
		return func() []byte {
			payload := make([]byte, *size)
			_, _ = random.Read(payload) // never fails
			return payload
		}
	}
	place := rand.New(random).IntN(len(text.lines))
	return func() []byte {
		place++
		return slices.Concat(fmt.Appendf(nil, numberFormat, client, place), text.lines[place%len(text.lines)])
	}
}

func (s source) batch(transactions int) [][]byte {
	payloads := make([][]byte, transactions)
	for i := range payloads {
		payloads[i] = s()
	}
	return payloads
}
