//go:build linux

package main

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
	"github.com/hopkit/hopkit/pcaptest"
)

func dropICMP(n islands) {
	for _, r := range []*lab.Node{n.r1, n.r2} {
		r.Filter(lab.Drop(lab.Output, lab.Protocol(layers.IPProtocolICMPv4)))
	}
}

func TestStaticMTUCrossesANarrowLinkInFragments(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path, narrow(576), dropICMP)
		n.startBoth()
		n.reaches(n.h1, "-M do -s 1232 "+h2)
		n.pingSays(n.h1, "-M do -s 1233 "+h2, "Packet too big: mtu=1280")
		n.transfer(n.h1, n.h2, h2, 1<<20)
	})
}

// A narrow IPv4 link, whose router reports it by ICMP.
func TestAutoMTUFollowsThePath(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path, narrow(1400))
		a, _ := n.startBoth("--mtu", "auto")
		contains(t, n.run(n.a, "ip link show six"), "mtu 1480")
		tap := harness.Tcpdump(t, n.r1, "eth0", "ip proto 41")
		said, _ := n.ping(n.h1, "-W 60 -M do -s 1432 "+h2)
		contains(t, said, "Packet too big: mtu=1380")
		a.saidOnce("narrowed to 1400 bytes: the tunnel's MTU is 1380")
		n.reaches(n.h1, "-M do -s 1332 "+h2)
		pcaptest.Load(t, tap.Stop()).All("ip.flags.df == 1")
		n.transfer(n.h2, n.h1, h1, 4<<20)

		n.run(n.r1, "ip link set eth1 mtu 1500")
		n.run(n.r2, "ip link set eth0 mtu 1500")
		harness.Must(t, n.a.Sysctl("ipv4/route/flush", "1")) // as ten minutes would
		n.reaches(n.a, "-M do -s 1432 "+b6)
		a.saidOnce("widened to 1500")
	})
}

func TestAutoMTUOnAPathUnder1300(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path, narrow(1000))
		n.startBoth("--mtu", "auto")
		n.reaches(n.h1, "-M do -s 1232 "+h2)
		n.pingSays(n.h1, "-M do -s 1233 "+h2, "mtu=1280")
		tap := harness.Tcpdump(t, n.r1, "eth0", "ip proto 41")
		n.reaches(n.h1, h2)
		pcaptest.Load(t, tap.Stop()).All("ip.flags.df == 0")
	})
}

// A narrow IPv4 link, with ICMP dropped both on the path and in the hosts' networks.
func TestClampingCuresABlackHole(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		dropPacketTooBig := func(n islands) {
			n.h1.Filter(lab.Drop(lab.Input, lab.ICMPType(inet.IPv6, uint8(layers.ICMPv6PacketTooBig))))
		}
		for flags, mss := range map[string]string{"--mtu 1280": "1220", "--mtu auto --mss 1300": "1300", "--mss off": "1440"} {
			t.Run(flags, func(t *testing.T) {
				t.Parallel()
				n := newIslands(t, path, narrow(1400), dropICMP, dropPacketTooBig)
				n.startA(strings.Fields(flags)...)
				n.startB("--mtu", "1480", "--mss", "off") // the two ends' MTUs differ
				tap := harness.Tcpdump(t, n.r1, "eth1", "ip proto 41 and ip[73] & 2 != 0")
				size := int64(4 << 20)
				if mss == "1440" {
					size = 100 // a full segment would never arrive
				}
				n.transfer(n.h1, n.h2, h2, size)
				pcaptest.Load(t, tap.Stop()).Where("tcp.flags.ack == 0").Values("tcp.options.mss_val", mss)
			})
		}
	})
}

func TestMTUChangesWhileRunning(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth()
		n.run(n.a, "ip link set six mtu 9000")
		n.reaches(n.a, "-M do -s 8952 "+b6)
		a.saidOnce("in fragments")
		n.transfer(n.a, n.b, b6, 4<<20)

		n.run(n.a, "ip link set six mtu 1000")
		a.saidOnce("turns IPv6 off")
		n.run(n.a, "ip link set six mtu 1400")
		n.reaches(n.h1, "-M do -s 1352 "+h2)
		if mtu := a.metric("tunnel6in4_mtu_bytes"); mtu != 1400 {
			t.Errorf("the MTU is given as %v", mtu)
		}
	})
}
