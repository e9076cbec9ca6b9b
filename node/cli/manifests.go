package cli

import (
	"fmt"
	"regexp"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/files/yamlfile"
	"github.com/dispersedledger/dispersedledger/node/internal/membership/ceremony"
)

var objectName = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$`)

// A manifest is a ConfigMap or a Secret.
type manifest struct {
	APIVersion string            `yaml:"apiVersion"`
	Kind       string            `yaml:"kind"`
	Metadata   map[string]string `yaml:"metadata"`
	Data       map[string]string `yaml:"data,omitempty"`
	StringData map[string]string `yaml:"stringData,omitempty"`
}

func newKeysManifestsCommand() *cobra.Command {
	var party ceremony.Party
	var name string
	cmd := &cobra.Command{
		Use:   "manifests --dir D --name NAME",
		Short: "Print the membership as a ConfigMap, and this party's keys as Secrets",
		Long: `Print a ConfigMap NAME with the membership, and a Secret NAME-MEMBER with the keys of each member that has
a home in D. The output is secret. 'kubectl create' loads it without replacing any keys that exist.`,
		Example: "  dl keys manifests --dir eu --name ledger | kubectl create -f -",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !objectName.MatchString(name) {
				return usagef("--name must be at most 63 lower-case letters, digits and inner dashes")
			}
			homes, err := party.Homes()
			if err != nil {
				return err
			}
			manifests, err := manifestsOf(name, homes)
			if err != nil {
				return err
			}
			return yamlfile.Encode(cmd.OutOrStdout(), manifests...)
		},
	}
	requireDir(cmd, &party.Dir, "dir", homesUsage)
	cmd.Flags().StringVar(&name, "name", "", "the `NAME` of the ConfigMap, and the prefix of the Secrets")
	_ = cmd.MarkFlagRequired("name")
	return cmd
}

func manifestsOf(name string, homes []*config.Home) ([]manifest, error) {
	membership, err := homes[0].Membership.Marshal()
	if err != nil {
		return nil, err
	}
	manifests := []manifest{{
		APIVersion: "v1", Kind: "ConfigMap", Metadata: map[string]string{"name": name},
		Data: map[string]string{config.MembershipFile: string(membership)},
	}}
	for _, home := range homes {
		keys, err := home.Keys.Marshal()
		if err != nil {
			return nil, err
		}
		if !objectName.MatchString(home.Config.Name) {
			return nil, fmt.Errorf("the member name %q cannot be part of a Secret's name", home.Config.Name)
		}
		manifests = append(manifests, manifest{
			APIVersion: "v1", Kind: "Secret", Metadata: map[string]string{"name": name + "-" + home.Config.Name},
			StringData: map[string]string{config.KeysFile: string(keys)},
		})
	}
	return manifests, nil
}
