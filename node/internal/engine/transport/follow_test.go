package transport

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/bubble"
)

// echoes answer each question with itself.
type echoes struct{}

func (echoes) Admits(ed25519.PublicKey) bool { return true }

func (echoes) Serve(ctx context.Context, _ ed25519.PublicKey, conn *quic.Conn) {
	for {
		stream, err := conn.AcceptStream(ctx)
		if err != nil {
			return
		}
		_, _ = io.Copy(stream, stream)
		_ = stream.Close()
	}
}

func TestAFollowerDoesNotFeelAFallingMTU(t *testing.T) {
	for _, limit := range []int64{basePacketSize, 1372, fullSize - 4} {
		for struck, name := range []string{"answers", "questions"} {
			t.Run(fmt.Sprintf("to %d for %s", limit, name), func(t *testing.T) {
				bubble.Run(t, func(t *testing.T) {
					var paths [2]narrowable
					networks := shaped(t, delay("20ms"))
					start(t, paths[0].over(networks[0]), 0, silent, func(c *Config, _ *end) { c.Followers = echoes{} })
					conn, err := Call(t.Context(), paths[1].over(networks[1]), key(9), Callee{Address: address(0)})
					check(t, err)
					defer func() { _ = conn.CloseWithError(endOther, "") }()
					for round := range 60 {
						if round == 40 {
							paths[struck].limit.Store(limit)
						}
						stream, err := conn.OpenStream()
						check(t, err)
						check(t, stream.SetDeadline(time.Now().Add(time.Second)))
						_, err = stream.Write(make([]byte, 32<<10))
						check(t, err)
						check(t, stream.Close())
						_, err = io.ReadAll(stream)
						check(t, err)
					}
				})
			})
		}
	}
}
