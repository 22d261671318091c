package main

// This file holds the subcommands that talk to the lab in which they run.

import (
	"errors"
	"math"
	"os"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

func insideCommands() []*cobra.Command {
	return []*cobra.Command{
		statusCommand(),
		onCommand(),
		eventCommand(topology.Down, usage{
			synopsis: "cut A [B]",
			summary:  "Take a link down, or a router or a LAN",
			minArgs:  1,
			maxArgs:  2,
		}),
		eventCommand(topology.Mute, usage{
			synopsis: "mute A [B]",
			summary:  "Make a link or a LAN drop everything, so that only timers find out",
			minArgs:  1,
			maxArgs:  2,
		}),
		eventCommand(topology.Up, usage{
			synopsis: "restore A [B]",
			summary:  "Bring a link, a router or a LAN back",
			minArgs:  1,
			maxArgs:  2,
		}),
		eventCommand(topology.SetCost, usage{
			synopsis: "cost A B N [BACK]",
			summary:  "Change a link's cost",
			minArgs:  3,
			maxArgs:  4,
		}),
		waitCommand(),
		captureCommand(),
		logCommand(),
	}
}

// A usage says how a subcommand is called.
type usage struct {
	synopsis, summary string
	minArgs, maxArgs  int
}

// insideCommand returns a subcommand that counts its arguments, connects to the lab, and calls run.
func insideCommand(u usage, run func(cmd *cobra.Command, client *live.Client, args []string) error) *cobra.Command {
	return &cobra.Command{
		Use:     u.synopsis,
		Short:   u.summary,
		GroupID: groupInside,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) < u.minArgs || len(args) > u.maxArgs {
				return cli.Usagef("want hoplab %s", u.synopsis)
			}
			client, err := live.Dial()
			if err == nil {
				err = run(cmd, client, args)
			}
			if errors.Is(err, live.ErrBadRequest) {
				return cli.Exit(cli.ExitUsage, err)
			}
			return err
		},
	}
}

func statusCommand() *cobra.Command {
	u := usage{synopsis: "status", summary: "List the routers, their addresses and their links"}
	return insideCommand(u, func(_ *cobra.Command, client *live.Client, _ []string) error {
		return client.Status(os.Stdout)
	})
}

func waitCommand() *cobra.Command {
	u := usage{synopsis: "wait", summary: "Wait until routing has converged"}
	return insideCommand(u, func(_ *cobra.Command, client *live.Client, _ []string) error {
		return client.Wait()
	})
}

func onCommand() *cobra.Command {
	u := usage{
		synopsis: "on R [COMMAND...]",
		summary:  "Run a command, or a shell, on another router",
		minArgs:  1,
		maxArgs:  math.MaxInt,
	}
	cmd := insideCommand(u, func(_ *cobra.Command, client *live.Client, args []string) error {
		router, argv := args[0], args[1:]
		if len(argv) > 0 && argv[0] == "--" {
			argv = argv[1:]
		}
		return withExitCode(client.Exec(router, argv))
	})
	cmd.Flags().SetInterspersed(false) // flags after R belong to the command
	return cmd
}

// eventCommand returns a subcommand whose arguments are one or two routers, and then any costs.
func eventCommand(action topology.Action, u usage) *cobra.Command {
	var noWait bool
	cmd := insideCommand(u, func(_ *cobra.Command, client *live.Client, args []string) error {
		routers := args[:min(len(args), 2)] // any further arguments are costs
		costs, err := parseCosts(args[len(routers):])
		if err != nil {
			return err
		}
		if err := client.Apply(action, routers, costs); err != nil {
			return err
		}
		if noWait {
			return nil
		}
		return client.Wait()
	})
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "return at once, not when routing has converged")
	return cmd
}

func parseCosts(args []string) ([]uint32, error) {
	costs := make([]uint32, len(args))
	for i, text := range args {
		if err := cli.Range(&costs[i], 1, math.MaxUint32).Set(text); err != nil {
			return nil, cli.Usagef("bad cost %q: %w", text, err)
		}
	}
	return costs, nil
}

func captureCommand() *cobra.Command {
	var path string
	u := usage{
		synopsis: "capture [A B | LAN] -w FILE",
		summary:  "Save the packets of a link, a LAN or all, until it is interrupted",
		maxArgs:  2,
	}
	cmd := insideCommand(u, func(cmd *cobra.Command, client *live.Client, routers []string) error {
		return runCapture(cmd, client, routers, path)
	})
	cmd.Flags().StringVarP(&path, "write", "w", "", "save them to `FILE`, as pcapng")
	return cmd
}

func runCapture(cmd *cobra.Command, client *live.Client, routers []string, path string) error {
	toTerminal := path == "-" && cli.IsTerminal(os.Stdout)
	if path == "" || toTerminal {
		return cli.Usagef("name a file or a pipe with -w")
	}
	out := os.Stdout
	if path != "-" {
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		out = file
	}

	ctx, stop := cli.Interruptible(cmd.Context())
	defer stop()
	if err := client.StartCapture(routers, out); err != nil {
		return err
	}
	cli.Warn(cmd, "capturing")
	<-ctx.Done()
	warnings, err := client.StopCapture()
	for _, warning := range warnings {
		cli.Warn(cmd, warning)
	}
	return err
}
