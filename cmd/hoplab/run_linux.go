package main

// This file holds the subcommands that start a lab.

import (
	"cmp"
	"context"
	"io"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab/demo"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/sim"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// runFlags holds the flags of "hoplab run".
type runFlags struct {
	routing     live.Config
	reading     topology.Options
	router      string // the router that --on names
	capturePath string
	key         string
}

// defaultRouting gives the routers the same timers as in "pcapdv sim".
func defaultRouting() live.Config {
	return live.Config{Protocol: topology.LS, Router: sim.Defaults().Router}
}

func runCommand() *cobra.Command {
	flags := &runFlags{routing: defaultRouting()}
	cmd := &cobra.Command{
		Use:     "run TOPOLOGY [-- COMMAND...]",
		GroupID: groupStart,
		Short:   "Build a network, wait for its routing, and run a shell or a command in it",
		Example: `  hoplab run net.txt
  hoplab run net.txt --protocol dv -w all.pcapng --on u -- ping -c 3 z`,
		RunE: func(cmd *cobra.Command, args []string) error {
			argsBeforeDash := cmd.ArgsLenAtDash()
			if argsBeforeDash < 0 { // there is no --
				argsBeforeDash = len(args)
			}
			if argsBeforeDash != 1 {
				return cli.Usagef("name one topology file, and put any command after --")
			}
			path, argv := args[0], args[1:]
			run := func() (int, error) { return flags.run(cmd, path, argv) }
			return withExitCode(live.Isolate(run))
		},
	}
	flags.register(cmd)
	return cmd
}

func (f *runFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.SortFlags = false
	protocols := map[string]topology.Protocol{
		"ls": topology.LS, "dv": topology.DV, "central": live.Central,
		"bird": live.BIRD, "frr": live.FRR,
	}
	set.Var(cli.Choice(&f.routing.Protocol, protocols, "ls"), "protocol", "route by `ls|dv|central|bird|frr`")
	set.StringVar(&f.router, "on", "", "run the command on the router `R` (default: the file's first)")
	set.StringVarP(&f.capturePath, "write", "w", "", "save all links' packets to `FILE`, from the start")
	set.Var(cli.Choice(&f.routing.Horizon, sim.Horizons, "poison"), "horizon", "DV: use `none|split|poison`")
	f.registerRouters(set)
}

// registerRouters adds the flags that "hoplab config" has too.
func (f *runFlags) registerRouters(set *pflag.FlagSet) {
	set.Var(cli.Repeated(&f.routing.Lines, parseLines), "config",
		"BIRD and FRR: add the lines in `[R=]FILE` to the configuration of R, or of every router")
	set.Var(cli.Duration(&f.routing.Router.Interval, 50*time.Millisecond, time.Hour), "interval",
		"the `TIME` between hellos (default 1s) or periodic updates (5s)")
	set.StringVar(&f.key, "key", "", "sign routing messages with `SECRET`, and believe no others")
	f.reading.Register(set)
}

// run runs a command in a lab of the topology at path, and returns the exit code.
func (f *runFlags) run(cmd *cobra.Command, path string, argv []string) (int, error) {
	session, err := f.newSession(cmd, path)
	if err != nil {
		return cli.ExitUsage, err
	}
	router, err := session.Find(cmp.Or(f.router, session.FirstRouter().Name))
	if err != nil {
		return cli.ExitUsage, err
	}
	if f.capturePath != "" {
		session.Capture, err = cli.NewOutput(f.capturePath, path)
		if err != nil {
			return cli.ExitUsage, err
		}
	}
	return session.Run(func(context.Context) (int, error) { return session.Command(router, argv) })
}

// newSession prepares a lab of the topology at path, as the flags say.
func (f *runFlags) newSession(cmd *cobra.Command, path string) (*live.Session, error) {
	file, err := replay.Open(path)
	if err != nil {
		return nil, err
	}
	if err := readLines(f.routing.Lines); err != nil {
		return nil, err
	}
	f.routing.Router.Key = []byte(f.key)
	return newSession(cmd, replay.Name(path), file, f.reading, f.routing)
}

// newSession reads a topology, and prepares a lab of it whose messages go to standard error.
func newSession(
	cmd *cobra.Command, name string, file io.Reader, reading topology.Options, routing live.Config,
) (*live.Session, error) {
	warn := func(line string) { cli.Warn(cmd, line) }
	reading.Warn = warn
	routing.Warn = warn
	topo, err := topology.Read(name, file, reading)
	if err != nil {
		return nil, err
	}
	network, err := live.New(topo, routing)
	if err != nil {
		return nil, err
	}
	return &live.Session{Network: network, Say: warn}, nil
}

func demoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		GroupID: groupStart,
		Short:   "Take a tour: a tunnel, two traces, a packet, and a cut that heals",
		Example: "  hoplab demo",
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return cli.Usagef("the demo takes no arguments; for a file of your own, use hoplab run")
			}
			return withExitCode(live.Isolate(func() (int, error) { return runDemo(cmd) }))
		},
	}
}

func runDemo(cmd *cobra.Command) (int, error) {
	session, err := newSession(cmd, "demo", strings.NewReader(demo.Topology()), topology.Options{}, defaultRouting())
	if err != nil {
		return 0, err
	}
	return session.Run(func(ctx context.Context) (int, error) {
		return 0, demo.Run(ctx, session.Network, cmd.OutOrStdout(), session.Say)
	})
}
