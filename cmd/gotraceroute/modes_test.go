//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/trace/format"
)

func decodeLines[T any](t testing.TB, output string) (all []T) {
	for line := range strings.Lines(output) {
		var value T
		harness.Must(t, json.Unmarshal([]byte(line), &value))
		all = append(all, value)
	}
	return all
}

func TestMultipathFindsTheKernelsLinks(t *testing.T) {
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l := new(lab.Lab).Path("src", "a", "b", "d", "g", "dst").
			Path("a", "c", "e", "g").Path("c", "f", "g").Path("a", "h", "i", "j", "g")
		// The long branch is no shortest path, so it has to be asked for.
		target := l.Link("g", "dst").Prefix(m.family)
		l.Node("a").Route(target, "b", "c", "h")
		l.Node("h").Route(target, "i")
		harness.Start(m, l)
		found := decodeLines[format.Trace](m, m.spawn(l, "--multipath --confidence 99.999 --json dst").Output())[0]
		var links []string
		for _, link := range found.Links {
			links = append(links, l.Owner(link.From).Name+l.Owner(link.To).Name)
		}
		slices.Sort(links)
		if got := strings.Join(slices.Compact(links), " "); got != "ab ac ah bd ce cf dg eg fg gdst hi ij jg" || !found.Reached {
			m.Errorf("got %s", got)
		}
		for _, p := range found.Hops[2].Probes {
			again := decodeLines[format.Trace](m, m.spawn(l, fmt.Sprint("--json --sport ", p.SourcePort, " dst")).Output())[0]
			if got := again.Hops[2].Probes[0].From; got != p.From {
				m.Errorf("port %d leads to %v, not %v", p.SourcePort, got, p.From)
			}
		}
	})
}

// manyTargets gives dst some more addresses, and returns a file that lists them.
func manyTargets(m mode, l *lab.Lab, n int, more string) (path string) {
	prefix := netip.MustParsePrefix(pick(m, "198.19.250.0/24", "2001:db8:aaaa::/64"))
	text := "Address\r\n" + more
	for a := prefix.Addr().Next(); len(l.Node("dst").Addresses) < n; a = a.Next() {
		l.Node("dst").Addresses = append(l.Node("dst").Addresses, a)
		text += a.String() + "\r\n"
	}
	l.Node("r1").Route(prefix, "r2")
	l.Node("r2").Route(prefix, "dst")
	path = filepath.Join(m.TempDir(), "targets.csv")
	harness.Must(m, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func TestSharedHopsAreNoStars(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(2)
		l.Node("r1").LimitICMP, l.Node("r2").LimitICMP = true, true
		list := manyTargets(m, l, 60, "nosuch\r\nno host\r\n")
		p := m.spawn(harness.Start(m, l), "-n --json --rate 2000 --targets "+list)
		code, failed := p.Wait(), 0
		traces := decodeLines[format.Trace](m, p.Stdout.String())
		for _, found := range traces {
			var path []string
			for _, hop := range found.Hops {
				if i := slices.IndexFunc(hop.Probes, func(p format.Probe) bool { return p.From.IsValid() }); i >= 0 {
					path = append(path, l.Owner(hop.Probes[i].From).Name)
				}
			}
			if found.Stop == trace.StopError && strings.Contains(found.Error, "targets.csv:") {
				failed++
			} else if !slices.Equal(path, []string{"r1", "r2", "dst"}) || len(found.Hops) != 3 {
				m.Fatalf("%s: %v", found.Target, path)
			}
		}
		if len(traces) != 62 || failed != 2 || code != 2 {
			m.Errorf("%d traces, of which %d failed, and exit code %d", len(traces), failed, code)
		}
	})
}

func TestInterruptKeepsWhatFinished(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Unprivileged, ""}, lab.Chain(2)
	list := manyTargets(m, l, 250, "")
	p := m.spawn(harness.Start(t, l), "-n --json --targets "+list)
	p.Await("arrived")
	harness.Must(t, p.Signal(os.Interrupt))
	traces := decodeLines[format.Trace](t, p.Output())
	p.Await(fmt.Sprintf("interrupted after %d of 250", len(traces)))
	if slices.ContainsFunc(traces, func(t format.Trace) bool { return !t.Reached }) {
		t.Error("a trace is incomplete")
	}
}

func TestWatchTellsLimitsFromLoss(t *testing.T) {
	inEveryMode(t, []string{"", "-I"}, func(m mode) {
		l := lab.Chain(3)
		l.Node("r1").LimitICMP = true
		l.Link("r2", "r3").Wire(lab.Loss(0.1, 1))
		type report struct {
			Hops []struct{ Verdict trace.Verdict }
		}
		got := decodeLines[report](m, m.spawn(harness.Start(m, l), "--count 200 --interval 10ms --json dst").Output())
		if fmt.Sprint(got) != "[{[{rate-limited} {} {loss} {loss}]}]" {
			m.Error(got)
		}
	})
}

// A terminal is a window of tmux, on a lab's "src".
type terminal struct {
	t      *testing.T
	socket string
}

// startTerminal runs a command in a terminal. The word "restored" follows if the command
// leaves the terminal's settings as they were.
func startTerminal(t *testing.T, l *lab.Lab, command string) terminal {
	testenv.Need(t, "tmux")
	term := terminal{t, filepath.Join(t.TempDir(), "s")}
	harness.Run(t, l.Node("src"), "env LANG=C.UTF-8 tmux -f /dev/null -S "+term.socket+" new-session -d -x 80 -y 24",
		"before=$(stty -g); "+command+"; [ $before = $(stty -g) ] && echo restored; exec cat")
	t.Cleanup(func() {
		t.Log("the screen at the end:\n" + term.tmux("capture-pane", "-p"))
		term.tmux("kill-server")
	})
	return term
}

func (term terminal) tmux(args ...string) string {
	out, _ := exec.Command("tmux", append([]string{"-S", term.socket}, args...)...).Output()
	return string(out)
}

func (term terminal) shows(what ...string) {
	term.t.Helper()
	harness.Await(term.t, fmt.Sprint("the screen to show ", what), func() bool {
		screen := term.tmux("capture-pane", "-p")
		return !slices.ContainsFunc(what, func(s string) bool { return !strings.Contains(screen, s) })
	})
}

func TestWatchOnATerminal(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, new(lab.Lab).Path("src", "a", "b", "dst"))
	term := startTerminal(t, l, "gotraceroute --watch --interval 100ms dst")
	term.shows("a.lab", "dst.lab", "0.0%", "History", "▁▁▁")
	term.tmux("send-keys", "?")
	term.shows("names or addresses")
	term.tmux("send-keys", "x", "n")
	term.shows(" 2 198.18.2.2 ")
	term.tmux("resize-window", "-x", "60", "-y", "8")
	term.shows("Jttr", "q quit")
	term.tmux("send-keys", "C-c")
	term.shows("restored")
}
