//go:build linux

package main

// These tests are about the kernel data path alone. All others run on both paths.

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/pcaptest"
)

// newKernelIslands starts the network for a test of the kernel data path alone.
func newKernelIslands(t *testing.T, changes ...func(islands)) islands {
	needTCX(t)
	t.Parallel()
	return newIslands(t, kernel, changes...)
}

// inKernel returns how many packets the eBPF programs have "sent" or "received".
func (e end) inKernel(direction string) int {
	e.n.Helper()
	return int(e.metric(`tunnel6in4_kernel_packets_total{direction="` + direction + `"}`))
}

// awaitKernel waits until the kernel data path is in use for just the given directions.
func (e end) awaitKernel(directions ...string) {
	e.n.Helper()
	want := strings.Join(directions, " ")
	harness.Await(e.n, fmt.Sprintf("the kernel to carry %q", want), func() bool {
		var inUse []string
		for _, direction := range []string{"sent", "received"} {
			if e.metric(`tunnel6in4_kernel_datapath{direction="`+direction+`"}`) == 1 {
				inUse = append(inUse, direction)
			}
		}
		return strings.Join(inUse, " ") == want
	})
}

// wantMostlyKernel checks that the eBPF programs have moved nearly all packets.
func (e end) wantMostlyKernel(direction string) {
	e.n.Helper()
	all := int(e.metric("tunnel6in4_" + direction + "_packets_total"))
	if got := e.inKernel(direction); got < all*3/4 {
		e.n.Errorf("at %v, the kernel has %s only %d of %d packets", e.node, direction, got, all)
	}
}

// freeze stops the process, so that only the kernel can move packets.
func (e end) freeze() {
	e.n.Helper()
	harness.Must(e.n, e.Signal(unix.SIGSTOP))
	harness.Await(e.n, "the tunnel to stop", func() bool {
		var info unix.Siginfo
		err := unix.Waitid(unix.P_PID, e.Pid, &info, unix.WSTOPPED|unix.WNOHANG|unix.WNOWAIT, nil)
		return err == nil && info.Signo != 0
	})
}

func (e end) thaw() { harness.Must(e.n, e.Signal(unix.SIGCONT)) }

// passTrials has both ends see that the other accepts offloads.
func (n islands) passTrials() {
	n.Helper()
	n.transfer(n.h1, n.h2, h2, 1000)
	n.transfer(n.h2, n.h1, h1, 1000)
}

func TestKernelNeedsNoProcess(t *testing.T) {
	n := newKernelIslands(t)
	a, b := n.startBoth("--mss", "off")
	n.passTrials()
	a.freeze()
	b.freeze()
	n.reaches(n.h1, h2)
	n.transfer(n.h1, n.h2, h2, 8<<20)
	n.transfer(n.b, n.a, a6, 8<<20)
	out, in := n.udpPair()
	fmt.Fprint(out, "datagram")
	expectDatagram(t, in, "datagram")

	a.thaw()
	a.wantMostlyKernel("sent")
	a.wantMostlyKernel("received")
	a.saidOnce("answers")
	a.saidOnce("datapath")
}

func TestKernelPathNeedsCAPBPF(t *testing.T) {
	n := newKernelIslands(t)
	const withoutBPF = onlyNeeded &^ lab.BPF
	before := n.state()
	refused := harness.Spawn(t, n.a, withoutBPF, "tunnel6in4 --datapath kernel "+flagsOfA)
	if code, said := refused.Wait(), refused.Stderr.String(); code != 1 || strings.Count(said, "\n") != 1 || n.state() != before {
		t.Errorf("exit code %d, %q, leaving\n%s", code, said, n.state())
	}
	contains(t, refused.Stderr.String(), "CAP_BPF", "use --datapath auto")

	harness.Spawn(t, n.a, withoutBPF, "tunnel6in4 "+flagsOfA).Await("datapath userspace: loading eBPF needs CAP_BPF")
	n.startB()
	n.transfer(n.h1, n.h2, h2, 1<<20)
}

// attached returns how many tcx programs a device has, in both directions.
func (n islands) attached(node *lab.Node, device string) (count int) {
	n.Helper()
	harness.Must(n, node.Do(func() error {
		iface, err := net.InterfaceByName(device)
		if err != nil {
			return err
		}
		for _, hook := range []ebpf.AttachType{ebpf.AttachTCXIngress, ebpf.AttachTCXEgress} {
			result, err := link.QueryPrograms(link.QueryOptions{Target: iface.Index, Attach: hook})
			if err != nil {
				return err
			}
			count += len(result.Programs)
		}
		return nil
	}))
	return count
}

func TestKernelProgramsEndWithTheProcess(t *testing.T) {
	n := newKernelIslands(t)
	n.run(n.a, "ip tuntap add six mode tun") // a device that outlives the tunnel
	for _, signal := range []os.Signal{unix.SIGTERM, unix.SIGKILL} {
		a := n.startA()
		if six, underlay := n.attached(n.a, "six"), n.attached(n.a, "eth1"); six != 1 || underlay != 1 {
			t.Fatalf("%d programs on the device and %d on the underlay, want one on each", six, underlay)
		}
		harness.Must(t, a.Signal(signal))
		a.Wait()
		harness.Await(t, "the programs to go after "+signal.String(), func() bool {
			return n.attached(n.a, "six")+n.attached(n.a, "eth1") == 0
		})
	}
	if qdiscs := n.run(n.a, "tc qdisc show"); strings.Contains(qdiscs, "clsact") {
		t.Errorf("a qdisc is left:\n%s", qdiscs)
	}
}

// attachVerdict attaches somebody else's tcx program, which gives every packet one verdict.
func attachVerdict(t *testing.T, to *lab.Interface, verdict int32) link.Link {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Type:         ebpf.SchedCLS,
		Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, verdict), asm.Return()},
	})
	harness.Must(t, err)
	defer program.Close()
	return opened(t, to.Node, func() (link.Link, error) {
		return link.AttachTCX(link.TCXOptions{Interface: to.Index(), Program: program, Attach: ebpf.AttachTCXIngress})
	})
}

func TestKernelGoesBehindOtherTCXPrograms(t *testing.T) {
	const next, drop = -1, 2
	n := newKernelIslands(t)
	underlay := n.a.Toward("r1")
	attachVerdict(t, underlay, next)
	firewall := attachVerdict(t, underlay, drop)
	a, _ := n.startBoth()
	if _, ok := n.ping(n.h1, h2); ok {
		t.Error("the tunnel takes packets that an earlier program drops")
	}
	harness.Must(t, firewall.Close())
	n.reaches(n.h1, h2)
	if a.inKernel("received") == 0 {
		t.Error("the kernel receives nothing behind another program")
	}
	harness.Must(t, a.Kill())
	harness.Await(t, "just the other program to be left", func() bool { return n.attached(n.a, "eth1") == 1 })
}

func TestKernelYieldsToTrafficControl(t *testing.T) {
	n := newKernelIslands(t)
	a, _ := n.startBoth()
	n.run(n.a, "tc qdisc add dev eth1 clsact")
	n.run(n.a, "tc qdisc add dev eth1 root tbf rate 1gbit burst 1m limit 1m") // sees both paths' packets
	n.reaches(n.h1, h2)
	a.awaitKernel("sent", "received")

	// This filter is classic BPF for "ret #2", which is TC_ACT_SHOT.
	n.run(n.a, "tc filter add dev eth1 ingress bpf direct-action bytecode", "1,6 0 0 2")
	a.awaitKernel("sent")
	a.saidOnce("userspace for receiving: eth1 has tc filters on its ingress")
	n.run(n.a, "tc filter del dev eth1 ingress")

	n.run(n.a, "tc qdisc add dev six root tbf rate 1gbit burst 1m limit 1m")
	a.awaitKernel("received")
	a.saidOnce("six has the qdisc tbf")
	n.reaches(n.h1, h2)
	if stats := n.run(n.a, "tc -s qdisc show dev six"); strings.Contains(stats, "Sent 0 bytes") {
		t.Errorf("the shaper sees nothing:\n%s", stats)
	}
}

func TestKernelYieldsToTcpdump(t *testing.T) {
	n := newKernelIslands(t)
	a, _ := n.startBoth()
	tap := harness.Tcpdump(t, n.a, "six", "icmp6 and host "+h2)
	a.awaitKernel("received")
	n.run(n.h1, "ping -c 1 "+h2)
	pcaptest.Load(t, tap.Stop()).Values("icmpv6.type", "128", "129")
	a.awaitKernel("sent", "received")
}

// The underlay is an IPv4 tunnel from a to r1, on TUN devices.
func TestKernelOnAnUnderlayWithoutEthernet(t *testing.T) {
	n := newKernelIslands(t)
	for node, ends := range map[*lab.Node][]string{n.a: {"198.19.0.1", "198.18.2.2"}, n.r1: {"198.19.0.2", a4}} {
		socat := fmt.Sprintf("socat -d -d TUN:%s/30,tun-name=vpn,iff-no-pi,iff-up UDP4-DATAGRAM:%s:5000,bind=:5000", ends[0], ends[1])
		harness.Spawn(t, node, lab.Root, socat).Await("starting data transfer")
	}
	n.run(n.r2, "ip route add 198.19.0.0/30 via 198.18.3.1")
	n.run(n.b, "ip route add 198.19.0.0/30 via 198.18.4.1")
	n.run(n.a, "ip route add "+b4+" dev vpn")
	a, _ := n.startA(), n.startB("--remote", "198.19.0.1")
	n.transfer(n.h1, n.h2, h2, 1<<20)
	n.transfer(n.h2, n.h1, h1, 1<<20)
	a.wantMostlyKernel("sent")
	a.wantMostlyKernel("received")
	n.wantCounter(n.h1, "TcpInCsumErrors", 0)
	n.wantCounter(n.h2, "TcpInCsumErrors", 0)
}

func TestKernelFollowsTheRouteToAnotherDevice(t *testing.T) {
	n := newKernelIslands(t, func(n islands) { n.Link("a", "spare"); n.Link("spare", "r1") })
	a, _ := n.startA("--local", a4), n.startB()
	n.reaches(n.h1, h2)
	n.run(n.a, "ip route add "+b4+" via 198.18.6.2")
	n.run(n.r1, "ip route add "+a4+" via 198.18.7.1")
	n.run(n.Node("spare"), "ip route add "+a4+" via 198.18.6.1")
	harness.Await(t, "the program to move", func() bool { return n.attached(n.a, "eth2") == 1 && n.attached(n.a, "eth1") == 0 })

	tap := harness.Tcpdump(t, n.a, "eth2", "ip proto 41")
	sent, received := a.inKernel("sent"), a.inKernel("received")
	n.run(n.h1, "ping -c 1 "+h2)
	pcaptest.Load(t, tap.Stop()).Values("icmpv6.type", "128", "129")
	if a.inKernel("sent") != sent+1 || a.inKernel("received") != received+1 {
		t.Error("the ping has not taken the kernel path")
	}
}

// In each case the program's look-up would find the dead gateway 198.18.2.77.
func TestKernelYieldsToRoutingThatItCannotFollow(t *testing.T) {
	needTCX(t)
	t.Parallel()
	const deadTable = "ip route add default via 198.18.2.77 table 100; "
	for want, script := range map[string]string{
		"outgoing device":   deadTable + "ip rule add oif eth1 lookup 100",
		"protocol":          deadTable + "ip rule add ipproto udp lookup 100",
		"several next hops": "ip route add " + b4 + " nexthop via 198.18.2.77 weight 1 nexthop via 198.18.2.2 weight 255",
	} {
		t.Run(want, func(t *testing.T) {
			n := newKernelIslands(t)
			harness.Script(n, n.a, script, "ip neighbour add 198.18.2.77 dev eth1 nud failed", "echo 1 >/proc/sys/net/ipv4/fib_multipath_use_neigh")
			n.startB()
			n.spawn(n.a, flagsOfA).saidOnce(want)
			n.reaches(n.h1, h2)
		})
	}
}

// The kernel limits how far a program may grow a packet, to about 16,000 bytes.
func TestKernelLosesNoLongPacket(t *testing.T) {
	n := newKernelIslands(t, func(n islands) {
		n.Link("a", "r1").MTU, n.Link("r1", "r2").MTU, n.Link("r2", "b").MTU = 30000, 30000, 30000
	})
	n.startBoth("--mtu", "20000", "--datapath", "kernel")
	out, in := n.udpBetween(n.a, n.b, b6)
	for size := 14900; size < 16500; size += 7 {
		fmt.Fprint(out, strings.Repeat("x", size))
		expectDatagram(t, in, strings.Repeat("x", size))
	}
}

func TestKernelDoesNotOutrunTheCapture(t *testing.T) {
	needVolume(t)
	testenv.Slow(t)
	n := newKernelIslands(t)
	recorded := filepath.Join(t.TempDir(), "a.pcapng")
	a, _ := n.startA("--pcap", recorded), n.startB()
	n.transfer(n.h1, n.h2, h2, 64<<20)
	harness.Must(t, n.Link("h1", "a").SetUp(false))
	harness.Must(t, a.Signal(os.Interrupt))
	a.Output()
	sent := strings.Count(testenv.Output(t, "tcpdump", "-nqr", recorded, "src "+a4), "\n")
	contains(t, a.Stderr.String(), fmt.Sprintf("sent %d packets", sent), "the kernel data path sent")
}

// A GSO packet is segmented wherever it first meets a device without offloads.
func TestKernelPacketsAreSegmentedOnTheWay(t *testing.T) {
	needTCX(t)
	t.Parallel()
	for _, link := range [][2]string{{"a", "r1"}, {"r1", "r2"}, {"b", "h2"}} {
		t.Run("by "+link[0], func(t *testing.T) {
			n := newKernelIslands(t)
			out := n.Node(link[0]).Toward(link[1])
			harness.Must(t, out.NoOffload())
			a, b := n.startBoth("--datapath", "kernel", "--mtu", "1480")
			tap := harness.Tcpdump(t, out.Peer().Node, out.Peer().Name, "-s", "120", "greater 1000")
			n.transfer(n.h1, n.h2, h2, 2<<20)
			a.wantMostlyKernel("sent")
			b.wantMostlyKernel("received")
			n.wantCounter(n.h2, "TcpInCsumErrors", 0)
			n.wantCounter(n.b, "Icmp6OutPktTooBigs", 0)

			segments := pcaptest.Load(t, tap.Stop())
			segments.All("ipv6.plen <= 1440")
			segments.Expect("ipv6.plen == 1440")
			// A router may fragment them, and then equal IDs would mix their pieces up.
			seen := make(map[string]bool)
			for _, id := range segments.Where("ip").Field("ip.id") {
				if seen[id] {
					t.Fatalf("two segments have the IPv4 ID %s", id)
				}
				seen[id] = true
			}

			datagrams, in := n.udpPair()
			setOption(t, datagrams, unix.IPPROTO_UDP, unix.UDP_SEGMENT, 4)
			fmt.Fprint(datagrams, "one two end")
			for _, text := range []string{"one ", "two ", "end"} {
				expectDatagram(t, in, text)
			}
		})
	}
}
