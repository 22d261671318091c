//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/pcaptest"
)

func TestOnOtherKernels(t *testing.T) {
	guest.OnEachKernel(t, func(t *testing.T) {
		// A module stays loaded, so this has to end before any other test starts.
		t.Run("first", func(t *testing.T) { t.Run("sit is loaded later", testSitIsLoadedLater) })

		t.Run("sit as server, offloads, static MTU", againstSit{offloads: true}.test)
		t.Run("sit as server, no offloads, auto MTU", againstSit{autoMTU: true}.test)
		t.Run("sit as client, offloads, auto MTU", againstSit{sitIsClient: true, offloads: true, autoMTU: true}.test)
		t.Run("sit as client, no offloads, static MTU", againstSit{sitIsClient: true}.test)
		t.Run("auto chooses what the kernel has", testChoiceOfDataPath)
		t.Run("the verifier accepts the programs", testVerifier)
		t.Run("beside many sit tunnels", testBesideManySitTunnels)
		t.Run("in a VRF", testInAVRF)
		t.Run("under IPsec", testUnderIPsec)
		t.Run("on a VLAN", testOnAVLAN)
	})
}

// bestPath returns the data path that the guest's kernel allows.
func bestPath() dataPath {
	if guest.Inside() == "6.1" {
		return userspace
	}
	return kernel
}

// A side is one end of the tunnel, with the host behind it.
type side struct {
	router, host        *lab.Node
	outer, inner, host6 string
}

// againstSit describes a tunnel between tunnel6in4 and the kernel's sit.
type againstSit struct {
	sitIsClient bool // sit is at a, which sends first; otherwise it is at b
	offloads    bool
	autoMTU     bool
}

func (c againstSit) test(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) { c.run(t, newIslands(t, path)) })
}

func (c againstSit) run(t *testing.T, n islands) {
	client, server := side{n.a, n.h1, a4, a6, h1}, side{n.b, n.h2, b4, b6, h2}
	ours, theirs, start := client, server, n.startA
	if c.sitIsClient {
		ours, theirs, start = server, client, n.startB
	}
	ourMTU, theirMTU := "1480", "nopmtudisc"
	if c.autoMTU {
		ourMTU, theirMTU = "auto", "pmtudisc ttl 64"
	}
	harness.Script(n, theirs.router,
		"ip tunnel add six mode sit remote "+ours.outer+" local "+theirs.outer+" "+theirMTU,
		"ip link set six up",
		"ip address add "+theirs.inner+"/64 dev six nodad",
		"ip route add ::/0 dev six")
	if !c.offloads {
		n.run(theirs.router, "ethtool -K six tx off tso off gso off")
	}
	flags := []string{"--mtu", ourMTU, "--keepalive", "1s"}
	if !c.offloads {
		flags = append(flags, "--no-offload", "--datapath", string(n.path))
	}
	e := start(flags...)
	e.Await(theirs.outer + " answers")

	unsegmented := harness.Tcpdump(t, ours.router, "any", "-s", "100", "ip proto 41 and greater 1600 and src "+theirs.outer)
	n.exchange(client, server)
	if got := pcaptest.Load(t, unsegmented.Stop()).Len() > 0; got != c.offloads {
		t.Errorf("unsegmented packets arrived: %v, with offloads: %v", got, c.offloads)
	}
	if n.path == kernel {
		e.wantMostlyKernel("sent")
		e.wantMostlyKernel("received")
	}
	n.checkUDP(e, theirs, ours, c.offloads)
	n.checkECN(client, server)
	n.checkECN(server, client)

	// On a narrower path, a static MTU means IPv4 fragments, and otherwise both ends adapt.
	n.run(n.r1, "ip link set eth1 mtu 1400")
	n.run(n.r2, "ip link set eth0 mtu 1400")
	if c.autoMTU {
		n.pingSays(ours.host, "-M do -s 1432 "+theirs.host6, "1380")
		n.pingSays(theirs.host, "-M do -s 1432 "+ours.host6, "1380")
	}
	n.exchange(client, server)
	if got := n.counter(ours.router, "IpReasmOKs") > 0; got == c.autoMTU {
		t.Errorf("IPv4 fragments arrived: %v, with automatic MTUs: %v", got, c.autoMTU)
	}
	n.wantCounter(n.h1, "TcpInCsumErrors", 0)
	n.wantCounter(n.h2, "TcpInCsumErrors", 0)
}

// exchange sends TCP both ways, and a ping that takes IPv6 fragments. From the ping, both
// hosts learn the tunnel's MTU.
func (n islands) exchange(client, server side) {
	n.Helper()
	n.transfer(client.host, server.host, server.host6, 1<<20)
	n.transfer(server.host, client.host, client.host6, 1<<20)
	n.reaches(client.host, "-s 4000 "+server.host6)
}

// checkUDP sends single datagrams from behind sit to behind e, and then several in one
// call, as QUIC does.
func (n islands) checkUDP(e end, from, to side, offloads bool) {
	out, in := n.udpBetween(from.host, to.host, to.host6)
	defer in.Close()
	for _, text := range []string{"short", strings.Repeat("full", 350), strings.Repeat("fragments", 500)} {
		fmt.Fprint(out, text)
		expectDatagram(n, in, text)
	}

	setOption(n, out, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 4)
	fmt.Fprint(out, "one two end")
	fmt.Fprint(out, "next")
	if offloads && guest.Inside() == "6.1" {
		// This kernel cannot tell us the segment size.
		e.saidOnce("tx-udp-segmentation off")
		if got := e.dropped("unsegmented"); got != 1 {
			n.Errorf("%d packets are counted as unsegmented, want 1", got)
		}
	} else {
		for _, text := range []string{"one ", "two ", "end"} {
			expectDatagram(n, in, text)
		}
	}
	expectDatagram(n, in, "next")
}

// checkECN has an IPv4 router mark congestion, which must reach the IPv6 receiver.
func (n islands) checkECN(from, to side) {
	const notECT, ect0, congested = 0, 2, 3
	n.run(n.r1, "nft", "table ip congestion { chain mark_all { type filter hook forward priority 0; ip ecn ect0 ip ecn set ce; }; }")
	out, in := n.udpBetween(from.host, to.host, to.host6)
	defer in.Close()
	receiver := ipv6.NewPacketConn(in)
	harness.Must(n, receiver.SetControlMessage(ipv6.FlagTrafficClass, true))
	for sent, want := range map[int]int{notECT: notECT, ect0: congested} {
		setOption(n, out, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, sent)
		fmt.Fprint(out, "x")
		_, got, _, err := receiver.ReadFrom(make([]byte, 1))
		harness.Must(n, err)
		if got.TrafficClass != want {
			n.Errorf("ECN %d from %v arrives as %d, want %d", sent, from.host, got.TrafficClass, want)
		}
	}
}

// answersFromA returns how many of a's ICMP errors reach r1 while b sends it a ping.
func (n islands) answersFromA() int {
	tap := harness.Tcpdump(n, n.r1, "eth0", "icmp and src "+a4)
	n.ping(n.b, "-c 3 -i 0.1 "+a6)
	return pcaptest.Load(n, tap.Stop()).Len()
}

func testSitIsLoadedLater(t *testing.T) {
	t.Parallel()
	n := newIslands(t, bestPath())
	a, _ := n.startBoth()
	wantNoRules := func(when string) {
		if rules := n.run(n.a, "nft list ruleset"); rules != "" {
			t.Errorf("%s, the firewall has:\n%s", when, rules)
		}
	}
	wantNoRules("with no module")

	n.run(n.a, "modprobe sit")
	a.Await("module also handles protocol 41")
	for _, signal := range []os.Signal{unix.SIGTERM, unix.SIGKILL} {
		n.run(n.a, "nft flush ruleset") // as reloading a firewall does
		n.reaches(n.h2, h1)
		if got := n.answersFromA(); got != 0 {
			t.Errorf("the peer got %d ICMP errors", got)
		}
		// The kernel's answers about other protocols are none of our business.
		udp := opened(t, n.b, func() (net.Conn, error) { return net.Dial("udp", a4+":9") })
		harness.Await(t, "a closed UDP port to be refused", func() bool {
			_, err := fmt.Fprint(udp, "x")
			return err != nil
		})

		harness.Must(t, a.Signal(signal))
		a.Wait()
		wantNoRules("after " + signal.String())
		if n.answersFromA() == 0 {
			t.Error("the kernel does not answer by itself, so this test shows nothing")
		}
		a = n.startA()
	}

	n.run(n.a, "ip link set sit0 up")
	a.saidOnce("sit0 takes protocol 41 from any peer")
}

func testChoiceOfDataPath(t *testing.T) {
	t.Parallel()
	n := newIslands(t, kernel)
	want := map[dataPath]string{userspace: "datapath userspace: attaching eBPF needs Linux 6.6", kernel: "datapath kernel: "}
	n.spawn(n.a, flagsOfA).saidOnce(want[bestPath()])
	n.spawn(n.b, flagsOfB)
	n.reaches(n.h1, h2)
}

// No guest has 6.6, the oldest kernel with tcx. If 6.1's verifier is content, so should that one be.
func testVerifier(t *testing.T) {
	spec, err := ebpf.LoadCollectionSpec("../../internal/tunnel/kernel/bpf/tunnel_bpfel.o")
	harness.Must(t, err)
	spec.Maps["sources"].MaxEntries = 1
	spec.Maps["records"].MaxEntries = uint32(os.Getpagesize())

	runtime.LockOSThread() // for good, since capabilities belong to a thread
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	low, high := uint32(onlyNeeded&math.MaxUint32), uint32(onlyNeeded>>32)
	sets := [2]unix.CapUserData{{Effective: low, Permitted: low}, {Effective: high, Permitted: high}}
	harness.Must(t, unix.Capset(&header, &sets[0]))
	programs, err := ebpf.NewCollection(spec)
	if refusal, isRefused := errors.AsType[*ebpf.VerifierError](err); isRefused {
		t.Fatalf("%-20v", refusal)
	}
	harness.Must(t, err)
	programs.Close()
}

// Before Linux 6.8, the filter that keeps other tunnels' packets out has room for only
// some of them.
func testBesideManySitTunnels(t *testing.T) {
	t.Parallel()
	n := newIslands(t, bestPath())
	harness.Script(n, n.a, `for i in $(seq 150); do echo "link add other$i up type sit local `+a4+` remote 203.0.113.$i"; done | ip -batch -`)
	n.startBoth()
	n.transfer(n.h2, n.h1, h1, 1<<20)
}

func testInAVRF(t *testing.T) {
	t.Parallel()
	n := newIslands(t, bestPath())
	harness.Script(n, n.a,
		"ip link add outside up type vrf table 10",
		"ip link set eth1 master outside",
		"ip route add default via 198.18.2.2 vrf outside")
	n.startB()
	a := harness.Spawn(t, n.a, lab.Root, "sh -ec", "mount -t cgroup2 none /sys/fs/cgroup\n"+
		"exec ip vrf exec outside tunnel6in4 --remote "+b4+" --address "+a6+"/64 --route ::/0")
	a.Await("is up from " + a4)
	contains(t, a.Stderr.String(), "datapath "+string(n.path)+": ")
	n.reaches(n.h1, h2)
	n.transfer(n.h2, n.h1, h1, 1<<20)
}

func testUnderIPsec(t *testing.T) {
	t.Parallel()
	n := newIslands(t, bestPath())
	n.startBoth()
	key := " proto esp spi 256 enc aes 0x" + strings.Repeat("01", 16)
	for node, direction := range map[*lab.Node]string{n.a: toPeer, n.b: fromPeer} {
		harness.Script(n, node,
			"ip xfrm state add "+toPeer+key,
			"ip xfrm state add "+fromPeer+key,
			"ip xfrm policy add "+direction+" dir out tmpl proto esp")
	}
	tap := harness.Tcpdump(t, n.r1, "eth1", "ip")
	n.reaches(n.h1, h2)
	pcaptest.Load(t, tap.Stop()).All("ip.proto == 50")
}

func testOnAVLAN(t *testing.T) {
	t.Parallel()
	n := newIslands(t, bestPath())
	harness.Script(n, n.r1,
		"ip link add tagged link eth0 up type vlan id 7",
		"ip address flush dev eth0",
		"ip address add 198.18.2.2/24 dev tagged")
	harness.Script(n, n.a,
		"ip link add tagged link eth1 up type vlan id 7",
		"ip address flush dev eth1",
		"ip address add "+a4+"/24 dev tagged",
		"ip route add default via 198.18.2.2")
	a, _ := n.startBoth()
	n.exchange(side{host: n.h1, host6: h1}, side{host: n.h2, host6: h2})
	if n.path == kernel {
		a.wantMostlyKernel("sent")
		a.wantMostlyKernel("received")
	}
}
