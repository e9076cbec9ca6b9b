package cli

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/engine/udp"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/gossip"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/proposal"
)

func newMembersRelayCommand() *cobra.Command {
	var keyFile, listen string
	cmd := &cobra.Command{
		Use:     "relay --key FILE --ops-listen HOST:PORT MEMBER-ADDRESS...",
		Short:   "Pass an operator's questions about proposals on to the members, for a region in which none runs",
		Example: "  dl members relay --key relay.yaml --ops-listen :9101 eu0.example.org:7400 us0.example.org:7400",
		Hidden:  true,
		Args:    cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, addresses []string) error {
			key, err := textfile.Parse(keyFile, proposal.ParseKey)
			if err != nil {
				return err
			}
			listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", listen)
			if err != nil {
				return err
			}
			round := gossip.Round{Network: udp.System{}, Key: key, Addresses: addresses, Patience: gossip.RelayPatience}
			server := &http.Server{Handler: relayRoutes(round), ReadTimeout: callTimeout, WriteTimeout: callTimeout}
			defer context.AfterFunc(cmd.Context(), func() { _ = server.Close() })()
			if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
				return err
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&keyFile, "key", "", "the `FILE` with the key that the members admit")
	cmd.Flags().StringVar(&listen, "ops-listen", "", "serve /proposals and /healthz at this `HOST:PORT`")
	_ = errors.Join(cmd.MarkFlagRequired("key"), cmd.MarkFlagRequired("ops-listen"))
	return cmd
}

// relayRoutes answers as a member's ops port does.
func relayRoutes(round gossip.Round) http.Handler {
	var busy sync.Mutex
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("POST /proposals", func(w http.ResponseWriter, r *http.Request) {
		if !busy.TryLock() {
			http.Error(w, "another question is being passed on", http.StatusTooManyRequests)
			return
		}
		defer busy.Unlock()
		question, err := io.ReadAll(http.MaxBytesReader(w, r.Body, proposal.MostQuestionBytes))
		if err == nil {
			_, err = proposal.DecodeQuestion(question) // so that the key asks for nothing else
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		w.Header().Set("Content-Type", "application/octet-stream")
		_, _ = w.Write(proposal.JoinAnswers(gossip.Answers(round.Ask(r.Context(), question))))
	})
	return mux
}
