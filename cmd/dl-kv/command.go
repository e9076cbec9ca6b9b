package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"unicode/utf8"

	"go.etcd.io/bbolt"
)

const maxKeyBytes = 1024

type operation string

const (
	opGet    operation = "get"
	opPut    operation = "put"
	opDelete operation = "delete"
	opCreate operation = "create" // put, if the key has no value
	opSwap   operation = "swap"   // put, if the key has the value Old
)

// A command is one transaction of the ledger, in JSON.
type command struct {
	// ID lets the replica that submitted the command know it again.
	ID    string    `json:"id"`
	Op    operation `json:"op"`
	Key   string    `json:"key"`
	Old   []byte    `json:"old,omitempty"`
	Value []byte    `json:"value,omitempty"`
}

// A result is what the key held before a command, and whether the command's condition held.
type result struct {
	found bool
	value []byte
	ok    bool
}

// parseCommand fails for an entry that is not a command. The ledger orders any bytes from any member,
// so all replicas must pass over such an entry alike, and none may stop at it.
func parseCommand(payload []byte) (c command, err error) {
	if err := json.Unmarshal(payload, &c); err != nil {
		return c, err
	}
	return c, c.validate()
}

func (c command) validate() error {
	if !slices.Contains([]operation{opGet, opPut, opDelete, opCreate, opSwap}, c.Op) {
		return fmt.Errorf("%q is not an operation", c.Op)
	}
	if c.Key == "" || len(c.Key) > maxKeyBytes || !utf8.ValidString(c.Key) {
		return fmt.Errorf("a key is 1 to %d bytes of UTF-8", maxKeyBytes)
	}
	return nil
}

// execute is the state machine. It depends on nothing but the command and the values.
func (c command) execute(values *bbolt.Bucket) (result, error) {
	key := []byte(c.Key)
	at, value := values.Cursor().Seek(key) // Get cannot tell an empty value from none
	r := result{found: bytes.Equal(at, key), ok: true}
	if r.found {
		r.value = bytes.Clone(value)
	}
	switch c.Op {
	case opGet:
		return r, nil
	case opDelete:
		return r, values.Delete(key)
	case opCreate:
		r.ok = !r.found
	case opSwap:
		r.ok = r.found && bytes.Equal(r.value, c.Old)
	case opPut:
	}
	if !r.ok {
		return r, nil
	}
	return r, values.Put(key, c.Value)
}
