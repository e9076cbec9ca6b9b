package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
)

func newNodeCommand() *cobra.Command {
	var dir string
	cmd := &cobra.Command{
		Use:   "node --home DIR",
		Short: "Run one node",
		Long: `Run one node until it is interrupted. Its home holds config.yaml, membership.yaml and keys.yaml, and its
data in data/. A node that is stopped or killed carries on where it was. It outlives its terminal.`,
		Example: `  dl init --dir demo --nodes 4
  dl node --home demo/node-0`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			dir = cmp.Or(dir, os.Getenv("DL_HOME"))
			if dir == "" {
				return usagef("give the node's home with --home")
			}
			if _, err := os.Stat(filepath.Join(dir, config.ConfigFile)); errors.Is(err, fs.ErrNotExist) {
				return fmt.Errorf("%s has no %s: --home is one of the node-N directories that 'dl init' writes", dir, config.ConfigFile)
			}
			home, err := config.Load(dir)
			if err != nil {
				return err
			}
			// A release that lacks the setting ignores the variable, where it would refuse the config.
			home.Config.Client.BackupTokenFile = cmp.Or(home.Config.Client.BackupTokenFile, os.Getenv("DL_BACKUP_TOKEN_FILE"))
			logger, flush := newLogger(cmd.ErrOrStderr(), home.Config.Log)
			defer flush()
			captureStandardLog(logger)
			n, err := openNode(cmd.Context(), home, logger)
			if n == nil {
				return err
			}
			logger.Info("serving the node's page", "url", pageURL(n.ClientAddr().String(), home.Config.Client.TLS))
			ctx, stop := context.WithCancel(cmd.Context())
			defer stop()
			go restrainGarbage(ctx)
			return n.Run(ctx)
		},
	}
	cmd.Flags().StringVar(&dir, "home", "", "the node's home, `DIR` [$DL_HOME]")
	_ = cmd.MarkFlagDirname("home")
	return cmd
}

// pageURL is where a browser on this host finds the page of a node that listens at an address.
func pageURL(listen string, tls config.TLS) string {
	host, port, _ := net.SplitHostPort(listen)
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	scheme := "http"
	if tls.CertFile != "" {
		scheme = "https"
	}
	return scheme + "://" + net.JoinHostPort(host, port) + "/"
}
