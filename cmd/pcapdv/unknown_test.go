package main

import (
	"net/netip"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// wantOutput checks all that pcapdv prints against patterns. One that starts with ! must not match.
func wantOutput(t *testing.T, line, path string, patterns ...string) {
	t.Helper()
	out := pcapdvWithWarnings(append(strings.Fields(line), path)...)
	for _, pattern := range patterns {
		expression, forbidden := strings.CutPrefix(pattern, "!")
		if regexp.MustCompile("(?m)"+expression).MatchString(out) == forbidden {
			t.Errorf("pcapdv %s: want %s, but got:\n%s", line, pattern, out)
		}
	}
}

func keptPath(name string) string { return filepath.Join(testenv.Root(), "testdata/pcap", name) }

func TestNoBlackHoleWhereOnlyAdvertisementsShow(t *testing.T) {
	t.Parallel()
	c := newMadeCapture(t)
	c.announce(1, "192.0.2.0/24")
	c.announce(2, "198.51.100.0/24")
	wantOutput(t, "routes --to 192.0.2.1", c.path(), "!black hole", `^10.0.0.2 +unknown: 10.0.0.2 was told of 192.0.2.0/24 by 10.0.0.1`)
	wantOutput(t, "routes --to 192.0.2.1 --json", c.path(), `"path":\["10.0.0.2"\],"end":"unknown","missing":"10.0.0.2 was told`)
	wantOutput(t, "routes --to 192.0.2.99", keptPath("rip-split-yes.pcap"), "!black hole", "unknown: the capture shows what 198.18.2.1 advertises")
}

func TestNoBlackHoleWhereOSPFWasNotAllSeen(t *testing.T) {
	t.Parallel()
	whole := keptPath("ospf2.pcap")
	wantOutput(t, "routes --to 192.0.2.99 --router 10.0.0.3", whole, "^black hole: 10.0.0.3 has no route")
	wantOutput(t, "routes --to 2001:db8::1 --router 10.0.0.3", whole, "^unknown: no routing of IPv6 was read")
	for filter, want := range map[string]string{
		"ospf.area_id == 0.0.0.1": "^unknown: the capture lacks another area of 10.0.0.1",
		"ospf.msg != 2":           "^unknown: the capture holds no whole database exchange",
	} {
		part := filepath.Join(t.TempDir(), "part.pcapng")
		testenv.Output(t, "pcapdv", "-Y", filter, "-w", part, whole)
		wantOutput(t, "routes --to 192.0.2.99 --router 10.0.0.1", part, want)
	}
}

// Routers 1 and 2 translate the type-7 LSAs of 5.
func TestAWalkFollowsTheTablesThroughAnNSSA(t *testing.T) {
	t.Parallel()
	path := keptPath("hosts-ospf2.pcapng.gz")
	wantOutput(t, "routes --to 203.0.113.5", path, "!black hole", "!delivered at 10.0.0.[1-46]", `^10.0.0.5 +delivered at 10.0.0.5`, `^10.0.0.4 > .* > 10.0.0.2 > 10.0.0.5 +delivered`)
	wantOutput(t, "routes --to 192.0.2.99 --router 10.0.0.5", path, "^unknown: the capture does not show whether 10.0.0.1 itself has a route for 0.0.0.0/0")
}

func TestABorderRouterAndType7Defaults(t *testing.T) {
	t.Parallel()
	const both = layers.OSPFBorder | layers.OSPFBoundary
	for name, c := range map[string]struct {
		options   uint8
		summaries bool
		want      string
	}{
		"the P bit is clear":     {0, true, "!0.0.0.0/0"},
		"it imports no summary":  {propagate, false, "!0.0.0.0/0"},
		"the default is for all": {propagate, true, "0.0.0.0/0 +6 +10.0.0.3"},
	} {
		t.Run(name, func(t *testing.T) {
			made := newMadeCapture(t)
			made.exchange(0, routerLSA(1, ordinaryArea, both, 2), routerLSA(2, ordinaryArea, 0, 1))
			nssa := []layers.LSA{routerLSA(1, 0, both, 3), routerLSA(3, 0, layers.OSPFBoundary, 1, 4), routerLSA(4, 0, 0, 3), prefixLSA(7, 3, "0.0.0.0/0", c.options)}
			if c.summaries {
				nssa = append(nssa, prefixLSA(3, 1, "192.0.2.0/24", 0))
			}
			made.exchange(1, nssa...)
			wantOutput(t, "routes --router 10.0.0.1", made.path(), c.want)
			wantOutput(t, "routes --router 10.0.0.4", made.path(), "0.0.0.0/0 +6 +10.0.0.3")
		})
	}
}

func TestRFC1583CompatibilityIsNamedWhereItMatters(t *testing.T) {
	t.Parallel()
	path := keptPath("hosts-ospf2.pcapng.gz")
	wantOutput(t, "routes --router 10.0.0.1", path, "RFC1583Compatibility", `203.0.113.4/32 +12 +10.0.0.4 +external-1; with --rfc1583, cost 10 via 10.0.0.2`)
	wantOutput(t, "routes --router 10.0.0.1 --rfc1583", path, "!1583", `203.0.113.4/32 +10 +10.0.0.2 `)
	wantOutput(t, "routes --router 10.0.0.1 --rfc1583=false", path, "!1583", `203.0.113.4/32 +12 +10.0.0.4 `)
	wantOutput(t, "routes --router 10.0.0.6", path, "!1583")
}

func TestARouterIDThatIsABGPAddress(t *testing.T) {
	t.Parallel()
	c := newMadeCapture(t)
	c.exchange(0, routerLSA(1, ordinaryArea, 0, 2), routerLSA(2, ordinaryArea, layers.OSPFBoundary, 1), prefixLSA(5, 2, "192.0.2.0/24", 0))
	c.announce(1, "192.0.2.0/24")
	c.announce(1, "198.51.100.0/24")
	path := c.path()
	wantOutput(t, "routes --router 10.0.0.1", path,
		`^router 10.0.0.1\n.*\n  10.0.0.2 .*\n  192.0.2.0/24 +6 +10.0.0.2 +external-1\n\nrouter 10.0.0.1, as it advertises in BGP to 10.0.0.2\n.*\n  192.0.2.0/24 .*\n  198.51.100.0/24 `)
	wantOutput(t, "routes --json", path, `"198.51.100.0/24".*"advertised_in":"BGP"`, `"192.0.2.0/24","cost":6,"via":\["10.0.0.2"\],"type":"external-1"\}`)
	wantOutput(t, "routes --router 10.0.0.1 --to 192.0.2.1", path, "^delivered at 10.0.0.2")
	wantOutput(t, "routes --router 10.0.0.2 --to 198.51.100.1", path, "^unknown: OSPF gives 10.0.0.2 no route, but it may have one from BGP")
}

// Each of two boundary routers has a route through the other, which it does not use.
func TestTrafficEndsWhereItLeavesOSPF(t *testing.T) {
	t.Parallel()
	c := newMadeCapture(t)
	c.exchange(0,
		routerLSA(1, ordinaryArea, 0, 2, 3), routerLSA(2, ordinaryArea, layers.OSPFBoundary, 1, 3), routerLSA(3, ordinaryArea, layers.OSPFBoundary, 1, 2),
		prefixLSA(5, 2, "192.0.2.0/24", 0), prefixLSA(5, 3, "192.0.2.0/24", 0))
	wantOutput(t, "routes --router 10.0.0.1 --to 192.0.2.1", c.path(), `!e\+`, `!10.0.0.2 > 10.0.0.3`, `10.0.0.1 > 10.0.0.2 +50%`, `50% to 10.0.0.2, 50% to 10.0.0.3`)
	wantOutput(t, "routes --router 10.0.0.2 --to 192.0.2.1", c.path(), "^delivered at 10.0.0.2")
	wantOutput(t, "routes --router 10.0.0.2", c.path(), "192.0.2.0/24 .*unused")
}

func TestARouteBeforeAGapIsMarked(t *testing.T) {
	t.Parallel()
	c := newMadeCapture(t)
	c.announce(1, "192.0.2.0/24")
	c.sent[ten(1)] += 27 // as long as a withdrawal
	c.announce(1, "198.51.100.0/24")
	wantOutput(t, "routes --json", c.path(), `"192.0.2.0/24".*"unknown":"announced before a gap"`, `"198.51.100.0/24".*"BGP"\}`)
}

func TestWhatIsNotReadIsCountedAndNamed(t *testing.T) {
	t.Parallel()
	c := newMadeCapture(t)
	const eigrp, babel = 88, 6696
	for range 2 {
		c.send(1, 2, eigrp, gopacket.Payload(make([]byte, 20)))
	}
	c.send(1, 2, layers.IPProtocolUDP, &layers.UDP{SrcPort: babel, DstPort: babel}, gopacket.Payload{42, 2, 0, 0})
	for _, command := range []string{"routes", "check"} {
		wantOutput(t, command, c.path(), "EIGRP: skipped 2 packets in frames 1 to 2", "Babel: skipped 1 packet", "!no routing message")
	}

	opaque := layers.LSA{LSAKey: layers.LSAKey{Type: 10, ID: ten(0), Router: ten(1)}, Body: words(0)}
	c.exchange(0, routerLSA(1, ordinaryArea, 0, 2), routerLSA(2, ordinaryArea, 0, 1), opaque)
	c.send(1, 2, layers.IPProtocolUDP, &layers.UDP{SrcPort: layers.RIPPort, DstPort: layers.RIPPort}, gopacket.Payload{2, 2, 0, 0, 0, 2, 0})
	for _, command := range []string{"routes", "check"} {
		wantOutput(t, command, c.path(), "OSPF: skipped 1 LSA in frame 8: type 10 is opaque", "RIP: skipped 1 message tail in frame 9: the packets are malformed")
	}
	wantOutput(t, "routes --router 10.0.0.1 --to 192.0.2.1", c.path(), "^unknown: .* may have one from EIGRP, Babel and RIP")
}

func TestPublicCapturesOfWhatIsNotRead(t *testing.T) {
	t.Parallel()
	for name, want := range map[string]string{
		"EIGRP_adjacency.pcap": "EIGRP: skipped 53 packets",
		"ospf-gmpls.pcap":      "OSPF: skipped 3 LSAs",
		"bgp-evpn.pcap":        "EVPN",
	} {
		for _, command := range []string{"routes", "check"} {
			wantOutput(t, command, filepath.Join(testenv.Samples(t), "captures/tcpdump", name), want, "!no routing message", "!no routes")
		}
	}
}

// A fault is still found when its link is one of several that look alike.
func TestAMismatchInAMergedCapture(t *testing.T) {
	t.Parallel()
	frames := keptFrames(t, "hosts-ospf2.pcapng.gz")
	start := frames[0].time
	c := newMadeCapture(t)
	for second := range 8 {
		for router := 8; router <= 9; router++ {
			hello := &layers.OSPF{
				Version: 2, Type: layers.OSPFHello, RouterID: ten(router), Mask: netip.MustParseAddr("255.255.255.0"),
				HelloInterval: 1, DeadInterval: uint32(router),
			}
			header := make([]byte, sllLen)
			header[0], header[sllIndexAt+3] = 0x08, 2
			packet := c.serialize(&layers.IPv4{Src: ten(router), Dst: netip.MustParseAddr("224.0.0.5"), Protocol: layers.IPProtocolOSPF}, hello)
			frames = append(frames, hostFrame{"r8", start.Add(time.Duration(second) * time.Second), append(header, packet...)})
		}
	}
	for _, l := range layouts {
		wantOutput(t, "check", writeFile(t, "merged.pcapng", l.encode(frames)), `\Adead-mismatch at .* 10.0.0.8 .* 10.0.0.9 `, "!mismatch.*10.0.0.[1-6]")
	}
}
