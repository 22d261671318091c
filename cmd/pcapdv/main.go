// Pcapdv reads packet captures, and says what is in them and what went wrong.
package main

import (
	"errors"
	"os"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/format"
	"github.com/hopkit/hopkit/internal/packet/replay"
)

// exitFound is the exit code of a check that found something. Every other failure
// is cli.ExitUsage, so that a script can tell a finding from an error.
const exitFound = 1

var errFound = errors.New("the check found something")

func main() { os.Exit(cli.Run(commandFor(os.Args[1:]))) }

// command returns the root command. Without a subcommand, it does what "decode" does.
func command() *cobra.Command {
	root := decodeCommand()
	root.Use = "pcapdv [decode] FILE..."
	root.Long = `Decode pcap and pcapng captures, which may be compressed with gzip, bzip2 or zstd.
Work out from them what each router believed, or simulate a network's routing.
The routing commands read BGP's MRT files too.
The file "-" is standard input. Fields and filters are Wireshark's.
With -r FILE the flags are tshark's; see pcapdv -r - --help.

Exit status: 0 fine, 1 check found something, 2 bad usage, or a file that is
unreadable or cut off, after all that could be read of it.`
	root.AddCommand(decodeCommand(), tracesCommand(), routesCommand(), checkCommand(), neighboursCommand(), changesCommand(),
		topologyCommand(), simCommand(), treeCommand(), compareCommand(), reportCommand(), fieldsCommand())
	for _, cmd := range append(root.Commands(), root) {
		cmd.Flags().SortFlags = false
		cmd.Args = withExitCode(cmd.Args)
		cmd.RunE = withExitCode(cmd.RunE)
	}
	return root
}

// withExitCode wraps a step of a command, so that its error carries pcapdv's exit code.
func withExitCode(step func(*cobra.Command, []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		err := step(cmd, args)
		switch {
		case err == nil:
			return nil
		case errors.Is(err, errFound):
			return cli.Exit(exitFound, nil)
		}
		return cli.Exit(cli.ExitUsage, err)
	}
}

// oneFile checks the arguments of a command that takes exactly one file.
func oneFile(cmd *cobra.Command, args []string) error {
	if len(args) != 1 {
		return cli.Usagef("name one file; see %s --help", cmd.CommandPath())
	}
	return nil
}

// dissectFlags adds the flags that say how to decode.
func dissectFlags(cmd *cobra.Command) *dissect.Options {
	options := new(dissect.Options)
	rules := cli.Repeated(&options.Ports, dissect.ParsePortRule)
	cmd.Flags().VarP(rules, "decode-as", "d", "decode a port by a `RULE` such as udp.port==8053,dns")
	return options
}

// newPlayer returns a player that writes warnings to standard error, and its progress too if
// standard error is a terminal.
func newPlayer(cmd *cobra.Command, options *dissect.Options) *replay.Player {
	player := &replay.Player{Dissector: dissect.New(*options)}
	if cli.IsTerminal(os.Stderr) {
		player.Progress = replay.NewProgress(os.Stderr)
	}
	player.Warn = func(message string) {
		player.Progress.Clear()
		cli.Warn(cmd, message)
	}
	return player
}

func fieldsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "fields [WORD...]",
		Short:   "List the fields that -e and filters know",
		Example: "  pcapdv fields\n  pcapdv fields icmpv6.nd",
		Args:    cobra.ArbitraryArgs,
	}
	asJSON := cmd.Flags().Bool("json", false, "print a line of JSON for each")
	cmd.RunE = func(cmd *cobra.Command, words []string) error {
		return format.FieldList(cmd.OutOrStdout(), words, *asJSON)
	}
	return cmd
}
