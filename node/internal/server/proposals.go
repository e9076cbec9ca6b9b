package server

import (
	"context"
	"io"
	"net/http"

	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

// Questions come from anybody, and each is held in memory. Only a large ceremony has any above smallQuestion.
const (
	smallQuestion      = 32 << 10
	mostLargeQuestions = 4
)

// A carrier is a member. It takes part in changes of the membership for an operator, which has no QUIC.
type carrier interface {
	RelayProposals(ctx context.Context, question []byte) ([]byte, error)
}

// proposalsHandler needs no token, since a member takes only what another member or its newcomer has signed.
func (h *handler) proposalsHandler() http.HandlerFunc {
	large := make(chan struct{}, mostLargeQuestions)
	return func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength < 0 || r.ContentLength > smallQuestion {
			select {
			case large <- struct{}{}:
				defer func() { <-large }()
			default:
				http.Error(w, "other large questions are being read", http.StatusTooManyRequests)
				return
			}
		}
		h.serveProposals(w, r)
	}
}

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
