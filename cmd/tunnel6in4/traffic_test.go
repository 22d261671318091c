//go:build linux

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
	"github.com/hopkit/hopkit/pcaptest"
)

func withAndWithoutOffload(t *testing.T, scenario func(islands)) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		for _, flag := range []string{"--no-offload=false", "--no-offload"} {
			t.Run(flag, func(t *testing.T) {
				t.Parallel()
				n := newIslands(t, path)
				n.startBoth(flag, "--datapath", string(path))
				scenario(n)
			})
		}
	})
}

func TestTraffic(t *testing.T) {
	testenv.Slow(t)
	withAndWithoutOffload(t, func(n islands) {
		n.reaches(n.h1, h2)
		n.reaches(n.h1, "-s 9000 "+h2)
		n.transfer(n.h1, n.h2, h2, 64<<20)
		n.transfer(n.b, n.a, a6, 16<<20)
		out, in := n.udpPair()
		for i := range 200 {
			fmt.Fprint(out, i, strings.Repeat(".", i%3*1400))
		}
		for i := range 200 {
			expectDatagram(n, in, fmt.Sprint(i, strings.Repeat(".", i%3*1400)))
		}
	})
}

func TestSegmentsWithExtensionHeaders(t *testing.T) {
	withAndWithoutOffload(t, func(n islands) {
		n.transfer(n.a, n.h2, h2, 4<<20, func(c *net.TCPConn) {
			raw, err := c.SyscallConn()
			harness.Must(n, err)
			harness.Must(n, raw.Control(func(fd uintptr) {
				err = unix.SetsockoptString(int(fd), unix.IPPROTO_IPV6, unix.IPV6_DSTOPTS, "\x00\x00\x01\x04\x00\x00\x00\x00")
			}))
			harness.Must(n, err)
		})
		// TCP would get past bad segments in the end, by sending them again one by one.
		n.wantCounter(n.h2, "TcpInCsumErrors", 0)
	})
}

func TestChecksumThatComputesToZero(t *testing.T) {
	withAndWithoutOffload(t, func(n islands) {
		out, in := n.udpPair()
		from := out.LocalAddr().(*net.UDPAddr).AddrPort()
		probe := serialize(n, &layers.IPv6{Src: from.Addr(), Dst: netip.MustParseAddr(h2)},
			&layers.UDP{SrcPort: from.Port(), DstPort: 7000}, gopacket.Payload{0, 0})
		text := string(probe[len(probe)-4 : len(probe)-2]) // a payload equal to the checksum cancels it
		fmt.Fprint(out, text)
		expectDatagram(n, in, text)
	})
}

func TestSampleOfWhatCrossesTheMiddle(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		recorded := filepath.Join(t.TempDir(), "a.pcapng")
		tap := harness.Tcpdump(t, n.r1, "eth1", "ip")
		b, a := n.startB("--ttl", "9"), n.startA("--pcap", recorded)
		n.run(n.h1, "ping -c 1 -t 3 -Q 0xba "+h2)
		n.run(n.a, "ping -c 1 -t 1 "+b6) // the outer TTL does not inherit this hop limit
		n.run(n.a, "ping -c 1 fe80::c612:402%six")
		for _, e := range []end{a, b} {
			e.saidOnce("answers")
			harness.Must(t, e.Signal(os.Interrupt))
			e.Output()
		}

		middle := tap.Sample("tunnel.pcap")
		middle.Count(6, "frame") // so the tunnel sent nothing of its own
		middle.All("ip.proto == 41 && ip.flags.df == 0 && ip.dsfield.dscp == 0")
		middle.Values("ip.ttl", "63", "8", "63", "8", "63", "8")
		middle.Values("ip.dsfield.ecn", "2", "2", "0", "0", "0", "0")
		middle.Where("icmpv6.type == 128").Values("ipv6.hlim", "2", "1", "64")
		for _, field := range []string{"ip.src", "ip.len", "ipv6.src", "ipv6.dst", "icmpv6.checksum"} {
			if theirs := strings.Fields(testenv.Output(t, "tshark", "-r", tap.Path(), "-Tfields", "-e", field)); !slices.Equal(theirs, middle.Field(field)) {
				t.Errorf("%s: tshark has %q, and pcaptest %q", field, theirs, middle.Field(field))
			}
			pcaptest.Load(t, recorded).Values(field, middle.Field(field)...)
		}
	})
}

// tshark counts what is on a wire without offloads. The counters and --pcap must agree with it.
func TestEveryPacketIsCountedAndCaptured(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		harness.Must(t, n.a.Toward("r1").NoOffload())
		harness.Must(t, n.r1.Toward("a").NoOffload())
		recorded := filepath.Join(t.TempDir(), "a.pcapng")
		tap := harness.Tcpdump(t, n.r1, "eth0", "ip")
		a, b := n.startA("--pcap", recorded), n.startB()
		n.transfer(n.h1, n.h2, h2, 256<<10)
		n.transfer(n.h2, n.h1, h1, 256<<10)
		n.reaches(n.h1, "-s 3000 "+h2)
		// With the hosts cut off, nothing more is on its way once this ping is answered.
		harness.Must(t, n.Link("h1", "a").SetUp(false))
		harness.Must(t, n.Link("b", "h2").SetUp(false))
		n.run(n.a, "ping -c 1 ff02::1%six -L")
		b.freeze()
		harness.Must(t, a.Signal(os.Interrupt))
		a.Output()

		list := func(file, src string) (packets []string, bytes int) {
			out := testenv.Output(t, "tshark", "-n", "-r", file, "-Y", "ip.src == "+src, "-Tfields", "-e", "ip.len", "-e", "tcp.checksum")
			for line := range strings.Lines(out) {
				var length int
				_, err := fmt.Sscan(line, &length)
				harness.Must(t, err)
				packets, bytes = append(packets, line), bytes+length-20
			}
			slices.Sort(packets)
			return packets, bytes
		}
		wire := tap.Stop()
		for src, format := range map[string]string{a4: "sent %d packets (%d bytes)", b4: "received %d (%d bytes)"} {
			want, bytes := list(wire, src)
			contains(t, a.Stderr.String(), fmt.Sprintf(format, len(want), bytes))
			if got, _ := list(recorded, src); !slices.Equal(got, want) {
				t.Errorf("--pcap has %d packets from %s, which differ from the wire's %d", len(got), src, len(want))
			}
		}
	})
}

func TestTheTunnelIsOneHop(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.startBoth()
		hops := func(from *lab.Node, args string) (addrs []string) {
			for _, row := range strings.Split(strings.TrimSpace(n.run(from, "gotraceroute -n "+args)), "\n")[1:] {
				addrs = append(addrs, strings.Fields(row)[1])
			}
			return addrs
		}
		if got := hops(n.h1, "-6 "+h2); !slices.Equal(got, []string{"2001:db8:1::2", b6, h2}) {
			t.Errorf("IPv6 path %v", got)
		}
		if got := hops(n.a, "-4 "+b4); !slices.Equal(got, []string{"198.18.2.2", "198.18.3.2", b4}) {
			t.Errorf("IPv4 path %v", got)
		}
	})
}

// exchangeWithB runs traffic between our end at a, and whatever runs the device "six" at b.
func exchangeWithB(n islands) end {
	n.run(n.b, "ip link set six up mtu 1480")
	n.run(n.b, "ip address add "+b6+"/64 dev six nodad")
	n.run(n.b, "ip route add ::/0 dev six")
	a := n.startA("--keepalive", "1s")
	a.saidOnce("answers")
	n.reaches(n.h2, "-s 1400 "+h1)
	out, in := n.udpPair()
	fmt.Fprint(out, "datagram")
	expectDatagram(n, in, "datagram")
	n.transfer(n.h1, n.h2, h2, 8<<20)
	n.transfer(n.h2, n.h1, h1, 8<<20)
	return a
}

// socat is a far end that we did not write, and that needs no sit module.
func TestSocatAtTheFarEnd(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		harness.Spawn(t, n.b, lab.Root, "socat -d -d TUN,tun-name=six,iff-no-pi IP4-SENDTO:"+a4+":41").Await("starting data transfer")
		a := exchangeWithB(n)
		if path == kernel {
			// No network card is on the way, and socat does not finish checksums.
			a.saidOnce("so userspace goes on sending TCP and UDP")
			a.wantMostlyKernel("received")
		}
	})
}

func TestBadPacketsAreCounted(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		b := n.startB("--allow", "2001:db8:1::/48")
		_, in := n.udpPair()
		inject, good := n.injector(n.r2), datagram(t, h1, 0, "good")
		cases := []struct {
			reason  string
			header  layers.IPv4
			payload []byte
		}{
			{"outer_source", layers.IPv4{Src: netip.MustParseAddr("198.18.3.1")}, datagram(t, h1, 0, "spoofed")},
			{"malformed", fromA, []byte("Junk, and more than forty bytes of it, at that")},
			{"truncated", fromA, good[:len(good)-1]},
			{"inner_source_martian", fromA, datagram(t, "::ffff:192.0.2.1", 0, "mapped")},
			{"inner_source_filtered", fromA, datagram(t, "2001:db8:bad::1", 0, "foreign")},
			{"ecn", layers.IPv4{Src: fromA.Src, TOS: 3}, datagram(t, h1, 0, "marked")},
		}
		// While it is stopped, they gather into one batch.
		harness.Must(t, b.Signal(unix.SIGSTOP))
		for _, c := range cases {
			inject(c.header, c.payload)
			inject(layers.IPv4{Src: fromA.Src, Options: layers.Options{1, 1, 1, 1}}, append(datagram(t, h1, 0, c.reason), "padding"...))
		}
		harness.Must(t, b.Signal(unix.SIGCONT))
		for _, c := range cases {
			expectDatagram(t, in, c.reason)
			if b.dropped(c.reason) != 1 {
				t.Errorf("%s is counted %d times", c.reason, b.dropped(c.reason))
			}
		}
		b.saidOnce("unexpected source, 198.18.3.1")
		harness.Must(t, b.Signal(unix.SIGUSR1))
		b.Await("malformed=1 truncated=1 outer_source=1 inner_source_martian=1 inner_source_filtered=1 ecn=1")
	})
}

func TestCongestionMarksComeThrough(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.startB()
		_, in := n.udpPair()
		tap := harness.Tcpdump(t, n.h2, "eth0", "udp")
		for _, outer := range []uint8{0, 1, 3} {
			n.injector(n.r2)(layers.IPv4{Src: fromA.Src, TOS: outer}, datagram(t, h1, 2, "ECT(0)"))
			expectDatagram(t, in, "ECT(0)")
		}
		pcaptest.Load(t, tap.Stop()).Values("ipv6.tclass.ecn", "2", "1", "3")
	})
}

func TestNeighbourProbesAreAnswered(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.startB()
		answers := opened(t, n.a, func() (net.Conn, error) { return net.Dial("ip4:41", b4) })
		target := netip.MustParseAddr("fe80::c612:402")
		n.injector(n.a)(fromA, serialize(t,
			&layers.IPv6{Src: netip.MustParseAddr("fe80::c612:201"), Dst: target, NextHeader: layers.IPProtocolICMPv6, HopLimit: 255},
			&layers.ICMPv6{Type: layers.ICMPv6NeighborSolicitation}, gopacket.Payload(target.AsSlice())))
		harness.Must(t, answers.SetDeadline(time.Now().Add(time.Minute)))
		packet := make([]byte, 1500)
		_, err := answers.Read(packet)
		harness.Must(t, err)
		if layers.ICMPv6Type(packet[20+40]) != layers.ICMPv6NeighborAdvertisement {
			t.Errorf("got %x", packet[:84])
		}
	})
}
