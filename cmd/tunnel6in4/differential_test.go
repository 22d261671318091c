//go:build linux

package main

// This test gives the same generated packets to both data paths, and compares what comes out.

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket"
	"github.com/mdlayher/packet"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

func TestKernelAgreesWithUserspace(t *testing.T) {
	needTCX(t)
	t.Parallel()
	for seed, flags := range []string{
		"--mtu 1480",
		"--mtu auto --ttl 9 --no-ecn --mss 1000 --allow 2001:db8:1::/48 --allow 2001:db8:bad::/127",
		"--mss off",
	} {
		t.Run(flags, func(t *testing.T) {
			t.Parallel()
			reference, fast := newRig(t, userspace, flags), newRig(t, kernel, flags)
			g := generator{t, rand.New(rand.NewPCG(uint64(seed), 41))}
			batches := 40
			if guest.Inside() != "" {
				batches = 5
			}
			const batchLen = 50
			for range batches {
				var inbound, outbound [][]byte
				for range batchLen {
					inbound = append(inbound, g.outer())
					outbound = append(outbound, g.inner(1700))
				}
				if diff := cmp.Diff(reference.receive(inbound), fast.receive(inbound)); diff != "" {
					t.Fatalf("received packets differ (-userspace +kernel):\n%s", diff)
				}
				if diff := cmp.Diff(reference.send(outbound), fast.send(outbound)); diff != "" {
					t.Fatalf("sent packets differ (-userspace +kernel):\n%s", diff)
				}
			}
			harness.Await(t, "the counters to agree", func() bool { return reference.counters() == fast.counters() })
			for _, direction := range []string{"sent", "received"} {
				all := batches * batchLen
				if got := fast.inKernel(direction); got < all/10 || got > all*9/10 {
					t.Errorf("the kernel has %s %d of %d packets, so this test shows little", direction, got, all)
				}
			}
		})
	}
}

// A rig is the tunnel at b, with a packet socket on either side of it.
type rig struct {
	end
	underlay, device *packet.Conn // at r2, and on the tunnel's device
	hardwareAddr     net.HardwareAddr
}

func newRig(t *testing.T, path dataPath, flags string) rig {
	n := newIslands(t, path, func(n islands) { n.r2.Filter(lab.Drop(lab.Forward)) })
	r := rig{end: n.startB(append(strings.Fields(flags), "--datapath", string(path))...)}
	// No host is to answer the packets, and some are to be too long for the path.
	harness.Script(n, n.b, chain("ip6", "prerouting", "drop"), chain("ip6", "output", "drop"), "ip link set six mtu 2000")
	harness.Await(t, "the new MTU", func() bool { return r.metric("tunnel6in4_mtu_bytes") == 2000 })

	r.underlay = listenForPackets(t, n.r2, "eth1", unix.ETH_P_IP)
	r.device = listenForPackets(t, n.b, "six", unix.ETH_P_IPV6)
	link, err := n.b.Netlink().LinkByName("eth0")
	harness.Must(t, err)
	r.hardwareAddr = link.Attrs().HardwareAddr
	if path == kernel {
		r.awaitKernel("sent", "received")
	}
	return r
}

// listenForPackets opens a socket that sends on a device, and gets the packets that arrive by it.
func listenForPackets(t *testing.T, node *lab.Node, device string, etherType int) *packet.Conn {
	conn := opened(t, node, func() (*packet.Conn, error) {
		iface, err := net.InterfaceByName(device)
		if err != nil {
			return nil, err
		}
		return packet.Listen(iface, packet.Datagram, etherType, nil)
	})
	setOption(t, conn, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 8<<20)
	harness.Must(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
	return conn
}

// endOfBatch is the text of the packet that follows each batch.
const endOfBatch = "the end of a batch"

// lastPacket has an extension header, so it goes through userspace, behind all others that do.
func lastPacket(t testing.TB) []byte {
	header := &layers.IPv6{Src: netip.MustParseAddr(h1), Dst: netip.MustParseAddr(h2), NextHeader: layers.IPProtocolDestination, HopLimit: 9}
	return serialize(t, header, gopacket.Payload(append([]byte{byte(layers.IPProtocolNone), 0, 1, 4, 0, 0, 0, 0}, endOfBatch...)))
}

// receive returns the IPv6 packets that the tunnel makes of some IPv4 packets.
func (r rig) receive(packets [][]byte) []string {
	outer := layers.IPv4{Src: fromA.Src, Dst: netip.MustParseAddr(b4), TTL: 64, Protocol: layers.IPProtocolIPv6}
	last := serialize(r.n, &outer, gopacket.Payload(lastPacket(r.n)))
	return r.pass(r.underlay, r.device, append(packets, last), func(inner []byte) []byte {
		if len(inner) > 40 && layers.ICMPv6Type(inner[40]) == layers.ICMPv6PacketTooBig {
			return nil // the tunnel's own answers to send are rate-limited
		}
		return inner
	})
}

// send returns the IPv4 packets that the tunnel makes of some IPv6 packets.
func (r rig) send(packets [][]byte) []string {
	return r.pass(r.device, r.underlay, append(packets, lastPacket(r.n)), func(outer []byte) []byte {
		if layers.IPProtocol(outer[9]) != layers.IPProtocolIPv6 {
			return nil // the host's ICMP errors about what receive has sent
		}
		if layers.Checksum(outer[:20]) != 0 {
			r.n.Errorf("a wrong header checksum in %x", outer[:20])
		}
		clear(outer[4:6])   // the ID
		clear(outer[10:12]) // the checksum, which covers it
		return outer
	})
}

// pass writes packets to one socket, and returns in hexadecimal those that come out of the
// other, as normalize leaves them. They are sorted, since one path may overtake the other.
func (r rig) pass(in, out *packet.Conn, packets [][]byte, normalize func([]byte) []byte) (got []string) {
	for _, p := range packets {
		_, err := in.WriteTo(p, &packet.Addr{HardwareAddr: r.hardwareAddr})
		harness.Must(r.n, err)
	}
	buf := make([]byte, 1<<16)
	for {
		size, _, err := out.ReadFrom(buf)
		harness.Must(r.n, err)
		if bytes.HasSuffix(buf[:size], []byte(endOfBatch)) {
			slices.Sort(got)
			return got
		}
		if p := normalize(buf[:size]); p != nil {
			got = append(got, fmt.Sprintf("%x", p))
		}
	}
}

// counters returns the metrics that must not depend on the data path.
func (r rig) counters() string {
	var lines []string
	for line := range strings.Lines(r.metrics()) {
		isCounter := strings.HasPrefix(line, "tunnel6in4_") && strings.Contains(line, "_total")
		if isCounter && !strings.Contains(line, "kernel") && !strings.Contains(line, "icmp") {
			lines = append(lines, line)
		}
	}
	return strings.Join(lines, "")
}

// A generator makes packets that are mostly good, and otherwise near a rule's edge.
type generator struct {
	t testing.TB
	*rand.Rand
}

func (g generator) seldom() bool { return g.IntN(12) == 0 }

// usually returns the first choice, or seldom any of them.
func usually[T any](g generator, choices ...T) T {
	if g.IntN(4) > 0 {
		return choices[0]
	}
	return choices[g.IntN(len(choices))]
}

func (g generator) bytes(n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = byte(g.Uint32())
	}
	return b
}

var extensionHeaders = []layers.IPProtocol{
	layers.IPProtocolHopByHop, layers.IPProtocolRouting, layers.IPProtocolFragment, layers.IPProtocolAH, layers.IPProtocolDestination,
}

// inner returns an IPv6 packet of at most maxLen bytes, or something like one.
func (g generator) inner(maxLen int) []byte {
	header := &layers.IPv6{
		Src: netip.MustParseAddr(usually(g, h1, "::", "::1", "::ffff:192.0.2.1", "::192.0.2.1", "::1:0:0:1", "ff02::1",
			"fe80::1", "febf::1", "fec0::1", "2001:db8:bad::1", "2001:db8:bad::2", "2001:db8:2::1")),
		Dst:          netip.MustParseAddr(usually(g, h2, "ff02::1", "ff02::2", "fe80::2")),
		TrafficClass: uint8(g.Uint32()),
		FlowLabel:    g.Uint32N(1 << 20),
		HopLimit:     usually[uint8](g, 9, 0, 1, 255),
	}
	// The lengths around 1280 and 1480 matter most, and ICMPv6 and UDP have 8 bytes of header.
	data := gopacket.Payload(g.bytes(min(usually(g, g.IntN(200), 0, 1231+g.IntN(3), 1431+g.IntN(3), g.IntN(maxLen)), maxLen-64)))

	var p []byte
	switch g.IntN(6) {
	case 0, 1:
		header.NextHeader = layers.IPProtocolTCP
		tcp := &layers.TCP{SrcPort: uint16(g.Uint32()), DstPort: 80, Seq: g.Uint32(), Options: layers.Options{2, 4, 0x23, 0x28}}
		tcp.Flags = usually(g, layers.TCPAck, layers.TCPSyn, layers.TCPSyn|layers.TCPAck, layers.TCPRst)
		p = serialize(g.t, header, tcp, data)
		if g.seldom() {
			leaveChecksum(p, 16)
		}
	case 2:
		header.NextHeader = layers.IPProtocolUDP
		p = serialize(g.t, header, &layers.UDP{SrcPort: 7000, DstPort: 7000}, data)
		if g.seldom() {
			leaveChecksum(p, 6)
		}
	case 3:
		header.NextHeader = layers.IPProtocolICMPv6
		p = serialize(g.t, header, &layers.ICMPv6{Type: usually(g, layers.ICMPv6EchoRequest, layers.ICMPv6RouterSolicitation)}, data)
	case 4: // a SYN behind an extension header, which as a fragment header is that of a first fragment
		header.NextHeader = layers.IPProtocolTCP
		syn := serialize(g.t, header, &layers.TCP{Flags: layers.TCPSyn, Options: layers.Options{2, 4, 0x23, 0x28}}, gopacket.Payload(nil))
		header.NextHeader = extensionHeaders[g.IntN(len(extensionHeaders))]
		p = serialize(g.t, header, gopacket.Payload(append([]byte{byte(layers.IPProtocolTCP), 0, 0, 0, 0, 0, 0, 0}, syn[40:]...)))
	case 5:
		header.NextHeader = layers.IPProtocol(g.Uint32())
		p = serialize(g.t, header, data)
	}

	switch {
	case g.seldom():
		p = p[:1+g.IntN(len(p))]
	case g.seldom() && len(p) < maxLen:
		p = append(p, 0)
	case g.seldom():
		p[g.IntN(min(len(p), 48))] = byte(g.Uint32())
	}
	return p
}

// outer returns an IPv4 packet that is for the tunnel, or nearly so.
func (g generator) outer() []byte {
	header := &layers.IPv4{
		Src:          netip.MustParseAddr(usually(g, a4, a4, "198.18.3.1")),
		Dst:          netip.MustParseAddr(b4),
		Protocol:     layers.IPProtocolIPv6,
		TOS:          usually(g, 0, 1, 2, 3, uint8(g.Uint32())),
		ID:           uint16(g.Uint32()),
		TTL:          usually[uint8](g, 64, 0, 1),
		DontFragment: g.seldom(),
	}
	if g.seldom() {
		header.Options = layers.Options{1, 1, 1, 1}
	}
	p := serialize(g.t, header, gopacket.Payload(g.inner(1470)))
	switch {
	case g.seldom():
		p = append(p, 0, 0) // as Ethernet pads a frame
	case g.seldom():
		p[g.IntN(20)] ^= 1 << g.IntN(8) // which makes the checksum wrong
	case g.seldom():
		const moreFragments = 0x20
		p[6] |= moreFragments
		headerLen := int(p[0]&0xf) * 4
		clear(p[10:12])
		binary.BigEndian.PutUint16(p[10:], layers.Checksum(p[:headerLen]))
	}
	return p
}
