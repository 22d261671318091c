//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace/format"
)

// twoServers returns a lab in which web.lab has both addresses of "east" and of "west".
func twoServers() *lab.Lab {
	l := new(lab.Lab).Path("src", "r1", "east").Path("r1", "r2", "west")
	for _, name := range []string{"east", "west"} {
		l.Records = append(l.Records,
			fmt.Sprint("web.lab. A ", l.Node(name).Addr(inet.IPv4)), fmt.Sprint("web.lab. AAAA ", l.Node(name).Addr(inet.IPv6)))
	}
	return l
}

// eachPath returns the family and the path of each trace in some output, sorted.
func eachPath(t *testing.T, l *lab.Lab, output string) string {
	var paths []string
	for _, found := range decodeLines[format.Trace](t, output) {
		paths = append(paths, fmt.Sprintf("%v %s", inet.FamilyOf(found.Address), traced{found, t, l}.path()))
	}
	slices.Sort(paths)
	return strings.Join(paths, ", ")
}

func TestAllAddresses(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, twoServers())
	list := filepath.Join(t.TempDir(), "hosts.txt")
	harness.Must(t, os.WriteFile(list, []byte("web.lab\n"), 0o644))
	const ipv4, ipv6 = "IPv4 r1 east, IPv4 r1 r2 west", "IPv6 r1 east, IPv6 r1 r2 west"
	for args, want := range map[string]string{
		"web.lab":                       ipv4 + ", " + ipv6,
		"--dns 127.0.0.53 web":          ipv4 + ", " + ipv6,
		"--multipath web.lab":           ipv4 + ", " + ipv6,
		"--rate 5000 --targets " + list: ipv4 + ", " + ipv6,
		"-4 web.lab":                    ipv4,
		"-6 web.lab":                    ipv6,
		"-s 2001:db8:1::1 web.lab":      ipv6,
		"198.18.2.2":                    "IPv4 r1 east",
	} {
		output := harness.Spawn(t, l.Node("src"), lab.Unprivileged, "gotraceroute --all-addresses --fail --json "+args).Output()
		if got := eachPath(t, l, output); got != want {
			t.Errorf("%s: got %s, want %s", args, got, want)
		}
	}

	capture := filepath.Join(t.TempDir(), "all.pcapng")
	harness.Run(t, l.Node("src"), "gotraceroute --all-addresses -q 1 --pcap "+capture+" web.lab")
	sentTo := strings.Fields(testenv.Output(t, "tshark", "-nr", capture, "-Y", "not icmp and not icmpv6", "-Tfields", "-eip.dst", "-eipv6.dst"))
	if slices.Sort(sentTo); len(slices.Compact(sentTo)) != 4 {
		t.Errorf("the capture has probes to %v", sentTo)
	}
}

func TestOneAddressDoesNotStopTheOthers(t *testing.T) {
	t.Parallel()
	l := twoServers()
	l.Link("src", "r1").Only = inet.IPv4
	l.Node("r2").Filter(lab.Reject(lab.Forward, inet.IPv4, 13))
	src := harness.Start(t, l).Node("src")
	for args, want := range map[string]struct{ code, traces, warnings int }{
		"web.lab":           {1, 4, 2}, // there is no route to either IPv6 address
		"-4 web.lab":        {0, 2, 0},
		"-4 --fail web.lab": {3, 2, 0},
		"nobody.lab":        {2, 0, 1},
	} {
		p := harness.Spawn(t, src, lab.Unprivileged, "gotraceroute --all-addresses --json "+args)
		code := p.Wait()
		traces, warnings := strings.Count(p.Stdout.String(), "\n"), strings.Count(p.Stderr.String(), "\n")
		if code != want.code || traces != want.traces || warnings != want.warnings {
			t.Errorf("%s: exit code %d, %d traces and %d warnings; want %+v", args, code, traces, warnings, want)
		}
	}
}
