//go:build linux

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

var protocol41 = lab.Protocol(layers.IPProtocolIPv6)

func TestFilteredProtocolIsNamed(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path, func(n islands) { n.r1.Filter(lab.Drop(lab.Forward, protocol41)) })
		a, _ := n.startBoth()
		n.ping(n.h1, h2)
		a.saidOnce("but never receiving: is protocol 41 filtered")
		harness.Must(t, n.r1.SetRules())
		n.reaches(n.h1, h2)
		a.saidOnce("answers")
	})
}

func TestErrorsAreExplainedAndRelayed(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		// With no tunnel at b, its kernel sends "protocol unreachable". The wire changes the code.
		for want, c := range map[string]struct {
			ttl  string
			code uint8
		}{
			"the peer 198.18.4.2 refuses protocol 41": {"64", 2},
			`"port unreachable": its firewall`:        {"64", 3},
			"refuses to carry protocol 41":            {"64", 13},
			"expire at 198.18.3.2: raise --ttl":       {"2", 0},
		} {
			t.Run(want, func(t *testing.T) {
				t.Parallel()
				n := newIslands(t, path, func(n islands) {
					n.Link("r1", "r2").Wire(lab.OddRouters(func(e lab.ICMPError) []lab.ICMPError { e.Code = c.code; return []lab.ICMPError{e} }))
				})
				a := n.startA("--ttl", c.ttl)
				for _, from := range []*lab.Node{n.h1, n.a} {
					said, _ := n.ping(from, "-W 60 "+h2)
					contains(t, said, "Address unreachable")
				}
				a.saidOnce(want)
			})
		}
	})
}

func TestOwnFirewallIsNamed(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth("--keepalive", "100ms")
		a.Await("answers")
		harness.Must(t, n.a.SetRules(lab.Drop(lab.Output, protocol41), lab.Drop(lab.Input, protocol41)))
		a.saidOnce("own firewall")
		a.saidOnce("gone silent")
		harness.Must(t, n.a.SetRules())
		a.saidOnce("out again")
	})
}

func TestACaptureNeverStopsTheTunnel(t *testing.T) {
	needVolume(t)
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		pipe := filepath.Join(t.TempDir(), "pipe")
		harness.Must(t, unix.Mkfifo(pipe, 0o600))
		reader, err := os.OpenFile(pipe, os.O_RDONLY|unix.O_NONBLOCK, 0)
		harness.Must(t, err)
		a, _ := n.startA("--pcap", pipe), n.startB()
		n.transfer(n.h1, n.h2, h2, 16<<20)
		a.saidOnce("cannot keep up")
		reader.Close()
		n.reaches(n.h1, h2)
		harness.Must(t, a.Signal(unix.SIGTERM))
		a.Output()
		a.saidOnce("the capture has stopped")
	})
}

// A NAT forgets an idle tunnel, and then nothing comes in.
func TestKeepaliveOpensANAT(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path, func(n islands) { n.r1.Filter(lab.Masquerade(n.r1.Toward("r2")), lab.Drop(lab.Input, protocol41)) })
		harness.Must(t, n.r1.Sysctl("netfilter/nf_conntrack_generic_timeout", "2"))
		n.startB("--remote", "198.18.3.1")
		a := n.startA()
		n.reaches(n.h1, h2)
		harness.Await(t, "the NAT to forget", func() bool {
			return strings.TrimSpace(n.run(n.r1, "sh -c", "grep -c '^ipv4.* 41 ' /proc/net/nf_conntrack; true")) == "0"
		})
		if _, ok := n.ping(n.h2, h1); ok {
			t.Fatal("the NAT never closed")
		}

		harness.Must(t, a.Signal(unix.SIGTERM))
		a.Output()
		a = n.startA("--keepalive", "200ms", "--peer", b6)
		harness.Await(t, "three seconds of keepalives", func() bool { return a.metric("tunnel6in4_received_packets_total") >= 15 })
		n.reaches(n.h2, h1)
	})
}

func TestPeerRestarts(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		b, a := n.startB(), n.startA("--keepalive", "100ms")
		a.Await("answers")
		harness.Must(t, b.Kill())
		b.Wait()
		a.saidOnce("gone silent")
		if strings.Contains(a.Stderr.String(), "module also handles protocol 41") {
			a.saidOnce(`answers protocol 41 with "port unreachable"`)
		} else {
			a.saidOnce("refuses protocol 41")
		}
		if a.metric("tunnel6in4_peer_up") != 0 {
			t.Error("the peer counts as up")
		}
		n.startB() // SIGKILL has left nothing in its way
		harness.Await(t, "the peer to count as up", func() bool { return a.metric("tunnel6in4_peer_up") == 1 })
		n.reaches(n.h1, h2)
	})
}

// A new DHCP lease must not leave the tunnel on the old address.
func TestLocalAddressChanges(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		told := filepath.Join(t.TempDir(), "told")
		a := n.startA("--on-change", `echo "$TUNNEL_LOCAL $TUNNEL_REMOTE $TUNNEL_DEVICE" >> `+told)
		n.run(n.a, "ip address flush dev eth1")
		a.saidOnce("no IPv4 route")
		n.run(n.a, "ip address add 198.18.2.9/24 dev eth1")
		n.run(n.a, "ip route add default via 198.18.2.2")
		a.saidOnce("the local address is now 198.18.2.9")
		a.saidOnce("--on-change command succeeded")
		if got, _ := os.ReadFile(told); string(got) != "198.18.2.9 "+b4+" six\n" {
			t.Errorf("the command was told %q", got)
		}
		n.startB("--remote", "198.18.2.9")
		n.reaches(n.h1, h2)
		if got := n.run(n.a, "ip -brief address show six scope link"); strings.Fields(got)[2] != "fe80::c612:209/64" || len(strings.Fields(got)) != 3 {
			t.Errorf("link-local addresses: %s", got)
		}
	})
}

func TestRemoteNameMoves(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		var address atomic.Value
		address.Store("198.18.3.2")
		n := newIslands(t, path, func(n islands) { n.a.Files = map[string]string{"/etc/resolv.conf": "nameserver 127.0.0.9\n"} })
		harness.Must(t, n.a.ServeDNS(netip.MustParseAddrPort("127.0.0.9:53"), dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
			reply := new(dns.Msg).SetReply(q)
			reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Question[0].Name, Rrtype: dns.TypeA, Class: dns.ClassINET}, A: net.ParseIP(address.Load().(string))}}
			_ = w.WriteMsg(reply)
		})))
		n.startB()
		a := n.startA("--remote", "peer.lab")
		address.Store(b4)
		n.reaches(n.h1, h2)
		a.saidOnce("peer.lab is now " + b4)
	})
}

func TestLinksFlap(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth()
		for range 3 {
			for _, line := range []string{"link set six down", "link set eth1 down", "link set six up", "link set eth1 up", "route replace default via 198.18.2.2"} {
				n.run(n.a, "ip "+line)
			}
			n.reaches(n.h1, h2)
		}
		n.run(n.a, "ip -6 route del default dev six")
		n.reaches(n.h1, h2)
		n.run(n.a, "ip link del six")
		if a.Wait() != 1 {
			t.Error("a deleted device is no error")
		}
		a.saidOnce("was deleted")
	})
}

func TestTunnelsSideBySide(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth()
		second := n.start(n.a, "--remote 198.18.3.2 --address 2001:db8:fe::1/64 --route ::/0 --route-metric 2000")
		n.start(n.r2, "--remote "+a4+" --address 2001:db8:fe::2/64 --route 2001:db8:1::/64 --route-table 7")
		n.reaches(n.a, "2001:db8:fe::2")
		n.reaches(n.h1, h2)
		contains(t, n.run(n.r2, "ip -6 route show table 7"), "2001:db8:1::/64 dev tun6in4-0")
		for _, e := range []end{a, second} {
			e.Await("answers")
			if strings.Contains(e.Stderr.String(), "unexpected") {
				t.Error("one tunnel reports the other's packets as misaddressed")
			}
		}
	})
}

func TestFullBuffers(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, b := n.startBoth()
		out, _ := n.udpPair()
		// The padding takes these packets to userspace on either path.
		inject, packet := n.injector(n.r2), append(datagram(t, h1, 0, strings.Repeat("x", 1000)), "padding"...)
		harness.Must(t, b.Signal(unix.SIGSTOP))
		for range 20000 {
			inject(fromA, packet)
		}
		n.wantCounter(n.a, "IcmpInDestUnreachs", 0)
		harness.Must(t, b.Signal(unix.SIGCONT))
		harness.Await(t, "every packet to be counted", func() bool {
			lost := b.dropped("receive_buffer_full")
			return lost > 0 && lost+int(b.metric("tunnel6in4_received_packets_total")) == 20000
		})

		harness.Must(t, a.Signal(unix.SIGSTOP))
		for range 5000 {
			fmt.Fprint(out, "x")
		}
		harness.Must(t, a.Signal(unix.SIGCONT))
		n.reaches(n.h1, h2)
		if a.dropped("device_queue_full") == 0 {
			t.Error("the device's drops are not counted")
		}
	})
}

func TestSoak(t *testing.T) {
	testenv.Slow(t)
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth("--mtu", "auto", "--keepalive", "50ms")
		round := func() {
			n.transfer(n.h1, n.h2, h2, 16<<20)
			n.transfer(n.h2, n.h1, h1, 16<<20)
			n.run(n.a, "ip link set six down")
			n.run(n.a, "ip link set six up")
			n.reaches(n.h1, h2)
		}
		round()
		goroutines, files := a.metric("go_goroutines"), a.metric("process_open_fds")
		for range 5 {
			round()
		}
		harness.Await(t, "no more goroutines and descriptors than at first", func() bool {
			return a.metric("go_goroutines") <= goroutines && a.metric("process_open_fds") <= files
		})
		if heap := a.metric("go_memstats_heap_inuse_bytes"); heap > 32<<20 {
			t.Errorf("a heap of %v bytes", heap)
		}
	})
}

func TestPacketsAllocateNothing(t *testing.T) {
	needVolume(t)
	testenv.Slow(t)
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		a, _ := n.startBoth("--no-offload", "--datapath", string(path))
		before := a.metric("go_memstats_mallocs_total")
		n.transfer(n.h1, n.h2, h2, 64<<20)
		// The scrape itself makes a few thousand.
		allocations, received := a.metric("go_memstats_mallocs_total")-before, a.metric("tunnel6in4_received_packets_total")
		if packets := a.metric("tunnel6in4_sent_packets_total") + received; allocations > packets/10 {
			t.Errorf("%v allocations for %v packets", allocations, packets)
		}
	})
}
