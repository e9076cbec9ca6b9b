// Package tokenfile reads files of bearer tokens.
package tokenfile

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
)

const (
	// leastLength is 64 bits in hex, which is beyond guessing at any rate that a node can answer.
	leastLength = 16
	// leastPairs is how many different pairs of neighbouring characters a token must have, so that a short word
	// gains nothing by being repeated or padded. One in a million of the shortest random tokens has fewer.
	leastPairs = 10
)

var (
	errSyntax = errors.New("a token is printable ASCII with no spaces, alone on its line")
	errWeak   = fmt.Errorf("the token is too easy to guess: use %d random characters or more, such as from 'openssl rand -hex 32'", leastLength)
)

// Read returns the tokens of a file, one from each line that is not blank or a # comment. The error names the
// first line that is no token. Those of the other lines are still returned.
func Read(path string) ([]string, error) { return read(path, checkSyntax) }

// ReadStrong is [Read] for whoever grants rights. It takes no token that could be guessed.
func ReadStrong(path string) ([]string, error) { return read(path, checkStrength) }

func read(path string, check func(token string) error) (tokens []string, err error) {
	text, err := textfile.Read(path)
	if err != nil {
		return nil, err
	}
	number := 0
	for line := range strings.Lines(string(text)) {
		number++
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		if fault := check(line); fault == nil {
			tokens = append(tokens, line)
		} else if err == nil {
			err = fmt.Errorf("%s: line %d: %w", path, number, fault)
		}
	}
	return tokens, err
}

func checkSyntax(token string) error {
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errSyntax
	}
	return nil
}

func checkStrength(token string) error {
	if err := checkSyntax(token); err != nil {
		return err
	}
	pairs := map[string]bool{}
	for i := 2; i <= len(token) && len(pairs) < leastPairs; i++ {
		pairs[token[i-2:i]] = true
	}
	if len(token) < leastLength || len(pairs) < leastPairs {
		return errWeak
	}
	return nil
}
