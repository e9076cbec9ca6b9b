package bench

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

const (
	// sampleBytes is how much of a file is used, so that one of any size fits in memory.
	sampleBytes = 64 << 20
	// lineOverhead is the memory of a line beside its bytes.
	lineOverhead = 24
)

// A sample is the first lines of a user's file, but for the empty ones.
type sample struct {
	lines [][]byte
	bytes int
}

func readSample(path string) (*sample, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	s := new(sample)
	for line, err := range textfile.Lines(file, load.LargestBatch) {
		switch {
		case errors.Is(err, textfile.ErrLongLine):
			return nil, fmt.Errorf("%s: %w: the limit is %d bytes", path, err, load.LargestBatch)
		case err != nil:
			return nil, fmt.Errorf("%s: %w", path, err)
		case bytes.IndexByte(line, 0) >= 0: // an archive would pass for entries that do not compress
			return nil, fmt.Errorf("%s is not text: unpack it if it is compressed", path)
		case len(line) == 0:
			continue
		}
		s.lines, s.bytes = append(s.lines, bytes.Clone(line)), s.bytes+len(line)
		if s.bytes+len(s.lines)*lineOverhead >= sampleBytes {
			break
		}
	}
	if len(s.lines) == 0 {
		return nil, fmt.Errorf("%s has no lines", path)
	}
	return s, nil
}

// fill gives a load the lines. It lets as many more bytes be in flight as compression saves, or that limit would
// bind before the links do.
func (s *sample) fill(options *load.Options) {
	var run []byte
	for i := 0; i < len(s.lines) && len(run) < load.LargestBatch; i++ {
		run = wire.AppendTransaction(run, s.lines[i])
	}
	ratio := float64(len(run)) / float64(len(wire.NewBatch(run, 1).Compress(new([]byte)).Data))
	options.Lines, options.TransactionBytes = s.lines, (s.bytes+len(s.lines)/2)/len(s.lines)
	options.InFlightBytes = max(options.InFlightBytes, int(min(float64(options.InFlightBytes)*ratio, load.MostInFlight)))
}
