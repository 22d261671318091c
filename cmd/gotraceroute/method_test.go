//go:build linux

package main

import (
	"bytes"
	"encoding/hex"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/layers"
)

// These tests compare the flags that choose a kind of probe with traceroute's, both in what is
// printed and in the bytes that are sent.

// asRoot runs a scenario in both families, with privileges.
func asRoot(t *testing.T, scenario func(mode)) {
	t.Parallel()
	for _, family := range inet.Families {
		t.Run(family.String(), func(t *testing.T) {
			t.Parallel()
			scenario(mode{t, family, lab.Root, ""})
		})
	}
}

// A probeTap keeps the latest packet that has left "src" with a TTL of 1. Only a probe has that TTL.
type probeTap struct {
	mu     sync.Mutex
	latest lab.Packet
}

func tapProbes(l *lab.Lab) *probeTap {
	tap := new(probeTap)
	l.Link("src", "r1").Wire(func(p lab.Packet) []lab.Packet {
		if ip := p.IP(); p.From.Name == "src" && ip.TTL == 1 && !ip.Dst.IsMulticast() {
			tap.mu.Lock()
			defer tap.mu.Unlock()
			tap.latest = lab.Packet{Data: bytes.Clone(p.Data)}
		}
		return []lab.Packet{p}
	})
	return tap
}

// A span is some bytes of a header, from one offset up to another.
type span struct{ from, to int }

// rest, as the end of a span, is the end of the packet.
const rest = 1 << 16

// freeBytes are what two programs may fill differently in a probe of each protocol: source ports,
// sequence numbers, checksums and payloads.
var freeBytes = map[layers.IPProtocol][]span{
	layers.IPProtocolUDP:     {{0, 2}, {6, rest}},
	layers.IPProtocolUDPLite: {{0, 2}, {6, rest}},
	layers.IPProtocolICMPv4:  {{2, 6}, {8, rest}},
	layers.IPProtocolICMPv6:  {{2, 6}, {8, rest}},
	layers.IPProtocolTCP:     {{0, 2}, {4, 12}, {14, 18}}, // the window too
	layers.IPProtocolDCCP:    {{0, 2}, {6, 8}, {10, 16}},
}

// take returns the latest probe in hexadecimal, with zeros for the bytes that are free.
func (tap *probeTap) take(t testing.TB) string {
	t.Helper()
	tap.mu.Lock()
	defer tap.mu.Unlock()
	packet, ip := tap.latest.Data, tap.latest.IP()
	tap.latest = lab.Packet{}
	if packet == nil {
		t.Fatal("no probe was sent")
	}
	if ip.Src.Is4() {
		clear(packet[4:6])   // the ID
		clear(packet[10:12]) // the checksum
	} else {
		packet[1] &= 0xf0 // the flow label, which Linux makes up for traceroute
		clear(packet[2:4])
	}
	upper := packet[len(packet)-len(ip.LayerPayload()):]
	free, known := freeBytes[ip.Protocol]
	if !known {
		free = []span{{4, rest}}
	}
	for _, s := range free {
		clear(upper[s.from:min(s.to, len(upper))])
	}
	if ip.Protocol == layers.IPProtocolTCP {
		clearOption(upper[20:], "\x08\x0a", 8) // the timestamps
		clearOption(upper[20:], "\x03\x03", 1) // the window's scale
	}
	return hex.EncodeToString(packet)
}

// clearOption clears the value of the TCP option that starts with some kind and length.
func clearOption(options []byte, start string, valueLen int) {
	if _, value, found := bytes.Cut(options, []byte(start)); found {
		clear(value[:valueLen])
	}
}

// compareProbes checks that traceroute sends the same first probe, and returns what each prints.
//
// Traceroute is made to send one probe at a time, because under -O dgram it loses any probe that
// it sends while an ICMP error is waiting to be read.
func (m mode) compareProbes(l *lab.Lab, tap *probeTap, args string) (theirRows, ourRows string) {
	m.Helper()
	args = "-n -q 1 -N 1 " + args
	ourRows = m.spawn(l, patient+args).Output()
	ours := tap.take(m)
	theirRows = harness.Run(m, l.Node("src"), "traceroute -w 2 "+pick(m, "-4 ", "-6 ")+args)
	if theirs := tap.take(m); ours != theirs {
		m.Errorf("%s:\nwe send      %s\ntraceroute's %s", args, ours, theirs)
	}
	return theirRows, ourRows
}

// wantSameProbesAndRows checks that traceroute both sends and prints the same.
func (m mode) wantSameProbesAndRows(l *lab.Lab, tap *probeTap, args string) {
	m.Helper()
	theirs, ours := m.compareProbes(l, tap, args)
	m.wantSameRows(args, theirs, ours)
}

// listen opens a TCP port on the lab's "dst".
func (m mode) listen(l *lab.Lab, port uint16) (listener *net.TCPListener) {
	m.Helper()
	dst := l.Node("dst")
	harness.Must(m, dst.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(netip.AddrPortFrom(dst.Addr(m.family), port)))
		return err
	}))
	m.Cleanup(func() { listener.Close() })
	return listener
}

func TestTCPProbesOpenNoConnection(t *testing.T) {
	inEveryMode(t, []string{"-T"}, func(m mode) {
		l := harness.Start(m, lab.Chain(1))
		listener := m.listen(l, 443)
		m.trace(l, "-p 443 dst").want("r1 dst", trace.StopArrived)

		// Connections are accepted in order, so this one is first only if the probes made none.
		var marker net.Conn
		harness.Must(m, l.Node("src").Do(func() (err error) {
			marker, err = net.Dial("tcp", listener.Addr().String())
			return err
		}))
		defer marker.Close()
		first, err := listener.Accept()
		harness.Must(m, err)
		defer first.Close()
		if first.RemoteAddr().String() != marker.LocalAddr().String() {
			m.Errorf("the application sees a probe's connection, from %v", first.RemoteAddr())
		}
	})
}

func TestModulesAreTraceroutes(t *testing.T) {
	asRoot(t, func(m mode) {
		l := lab.Chain(2)
		tap := tapProbes(l)
		harness.Start(m, l)
		m.listen(l, 443)
		for _, args := range []string{
			"-M default dst", "--module=udp dst", "-M icmp dst", "-M ICMP -O raw dst", "-I --options=dgram dst",
			"-M tcp dst", "-M tcpconn dst", "-M tcpconn -p 443 dst",
			"-M raw dst", "-P 253 dst 100", "--protocol=gre dst", "-P 41 dst", "-M raw -O protocol=132 dst",
			"-T -O info dst", "-T -O info -p 443 dst", "-T -O syn dst", "-T -O ack,info dst", "-T -O fin -O psh,urg dst",
			"-T -O syn,ece,cwr dst", "-T -O flags=0 dst", "-T -O flags=0x12 dst", "-T -O ecn,info -p 443 dst",
			"-T -O sack dst", "-T -O timestamps dst", "-T -O window_scaling dst", "-T -O sack,timestamps dst",
			"-T -O syn,sysctl dst", "-T -O mss=536 dst", "-T -O ack,mss=536 dst", "-T -O reuse dst",
		} {
			m.wantSameProbesAndRows(l, tap, args)
		}

		harness.Must(m, l.Node("src").Sysctl("ipv4/tcp_ecn", "1"))
		harness.Must(m, l.Node("src").Sysctl("ipv4/tcp_timestamps", "0"))
		m.wantSameProbesAndRows(l, tap, "-T -O sysctl dst")
	})
}

func TestSocketDebuggingIsTraceroutes(t *testing.T) {
	harness.NeedHostRoot(t, "turn on SO_DEBUG")
	asRoot(t, func(m mode) {
		l := lab.Chain(2)
		tap := tapProbes(l)
		harness.Start(m, l)
		m.wantSameProbesAndRows(l, tap, "-d dst")
		m.wantSameProbesAndRows(l, tap, "--debug -T dst")
	})
}

// A host that lacks the probes' protocol says so, and has thus been reached. These probes are
// built by hand, so they work on a kernel that lacks the protocol too.
func TestRareProtocolsArrive(t *testing.T) {
	asRoot(t, func(m mode) {
		l := harness.Start(m, lab.Chain(2))
		for args, filter := range map[string]string{
			"-UL":                      "udplite && udp.dstport == 53 && udp.checksum_coverage == 8 && udp.checksum.status == 1",
			"--udplite -O coverage=12": "udplite && udp.checksum_coverage == 12 && udp.checksum.status == 1",
			"-D":                       "dccp.dstport == 33434 && dccp.service_code == 1885957735 && dccp.checksum.status == 1",
			"--dccp -O service=7":      "dccp.type == 0 && dccp.service_code == 7 && dccp.checksum.status == 1",
		} {
			tap := harness.Tcpdump(m, l.Node("r1"), "eth0", "src", l.Node("src").Addr(m.family).String())
			tr := m.trace(l, args+" dst")
			if !tr.Reached || !strings.HasPrefix(tr.path(), "r1 r2 dst") || len(tr.Hops) != 3 {
				m.Errorf("%s: got %s, reached %v", args, tr.path(), tr.Reached)
			}
			if tshark(m.T, tap.Stop(), filter, "frame.len") == nil {
				m.Errorf("%s: tshark finds no probe with %s", args, filter)
			}
		}
	})
}

// testRareProtocols needs a kernel with UDP-Lite and DCCP, as traceroute does.
func testRareProtocols(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	tap := tapProbes(l)
	harness.Start(t, l)
	harness.Run(t, l.Node("src"), "modprobe -a dccp_ipv4 dccp_ipv6")
	for _, family := range inet.Families {
		root, user := mode{t, family, lab.Root, ""}, mode{t, family, lab.Unprivileged, ""}
		root.wantSameProbesAndRows(l, tap, "-UL dst")
		user.wantSameProbesAndRows(l, tap, "-UL -O coverage=12 dst")
		root.wantSameProbesAndRows(l, tap, "-D dst")
	}
}

func TestBypassingTheRoutingTable(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(1).Path("src", "side", "r1")
		l.Node("side").Route(l.Link("src", "r1").Prefix(m.family), "r1")
		harness.Start(m, l)
		m.wantSameAsTraceroute(l, "-n -r r1")

		p := m.spawn(l, "--dont-route dst")
		if p.Wait() != 1 {
			m.Error("a host beyond a router is traced")
		}
		wantText(m, p.Stderr.String(), "-r")
		if m.family == inet.IPv6 {
			return
		}
		// The table now sends packets for the neighbour the long way round.
		neighbour, side := l.Node("r1").Addr(m.family), l.Node("side").Addr(m.family)
		harness.Run(m, l.Node("src"), "ip route add", neighbour.String(), "via", side.String())
		m.trace(l, "r1").want("side r1", trace.StopArrived)
		m.trace(l, "-r r1").want("r1", trace.StopArrived)
		m.wantSameAsTraceroute(l, "-n -r r1")
	})
}

// detour starts a lab in which the way through x1 and x2 is taken only under a source route.
func detour(m mode) (*lab.Lab, *probeTap) {
	l := lab.Chain(2).Path("r1", "x1", "x2", "r2")
	tap := tapProbes(l)
	harness.Start(m, l)
	for _, name := range []string{"src", "r1", "r2", "x1", "x2", "dst"} {
		harness.Run(m, l.Node(name), "sh -ec", "cd /proc/sys/net; "+
			"for f in ipv4/conf/*/accept_source_route ipv6/conf/*/seg6_enabled; do echo 1 > $f; done")
	}
	return l, tap
}

func TestSourceRoutes(t *testing.T) {
	asRoot(t, func(m mode) {
		l, tap := detour(m)
		for _, m.method = range []string{"", "-I", "-T", "-P 253"} {
			want := "r1 x1 x2 r2 dst"
			if m.method == "-P 253" {
				want += pick(m, "!P", "!<4-1>")
			}
			m.trace(l, patient+pick(m, "", "-g 4 ")+"-g x1 --gateway=x2 dst").want(want, trace.StopArrived)
		}
		m.method = ""
		if m.family == inet.IPv6 {
			return // traceroute has no segment routing, and Linux no other routing header
		}
		// Traceroute shows stars until the last gateway has been passed, so only the later rows
		// can be compared.
		m.wantSameAsTraceroute(l, patient+"-f 4 -I -g x1,x2 dst")
		m.compareProbes(l, tap, "-m 1 -g x1,x2 dst")
		m.compareProbes(l, tap, "-m 1 -I -g x1 dst")
	})
}

func TestBadMethodsAreOneLine(t *testing.T) {
	t.Parallel()
	src := harness.Start(t, lab.Chain(1)).Node("src")
	for _, c := range []struct {
		args string
		code int
		says string
	}{
		{"-M sctp", 2, "-M takes one of default, icmp"},
		{"-M tcp -D", 2, "only one of -M tcp and -D"},
		{"-UL -P 47", 2, "only one of -UL and -P"},
		{"-L", 2, "-UL"},
		{"-O info", 2, `no option "info"`},
		{"-T -O mss", 2, "mss=N"},
		{"-T -O mss=70000", 2, "from 0 to 65535"},
		{"-I -O raw,dgram", 2, "only one of raw and dgram"},
		{"-P nonsense", 2, "a name such as gre"},
		{"-P 0", 2, "from 1 to 254"},
		{"-6 -P 44", 2, "extension header"},
		{"-P 47 --multipath", 2, "leave out -P"},
		{"-g ,", 2, "names no gateway"},
		{"-g nobody", 2, "bad gateway"},
		{"-g r1,r1,r1,r1,r1,r1,r1,r1,r1", 2, "at most 8"},
		{"-6 -g 300,r1", 2, "up to 255"},
		{"-6 -g 0,r1", 1, "this kernel refuses that IPv6 routing header of type 0"},
		// These need privileges, which the command is not given.
		{"-D", 1, "(-D) need root or CAP_NET_RAW"},
		{"-P 47", 1, "(-P) need root or CAP_NET_RAW"},
		{"-T -O ack", 1, "(-O) need root or CAP_NET_RAW"},
		{"-I -O raw", 1, "(-O raw) need root or CAP_NET_RAW"},
		{"-g r1", 1, "(-g) need root or CAP_NET_RAW"},
		{"-d", 1, "(-d)"},
	} {
		p := harness.Spawn(t, src, lab.Unprivileged, "gotraceroute "+c.args+" dst")
		code := p.Wait()
		said := p.Stderr.String()
		if code != c.code || !strings.Contains(said, c.says) || strings.Count(said, "\n") != 1 {
			t.Errorf("%s: exit code %d, %q; want %d and one line with %q", c.args, code, said, c.code, c.says)
		}
	}
}
