package server

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/dispersedledger/dispersedledger/node/internal/ledger"
	"github.com/dispersedledger/dispersedledger/node/internal/server/page"
)

// checkProof answers 422 for a proof that does not hold. Any other failure is no verdict on it.
func (h *handler) checkProof(w http.ResponseWriter, r *http.Request) {
	switch proven, err := h.checkBody(r.Context(), r); {
	case errors.Is(err, page.ErrDoesNotHold):
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
	case errors.Is(err, page.ErrNoEntry):
		http.Error(w, err.Error(), http.StatusBadRequest)
	case errors.Is(err, ledger.ErrTooLarge):
		limit := callOf(r.Context()).guard.largestMessage
		http.Error(w, fmt.Sprintf("this node checks files of up to %d bytes: use dl proof check", limit), http.StatusRequestEntityTooLarge)
	case err != nil:
		writePlainError(w, r, err)
	default:
		writeJSON(w, http.StatusOK, proven)
	}
}

// checkBody receives a file within the limits of a batch, and takes a turn only once all of it is there.
func (h *handler) checkBody(ctx context.Context, r *http.Request) (*page.Proven, error) {
	c := callOf(ctx)
	defer c.releaseMessage()
	file, err := c.readMessage(ctx, r.ContentLength)
	if err != nil {
		closeAfterAnswer(c, r)
		return nil, err
	}
	membership, err := h.service.Membership()
	if err != nil {
		return nil, err
	}
	if err := c.guard.decoding.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer c.guard.decoding.Release(1)
	return page.Check(membership, file)
}
