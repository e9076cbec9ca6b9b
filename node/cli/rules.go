package cli

import (
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	ledgerv1 "github.com/dispersedledger/dispersedledger/api/ledger/v1"
	"github.com/dispersedledger/dispersedledger/node/config"
)

// A rulesFlag takes a version of the rules that this release runs.
type rulesFlag config.RulesVersion

func (f *rulesFlag) String() string { return fmt.Sprint(uint8(*f)) }

func (*rulesFlag) Type() string { return "version" }

func (f *rulesFlag) Set(text string) error {
	version, err := strconv.ParseUint(text, 10, 8)
	if *f = rulesFlag(version); err != nil || config.CheckRules(config.RulesVersion(version)) != nil {
		return fmt.Errorf("this release runs versions %d to %d of the rules", config.OldestRules, config.NewestRules)
	}
	return nil
}

func addFirstRulesFlag(cmd *cobra.Command, rules *config.RulesVersion) {
	*rules = config.NewestRules
	cmd.Flags().Var((*rulesFlag)(rules), "rules", "begin with version `V` of the rules; the release 5d34fca has only 1, which compresses nothing")
}

func addSwitchFlag(cmd *cobra.Command, rules *config.RulesVersion) {
	cmd.Flags().Var((*rulesFlag)(rules), "rules", "switch to version `V` of the rules, for good: upgrade every member, observer, backup and verifier first")
}

// rulesOf allows for a release that does not say.
func rulesOf(s *ledgerv1.StatusResponse) uint32 { return max(s.GetRules(), uint32(config.OldestRules)) }

// adviseSwitch is empty unless one is due, and no plan is under way.
func adviseSwitch(s *ledgerv1.StatusResponse) string {
	if s.GetNewestRules() <= rulesOf(s) || s.GetChange() != nil {
		return ""
	}
	return fmt.Sprintf(`
A switch to version %d of the rules is due. It cannot be undone, so first upgrade every member, observer, backup and verifier.
  With all homes:        dl members change --dir D --rules %[1]d
  With several parties:  dl members propose --dir D --keep --rules %[1]d, and each approves that
  In Kubernetes, an operator that holds all keys does it by itself.
`, s.GetNewestRules())
}
