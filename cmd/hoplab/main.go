// Hoplab runs a topology file as a real network, of Linux namespaces.
package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
)

func main() { os.Exit(cli.Run(command())) }

func rootCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "hoplab",
		Short: "Run a topology as a real network",
		Long: `Run a topology file as a real network: a Linux namespace for each router, with
routing. It has no uplink, changes nothing on this machine, and needs no root
where user namespaces are allowed.

Exit status: the command's own; otherwise 0 fine, 1 a system error, 2 bad usage.`,
		Example: `  hoplab demo
  hoplab run net.txt                            a shell on the first router
  hoplab run net.txt --on u -- gotraceroute z   one command, and its exit code`,
		Args: cobra.ArbitraryArgs,
	}
}
