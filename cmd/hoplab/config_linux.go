package main

// This file holds what is only for BIRD and FRR: --config, and "hoplab config".

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/text/textfile"
)

// maxLinesSize is the most that one --config file can hold, in bytes.
const maxLinesSize = 4 << 20

// parseLines parses the argument of --config, which is FILE or R=FILE.
func parseLines(arg string) (live.Lines, error) {
	router, path, hasRouter := strings.Cut(arg, "=")
	if !hasRouter {
		router, path = "", arg
	}
	if path == "" {
		return live.Lines{}, errors.New("want FILE or R=FILE")
	}
	return live.Lines{Router: router, File: path}, nil
}

// readLines reads the files of --config. That cannot be done as the flags are parsed, because
// they are parsed twice (see live.Isolate) and a file may be a pipe.
func readLines(lines []live.Lines) error {
	for i := range lines {
		text, err := textfile.Read(lines[i].File, maxLinesSize)
		if err != nil {
			return err
		}
		lines[i].Text = text
	}
	return nil
}

func configCommand() *cobra.Command {
	flags := &runFlags{routing: defaultRouting()}
	flags.routing.Protocol = live.BIRD
	cmd := &cobra.Command{
		Use:     "config TOPOLOGY [R...]",
		GroupID: groupStart,
		Short:   "Print the configuration that BIRD or FRR would get, and build nothing",
		Example: `  hoplab config net.txt u
  hoplab config net.txt --protocol frr --config u=more.conf`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cli.Usagef("name a topology file, and then any routers")
			}
			session, err := flags.newSession(cmd, args[0])
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			files, err := session.Configuration(args[1:]...)
			if err != nil {
				return cli.Exit(cli.ExitUsage, err)
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), strings.Join(files, "\n"))
			return err
		},
	}
	set := cmd.Flags()
	set.SortFlags = false
	protocols := map[string]topology.Protocol{"bird": live.BIRD, "frr": live.FRR}
	set.Var(cli.Choice(&flags.routing.Protocol, protocols, "bird"), "protocol", "configure `bird|frr`")
	flags.registerRouters(set)
	return cmd
}
