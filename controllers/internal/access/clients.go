package access

import (
	"context"
	"slices"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/dispersedledger/dispersedledger/api/v1alpha1"
	"github.com/dispersedledger/dispersedledger/controllers/internal/credentials"
	"github.com/dispersedledger/dispersedledger/controllers/internal/kube"
	"github.com/dispersedledger/dispersedledger/controllers/internal/result"
	"github.com/dispersedledger/dispersedledger/controllers/internal/snapshot"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// takingTime is far more than kubelets need to show their pods a changed Secret.
const takingTime = 3 * time.Minute

// advanceClients returns the tokens of the spec's clients, after the step that is due for each.
func advanceClients(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, before credentials.State, grace time.Duration, found *result.Result) (clients []credentials.Client) {
	access, refused := before.Published(), false
	works := func(token string) bool {
		access.Token = token
		refused = refused || !worksEverywhere(ctx, k, s, access) // all are in one file, so the rest would fail too
		return !refused
	}
	for _, wanted := range s.Cluster.Spec.Clients {
		c := credentials.Client{Name: wanted.Name}
		if i := slices.IndexFunc(before.Clients, func(c credentials.Client) bool { return c.Name == wanted.Name }); i >= 0 {
			c = before.Clients[i]
		}
		if _, err := clientRate(wanted); err != nil {
			found.Note(err)
		} else {
			c = c.Advance(wanted.Generation, grace, works, s.Time)
		}
		if before.Version == 0 {
			c.Published = c.Next // the nodes will start with it
		}
		switch {
		case c.Next == "":
		case s.Time.Sub(c.Since) < takingTime:
			found.Files.Lag = true
		default:
			found.Warn("ClientNotTaken", "not every node takes the new token of the client %s: is one down, or does it run a release with no named clients?", c.Name)
		}
		clients = append(clients, c)
	}
	return clients
}

// removeClients deletes the Secrets of those that have left the spec. The operator cannot list Secrets, so it returns
// the names, with no token, of any that it must try again.
func removeClients(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, before []credentials.Client, found *result.Result) (left []credentials.Client) {
	for _, c := range before {
		if slices.ContainsFunc(s.Cluster.Spec.Clients, func(wanted v1alpha1.NamedClient) bool { return wanted.Name == c.Name }) {
			continue
		}
		if _, err := kube.ApplyOrRemove[corev1.Secret](ctx, k, s.Names.Client(c.Name), nil); err != nil {
			found.Note(err)
			left = append(left, credentials.Client{Name: c.Name})
		}
	}
	return left
}

// clientsFile lists the clients for the nodes. The tokens begin with the spec's, in its order. A client whose rate cannot be
// read is left out, so that its mistake holds up nobody's revocation.
func clientsFile(wanted []v1alpha1.NamedClient, tokens []credentials.Client) ([]byte, error) {
	var listed config.Clients
	for i, c := range wanted {
		if rate, err := clientRate(c); err == nil {
			listed = append(listed, config.NamedClient{Name: c.Name, Role: config.Role(c.Role), Rate: rate, Tokens: tokens[i].Credentials()})
		}
	}
	file, err := listed.Marshal()
	if err != nil {
		return nil, result.Problemf("InvalidSpec", "spec.%v", err)
	}
	return file, nil
}

func clientRate(c v1alpha1.NamedClient) (rate config.Rate, _ error) {
	if c.Rate == "" {
		return 0, nil
	}
	if err := rate.UnmarshalText([]byte(c.Rate)); err != nil {
		return 0, result.Problemf("InvalidSpec", "spec.clients: %s is shut out, since its rate %v", c.Name, err)
	}
	return rate, nil
}

// publishClients writes the Secret of each client whose token is in force. One that fails holds up nothing else.
func publishClients(ctx context.Context, k *kube.Client, s *snapshot.Snapshot, state credentials.State, found *result.Result) {
	access := state.Published()
	for i, wanted := range s.Cluster.Spec.Clients {
		if access.Token = state.Clients[i].Published; access.Token != "" {
			_, err := kube.Apply(ctx, k, s.Current.Ledger.ClientSecret(wanted, access))
			found.Note(err)
		}
	}
}
