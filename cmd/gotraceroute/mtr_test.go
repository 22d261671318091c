//go:build linux

package main

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/labtest"
)

// reportRows finds the hop, the address, the loss and the count of probes in a report of either program.
func reportRows(report string) (rows []string) {
	for _, m := range regexp.MustCompile(`(?m)^ *(\d+)(?:\.\|--)? (\S+) +([\d.]+)% +(\d+) `).FindAllStringSubmatch(report, -1) {
		rows = append(rows, fmt.Sprint(m[1:]))
	}
	return rows
}

func TestReportsAreMTRs(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "mtr")
	src := labtest.Start(t, "src r1 \n r1 r2 \n r2 dst").Node("src")
	for _, args := range []string{"--report -n", "-r -n -c 4", "-rnc4", "--report -n -f 2 -c 3"} {
		args += " -4 --interval 0.05 dst"
		want := reportRows(src.Output("mtr", strings.Fields("--gracetime 0.3 "+args)...))
		if got := reportRows(src.Output("gotraceroute", strings.Fields(args)...)); len(want) < 2 || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, and mtr %v", args, got, want)
		}
	}
}

func TestMTRsFlagsGetHints(t *testing.T) {
	t.Parallel()
	src := labtest.Start(t, "src r1 \n r1 dst").Node("src")
	for args, hint := range map[string]string{
		"-r dst":             "-r, use --report",
		"-rw dst":            "-w, use --report",
		"-rwc 10 dst":        "-w, use --report",
		"-c 1 -i 0.2 dst":    "-i, use --interval",
		"-s 100 dst":         "-s, give the packet length",
		"-z dst":             "-z, use -A",
		"dst -z":             "-z, use -A",
		"--aslookup dst":     "--aslookup, use -A",
		"-T -P 443 dst":      "-P, use -p",
		"-T -P 80 dst":       "-P, use -p",
		"-F /etc/hosts":      "-F, use --targets",
		"-I eth0 dst":        "-I, use -i",
		"-U 5 dst":           "-U, there is no need",
		"-L 5000 dst":        "-L, use --sport",
		"-M 5 dst":           "-M, use --fwmark",
		"-t dst":             "-t, use --watch",
		"-nb dst":            "-b, leave it out",
		"--order LSD dst":    "--order, use --report --csv",
		"--ipinfo=1 -c1 dst": "--ipinfo, use -A",
	} {
		p := src.Start("gotraceroute", strings.Fields(args)...)
		code, said := p.Wait(), p.Stderr()
		if code == 0 || !strings.Contains(said, "for mtr's "+hint) || strings.Count(said, "\n") != 1 {
			t.Errorf("%s: exit code %d, %q; want one line with %q", args, code, said, hint)
		}
	}
}

func TestEachOfMTRsFlagsIsTakenOrHasAHint(t *testing.T) {
	ours := command().Flags()
	flags := regexp.MustCompile(`(?m)(?:^ |, |^ {5})(--?[\w-]+)`).FindAllStringSubmatch(testenv.Output(t, "mtr", "--help"), -1)
	if len(flags) < 50 {
		t.Fatalf("found only %d flags in mtr's help", len(flags))
	}
	for _, match := range flags {
		flag, name := match[1], strings.TrimLeft(match[1], "-")
		taken := ours.Lookup(name) != nil || (len(name) == 1 && ours.ShorthandLookup(name) != nil)
		if !taken && !slices.ContainsFunc(mtrFlags, func(m mtrFlag) bool { return m.short == flag || m.long == flag }) {
			t.Errorf("%s has no hint", flag)
		}
	}
}
