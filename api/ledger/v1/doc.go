// Package ledgerv1 holds the messages of the client API, generated from ledger.proto. Go programs
// call the API through the client package.
package ledgerv1
