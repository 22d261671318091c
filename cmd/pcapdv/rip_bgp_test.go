//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

func awaitOutput(t *testing.T, want string, args ...string) {
	t.Helper()
	harness.AwaitSlowly(t, "pcapdv to print "+want, func() bool { return strings.Contains(pcapdv(args...), want) })
}

const birdStatics = `protocol static s4 { ipv4; route 203.0.113.0/24 blackhole; }
protocol static s6 { ipv6; route 2001:db8:e::/48 blackhole; }
`

func TestSampleRIP(t *testing.T) {
	t.Parallel()
	for _, horizon := range []string{"yes", "no"} {
		t.Run("split horizon "+horizon, func(t *testing.T) {
			t.Parallel()
			l := lab.Chain(1)
			l.Unrouted = true
			tap := harness.Tcpdump(t, harness.Start(t, l).Node("r1"), "eth1", "udp")
			config := fmt.Sprintf(`protocol rip { ipv4 { export all; }; %s }  protocol rip ng { ipv6 { export all; }; %[1]s }`, `interface "eth*" { update time 1; split horizon `+horizon+`; };`)
			origin := startBIRD(t, l.Node("src"), routerID(1), birdStatics+config)
			startBIRD(t, l.Node("r1"), routerID(2), config)
			startBIRD(t, l.Node("dst"), routerID(3), config)
			awaitOutput(t, `{"router":"198.18.2.1","destination":"203.0.113.0/24","cost":2,`, "routes", "--json", tap.Path())
			awaitOutput(t, `{"router":"fe80::2:1","destination":"2001:db8:e::/48","cost":2,`, "routes", "--json", tap.Path())
			awaitOutput(t, "198.18.2.2", "-Y", "rip.ip == 203.0.113.0", tap.Path())
			if found := pcapdv("check", tap.Path()); found != "" {
				t.Errorf("a healthy start has findings:\n%s", found)
			}

			origin.ask("disable s4")
			awaitOutput(t, "198.18.2.1", "-Y", "rip.metric == 16 && ip.src == 198.18.2.1", tap.Path())
			harness.AwaitSlowly(t, "the route to go", func() bool { return !strings.Contains(pcapdv("routes", tap.Path()), "203.0.113.0") })
			tap.Sample("rip-split-" + horizon + ".pcap")
			if found := pcapdv("check", tap.Path()); horizon == "yes" && found != "" || horizon == "no" && !strings.Contains(found, "198.18.2.1 and 198.18.2.2 counted towards infinity for 203.0.113.0/24") {
				t.Errorf("check says:\n%s", found)
			}
		})
	}
}

func birdBGP(self, peerAS int, export string) string {
	return fmt.Sprintf(`protocol bgp peer { local as %d; neighbor 198.18.1.%d as %d; connect delay time 1; error wait time 1, 1;
		ipv4 { import all; export %s; add paths on; }; ipv6 { import all; export all; }; }`, 4200000000+self, 3-self, 4200000000+peerAS, export)
}

func TestSampleBGP(t *testing.T) {
	a, b, tap := startPair(t, "tcp")
	var many string
	for i := range 1500 { // for updates of several segments
		many += fmt.Sprintf("route 10.%d.%d.0/24 blackhole;\n", i>>8, i&0xff)
	}
	harness.Must(t, a.Toward("b").NoOffload())
	speaker := startBIRD(t, a, routerID(1), birdStatics+"protocol static many { ipv4; "+many+"}\n"+birdBGP(1, 2, "all"))
	listener := startBIRD(t, b, routerID(2), birdBGP(2, 1, "all"))
	agree := func(n int) {
		harness.AwaitSlowly(t, "the tables to agree", func() bool {
			ours := pcapdv("routes", "--json", "--router", "198.18.1.1", tap.Path())
			return strings.Count(listener.ask("show route"), "unicast") == n && strings.Count(ours, `"as_path":[4200000001]`) == n
		})
	}
	agree(1502)
	awaitOutput(t, `"destination":"2001:db8:e::/48","cost":0,"via":["2001:db8:1::1"]`, "routes", "--json", tap.Path())
	speaker.ask("disable many")
	agree(2)
	if found := pcapdv("check", tap.Path()); found != "" {
		t.Errorf("a healthy session has findings:\n%s", found)
	}

	for range 3 {
		speaker.ask("disable s4")
		agree(1)
		speaker.ask("enable s4")
		agree(2)
	}
	speaker.ask(`disable peer "back at noon"`)
	awaitOutput(t, `administrative shutdown): "back at noon"`, "check", tap.Path())
	awaitOutput(t, "198.18.1.1 keeps withdrawing 203.0.113.0/24", "check", tap.Path())
	agree(0)
	tap.Sample("bgp.pcap")
}

func TestBGPFaults(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		peerAS int
		export string
	}{
		"bgp-notification":        {7, "all"},
		"as-path-loop/the peer's": {2, "filter { bgp_path.prepend(4200000002); accept; }"},
		"as-path-loop/another":    {2, "filter { bgp_path.prepend(7); bgp_path.prepend(8); bgp_path.prepend(7); accept; }"},
	} {
		t.Run(name, func(t *testing.T) {
			a, b, tap := startPair(t, "tcp")
			startBIRD(t, a, routerID(1), birdStatics+birdBGP(1, c.peerAS, c.export))
			startBIRD(t, b, routerID(2), birdBGP(2, 1, "none"))
			kind, _, _ := strings.Cut(name, "/")
			awaitFinding(t, tap, kind)
		})
	}
}
