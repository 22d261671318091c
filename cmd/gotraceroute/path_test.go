//go:build linux

package main

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/layers"
)

// These tests are about paths on which real kernels do awkward things.

func TestCleanPath(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := harness.Start(m, lab.Chain(3))
		for _, args := range []string{"dst", "--classic dst", "dst 3000", "-N1 dst 1"} {
			m.trace(l, args).want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
		}
		m.trace(l, "-f2 -m3 dst").want("r2 r3", trace.StopMaxHops)
	})
}

func TestLoadBalancerCannotMixPaths(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := new(lab.Lab).Path("src", "in", "a1", "a2", "out", "dst").Path("in", "b1", "b2", "out")
		harness.Start(m, l)
		for range 8 {
			if got := m.trace(l, "-n dst").path(); got != "in a1 a2 out dst" && got != "in b1 b2 out dst" {
				m.Errorf("no such path: %s", got)
			}
		}
		if m.method != "-I" { // which has no ports to vary
			// Forty flows all take one branch once in 2³⁹ runs.
			mixed := m.trace(l, "-n --classic -q10 dst").path() + m.trace(l, "-n --classic -q10 dst").path()
			wantText(m, mixed, "|")
		}
	})
}

func TestRateLimitedTargetIsAtItsTrueHop(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(4)
		for _, name := range []string{"r1", "r2", "r3", "r4", "dst"} {
			l.Node(name).LimitICMP = true
		}
		harness.Start(m, l)
		for run := range 3 {
			tr := m.trace(l, "-n dst")
			if len(tr.Hops) != 5 || !strings.HasSuffix(tr.path(), " dst") || !tr.Reached {
				m.Errorf("run %d: %s", run+1, tr.path())
			}
			// The rate limit must not look like loss at the target.
			tr.Hops = tr.Hops[len(tr.Hops)-1:]
			tr.wantNoStars()
		}
	})
}

// Only with privileges can a trace see that the target is answering others.
func TestTracesShareARateLimitedTarget(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Root, ""}, lab.Chain(2)
	l.Node("dst").LimitICMP = true
	harness.Start(t, l)
	var traces []*harness.Process
	for range 8 {
		traces = append(traces, m.spawn(l, "--json -q1 dst"))
	}
	for _, p := range traces {
		m.parse(l, p.Output()).want("r1 r2 dst", trace.StopArrived)
	}
}

func TestFragmentedProbesAreTimedFromTheirStart(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		for _, p := range m.trace(harness.Start(m, lab.Chain(1)), "dst 9000").want("r1 dst", trace.StopArrived).Hops[0].Probes {
			if p.RTT != nil && *p.RTT == 0 {
				m.Error("an answer came before its probe left")
			}
		}
	})
}

func TestNAT(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(3)
		l.Node("r1").Filter(lab.Masquerade(l.Node("r1").Toward("r2")))
		harness.Start(m, l)
		// Linux restores every field of the quotes, so there is nothing to note.
		m.trace(l, "dst").want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
	})
}

func TestSlowLinkHasNoStars(t *testing.T) {
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l := lab.Chain(4)
		delay := 400 * time.Millisecond
		if m.method == "-T" && m.priv != lab.Root {
			delay /= 2 // connects take turns, and none can wait for a whole second
		}
		l.Link("r2", "r3").Wire(lab.Delay(delay))
		m.trace(harness.Start(m, l), "dst").want("r1 r2 r3 r4 dst", trace.StopArrived).wantNoStars()
	})
}

func TestEightSilentHops(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(11)
		for i := 3; i <= 10; i++ {
			l.Node(fmt.Sprint("r", i)).Filter(lab.Silent()...)
		}
		m.trace(harness.Start(m, l), "dst").want("r1 r2 * * * * * * * * r11 dst", trace.StopArrived)
	})
}

// A script can tell from the JSON, or from the exit status under --fail.
func TestTargetThatDropsProbes(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(2)
		l.Node("dst").Filter(lab.Drop(lab.Input))
		harness.Start(m, l)
		lenient, strict := m.spawn(l, "--json dst"), m.spawn(l, "--fail dst")
		m.parse(l, lenient.Output()).want("r1 r2 * * *", trace.StopSilence, trace.NoteSilence)
		if code := strict.Wait(); code != 3 {
			m.Errorf("--fail: exit code %d, want 3", code)
		}
		m.spawn(l, "--fail r2").Output()
	})
}

// No trace may take a reply that is meant for another trace, or for the ping.
func TestTenTracesBesideAPing(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := harness.Start(m, lab.Chain(5).Path("r1", "side", "other"))
		harness.Spawn(m, l.Node("src"), lab.Root, "ping -i0.01 -w60 -t3", pick(m, "-4", "-6"), "dst").Await("icmp_seq")
		harness.Spawn(m, l.Node("src"), lab.Root, "ping -i0.01 -w60", pick(m, "-4", "-6"), "dst").Await("icmp_seq")
		paths := map[*harness.Process]string{}
		for range 5 {
			paths[m.spawn(l, "--json -z0.005 dst")] = "r1 r2 r3 r4 r5 dst"
			paths[m.spawn(l, "--json -z0.005 other")] = "r1 side other"
		}
		for p, path := range paths {
			m.parse(l, p.Output()).want(path, trace.StopArrived).wantNoStars()
		}
	})
}

// No refusal by a router is an arrival.
func TestRefusals(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := harness.Start(m, lab.Chain(3))
		marks := pick(m,
			map[uint8]string{0: "!N", 1: "!H", 2: "!P", 13: "!X"},
			map[uint8]string{0: "!N", 1: "!X", 3: "!H", 5: "!<5>"})
		for code, mark := range marks {
			harness.Must(m, l.Node("r2").SetRules(lab.Reject(lab.Forward, m.family, code, lab.To(l.Node("dst").Addr(m.family)))))
			m.trace(l, "dst").want("r1 r2 r2"+mark, trace.StopUnreachable)
		}
		harness.Must(m, l.Node("r2").SetRules(lab.Reject(lab.Forward, m.family, pick[uint8](m, 3, 4))))
		m.trace(l, "dst").want("r1 r2 r2", trace.StopUnreachable, trace.NoteRejected)
	})
}

// The routers behind a destination NAT answer with the target's address.
func TestDestinationNAT(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(3)
		public := netip.MustParseAddr(pick(m, "203.0.113.80", "2001:db8:ffff::80"))
		l.Node("r1").Filter(lab.Redirect(public, l.Node("dst").Addr(m.family)))
		tr := m.trace(harness.Start(m, l), public.String())
		if len(tr.Hops) != 4 || !tr.Reached || tr.Hops[2].Probes[0].From != public {
			m.Errorf("got %s: %s, want an arrival at hop 4", tr.path(), tr.Stop)
		}
	})
}

// A service that answers a UDP probe ends the trace, as a closed port does.
func TestOpenUDPPort(t *testing.T) {
	inEveryMode(t, []string{"-U"}, func(m mode) {
		l := harness.Start(m, lab.Chain(2))
		for port, answer := range map[uint16]func([]byte) []byte{
			7:  func(probe []byte) []byte { return probe },
			53: func([]byte) []byte { return []byte("format error") },
		} {
			var conn net.PacketConn
			harness.Must(m, l.Node("dst").Do(func() (err error) {
				conn, err = net.ListenPacket("udp", fmt.Sprint(":", port))
				return err
			}))
			defer conn.Close()
			go func() {
				for buf := make([]byte, 100); ; {
					n, from, err := conn.ReadFrom(buf)
					if err != nil {
						return
					}
					_, _ = conn.WriteTo(answer(buf[:n]), from) // the trace tells
				}
			}()
			m.trace(l, patient+fmt.Sprint("-p", port, " dst")).want("r1 r2 dst", trace.StopArrived).wantNoStars()
		}
	})
}

func TestOpenTCPPort(t *testing.T) {
	inEveryMode(t, []string{"-T"}, func(m mode) {
		l := harness.Start(m, lab.Chain(1))
		var listener net.Listener
		harness.Must(m, l.Node("dst").Do(func() (err error) { listener, err = net.Listen("tcp", ":443"); return err }))
		defer listener.Close()
		for args, want := range map[string]string{"-p443 dst": "syn-ack", "dst": "rst"} {
			tr := m.trace(l, args).want("r1 dst", trace.StopArrived)
			tr.wantNoStars()
			if got := tr.Hops[1].Probes[0].TCP; got != want {
				m.Errorf("%s: answered with %q, want %q", args, got, want)
			}
		}
	})
}

func TestLinkLocalTargetKeepsItsZone(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		m.family = inet.IPv6
		l := harness.Start(m, new(lab.Lab).Path("other", "src", "dst"))
		target := l.Node("dst").Toward("src").LinkLocal()
		for _, args := range []string{target.String() + "%eth1", "-i eth1 " + target.String()} {
			tr := m.trace(l, args).want("dst", trace.StopArrived)
			if want := target.WithZone("eth1"); tr.Address != want || tr.Hops[0].Probes[0].From != want {
				m.Errorf("%s: target %v, hop %v", args, tr.Address, tr.Hops[0].Probes[0].From)
			}
		}
	})
}

func TestForwardingLoop(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(4)
		l.Node("r3").Route(l.Link("r4", "dst").Prefix(m.family), "r2")
		tr := m.trace(harness.Start(m, l), "dst")
		if tr.Stop != trace.StopLoop || !strings.HasPrefix(tr.path(), "r1 r2 r3 r2 r3") || len(tr.Hops) > 6 {
			m.Errorf("got %s: %s, want a short trace that ends in a loop", tr.path(), tr.Stop)
		}
	})
}

func TestNarrowingPath(t *testing.T) {
	inEveryMode(t, []string{"", "-I"}, func(m mode) {
		l := lab.Chain(4)
		l.Link("r1", "r2").MTU, l.Link("r3", "r4").MTU = 1400, 1300
		harness.Start(m, l)
		for range 2 { // the second run finds the path's MTU in the kernel's cache
			var got []int
			for _, hop := range m.trace(l, "--mtu dst").want("r1 r2 r3 r4 dst", trace.StopArrived).Hops {
				got = append(got, hop.MTU)
			}
			if want := "[1500 1400 0 1300 0]"; fmt.Sprint(got) != want {
				m.Errorf("MTUs by hop: got %v, want %s", got, want)
			}
		}
		m.trace(l, "-F dst 1350").want("r1 r2 r3 r3!F-1300", trace.StopUnreachable)
	})
}

func TestInterruptPrintsWhatIsKnown(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(2)
		l.Node("dst").Filter(lab.Drop(lab.Input))
		probed := make(chan struct{}, 1)
		l.Link("r2", "dst").Wire(func(p lab.Packet) []lab.Packet {
			if p.IP().Protocol == layers.IPProtocolUDP && len(probed) == 0 {
				probed <- struct{}{}
			}
			return nil
		})
		p := m.spawn(harness.Start(m, l), "-n --json -w 600 -N 1 dst")
		<-probed
		harness.Must(m, p.Signal(os.Interrupt))
		m.parse(l, p.Output()).want("r1 r2", trace.StopInterrupted)
	})
}
