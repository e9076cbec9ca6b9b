package transport

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"unicode"

	"github.com/quic-go/quic-go"

	"github.com/dispersedledger/dispersedledger/node/internal/protocol/wire"
)

// The codes with which a connection is closed.
const (
	endOther quic.ApplicationErrorCode = iota
	endDuplicate
	endDisplaced
	endTwinRefused
	endStuck
	endOtherCluster
	endSilent
	endOverrun
)

// An ending is a reason to close a connection that has a code of its own.
type ending struct {
	code   quic.ApplicationErrorCode
	reason string
}

func (e ending) Error() string { return e.reason }

func peerEndedWith(err error, code quic.ApplicationErrorCode) bool {
	closed, ok := errors.AsType[*quic.ApplicationError](err)
	return ok && closed.Remote && closed.ErrorCode == code
}

// isRefusal reports whether a peer's gate had no room.
func isRefusal(err error) bool {
	return errors.Is(err, &quic.TransportError{Remote: true, ErrorCode: quic.ConnectionRefused})
}

// A resolveError is a failure to find any address for a peer.
type resolveError struct{ error }

// A raceError has the failure at each address of a peer.
type raceError []failedAddress

type failedAddress struct {
	address netip.AddrPort
	err     error
}

func (e raceError) Error() string { return errors.Join(e.Unwrap()...).Error() }

func (e raceError) Unwrap() (errs []error) {
	for _, failure := range e {
		errs = append(errs, failure.err)
	}
	return errs
}

// An advice says what to do about one kind of failure, and so also names that kind.
type advice string

const (
	adviseNothing   advice = "Nothing, if it connects again within seconds. Otherwise read its log."
	advisePatience  advice = "Nothing. The two members are settling on one connection."
	adviseName      advice = "Correct its address in the membership file, or the name in DNS or /etc/hosts."
	adviseReach     advice = "Check that it runs and listens at this address, and that UDP packets of 1200 bytes pass both ways."
	adviseLoopback  advice = "Check that it runs. Its address is a loopback one, so if it is on another host, correct the membership file or /etc/hosts."
	adviseRoute     advice = "Give this host a route to that address, or let UDP out through its firewall."
	adviseMember    advice = "Check that its address in the membership file is right, and that it runs with its own keys."
	adviseCluster   advice = "Give both members the same membership file and protocol. `dl status` shows each one's fingerprint."
	adviseVersion   advice = "A member on the release 3405b44 speaks only wire version 1: upgrade it, to 5d34fca first if others still run 3405b44. Otherwise check that this address is a member's."
	adviseStrangers advice = "This member will prove who it is and try again. Let only members reach that port."
	adviseMTU       advice = "The path's MTU has probably fallen, and a new connection adapts to that. If it recurs, look for a tunnel or route that comes and goes."
	adviseOverrun   advice = "Check the disk, CPU and bandwidth of the member that does not keep up."
	adviseTwin      advice = "Stop one of the two. A member's keys must run in one place only, and until then it counts as faulty."
)

// A diagnosis is a failure in words for a person.
type diagnosis struct {
	cause  string
	advice advice
}

// The TLS alerts of RFC 8446, as QUIC carries them.
const (
	alertBadCertificate        quic.TransportErrorCode = 0x100 + 42
	alertNoApplicationProtocol quic.TransportErrorCode = 0x100 + 120
)

// explainDial describes an attempt that made no connection.
func explainDial(err error) diagnosis {
	failures, ok := errors.AsType[raceError](err)
	if !ok {
		return explain(err)
	}
	slices.SortFunc(failures, func(a, b failedAddress) int { return a.address.Compare(b.address) })
	var causes []string
	var best advice
	for _, failure := range failures {
		d := explain(failure.err)
		if timeout, ok := errors.AsType[net.Error](failure.err); ok && timeout.Timeout() {
			d = diagnosis{"nothing answers", adviseReach}
			if failure.address.Addr().IsLoopback() {
				d.advice = adviseLoopback
			}
		}
		causes = append(causes, fmt.Sprintf("at %s, %s", failure.address, d.cause))
		// An answer says more than silence, and silence more than a family that this host lacks.
		if best == "" || best == adviseRoute || best == adviseReach && d.advice != adviseRoute {
			best = d.advice
		}
	}
	return diagnosis{strings.Join(causes, "; "), best}
}

// explain describes why a handshake has failed or a connection has ended.
func explain(err error) diagnosis {
	if closed, ok := errors.AsType[*quic.ApplicationError](err); ok {
		return explainEnding(closed)
	}
	if wrong, ok := errors.AsType[wrongKeyError](err); ok {
		return diagnosis{wrong.Error(), adviseMember}
	}
	switch {
	case is[resolveError](err):
		return diagnosis{"its name does not resolve: " + err.Error(), adviseName}
	case is[*quic.IdleTimeoutError](err):
		return diagnosis{"it has fallen silent", adviseReach}
	case is[*quic.StatelessResetError](err):
		return diagnosis{"it has restarted, and answers with a stateless reset", adviseNothing}
	case isRefusal(err):
		return diagnosis{"it has too many unfinished handshakes to take another", adviseStrangers}
	case errors.Is(err, &quic.TransportError{Remote: true, ErrorCode: alertBadCertificate}):
		return diagnosis{"it does not know this member's key, and answers \"bad certificate\"", adviseCluster}
	case errors.Is(err, &quic.TransportError{Remote: true, ErrorCode: alertNoApplicationProtocol}):
		return diagnosis{fmt.Sprintf("it does not speak wire version %d or %d", wire.EarlierVersion, wire.Version), adviseVersion}
	case errors.Is(err, syscall.ENETUNREACH) || errors.Is(err, syscall.EHOSTUNREACH) ||
		errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT):
		return diagnosis{"this host has no route to it", adviseRoute}
	case errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES):
		return diagnosis{"this host forbids packets to it", adviseRoute}
	}
	return diagnosis{printable(err.Error()), adviseNothing}
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

func explainEnding(closed *quic.ApplicationError) diagnosis {
	d := diagnosis{printable(closed.ErrorMessage), adviseNothing}
	if closed.Remote {
		d.cause = "it has closed the connection, saying: " + d.cause
	}
	switch closed.ErrorCode {
	case endDuplicate:
		d.advice = advisePatience
	case endDisplaced, endTwinRefused:
		// A process that hears of its successor has not ended. The side that says so may have seen a restart.
		if closed.Remote {
			d.advice = adviseTwin
		}
	case endStuck:
		d.advice = adviseMTU
	case endOtherCluster:
		d.advice = adviseCluster
	case endSilent:
		d.advice = adviseReach
	case endOverrun:
		d.advice = adviseOverrun
	}
	return d
}

// printable makes what a peer has written fit for a terminal.
func printable(text string) string {
	const maxBytes = 200
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return '?'
		}
		return r
	}, text[:min(len(text), maxBytes)])
}
