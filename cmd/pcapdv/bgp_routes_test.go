//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// birdProvider is BIRD at 198.18.1.1, with routes of every kind. FRR is its internal peer.
const birdProvider = `
vpn4 table v4; vpn6 table v6;
protocol static own { ipv4;
	route 0.0.0.0/0 blackhole;
	route 192.0.2.0/24 blackhole { bgp_path.prepend(64511); bgp_path.prepend(4200000000); bgp_origin = ORIGIN_EGP;
		bgp_med = 5; bgp_local_pref = 200; bgp_community.add((65001, 7)); bgp_community.add((65535, 65281));
		bgp_large_community.add((65001, 1, 2)); };
	route 198.51.100.0/25 blackhole { bgp_origin = ORIGIN_INCOMPLETE; bgp_med = 4294967295; };
}
protocol static spare { ipv4; route 192.0.2.0/24 unreachable; }
protocol static { ipv6; route 2001:db8:e::/48 blackhole { bgp_community.add((65001, 6)); }; }
protocol static red { vpn4 { table v4; };
	route 65001:1 10.9.0.0/24 via 198.18.1.9 mpls 100 { bgp_ext_community.add((rt, 65001, 1)); }; }
protocol static blue { vpn4 { table v4; };
	route 192.0.2.1:2 10.9.0.0/24 via 198.18.1.9 mpls 200 { bgp_ext_community.add((rt, 192.0.2.1, 2)); };
	route 4200000000:3 10.9.0.0/24 via 198.18.1.9 mpls 300 { bgp_ext_community.add((rt, 4200000000, 3)); }; }
protocol static { vpn6 { table v6; }; route 65001:1 2001:db8:9::/48 via 2001:db8:1::9 mpls 101; }
mrtdump protocols all;
protocol bgp peer { local 198.18.1.1 as 65001; neighbor 198.18.1.2 as 65001; direct; connect delay time 1; connect retry time 1;
	error wait time 1, 1;
	ipv4 { import all; export all; add paths on; }; ipv6 { import all; export all; };
	vpn4 mpls { table v4; import all; export all; }; vpn6 mpls { table v6; import all; export all; }; }
`

const frrProvider = `route-map tagged permit 10
 set community 65001:2 blackhole
 set local-preference 50
 set metric 9
bgp route-map delay-timer 1
router bgp 65001
 bgp router-id 10.0.0.2
 no bgp network import-check
 neighbor 198.18.1.1 remote-as 65001
 neighbor 198.18.1.1 passive
 address-family ipv4 unicast
  network 203.0.113.0/24 route-map tagged
  neighbor 198.18.1.1 addpath-tx-all-paths
 address-family ipv6 unicast
  network 2001:db8:7::/48
  neighbor 198.18.1.1 activate
 address-family ipv4 vpn
  neighbor 198.18.1.1 activate
 address-family ipv6 vpn
  neighbor 198.18.1.1 activate
`

// awaitSameLines waits until two lists have the same lines, and count of them.
func awaitSameLines(t *testing.T, what string, count int, ours, theirs func() []string) {
	t.Helper()
	var difference string
	defer func() {
		if t.Failed() {
			t.Logf("%s (-theirs +ours):\n%s", what, difference)
		}
	}()
	harness.AwaitSlowly(t, what, func() bool {
		got, want := slices.Sorted(slices.Values(ours())), slices.Sorted(slices.Values(theirs()))
		difference = fmt.Sprint(cmp.Diff(want, got), want)
		return slices.Equal(got, want) && len(got) == count
	})
}

// frrRoutes returns the routes that FRR has from its peer, each as [bgpRoute.String] has it.
func frrRoutes(frr daemon, family string) (lines []string) {
	type text struct{ String string }
	var table struct {
		Routes map[string][]struct {
			ASPath, Community, LargeCommunity text
			Origin                            string
			Metric, LocPrf, AddPathRxID       uint32
			NextHops                          []struct{ IP string }
			Peer                              struct{ PeerID string }
		}
	}
	_ = json.Unmarshal([]byte(frr.ask("show bgp "+family+" unicast json detail")), &table)
	for prefix, paths := range table.Routes {
		for _, p := range paths {
			if p.Peer.PeerID == "198.18.1.1" {
				lines = append(lines, routeLine(p.Peer.PeerID, prefix, p.AddPathRxID, strings.TrimPrefix(p.ASPath.String, "Local"),
					p.Origin, p.NextHops[0].IP, p.LocPrf, p.Metric, p.Community.String+" "+p.LargeCommunity.String))
			}
		}
	}
	return lines
}

func TestSampleBGPRoutesAndMRT(t *testing.T) {
	a, b, tap := startPair(t, "tcp")
	testenv.Need(t, "bgpdump")
	dir := t.TempDir()
	file := func(name string) string { return filepath.Join(dir, name+".mrt") }
	frr := startFRR(t, b, "bgpd", "dump bgp all-et "+file("frr-messages")+"\n"+frrProvider)
	harness.AwaitSlowly(t, "FRR's configuration", func() bool { return strings.Contains(frr.ask("show bgp ipv6 vpn summary"), "198.18.1.1") })
	bird := startBIRD(t, a, routerID(1), fmt.Sprintf("mrtdump %q;\n", file("bird-messages"))+birdProvider)
	global := func(path string, flags ...string) func() []string {
		return func() []string { return routeLines(bgpRoutes(path, flags...), false) }
	}

	inFRR := func() []string { return append(frrRoutes(frr, "ipv4"), frrRoutes(frr, "ipv6")...) }
	awaitSameLines(t, "the capture to agree with FRR", 5, global(tap.Path(), "--router", "198.18.1.1"), inFRR)
	awaitSameLines(t, "FRR's messages to agree with FRR", 5, global(file("frr-messages")), inFRR)
	awaitSameLines(t, "BIRD's messages to agree with the capture", 2, global(file("bird-messages")), global(tap.Path(), "--router", "198.18.1.2"))
	harness.AwaitSlowly(t, "BIRD to have FRR's attributes", func() bool {
		return regexp.MustCompile(`med: 9\s+BGP.local_pref: 50\s+BGP.community: \(65001,2\) \(65535,666\)`).MatchString(bird.ask("show route 203.0.113.0/24 all"))
	})
	awaitOutput(t, `"med":9,"local_pref":50,"communities":["65001:2","blackhole"]`, "routes", "--json", tap.Path())

	// FRR lists a VPN route as its distinguisher, its route target and its label.
	frrVPNRoute := regexp.MustCompile(`(?s)table entry for (\S+):10\.9\.0\.0/24.*?RT:(\S+).*?Remote label: (\d+)`)
	vpnInFRR := func() (lines []string) {
		for _, m := range frrVPNRoute.FindAllStringSubmatch(frr.ask("show bgp ipv4 vpn 10.9.0.0/24"), -1) {
			lines = append(lines, fmt.Sprintf("%s [rt:%s] [%s]", m[1], m[2], m[3]))
		}
		return lines
	}
	vpnIn := func(path string) func() []string {
		return func() (lines []string) {
			for _, r := range bgpRoutes(path) {
				if r.Family == "ipv4-vpn" {
					lines = append(lines, fmt.Sprint(r.RD, " ", r.ExtendedCommunities, r.Labels))
				}
			}
			return lines
		}
	}
	awaitSameLines(t, "the VPN routes", 3, vpnIn(tap.Path()), vpnInFRR)
	bird.ask("disable blue")
	awaitSameLines(t, "the withdrawals from a VPN", 1, vpnIn(tap.Path()), vpnInFRR)
	bird.ask("enable blue")
	awaitSameLines(t, "the VPN routes in FRR's messages", 3, vpnIn(file("frr-messages")), vpnInFRR)
	awaitOutput(t, `"family":"ipv6-vpn","rd":"65001:1","labels":[101]`, "routes", "--json", tap.Path())

	bird.ask(fmt.Sprintf(`mrt dump table "master*" to %q`, file("bird-table")))
	frr.ask("configure terminal\ndump bgp routes-mrt " + file("frr-table"))
	for name, count := range map[string]int{"bird-table": 7, "frr-table": 7} {
		awaitSameLines(t, name+" to agree with bgpdump", count, func() []string { return dumpedRouteLines(file(name)) },
			func() []string { return bgpdumpRoutes(file(name)) })
	}
	for _, name := range []string{"bird-table", "frr-table", "bird-messages", "frr-messages"} {
		if found := pcapdv("check", file(name)); found != "" {
			t.Errorf("%s of a healthy session has findings:\n%s", name, found)
		}
	}
	awaitOutput(t, `"status":"up"`, "neighbours", "--json", file("frr-messages"))
	tap.Sample("bgp-vpn.pcap")

	bird.ask(`disable peer "back at noon"`)
	awaitOutput(t, `administrative shutdown): "back at noon"`, "check", file("frr-messages"))
	awaitOutput(t, "adjacency-lost", "check", file("bird-messages")) // BIRD does not record what it sends
	for _, name := range []string{"bird-table", "frr-table", "bird-messages", "frr-messages"} {
		data, err := os.ReadFile(file(name))
		harness.Must(t, err)
		harness.Keep(t, name+".mrt", data)
	}
}

func TestSampleLabelledBGP(t *testing.T) {
	a, b, tap := startPair(t, "tcp")
	const session = `protocol bgp { local 198.18.1.%d as 65001; neighbor 198.18.1.%d as 65001; direct; connect delay time 1;
		ipv4 mpls { import all; export all; }; ipv6 mpls { import all; export all; }; }`
	speaker := startBIRD(t, a, routerID(1), fmt.Sprintf(session, 1, 2)+`
		protocol static { ipv4; route 192.0.2.0/24 via 198.18.1.9 mpls 16; }
		protocol static stacks { ipv4; route 198.51.100.0/23 via 198.18.1.9 mpls 100/200/1048575; }
		protocol static stacks6 { ipv6; route 2001:db8:e::/48 via 2001:db8:1::9 mpls 300/301; }`)
	listener := startBIRD(t, b, routerID(2), fmt.Sprintf(session, 2, 1))

	birdLabels := regexp.MustCompile(`(?ms)^(\S+/\d+) .*?BGP.mpls_label_stack: ([\d/]+)`)
	theirs := func() (lines []string) {
		for _, m := range birdLabels.FindAllStringSubmatch(listener.ask("show route all"), -1) {
			lines = append(lines, fmt.Sprintf("%s [%s]", m[1], strings.ReplaceAll(m[2], "/", " ")))
		}
		return lines
	}
	ours := func() (lines []string) {
		for _, r := range bgpRoutes(tap.Path()) {
			lines = append(lines, fmt.Sprint(r.Destination, " ", r.Labels))
		}
		return lines
	}
	awaitSameLines(t, "the labels to agree", 3, ours, theirs)
	speaker.ask(`disable "stacks*"`)
	awaitSameLines(t, "the withdrawals to agree", 1, ours, theirs)
	tap.Sample("bgp-labelled.pcap")
}

func TestGracefulRestartLeavesStaleRoutes(t *testing.T) {
	a, b, tap := startPair(t, "tcp")
	const session = `protocol bgp { local as 6500%d; neighbor 198.18.1.%d as 6500%[2]d; connect delay time 1; connect retry time 1;
		error wait time 1, 1; graceful restart on; ipv4 { import all; export all; }; }`
	const kept, lost = "protocol static { ipv4; route 192.0.2.0/24 blackhole; }\n", "protocol static { ipv4; route 198.51.100.0/24 blackhole; }\n"
	speaker := startBIRD(t, a, routerID(1), kept+lost+fmt.Sprintf(session, 1, 2))
	helper := startBIRD(t, b, routerID(2), fmt.Sprintf(session, 2, 1))
	theirs := func() []string { return regexp.MustCompile(`(?m)^\S+/24`).FindAllString(helper.ask("show route"), -1) }
	ours := func(stale bool) func() []string {
		return func() (prefixes []string) {
			for _, r := range bgpRoutes(tap.Path(), "--router", "198.18.1.1") {
				if strings.HasPrefix(r.Unknown, "stale") == stale {
					prefixes = append(prefixes, r.Destination)
				}
			}
			return prefixes
		}
	}
	awaitSameLines(t, "the routes", 2, ours(false), theirs)

	harness.Must(t, speaker.process.Kill())
	speaker.process.Wait()
	awaitSameLines(t, "the stale routes", 2, ours(true), theirs)

	again := newDaemon(t, a, "router id "+routerID(1)+";\nprotocol device {}\n"+kept+fmt.Sprintf(session, 1, 2))
	again.runBIRD("-R")
	awaitSameLines(t, "the routes after the restart", 1, ours(false), theirs)
	harness.AwaitSlowly(t, "the stale routes to go", func() bool { return len(ours(true)()) == 0 })
}
