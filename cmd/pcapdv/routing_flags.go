package main

import (
	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/infer"
	"github.com/hopkit/hopkit/internal/routing/input"
)

// captureFlags adds the flags that say how to work out routing from a capture. Call the
// function that it returns once the flags are parsed, to apply their values to the reader.
func captureFlags(cmd *cobra.Command, reader *input.Reader) (apply func()) {
	protocols := map[string]infer.Protocol{}
	for _, protocol := range infer.Protocols {
		protocols[string(protocol)] = protocol
	}
	options := &reader.Analysis
	flags := cmd.Flags()
	flags.Var(cli.Choice(&options.Only, protocols, ""), "protocol", "take only `PROTOCOL`: ls, dv, ospf, isis, rip or bgp")
	ipv4 := flags.BoolP("ipv4", "4", false, "take only the routing of IPv4")
	ipv6 := flags.BoolP("ipv6", "6", false, "take only the routing of IPv6")
	key := flags.String("key", "", "believe only LS and DV messages that are signed with `SECRET`")
	rfc1583 := flags.Bool("rfc1583", false, "OSPF routers have RFC1583Compatibility on; =false says that it is off")
	dissectOptions := dissectFlags(cmd)

	return func() {
		reader.Player = newPlayer(cmd, dissectOptions)
		switch {
		case *ipv4 && !*ipv6:
			options.Family = inet.IPv4
		case *ipv6 && !*ipv4:
			options.Family = inet.IPv6
		}
		switch {
		case *rfc1583:
			options.RFC1583 = infer.On
		case flags.Changed("rfc1583"):
			options.RFC1583 = infer.Off
		}
		if *key != "" {
			options.Key = []byte(*key)
		}
		replay.KeepLargeHeapTight()
	}
}

// snapshotFlags is captureFlags for a command that shows a capture or a topology at one moment.
func snapshotFlags(cmd *cobra.Command, reader *input.Reader) (apply func()) {
	cmd.Flags().Var(cli.Parsed(&reader.Until, input.ParseMoment, ""),
		"at", "take the state at `TIME`, such as 30s, not the last")
	apply = captureFlags(cmd, reader)
	reader.Topology.Register(cmd.Flags())
	return apply
}
