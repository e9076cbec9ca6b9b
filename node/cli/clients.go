package cli

import (
	"cmp"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/textfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
)

func newClientsCommand() *cobra.Command {
	return newGroup(&cobra.Command{
		Use:   "clients",
		Short: "Add, list and revoke the named clients of a member or an observer",
		Long: `These commands edit clients.yaml in one node's home, which a running node notices within a second. The file holds
only hashes: copy it to the other homes, so that each token works at all of them.`,
		Example: `  dl clients add orders --home demo/node-0 --role write --rate 1MB/s > orders.token
  dl clients list --home demo/node-0`,
	}, newClientsAddCommand(), newClientsListCommand(), newClientsRotateCommand(), newClientsRemoveCommand())
}

// clientsCommand gives a command the flag --home, and runs it on that home's clients.
func clientsCommand(cmd *cobra.Command, run func(list homes.ClientList, args []string) error) *cobra.Command {
	var dir string
	cmd.Flags().StringVar(&dir, "home", "", "the node's home, `DIR` [$DL_HOME]")
	_ = cmd.MarkFlagDirname("home")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if dir = cmp.Or(dir, os.Getenv("DL_HOME")); dir == "" {
			return usagef("give the node's home with --home")
		}
		list, err := homes.OpenClientList(dir)
		if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s has no %s: --home is one of the node-N directories that 'dl init' writes, or an observer's", filepath.Clean(dir), config.ConfigFile)
		}
		if err != nil {
			return err
		}
		return run(list, args)
	}
	return cmd
}

const certificateUsage = "know it by the public key of the first certificate in this PEM `FILE`, and make no token"

// issue gives a client a new token and returns that, or else the certificate of a file.
func issue(client *config.NamedClient, list homes.ClientList, certificateFile string) (token string, err error) {
	if certificateFile == "" {
		token = config.NewToken()
		client.Tokens = append(client.Tokens, config.TokenCredential(token))
		return token, list.Config.CheckEncrypted()
	}
	if list.Config.Client.TLS.CertFile == "" {
		return "", errors.New("--certificate: the node sees certificates only if it serves TLS itself: set client.tls.certFile and keyFile")
	}
	certificate, err := textfile.Parse(certificateFile, func(text []byte) (*x509.Certificate, error) {
		for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
			if block.Type == "CERTIFICATE" {
				return x509.ParseCertificate(block.Bytes)
			}
		}
		return nil, errors.New("the file holds no PEM certificate")
	})
	if err != nil {
		return "", fmt.Errorf("--certificate: %w", err)
	}
	client.Certificates = append(client.Certificates, config.CertificateCredential(certificate))
	return "", nil
}

func printToken(cmd *cobra.Command, name, token string) error {
	if token == "" {
		return nil
	}
	if _, err := fmt.Fprintln(cmd.OutOrStdout(), token); err != nil {
		return fmt.Errorf("%w: the token is lost, so get another with 'dl clients rotate %s'", err, name)
	}
	return nil
}

func placeOf(name string, clients config.Clients) (int, error) {
	i := slices.IndexFunc(clients, func(c config.NamedClient) bool { return c.Name == name })
	if i < 0 {
		return 0, fmt.Errorf("there is no client %.80q: 'dl clients list' shows them", name)
	}
	return i, nil
}

func newClientsAddCommand() *cobra.Command {
	var role, rate, certificateFile string
	cmd := &cobra.Command{
		Use:   "add NAME --home DIR --role read|write|admin",
		Short: "Add a client, and print its token",
		Long: `Print a new token, of which the home keeps only the hash. A reader may read and get proofs. A writer may also submit,
and hold entries for a backup. Only an admin may change how the node runs.

A node that asked for no credentials does so from its first client on, even if that is removed again.`,
		Example: `  dl clients add orders --home demo/node-0 --role write --rate 1MB/s > orders.token
  dl clients add auditor --home demo/node-0 --role read --certificate auditor.crt`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().StringVar(&role, "role", "", "what it may do: `read|write|admin`")
	cmd.Flags().StringVar(&rate, "rate", "", "the most that it may submit to this node, or as a reader be sent: a `RATE` such as 1MB/s")
	cmd.Flags().StringVar(&certificateFile, "certificate", "", certificateUsage)
	_ = cmd.MarkFlagRequired("role")
	return clientsCommand(cmd, func(list homes.ClientList, args []string) error {
		client := config.NamedClient{Name: args[0]}
		if err := client.Role.UnmarshalText([]byte(role)); err != nil {
			return usagef("--role: %w", err)
		}
		if cmd.Flags().Changed("rate") {
			if err := client.Rate.UnmarshalText([]byte(rate)); err != nil {
				return usagef("--rate: %w", err)
			}
		}
		if err := client.Validate(); err != nil {
			return usageError{err}
		}
		token, err := issue(&client, list, certificateFile)
		if err != nil {
			return err
		}
		wasOpen := !list.Config.Client.HasTokens() && !list.Config.Client.HasClientsFile()
		err = list.Edit(cmd.Context(), func(clients config.Clients) (config.Clients, error) {
			if _, err := placeOf(client.Name, clients); err == nil {
				return nil, fmt.Errorf("there is a client %s already: 'dl clients rotate' gives it a new token", client.Name)
			}
			return append(clients, client), nil
		})
		if err != nil {
			return err
		}
		if wasOpen {
			note(cmd, "this is the node's first client, so from now on it refuses whoever has no token")
		}
		return printToken(cmd, client.Name, token)
	})
}

func newClientsRotateCommand() *cobra.Command {
	var finish bool
	var certificateFile string
	cmd := &cobra.Command{
		Use:   "rotate NAME --home DIR [--finish]",
		Short: "Give a client a new token beside its old one, or end the old one",
		Long: `Print a new token. The old one still works until --finish, which keeps only the newest token and the newest certificate.
Idempotency keys belong to the name, so a retry with the new token adds nothing.`,
		Example: `  dl clients rotate orders --home demo/node-0 > new.token && mv new.token orders.token
  dl clients rotate orders --home demo/node-0 --finish`,
		Args: cobra.ExactArgs(1),
	}
	cmd.Flags().BoolVar(&finish, "finish", false, "revoke the older tokens and certificates")
	cmd.Flags().StringVar(&certificateFile, "certificate", "", certificateUsage)
	cmd.MarkFlagsMutuallyExclusive("finish", "certificate")
	newest := func(all []config.Credential) []config.Credential { return all[max(len(all)-1, 0):] }
	return clientsCommand(cmd, func(list homes.ClientList, args []string) error {
		var token string
		err := list.Edit(cmd.Context(), func(clients config.Clients) (config.Clients, error) {
			i, err := placeOf(args[0], clients)
			switch {
			case err != nil:
			case finish:
				clients[i].Tokens, clients[i].Certificates = newest(clients[i].Tokens), newest(clients[i].Certificates)
			default:
				token, err = issue(&clients[i], list, certificateFile)
			}
			return clients, err
		})
		if err != nil {
			return err
		}
		return printToken(cmd, args[0], token)
	})
}

func newClientsRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove NAME --home DIR",
		Short:   "Revoke a client, which ends its open calls",
		Example: "  dl clients remove orders --home demo/node-0",
		Args:    cobra.ExactArgs(1),
	}
	return clientsCommand(cmd, func(list homes.ClientList, args []string) error {
		return list.Edit(cmd.Context(), func(clients config.Clients) (config.Clients, error) {
			i, err := placeOf(args[0], clients)
			if err != nil {
				return nil, err
			}
			return slices.Delete(clients, i, i+1), nil
		})
	})
}

func newClientsListCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "list --home DIR",
		Short:   "List the clients",
		Example: "  dl clients list --home demo/node-0",
		Args:    cobra.NoArgs,
	}
	output := addChoice(cmd, "output", "o", "print a table, or one line of JSON", "text", "json")
	return clientsCommand(cmd, func(list homes.ClientList, _ []string) error {
		clients, err := list.Read()
		if err != nil {
			return err
		}
		type row struct {
			Name           string      `json:"name"`
			Role           config.Role `json:"role"`
			BytesPerSecond int64       `json:"bytesPerSecond,omitempty"`
			Tokens         int         `json:"tokens"`
			Certificates   int         `json:"certificates"`
		}
		rows, table := []row{}, tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		for _, c := range clients {
			rows = append(rows, row{c.Name, c.Role, int64(c.Rate), len(c.Tokens), len(c.Certificates)})
		}
		if output.value == "json" {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(rows)
		}
		fmt.Fprintln(table, "NAME\tROLE\tRATE\tTOKENS\tCERTIFICATES")
		for _, c := range clients {
			rate := "-"
			if c.Rate > 0 {
				rate = c.Rate.String()
			}
			fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\n", c.Name, c.Role, rate, len(c.Tokens), len(c.Certificates))
		}
		return table.Flush()
	})
}
