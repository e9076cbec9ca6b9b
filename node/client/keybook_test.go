package client

import (
	"fmt"
	"testing"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

func TestKeysAreRememberedAsLongAsPromisedAndNotForEver(t *testing.T) {
	bubble.Run(t, func(t *testing.T) {
		var book keyBook
		first, second := Destination{Member: "first"}, Destination{Member: "second"}
		succeed := func(prefix string, count int) {
			for i := range count {
				book.bind(fmt.Sprint(prefix, i), second)
				book.settle(fmt.Sprint(prefix, i))
			}
		}
		want := func(key string, to Destination) {
			t.Helper()
			if got := book.bind(key, second); got != to {
				t.Errorf("%q goes to %v", key, got)
			}
		}
		for _, key := range []string{"failed", "abandoned", "recent", "old"} {
			book.bind(key, first)
		}
		book.settle("old")
		succeed("a", keepAnswered+keepAnswered/2)
		book.settle("recent")
		succeed("b", keepAnswered)
		want("recent", first)
		want("old", second)

		time.Sleep(keepDoubtful + time.Second)
		succeed("c", 1)
		want("failed", first)
		time.Sleep(keepDoubtful + time.Second)
		succeed("d", 1)
		want("abandoned", second)
	})
}
