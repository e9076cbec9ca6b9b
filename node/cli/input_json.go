package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
)

// A jsonLine is what dl tail -o json prints for an entry, or dl members stranded for a batch.
type jsonLine struct {
	Payload  *[]byte
	Payloads jsonPayloads
	Text     *string
	// The ledger gives these anew.
	Index, Epoch, Proposer, Time, Client json.RawMessage
}

type jsonPayloads [][]byte

// UnmarshalJSON counts before it allocates, since an empty payload takes many times its three bytes. Base64 has no commas.
func (p *jsonPayloads) UnmarshalJSON(text []byte) error {
	if bytes.Count(text, []byte(",")) >= ledger.MaxBatchEntries {
		return fmt.Errorf("the limit for a batch is %d transactions", ledger.MaxBatchEntries)
	}
	return json.Unmarshal(text, (*[][]byte)(p))
}

func (in *input) eachJSON(name string, source io.Reader, submit func([][]byte) error) error {
	// A byte can take six as text, beside its base64.
	longest, number := 8*in.maxBatchBytes+8*ledger.MaxBatchEntries, 0
	for line, err := range textfile.Lines(source, longest) {
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		number++
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		payloads, err := parseJSONLine(line)
		if err != nil {
			return fmt.Errorf(`%s: line %d is not {"payload":BASE64} or {"payloads":[BASE64,...]}: %w`, name, number, err)
		}
		if err := submit(payloads); err != nil {
			return fmt.Errorf("%s: at line %d: %w", name, number, err)
		}
	}
	return nil
}

func parseJSONLine(text []byte) ([][]byte, error) {
	var line jsonLine
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&line); err != nil {
		return nil, err
	}
	switch {
	case len(bytes.TrimSpace(text[decoder.InputOffset():])) > 0:
		return nil, errors.New("more follows the object")
	case (line.Payload == nil) == (len(line.Payloads) == 0):
		return nil, errors.New("it has neither, or both")
	case line.Text != nil && (line.Payload == nil || *line.Text != string(*line.Payload)):
		return nil, errors.New("its text is not its payload")
	case line.Payload != nil:
		return [][]byte{*line.Payload}, nil
	}
	for _, payload := range line.Payloads {
		if payload == nil {
			return nil, errors.New("a payload is null")
		}
	}
	return line.Payloads, nil
}
