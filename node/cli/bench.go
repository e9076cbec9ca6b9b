package cli

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/pprof"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dispersedledger/dispersedledger/node/config"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/load"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/bench/survey"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/liars"
	"github.com/dispersedledger/dispersedledger/node/internal/lab/netplan"
)

func newBenchCommand() *cobra.Command {
	var options bench.Options
	var nodes, down int
	var strategy liars.Strategy
	var show, verbose, model bool
	var profile, network, payloads string
	var protocols []config.Protocol
	var surveyed surveyFlags
	cmd := &cobra.Command{
		Use:   "bench [SCENARIO] [--network FILE]",
		Short: "Measure a cluster on an emulated network, in virtual time",
		Long: `Start a cluster of real nodes in this process, for each of the scenario's protocols and loads, and check
that the ledgers agree. SCENARIO is a file, or one of: ` + strings.Join(bench.Scenarios.Names(), ", ") + `.
Flags override what it says. With --network it defaults to quick.

--survey measures saturated clusters on networks that are drawn at random, and prints how their goodput
is distributed. It takes a file, or one of: ` + strings.Join(survey.Surveys.Names(), ", ") + `.

Virtual time stands still while any node computes, so the links can be faster than this host could keep
up with. The nodes' data goes to a temporary directory ($TMPDIR), and can reach many gigabytes.`,
		Example: `  dl bench quick --report results
  dl bench fixed --rate 3.5MB/s --down 5 --duration 10s
  dl bench --network wan.yaml --nodes 7
  dl bench quick --payloads events.jsonl
  dl bench spatial --protocol DL,HB-Link,HB
  dl bench spatial --show > mine.yaml && dl bench mine.yaml
  dl bench --survey standard --networks 20 --seed 7 --report results`,
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions(bench.Scenarios.Names(), cobra.ShellCompDirectiveDefault),
	}
	m, flags := newMeasurement(cmd, load.Options{}), cmd.Flags()
	flags.Func("protocol", "the `PROTOCOLS` to run in turn, of DL,DL-Coupled,HB-Link,HB", func(list string) (err error) {
		protocols, err = appendList(protocols, list)
		return err
	})
	flags.StringVar(&network, "network", "", "emulate the network that this `FILE` describes")
	flags.StringVar(&payloads, "payloads", "", "submit the lines of this `FILE` in place of random bytes, and report how they compress")
	flags.IntVar(&nodes, "nodes", 0, "the number of members")
	flags.Func("liars", fmt.Sprintf("make f members lie, by a `strategy` of %v", liars.Strategies()), func(name string) error {
		return strategy.UnmarshalText([]byte(name))
	})
	flags.IntVar(&down, "down", 0, "the number of members that are never started")
	flags.BoolVar(&options.RealTime, "real-time", false, "use the real clock, loopback UDP and synced writes")
	flags.BoolVar(&model, "model", false, "run the protocol's cores alone over a model of the links, for large clusters")
	flags.BoolVar(&show, "show", false, "print the scenario's file, and run nothing")
	flags.BoolVarP(&verbose, "verbose", "v", false, "show the nodes' logs")
	flags.StringVar(&profile, "cpu-profile", "", "write a CPU profile for 'go tool pprof' to this `FILE`")
	flags.StringVar(&surveyed.name, "survey", "", "draw networks from the ranges of this `SURVEY`, in place of a scenario")
	flags.IntVar(&surveyed.networks, "networks", 0, "the number of networks that --survey draws")
	for _, other := range []string{"network", "nodes", "down", "liars", "payloads", "protocol", "rate", "model", "real-time", "verbose", "cpu-profile"} {
		cmd.MarkFlagsMutuallyExclusive("survey", other)
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case flags.Changed("survey") && len(args) > 0:
			return usagef("--survey draws its own scenarios, so leave out %s", args[0])
		case flags.Changed("survey") && show:
			return showText(cmd, survey.Surveys, surveyed.name)
		case flags.Changed("survey"):
			return runSurvey(m, surveyed)
		case flags.Changed("networks"):
			return usagef("--networks goes with --survey")
		}
		if len(args) == 0 && network == "" {
			return usagef("name a scenario, such as quick, or give --network")
		}
		args = append(args, "quick")
		if show {
			return showText(cmd, bench.Scenarios, args[0])
		}
		s, err := bench.Read(args[0])
		if err != nil {
			return err
		}
		for flag, override := range map[string]func(){
			"protocol": func() { s.Protocols = protocols },
			"nodes":    func() { s.Nodes = nodes },
			"down":     func() { s.Down = down },
			"liars":    func() { s.Liars = strategy },
			"payloads": func() { s.Payloads = payloads },
			"model":    func() { s.Model = model },
			"rate":     func() { s.Loads = m.rates },
			"warm-up":  func() { s.WarmUp = m.options.WarmUp },
			"duration": func() { s.Duration = m.options.Duration },
			"seed":     func() { s.Reseed(int64(m.options.Seed)) },
		} {
			if flags.Changed(flag) {
				override()
			}
		}
		if network != "" {
			if err := s.UseNetwork(network); err != nil {
				return err
			}
			s.Title = fmt.Sprintf("%s, with the loads of %s", filepath.Base(network), filepath.Base(args[0]))
		}
		if err := m.prepare(); err != nil {
			return err
		}
		if profile != "" {
			stop, err := startProfile(profile)
			if err != nil {
				return fmt.Errorf("--cpu-profile: %w", err)
			}
			defer stop()
		}
		if verbose {
			options.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
		}
		options.Network = func(plan *netplan.Schedule) { tellOfNetwork(cmd, plan) }
		options.Progress, options.Finished = m.progress, m.finished
		return m.conclude(bench.Run(cmd.Context(), s, options))
	}
	return cmd
}

func showText(cmd *cobra.Command, catalog bench.Catalog, name string) error {
	text, err := catalog.Text(name)
	if err == nil {
		_, err = cmd.OutOrStdout().Write(text)
	}
	return err
}

func tellOfNetwork(cmd *cobra.Command, plan *netplan.Schedule) {
	for _, text := range plan.Notes() {
		note(cmd, "%s", text)
	}
	for _, text := range plan.Warnings() {
		note(cmd, "warning: %s", text)
	}
}

func startProfile(path string) (stop func(), err error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	if err := pprof.StartCPUProfile(file); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return func() {
		pprof.StopCPUProfile()
		_ = file.Close() // pprof does not report its failed writes either
	}, nil
}
