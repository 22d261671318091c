//go:build linux

package main

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// hostTaps are "tcpdump -i any" on several hosts.
type hostTaps map[string]*harness.Tap

func tapHosts(t *testing.T, l *lab.Lab, filter string, hosts ...string) hostTaps {
	taps := hostTaps{}
	for _, host := range hosts {
		taps[host] = harness.Tcpdump(t, l.Node(host), "any", filter)
	}
	return taps
}

// awaitFrames waits until a capture has so many more frames that match a filter.
func awaitFrames(t *testing.T, tap *harness.Tap, n int, filter string) {
	t.Helper()
	count := func() int { return strings.Count(pcapdv("-Y", filter, tap.Path()), "\n") }
	want := count() + n
	harness.AwaitSlowly(t, "more frames of "+filter, func() bool { return count() >= want })
}

// sample stops the captures, and returns the path of one file that holds them all. That
// stands for a file in testdata/pcap.
func (taps hostTaps) sample(t *testing.T, name string) string {
	var frames []hostFrame
	for host, tap := range taps {
		for _, f := range readFrames(t, tap.Stop()) {
			f.host = host
			frames = append(frames, f)
		}
	}
	renumber(frames)
	var packed bytes.Buffer
	zip := gzip.NewWriter(&packed)
	_, err := zip.Write(byHost.encode(frames))
	harness.Must(t, err)
	harness.Must(t, zip.Close())
	harness.Keep(t, name, packed.Bytes())
	return writeFile(t, name, packed.Bytes())
}

func wantNoFindings(t *testing.T, path string) {
	t.Helper()
	if found := pcapdv("check", path); found != "" {
		t.Errorf("a healthy network has findings:\n%s", found)
	}
}

// Three BIRDs and an FRR in a row speak RIP and RIPng. One link has a password, and a
// route is withdrawn.
func TestSampleRIPOnEveryHost(t *testing.T) {
	t.Parallel()
	l := lab.Chain(2)
	l.Unrouted = true
	taps := tapHosts(t, harness.Start(t, l), "udp port 520 or udp port 521", "src", "r1", "r2", "dst")
	config := func(eth0, eth1 string) string {
		return fmt.Sprintf(`protocol direct { ipv4; ipv6; }
			protocol rip { ipv4 { export all; }; interface "eth0" { update time 1; %s }; interface "eth1" { update time 1; %s }; }
			protocol rip ng { ipv6 { export all; }; interface "eth*" { update time 1; }; }`, eth0, eth1)
	}
	const password = `authentication plaintext; password "x";`
	origin := startBIRD(t, l.Node("src"), routerID(1), birdStatics+config(password, ""))
	startBIRD(t, l.Node("r1"), routerID(2), config(password, ""))
	startBIRD(t, l.Node("r2"), routerID(3), config("", ""))
	startFRR(t, l.Node("dst"), "ripd", "router rip\n network eth0\n timers basic 5 180 120\n route 192.0.2.0/24\n")

	middle := taps["r1"].Path()
	awaitOutput(t, `{"router":"198.18.1.2","destination":"192.0.2.0/24","cost":3,`, "routes", "--json", middle)
	awaitOutput(t, `{"router":"198.18.3.1","destination":"203.0.113.0/24","cost":3,`, "routes", "--json", taps["dst"].Path())
	awaitFrames(t, taps["r1"], 3, "rip && ip.src == 198.18.2.1")
	origin.ask("disable s4")
	harness.AwaitSlowly(t, "the route to go", func() bool { return !strings.Contains(pcapdv("routes", taps["dst"].Path()), "203.0.113.0") })
	awaitFrames(t, taps["r1"], 4, "rip && ip.src == 198.18.2.1")
	wantNoFindings(t, taps.sample(t, "hosts-rip.pcapng.gz"))
}

// BIRD, FRR and BIRD in a row speak BGP. Each has prefixes of its own, and some are withdrawn.
func TestSampleBGPOnEveryHost(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	l.Unrouted = true
	harness.Start(t, l)
	harness.Must(t, l.Node("src").Toward("r1").NoOffload())
	taps := tapHosts(t, l, "tcp port 179", "src", "r1", "dst")
	config := func(self int, peer *lab.Interface) string {
		text := fmt.Sprintf("protocol bgp peer { local as %d; neighbor %v as 64502; hold time 30; keepalive time 1; connect delay time 1; ipv4 { import all; export all; }; }\n", 64500+self, peer.Addr(inet.IPv4))
		for group := range 3 {
			text += fmt.Sprintf("protocol static s%d { ipv4;\n", group)
			for i := range 20 {
				text += fmt.Sprintf("route 10.%d.%d.0/24 blackhole { bgp_med = %d; };\n", 10*self+group, i, i%4)
			}
			text += "}\n"
		}
		return text
	}
	startFRR(t, l.Node("r1"), "bgpd", `router bgp 64502
 bgp router-id 10.0.0.2
 no bgp ebgp-requires-policy
 no bgp network import-check
 timers bgp 1 30
 neighbor 198.18.1.1 remote-as 64501
 neighbor 198.18.1.1 passive
 neighbor 198.18.2.2 remote-as 64503
 neighbor 198.18.2.2 passive
 address-family ipv4 unicast
  network 192.0.2.0/24
`)
	first := startBIRD(t, l.Node("src"), routerID(1), config(1, l.Node("r1").Toward("src")))
	last := startBIRD(t, l.Node("dst"), routerID(3), config(3, l.Node("r1").Toward("dst")))
	awaitRoutes := func(n int) {
		harness.AwaitSlowly(t, "the routes to spread", func() bool {
			return strings.Count(first.ask("show route"), "unicast")+strings.Count(last.ask("show route"), "unicast") == n
		})
		awaitFrames(t, taps["r1"], 8, "bgp.type == 4")
	}
	awaitRoutes(2 * 61)
	first.ask("disable s0")
	last.ask("disable s1")
	awaitRoutes(2 * 41)
	first.ask("enable s0")
	awaitRoutes(61 + 41)
	wantNoFindings(t, taps.sample(t, "hosts-bgp.pcapng.gz"))
}
