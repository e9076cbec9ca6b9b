// Package cli is the dl command.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/internal/build"
)

const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// exitTimeout bounds the life of the process after an interrupt, whatever hangs. It is longer than a node
// takes to give up on its disk and say so, and shorter than Kubernetes and systemd wait before they kill.
const exitTimeout = 12 * time.Second

var errInterrupted = errors.New("interrupted")

var looksLikeServer = regexp.MustCompile(`^(https?://)?[\w.:\[\]-]*:\d+/?$`)

// A usageError is a mistake on the command line that only the command itself can see.
type usageError struct{ error }

func usagef(format string, args ...any) error {
	return usageError{fmt.Errorf(format, args...)}
}

// Main runs dl with the process's arguments, and returns its exit status.
func Main() int {
	ctx, interrupt := context.WithCancelCause(context.Background())
	defer interrupt(nil)
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		signal.Stop(signals) // a second signal ends the process at once
		interrupt(errInterrupted)
		time.Sleep(exitTimeout)
		writeBriefly(os.Stderr, fmt.Sprintf("dl: still busy %s after the interrupt, so ending now\n", exitTimeout))
		os.Exit(exitInterrupted)
	}()
	return execute(ctx, os.Args[1:], os.Stdin, os.Stdout, os.Stderr)
}

func execute(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := newRootCommand()
	root.SetArgs(args)
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	parsed := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
		parsed = err == nil
		return err
	}
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	var message strings.Builder
	status := explainFailure(ctx, &message, cmd, err, parsed)
	if isService(cmd) {
		writeBriefly(stderr, message.String())
	} else {
		fmt.Fprint(stderr, message.String())
	}
	return status
}

// explainFailure writes why a command failed, and returns the exit status.
func explainFailure(ctx context.Context, stderr io.Writer, cmd *cobra.Command, err error, parsed bool) int {
	for line := range strings.Lines(fmt.Sprintf("%s: %v", cmd.CommandPath(), err)) {
		fmt.Fprintln(stderr, printable(strings.TrimSuffix(line, "\n")))
	}
	if _, usage := errors.AsType[usageError](err); usage || !parsed {
		if args := cmd.Flags().Args(); cmd.Flag("server") != nil && len(args) > 0 && looksLikeServer.MatchString(args[0]) {
			fmt.Fprintf(stderr, "To reach that node, write --server %s\n", args[0])
		}
		fmt.Fprintf(stderr, "Run '%s --help' for usage and examples.\n", cmd.CommandPath())
		return exitUsage
	}
	if ctx.Err() != nil {
		return exitInterrupted
	}
	if hint := hintFor(err); hint != "" && !needsNoHint(cmd, err) {
		fmt.Fprintln(stderr, hint)
	}
	return exitFailure
}

// needsNoHint is for the commands that talk to S3 too, or have no --from index. Only the hints on reaching a node fit them.
func needsNoHint(cmd *cobra.Command, err error) bool {
	_, contact := errors.AsType[contactError](err)
	path := strings.Fields(cmd.CommandPath())
	return !contact && len(path) > 1 && slices.Contains([]string{"backup", "restore", "proof"}, path[1])
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "dl",
		Short: "Run and use a DispersedLedger, a log that stays consistent when some of its nodes fail or lie",
		Example: `  dl devnet &                 # four nodes on this host
  echo hello | dl submit
  dl tail
  dl status`,
		Version:       build.Version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newInitCommand(),
		asService(newNodeCommand()),
		asService(newDevnetCommand()),
		newSubmitCommand(),
		newTailCommand(),
		newStatusCommand(),
		newVerifyCommand(),
		newProofCommand(),
		newBackupCommand(),
		newRestoreCommand(),
		newLowBandwidthCommand(),
		newClientsCommand(),
		newKeysCommand(),
		newMembersCommand(),
		newLoadCommand(),
		newBenchCommand(),
		asService(newShaperCommand()),
		newVersionCommand(),
	)
	return root
}

// newGroup makes a command that only holds others.
func newGroup(cmd *cobra.Command, commands ...*cobra.Command) *cobra.Command {
	cmd.Args, cmd.RunE = cobra.NoArgs, func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	cmd.AddCommand(commands...)
	return cmd
}

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of this build",
		Example: "  dl version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "dl %s %s %s/%s\n", build.Version(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
