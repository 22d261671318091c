package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/internal/escape"
	"github.com/hopkit/hopkit/internal/expect"
	"github.com/hopkit/hopkit/internal/filter"
)

type checkFlags struct {
	checks  []*expect.Check
	json    bool
	dissect *dissect.Options
}

func checkCommand() *cobra.Command {
	var f checkFlags
	cmd := &cobra.Command{
		Use:   "check FILE",
		Short: "Assert on a capture",
		Example: `  pcapdv check out.pcap --expect 'icmp.type == 11' --forbid 'tcp.flags.reset == 1'
  pcapdv check out.pcap --count '3:udp.dstport == 53'`,
		Args: oneFile,
		RunE: f.run,
	}
	set := cmd.Flags()
	set.Var(cli.Repeated(&f.checks, checkOf(expect.Expect)), "expect", "some frame must match the `FILTER`")
	set.Var(cli.Repeated(&f.checks, checkOf(expect.Forbid)), "forbid", "no frame may match the `FILTER`")
	set.Var(cli.Repeated(&f.checks, checkOf(expect.Count)), "count", "exactly N frames must match, given as `N:FILTER`")
	set.BoolVar(&f.json, "json", false, "print a line of JSON for each failure")
	f.dissect = dissectFlags(cmd)
	f.dissect.Checksums = true
	return cmd
}

func checkOf(kind expect.Kind) func(string) (*expect.Check, error) {
	return func(s string) (c *expect.Check, err error) {
		c = &expect.Check{Kind: kind}
		if kind == expect.Count {
			n, rest, found := strings.Cut(s, ":")
			if c.Want, err = strconv.Atoi(strings.TrimSpace(n)); err != nil || c.Want < 0 || !found {
				return nil, errors.New("want a number and a filter, as in 3:icmp")
			}
			s = rest
		}
		if strings.TrimSpace(s) == "" {
			return nil, errors.New(`the filter is empty; "frame" matches every frame`)
		}
		c.Filter, err = filter.Parse(s)
		return c, err
	}
}

func (f *checkFlags) run(cmd *cobra.Command, args []string) error {
	if f.checks == nil {
		return errors.New("give --expect, --forbid or --count")
	}
	player := newPlayer(cmd, f.dissect)
	for _, c := range f.checks {
		c.Watch(player.Dissector)
	}
	frames := 0
	err := player.PlayFile(args[0], func(frame *dissect.Frame) error {
		frames++
		for _, c := range f.checks {
			c.See(frame)
		}
		return nil
	})
	if err != nil && frames == 0 {
		return err
	}
	for _, c := range f.checks {
		if c.Holds() {
			continue
		}
		if f.json {
			_ = escape.WriteJSON(cmd.OutOrStdout(), c.Failure()) // the exit code tells in any case
		} else {
			fmt.Fprintln(cmd.OutOrStdout(), c.Report())
		}
		if err == nil {
			err = errFound
		}
	}
	return err
}
