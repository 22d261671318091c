//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/pcaptest"
)

// These tests are judged by Debian's traceroute, tshark and tcpdump.

var roundTrip = regexp.MustCompile(`\d+\.\d{3} ms`)

func (m mode) wantSameAsTraceroute(l *lab.Lab, args string) {
	m.Helper()
	ours := m.spawn(l, args).Output()
	// A fixed wait, because traceroute's scaled waits can run out before a reply comes.
	theirs := harness.Run(m, l.Node("src"), "traceroute -w 2 "+pick(m, "-4 ", "-6 ")+m.method+" "+args)
	m.wantSameRows(args, theirs, ours)
}

// wantSameRows compares two programs' output, apart from the times.
func (m mode) wantSameRows(args, theirs, ours string) {
	m.Helper()
	if diff := cmp.Diff(roundTrip.ReplaceAllString(theirs, "T"), roundTrip.ReplaceAllString(ours, "T")); diff != "" {
		m.Errorf("%s (-traceroute +ours):\n%s", args, diff)
	}
}

func TestLayoutIsTraceroutes(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(10).Path("r4", "closed")
		l.Node("r4").Filter(lab.Reject(lab.Forward, m.family, pick[uint8](m, 13, 1), lab.To(l.Node("closed").Addr(m.family))))
		harness.Start(m, l)
		for _, args := range []string{
			"dst", "-n dst", "-q1 -f3 -m5 dst", "--queries=5 --max-hops=12 --first=9 dst.lab", "closed", "-n dst 200", "-n dst 2",
			"-N 4 -z 0.001 -t 16 --sport=4000 r3",
		} {
			m.wantSameAsTraceroute(l, args)
		}
		harness.Must(m, l.Node("r2").SetRules(lab.Silent()...))
		m.wantSameAsTraceroute(l, "r3")
	})
}

func TestAnnotationsAreTraceroutes(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		// Replies from dst take a way round.
		l := lab.Chain(3).Path("dst", "x1", "x2", "x3", "x4", "r1")
		l.Node("dst").Route(l.Link("src", "r1").Prefix(m.family), "x1")
		l.Node("x1").Route(l.Link("src", "r1").Prefix(m.family), "x2")
		l.Link("r2", "r3").MTU = 1400
		harness.Start(m, l)
		m.wantSameAsTraceroute(l, "-n --back dst")
		m.wantSameAsTraceroute(l, "-n --mtu dst")

		labelled := oddChain(m, "r2", edit(func(e *lab.ICMPError) { extend(m.T, e, labelStack) }))
		m.wantSameAsTraceroute(labelled, "-n -e -w 10 dst")
	})
}

// tshark returns the distinct values of some fields, over the frames that match a filter.
func tshark(t *testing.T, file, filter string, fields ...string) []string {
	t.Helper()
	args := []string{"-r", file, "-Y", filter, "-T", "fields", "-o", "udp.check_checksum:true", "-o", "tcp.check_checksum:true"}
	args = append(args, "-n", "-o", "udplite.check_checksum:true")
	// Left to itself, tshark now and then takes a probe's random port or payload for
	// some application's, which it then calls malformed.
	args = append(args, "-d", "udp.port==33434,data")
	for _, f := range fields {
		args = append(args, "-e", f)
	}
	return slices.Compact(slices.Sorted(strings.Lines(testenv.Output(t, "tshark", args...))))
}

func TestTsharkOpensTheCapture(t *testing.T) {
	testenv.Slow(t)
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l, file := harness.Start(m, lab.Chain(2)), filepath.Join(m.TempDir(), "trace.pcapng")
		// Of the ports that Linux may pick, this is the one at which tshark 4.0 would call a
		// probe malformed Elasticsearch. It would also take about one random payload in
		// 14,000 for broken RTCP. Telling it that probes carry plain data prevents both.
		m.trace(l, "--sport 54328 --pcap "+file+" dst").want("r1 r2 dst", trace.StopArrived)

		// Only an intact reply to a probe, from one of the routers, gets through this.
		filter := pick(m, "icmp.type == 11 && icmp.checksum.status == 1", "icmpv6.type == 3 && icmpv6.checksum.status == 1") +
			" && !_ws.malformed && (udp.dstport == 33434 || tcp.dstport == 80)"
		src := l.Node("src").Addr(m.family)
		want := []string{
			fmt.Sprintf("%v,%v\n", l.Node("r1").Addr(m.family), src),
			fmt.Sprintf("%v,%v\n", l.Node("r2").Addr(m.family), src),
		}
		if got := tshark(m.T, file, filter, pick(m, "ip.src", "ipv6.src")); !slices.Equal(got, want) {
			m.Errorf("got %q, want %q", got, want)
		}
		c := pcaptest.Load(m, file)
		c.Expect("icmp.type == 11 || icmpv6.type == 3").All("udp.dstport == 33434 || tcp.dstport == 80")
		c.Forbid("_ws.malformed || frame.warning")
		if says := strings.Contains(testenv.Output(m, "capinfos", "-k", file), "Reconstructed"); says != (m.priv != lab.Root) {
			m.Errorf("the file says that it is reconstructed: %v", says)
		}
	})
}

// The wire shows that each flag reaches the probes, and that they are one flow.
func TestProbesOnTheWire(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l, flows := lab.Chain(1), make(chan string, 1000)
		source := netip.MustParseAddr(pick(m, "203.0.113.1", "2001:db8:ffff::1"))
		l.Node("src").Addresses = []netip.Addr{source}
		l.Node("r1").Route(netip.PrefixFrom(source, source.BitLen()), "src")
		l.Link("src", "r1").Wire(func(p lab.Packet) []lab.Packet {
			if ip := p.IP(); p.From.Name == "src" {
				flows <- fmt.Sprintf("%v ports %x tos %d label %d DF %v length %d",
					ip.Src, ip.LayerPayload()[:4], ip.TOS, ip.FlowLabel, ip.DontFragment, ip.Length)
			}
			return []lab.Packet{p}
		})
		args := "-s " + source.String() + " --sport 4096 -p 8192 -t 40 -l 777 -F -i eth0 dst 100"
		m.trace(harness.Start(m, l), patient+args).want("r1 dst", trace.StopArrived)
		want := fmt.Sprintf("%v ports 10002000 tos 40 label %d DF %v length 100", source, pick(m, 0, 777), m.family == inet.IPv4)
		if len(flows) < 6 {
			m.Errorf("only %d probes", len(flows))
		}
		for range len(flows) {
			if got := <-flows; got != want {
				m.Fatalf("got  %s\nwant %s", got, want)
			}
		}
	})
}

func TestFirewallMarkChoosesTheRoute(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(1).Path("src", "m1", "r1"))
	harness.Run(t, l.Node("src"), "ip rule add fwmark 7 table 7")
	harness.Run(t, l.Node("src"), "ip route add default table 7 via", l.Node("m1").Addr(inet.IPv4).String())
	m := mode{t, inet.IPv4, lab.Root, ""}
	m.trace(l, "dst").want("r1 dst", trace.StopArrived)
	m.trace(l, "--fwmark 7 dst").want("m1 r1 dst", trace.StopArrived)
}
