package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/tunnel/tunnelcmd"
)

// The groups under which the help lists the subcommands.
const (
	groupStart  = "outside"
	groupInside = "inside"
)

func command() *cobra.Command {
	// Where tunnel6in4 is not installed, a lab starts hoplab with that name as os.Args[0],
	// and hoplab then behaves as tunnel6in4.
	if os.Args[0] == live.TunnelProgram {
		return tunnelcmd.Command()
	}
	root := rootCommand()
	root.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return cli.Usagef("unknown command %q; see hoplab --help", args[0])
		}
		return cli.Exit(cli.ExitUsage, cmd.Help())
	}
	root.AddGroup(
		&cobra.Group{ID: groupStart, Title: "To start a lab:"},
		&cobra.Group{ID: groupInside, Title: "Inside one:"},
	)
	cobra.EnableCommandSorting = false
	root.AddCommand(runCommand(), configCommand(), demoCommand())
	root.AddCommand(insideCommands()...)
	return root
}

// withExitCode returns an error that makes the program exit with code. If code is zero, it
// returns err unchanged. err may be nil.
func withExitCode(code int, err error) error {
	if code == 0 {
		return err
	}
	return cli.Exit(code, err)
}
