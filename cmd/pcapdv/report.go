package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/internal/routing/routecmd"
	"github.com/hopkit/hopkit/internal/routing/sim"
)

func reportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report FILE -o OUT.html",
		Short: "Write a page that replays a capture's routing, or a topology's",
		Example: `  pcapdv report incident.pcap -o incident.html
  pcapdv report net.txt --protocol dv --horizon none -o net.html`,
		Args: oneFile,
	}
	report := routecmd.Report{Sim: sim.Defaults()}
	flags := cmd.Flags()
	outputPath := flags.StringP("output", "o", "", "write the page to `FILE`")
	flags.Var(cli.Parsed(&report.From, input.ParseMoment, ""), "from", "leave out the changes before `TIME`")
	flags.Var(cli.Parsed(&report.Input.Until, input.ParseMoment, ""), "until", "and those after `TIME`")
	policy := policyFlag(cmd)
	applyFlags := captureFlags(cmd, &report.Input)
	flags.Var(cli.Choice(&report.Sim.Horizon, sim.Horizons, "poison"),
		"horizon", "for a topology under DV: use `none|split|poison`")
	flags.Uint64Var(&report.Sim.Seed, "seed", report.Sim.Seed, "for a topology: simulate with the seed `N`")
	report.Input.Topology.Register(flags)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *outputPath == "" {
			return errors.New("name the page to write with -o")
		}
		applyFlags()
		if err := report.Input.ReadPolicy(*policy); err != nil {
			return err
		}
		file, err := cli.NewOutput(*outputPath, args[0])
		if err != nil {
			return err
		}
		runErr := report.Run(cmd.Context(), file, args[0])
		closeErr := file.Close()
		return cmp.Or(runErr, closeErr)
	}
	return cmd
}
