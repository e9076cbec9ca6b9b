package server

import (
	"context"
	"io"
	"net/http"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// A carrier is a member. It takes part in changes of the membership for an operator, which has no QUIC.
type carrier interface {
	RelayProposals(ctx context.Context, question []byte) ([]byte, error)
}

// serveProposals needs no token, since a member takes only what another member or its newcomer has signed.
func (h *handler) serveProposals(w http.ResponseWriter, r *http.Request) {
	member, isMember := h.service.(carrier)
	if !isMember {
		http.Error(w, "only members carry proposals", http.StatusNotFound)
		return
	}
	question, err := io.ReadAll(http.MaxBytesReader(w, r.Body, proposal.MostQuestionBytes))
	var answers []byte
	if err == nil {
		answers, err = member.RelayProposals(r.Context(), question)
	}
	if err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	_, _ = w.Write(answers)
}
