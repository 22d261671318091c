//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
	"github.com/hopkit/hopkit/pcaptest"
)

// leaveChecksum makes a packet without extension headers look as Linux hands it to a
// device: the checksum at an offset in its payload covers only the pseudo-header.
func leaveChecksum(packet []byte, offset int) []byte {
	addresses, length, nextHeader := packet[8:40], packet[4:6], packet[6]
	pseudoHeader := slices.Concat(addresses, length, []byte{0, nextHeader})
	binary.BigEndian.PutUint16(packet[40+offset:], ^layers.Checksum(pseudoHeader))
	return packet
}

func TestUnfinishedChecksumsAreFinishedAndWrongOnesRefused(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.startB()
		_, in := n.udpPair()
		inject := n.injector(n.r2)

		corrupt := datagram(t, h1, 0, "corrupt")
		corrupt[len(corrupt)-1]++
		inject(fromA, corrupt)
		inject(fromA, leaveChecksum(datagram(t, h1, 0, "unfinished"), 6))
		expectDatagram(t, in, "unfinished")
		inject(fromA, datagram(t, h1, 0, "last"))
		expectDatagram(t, in, "last")
		n.wantCounter(n.h2, "Udp6InCsumErrors", 1)
	})
}

// Clamping updates a checksum, which therefore has to be finished first.
func TestUnfinishedSYNIsClamped(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.startB()
		tap := harness.Tcpdump(t, n.h2, "eth0", "tcp dst port 7000")
		syn := serialize(t,
			&layers.IPv6{Src: netip.MustParseAddr(h1), Dst: netip.MustParseAddr(h2), NextHeader: layers.IPProtocolTCP, HopLimit: 9},
			&layers.TCP{SrcPort: 7001, DstPort: 7000, Flags: layers.TCPSyn, Options: layers.Options{2, 4, 0x05, 0xa0}},
			gopacket.Payload(nil))
		n.injector(n.r2)(fromA, leaveChecksum(syn, 16))
		harness.Await(t, "the SYN to arrive", func() bool { return n.counter(n.h2, "TcpInSegs") == 1 })
		n.wantCounter(n.h2, "TcpInCsumErrors", 0)
		pcaptest.Load(t, tap.Stop()).Values("tcp.options.mss_val", "1220")
	})
}

// writeSysfs sets a file of a node's /sys. It has to come before any command runs in the
// node, because those mount /sys read-only.
func writeSysfs(t *testing.T, node *lab.Node, name, value string) {
	dir := t.TempDir()
	err := node.Do(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
			return err
		}
		if err := unix.Mount("sysfs", dir, "sysfs", 0, ""); err != nil {
			return err
		}
		defer unix.Unmount(dir, 0)
		return os.WriteFile(filepath.Join(dir, name), []byte(value), 0)
	})
	if errors.Is(err, os.ErrPermission) {
		testenv.Skip(t, "only the host's root may set "+name)
	}
	harness.Must(t, err)
}

// Nearly every network card has the kernel merge arriving segments, whatever the peer.
func TestSegmentsMergedOnArrival(t *testing.T) {
	testenv.Slow(t)
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		// A veth merges only if its peer cannot send unsegmented. The timeout holds
		// segments back, as a card's interrupt coalescing does.
		writeSysfs(t, n.b, "class/net/eth0/gro_flush_timeout", "200000")
		n.run(n.r2, "ethtool -K eth1 tso off")
		n.run(n.b, "ethtool -K eth0 gro on")
		n.startBoth("--mtu", "1480")
		n.run(n.b, "ethtool -K eth1 tso off gso off")
		merged := harness.Tcpdump(t, n.b, "eth0", "-s", "100", "ip proto 41 and greater 3000")
		segments := harness.Tcpdump(t, n.h2, "eth0", "-s", "100", "tcp and greater 1400")

		n.transfer(n.h1, n.h2, h2, 4<<20)
		n.wantCounter(n.h2, "TcpInCsumErrors", 0)
		n.wantCounter(n.b, "Icmp6OutPktTooBigs", 0)
		pcaptest.Load(t, merged.Stop()).Expect("ip.len > 3000")
		// They leave in the size that they were sent in.
		pcaptest.Load(t, segments.Stop()).Expect("ipv6.plen == 1440")
	})
}
