package transport

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// A greeting begins each stream:
//
//	class[1] | cluster[32] | on the control stream: started[8] | random[8]

// An incarnation tells one process of a member from another. It begins with when the process started, so that
// all peers can prefer the same one of two.
type incarnation [16]byte

func newIncarnation() (i incarnation) {
	binary.BigEndian.PutUint64(i[:], uint64(time.Now().UnixNano()))
	_, _ = rand.Read(i[8:]) // it never fails
	return i
}

func (i incarnation) startedBefore(other incarnation) bool { return bytes.Compare(i[:], other[:]) < 0 }

// sendGreeting opens this side's streams.
func (s *session) sendGreeting() error {
	for class := range wire.Class(wire.Classes) {
		stream, err := s.conn.OpenUniStream()
		if err != nil {
			return err
		}
		stream.SetPriority(int8(class), false)
		greeting := append([]byte{byte(class)}, s.transport.cfg.Cluster[:]...)
		if class == wire.Control {
			greeting = append(greeting, s.transport.incarnation[:]...)
		}
		if _, err := stream.Write(greeting); err != nil {
			return err
		}
		s.out[class].stream = stream
	}
	return nil
}

// readGreeting accepts the peer's streams, and checks that it has the same cluster in mind.
func (s *session) readGreeting() error {
	deadline := time.AfterFunc(idleTimeout, func() { s.close(ending{endSilent, "no greeting has come in time"}) })
	defer deadline.Stop()
	cluster := s.transport.cfg.Cluster
	for class := range s.in {
		stream, err := s.conn.AcceptUniStream(s.conn.Context())
		if err != nil {
			return err
		}
		var greeting [1 + len(cluster)]byte
		if _, err := io.ReadFull(stream, greeting[:]); err != nil {
			return err
		}
		if int(greeting[0]) != class {
			return errors.New("the streams are out of order")
		}
		if theirs := [32]byte(greeting[1:]); theirs != cluster {
			reason := fmt.Sprintf("the two sides have different memberships, limits or protocols: clusters %x and %x", cluster[:8], theirs[:8])
			return ending{endOtherCluster, reason}
		}
		s.in[class].stream = stream
	}
	_, err := io.ReadFull(s.in[wire.Control].stream, s.incarnation[:])
	return err
}
