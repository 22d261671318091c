package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/routing/routecmd"
)

func routesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "routes FILE",
		Short: "Show every router's table, from a capture, an MRT file or a topology",
		Example: `  pcapdv routes ospf.pcap                            all tables, at the end
  pcapdv routes ospf.pcap --at 30s --router 10.0.0.1  one, at some moment
  pcapdv routes bgp.pcap --peer 192.0.2.1            BGP routes from and to a peer
  pcapdv routes rib.mrt.bz2 --router 192.0.2.1       one peer's, from an MRT dump
  pcapdv routes net.txt --router u --to z            follow a packet
  pcapdv routes net.txt --router u --steps           Dijkstra's working`,
		Args: oneFile,
	}
	var routes routecmd.Routes
	flags := cmd.Flags()
	flags.StringVar(&routes.Router, "router", "", "show only the router `R`")
	flags.StringVar(&routes.Peer, "peer", "", "show only the BGP routes that the speaker `P` sent or was sent")
	flags.StringVar(&routes.To, "to", "", "follow a packet to a router or an `ADDRESS`")
	flags.BoolVar(&routes.JSON, "json", false, "print a line of JSON for each route, or each packet")
	flags.BoolVar(&routes.DOT, "dot", false, "draw the network for Graphviz")
	flags.BoolVar(&routes.Steps, "steps", false, "show Dijkstra's working or, with --protocol dv, Bellman-Ford's")
	applyFlags := snapshotFlags(cmd, &routes.Input)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		twoFormats := routes.JSON && routes.DOT
		stepsWithOthers := routes.Steps && (routes.JSON || routes.DOT || routes.To != "")
		if twoFormats || stepsWithOthers {
			return errors.New("give only one of --json, --dot and --steps, and --steps without --to")
		}
		if routes.Peer != "" && (routes.DOT || routes.Steps || routes.To != "") {
			return errors.New("--peer chooses among the routes that are listed, so it cannot go with --to, --dot or --steps")
		}
		applyFlags()
		return routes.Run(cmd.OutOrStdout(), args[0])
	}
	return cmd
}

func treeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "tree FILE --router R",
		Short:   "Show a source's broadcast or multicast tree",
		Example: "  pcapdv tree net.txt --router u\n  pcapdv tree net.txt --router u --members w,z",
		Args:    oneFile,
	}
	var tree routecmd.Tree
	flags := cmd.Flags()
	flags.StringVar(&tree.Source, "router", "", "the source `R`")
	flags.StringSliceVar(&tree.Members, "members", nil, "prune the tree to the routers `R,...`")
	flags.BoolVar(&tree.JSON, "json", false, "print a line of JSON for each link")
	flags.BoolVar(&tree.DOT, "dot", false, "draw the tree for Graphviz")
	applyFlags := snapshotFlags(cmd, &tree.Input)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if tree.Source == "" || (tree.JSON && tree.DOT) {
			return errors.New("name the source with --router, and give at most one of --json and --dot")
		}
		applyFlags()
		return tree.Run(cmd.OutOrStdout(), args[0])
	}
	return cmd
}
