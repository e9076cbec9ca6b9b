package engine

import (
	"fmt"
	"testing"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/origins"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// Members of different releases restore apart, so these bytes never change.
func TestRestoredBlocksAreAFormat(t *testing.T) {
	entries := []ledger.Entry{
		{Payload: []byte("a")},
		{Payload: []byte("b"), Proposer: "p", Client: "c"},
		{Payload: []byte(""), Proposer: "p", Client: "c"},
		{Payload: []byte("d"), Proposer: "p"},
	}
	for block, want := range map[*restoredBlock]string{
		{limit: 10}:                   "0161016200 0164 ",
		{limit: 47, hasOrigins: true}: "040201610a000170016303016200 0600017000020164 ",
	} {
		var got string
		end := func() {
			payload, ref, _ := block.take()
			if got += fmt.Sprintf("%x ", payload); wire.CheckPayload(&ref, payload, 1) != nil {
				t.Errorf("%x is a bad block", payload)
			}
		}
		for i := range entries {
			if block.isFullFor(&entries[i]) {
				end()
			}
			block.add(uint64(i), &entries[i])
		}
		if end(); got != want {
			t.Errorf("the blocks are %q, not %q", got, want)
		}
	}
	var whose origins.Digest
	for i, e := range entries {
		whose.Add(uint64(i), e.Proposer, e.Client)
	}
	if got := fmt.Sprintf("%x", whose.Sum()); got != "c23b6da3d9fbab130ca1f5372ea7c3888ded9c4eef413b62fe787e948117d1c4" {
		t.Errorf("the digest of their origins is %s", got)
	}
}
