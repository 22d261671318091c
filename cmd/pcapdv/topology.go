package main

import (
	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/internal/routing/routecmd"
)

func topologyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "topology FILE",
		Short: "Write the network in a capture of OSPF, IS-IS or LS as a topology file",
		Example: `  pcapdv topology ospf.pcap > net.txt
  pcapdv topology incident.pcap --at 30s > before.txt
  hoplab run net.txt --protocol bird`,
		Args: oneFile,
	}
	var topology routecmd.Topology
	until := cli.Parsed(&topology.Input.Until, input.ParseMoment, "")
	cmd.Flags().Var(until, "at", "take the network at `TIME`, such as 30s, not at the end")
	applyFlags := captureFlags(cmd, &topology.Input)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		applyFlags()
		return topology.Run(cmd.OutOrStdout(), args[0])
	}
	return cmd
}
