package mempool

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/protocol/record"
)

// Each client has its own idempotency keys, and a key is stored in one of two forms.
//
// The *common* form is the key as it came. Releases that tell no clients apart know no other, so a client with no name
// uses it whenever it is free, and its retries are recognised across an upgrade and back. Its token is noted as the owner.
//
// The *private* form has the client before the key. A named client always uses it, and any other if the common one is taken.
//
// A common key that is no listed token's answers a retry from any client. That one may have a new token, or a name, by now.

// privateMark begins no text in UTF-8.
const privateMark = "\xff"

// generatedKey matches the keys that the Go client draws for itself. Two tokens have the same one only if that client
// retries across a rotation, so these have no owner. A UUID says no such thing: two producers may have it from one event.
var generatedKey = regexp.MustCompile(`^[A-Z2-7]{26}$`)

// An offer is a batch on its way into the pool.
type offer struct {
	*ticket
	// givenKey is as the client gave it. The ticket's is as it will be stored.
	givenKey    string
	name, token string
	isListed    func(token string) bool
}

// clientOf stands for a batch's client in the room and in private keys. No name has a slash.
func clientOf(batch ledger.Batch) string { return batch.Client + "/" + batch.Token }

// recall returns the ticket of the batch of which an offer is a retry. If there is none, it gives the offer's ticket the
// form of its key, which holds for as long as the pool stays locked.
func (p *Pool) recall(o *offer) (ledger.Ticket, error) {
	if o.givenKey == "" {
		return nil, nil
	}
	o.key, o.owner = privateMark+o.client+"/"+o.givenKey, ""
	switch private, err := p.find(o.key); {
	case err != nil:
		return nil, err
	case private != nil:
		return o.retryOf(private)
	case strings.HasPrefix(o.givenKey, privateMark):
		return nil, nil // its common form could be another's private one
	}
	common, err := p.find(o.givenKey)
	switch {
	case err != nil:
		return nil, err
	case common == nil && o.name == "":
		o.key = o.givenKey
		if o.token != "" && mayHaveOwner(o.key) {
			o.owner = o.token
		}
		return nil, nil
	case common == nil:
		return nil, nil
	}
	isOwn := o.name == "" && (common.owner == "" || common.owner == o.token || o.token == "")
	isOrphan := common.owner == "" || o.isListed != nil && !o.isListed(common.owner)
	if isOwn || isOrphan && common.entry.fingerprint == o.entry.fingerprint {
		return o.retryOf(common)
	}
	return nil, nil
}

func (o *offer) retryOf(first *ticket) (ledger.Ticket, error) {
	if first.entry.fingerprint != o.entry.fingerprint {
		return nil, fmt.Errorf("%w: %q", ledger.ErrKeyReused, o.givenKey)
	}
	return first, nil
}

func (p *Pool) recallOrRefuse(o *offer) (ledger.Ticket, error) {
	if first, err := p.recall(o); first != nil || err != nil {
		return first, err
	}
	return nil, p.refusal
}

// find returns the ticket of a key as it is stored, or nil.
func (p *Pool) find(key string) (*ticket, error) {
	if t := p.byKey[key]; t != nil {
		return t, nil
	}
	return p.revive(key)
}

// revive makes a ticket for a key that is on disk and not in memory, and so is synced.
func (p *Pool) revive(key string) (*ticket, error) {
	entry, err := record.Find(p.disk, entryKey(key), readKeyEntry)
	if entry == nil || err != nil {
		return nil, err
	}
	owner, err := record.Find(p.disk, ownerKey(key), readKeyOwner)
	if err != nil {
		return nil, err
	}
	t := p.newTicket(key, *entry)
	if owner != nil && owner.sequence == entry.sequence {
		t.owner = owner.token
	}
	close(t.accepted)
	if entry.outcome == undelivered {
		p.byKey[key], p.bySequence[entry.sequence] = t, t
	} else {
		close(t.delivered)
	}
	return t, nil
}

func mayHaveOwner(key string) bool {
	return !strings.HasPrefix(key, privateMark) && !generatedKey.MatchString(key)
}
