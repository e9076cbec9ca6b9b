package cli

import (
	"cmp"
	"crypto/ed25519"
	"errors"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/history"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/homes"
)

// newObserver returns the home of one that has a new key, and how members list it.
func newObserver(membership config.Membership, name, listen string) (*config.Home, config.Observer, error) {
	public, private, err := ed25519.GenerateKey(nil)
	home := &config.Home{Config: config.Default(), Membership: membership, Keys: config.Keys{Identity: private}}
	home.Config.Observer, home.Config.Name, home.Config.ClientListen = true, name, listen
	return home, config.Observer{Name: name, Identity: public}, err
}

// installPlan puts the plan in a file into a home.
func installPlan(path, dir string) (history.Document, error) {
	d, err := history.ReadDocument(path)
	if err != nil {
		return d, err
	}
	home, err := homes.OpenHome(dir)
	if err != nil {
		return d, err
	}
	return d, home.Install(d)
}

func newKeysObserverCommand() *cobra.Command {
	var membershipFile, dir, listen string
	cmd := &cobra.Command{
		Use:   "observer NAME --membership FILE --home DIR",
		Short: "Write the home of a new observer, for a cluster that exists",
		Long: `Write the home of an observer, and print the observers.yaml that admits it. Put that in each member's home, or
add its entry to the one that is there. The members need no restart.`,
		Example: "  dl keys observer reader --membership demo/node-0/membership.yaml --home reader --listen 127.0.0.1:7410 > observers.yaml",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			anchor, err := readAnchor(membershipFile)
			if err != nil {
				return err
			}
			home, observer, err := newObserver(anchor.Membership(), args[0], listen)
			if err != nil {
				return err
			}
			list, err := config.Observers{observer}.Marshal()
			if err := cmp.Or(err, home.Validate()); err != nil {
				return usageError{err}
			}
			if err := home.Create(dir); err != nil {
				return err
			}
			if anchor.Term() > 0 { // so that the observer trusts no more than its maker does
				if _, err := installPlan(membershipFile, dir); err != nil {
					return err
				}
			}
			note(cmd, "once the members list it, start it with: dl node --home %s", shellWord(dir))
			_, err = cmd.OutOrStdout().Write(list)
			return err
		},
	}
	addMembershipFlag(cmd, &membershipFile)
	cmd.Flags().StringVar(&dir, "home", "", "write the observer's home into `DIR`")
	cmd.Flags().StringVar(&listen, "listen", config.Default().ClientListen, "serve clients at this `HOST:PORT` on loopback; config.yaml can name any other")
	_ = errors.Join(cmd.MarkFlagRequired("membership"), cmd.MarkFlagRequired("home"), cmd.MarkFlagDirname("home"))
	return cmd
}
