package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/packet/expect"
	"github.com/hopkit/hopkit/internal/routing/routecmd"
)

func checkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Say what went wrong in a capture, or assert on it",
		Example: `  pcapdv check incident.pcap
  pcapdv check bgp.pcap --topology net.txt
  pcapdv check out.pcap --expect 'icmp.type == 11' --forbid 'tcp.flags.reset == 1'
  pcapdv check out.pcap --count '3:udp.dstport == 53'`,
		Args: oneFile,
	}
	var check routecmd.Check
	assertions := func(kind expect.Kind) pflag.Value {
		parse := func(text string) (*expect.Check, error) { return routecmd.ParseAssertion(kind, text) }
		return cli.Repeated(&check.Assertions, parse)
	}
	flags := cmd.Flags()
	flags.Var(assertions(expect.Expect), "expect", "some frame must match the `FILTER`")
	flags.Var(assertions(expect.Forbid), "forbid", "no frame may match the `FILTER`")
	flags.Var(assertions(expect.Count), "count", "exactly N frames must match, given as `N:FILTER`")
	flags.BoolVar(&check.JSON, "json", false, "print a line of JSON for each finding or failure")
	flags.BoolVar(&check.Findings, "findings", false, "look for routing faults even though there are assertions")
	policy := policyFlag(cmd)
	applyFlags := captureFlags(cmd, &check.Input)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		applyFlags()
		if err := check.Input.ReadPolicy(*policy); err != nil {
			return err
		}
		found, err := check.Run(cmd.OutOrStdout(), args[0])
		if err == nil && found {
			return errFound
		}
		return err
	}
	return cmd
}

// policyFlag adds the flag that turns on the search for route leaks.
func policyFlag(cmd *cobra.Command) (path *string) {
	return cmd.Flags().String("topology", "", "find route leaks, by the providers and peers in the topology `FILE`")
}
