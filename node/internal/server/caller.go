package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/dispersedledger/dispersedledger/api/ledger/v1/ledgerv1connect"
	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/server/page"
)

// A right is what a client may do. Each includes those before it.
type right int

const (
	toRead right = iota + 1
	toHold       // which can fill the node's disk, and so is not for every reader
	toWrite
	toAdminister
)

var rightOfRole = map[config.Role]right{config.RoleRead: toRead, config.RoleWrite: toWrite, config.RoleAdmin: toAdminister}

// rightFor returns what a request needs. A call that is added to a service which changes things is for administrators
// until it is listed here, and whatever else does not only get is a write.
func rightFor(r *http.Request) right {
	switch r.URL.Path {
	case ledgerv1connect.LedgerReadProcedure, ledgerv1connect.LedgerSubscribeProcedure,
		ledgerv1connect.LedgerStatusProcedure, ledgerv1connect.LedgerDigestProcedure, page.CheckPath:
		return toRead
	case ledgerv1connect.HoldsHoldProcedure:
		return toHold
	case ledgerv1connect.LedgerSubmitProcedure, ledgerv1connect.LedgerSubmitBatchProcedure,
		ledgerv1connect.LedgerSubmitStreamProcedure, ledgerv1connect.HoldsReleaseProcedure:
		return toWrite
	}
	service, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	switch isService := strings.Contains(service, "."); {
	case service == ledgerv1connect.LedgerName || service == ledgerv1connect.HoldsName:
		return toAdminister
	case isService || r.Method == http.MethodGet || r.Method == http.MethodHead:
		return toRead
	}
	return toWrite
}

// tokenIDBytes of a token's hash tell it from a node's others.
const tokenIDBytes = 8

// An identity tells clients apart. It has a name, or a token's ID, or at a node that asks for nothing neither.
type identity struct {
	name, token string
}

// key is the client's in a tally. No name has a slash.
func (id identity) key() string { return id.name + "/" + id.token }

// An account is what a node remembers of a client, for as long as it is listed and whatever its credentials.
type account struct {
	identity
	pace    pace
	respite respite
	metrics clientMetrics
}

// A caller is a client, as one of its credentials shows it.
type caller struct {
	*account
	right         right
	byCertificate bool
}

// callerOf returns who a request comes from, in any handler behind [guard.admit]. That has checked [rightFor], and
// ends the context with [errRevoked] once the credential no longer allows the request.
func callerOf(ctx context.Context) caller { return callOf(ctx).caller }

var errNoRight = errors.New("the call is not allowed")

// may says why the caller lacks a right, or is nil.
func (c caller) may(needed right) error {
	who := "the bearer token"
	if c.name != "" {
		who = "the client " + c.name
	}
	switch {
	case c.right >= needed:
		return nil
	case needed == toAdminister:
		return fmt.Errorf("%w: %s may not change how the node runs, which takes a client from 'dl clients add NAME --role admin'", errNoRight, who)
	case c.right == toHold:
		return fmt.Errorf("%w: %s is for reading only, and for holds: this takes the role write, or a token from client.tokenFile", errNoRight, who)
	case needed == toHold:
		return fmt.Errorf("%w: %s is for reading only: a hold takes the role write, or a token from client.backupTokenFile or client.tokenFile", errNoRight, who)
	}
	return fmt.Errorf("%w: %s is for reading only", errNoRight, who)
}
