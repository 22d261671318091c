//go:build linux

package main

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/trace/format"
)

// These tests are about a path or a host that changes under a trace.

// watched is the JSON of a watch.
type watched struct {
	Reached bool
	Rounds  int
	Error   string
	Changes []trace.Change
	Hops    []watchedHop
}

type watchedHop struct {
	From                            netip.Addr
	Name                            string
	Sent, Received, Refused, Unsent int
	Verdict                         trace.Verdict
}

func (w watched) last() watchedHop { return w.Hops[len(w.Hops)-1] }

func (w watched) kinds() string {
	var kinds []string
	for _, c := range w.Changes {
		kinds = append(kinds, string(c.Kind))
	}
	return strings.Join(kinds, " ")
}

// endless are the flags of a watch that the test ends.
const endless = "-n --json --count 100000 --interval 50ms "

func (m mode) endWatch(p *harness.Process) watched {
	m.Helper()
	harness.Must(m, p.Signal(os.Interrupt))
	return decodeLines[watched](m, p.Output())[0]
}

// awaitMore waits for a count to rise by n, while a process runs.
func (m mode) awaitMore(p *harness.Process, what string, n int, count func() int) {
	m.Helper()
	goal := count() + n
	harness.Await(m, what, func() bool { return count() >= goal || p.Ended() })
	if p.Ended() {
		m.Fatalf("it ended before there were %s", what)
	}
}

// countAnswers counts what dst sends, in a chain of two routers that has yet to start.
// Given an address, it counts only what is sent there.
func countAnswers(l *lab.Lab, to ...netip.Addr) func() int {
	var n atomic.Int32
	l.Link("r2", "dst").Wire(func(p lab.Packet) []lab.Packet {
		if p.From.Name == "dst" && (to == nil || p.IP().Dst == to[0]) {
			n.Add(1)
		}
		return []lab.Packet{p}
	})
	return func() int { return int(n.Load()) }
}

// failedLookups returns how often a node's kernel has found no route for a socket.
func (m mode) failedLookups(n *lab.Node) func() int {
	pattern := regexp.MustCompile(pick(m, `(?m)^Ip:(?: \d+){11} (\d+)`, `Ip6OutNoRoutes\s+(\d+)`))
	return func() int {
		var text []byte
		harness.Must(m, n.Do(func() (err error) {
			text, err = os.ReadFile("/proc/thread-self/net/" + pick(m, "snmp", "snmp6"))
			return err
		}))
		count, _ := strconv.Atoi(string(pattern.FindSubmatch(text)[1]))
		return count
	}
}

func TestWatchKeepsAnOutage(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		l, round := lab.Chain(3), 0
		target := l.Node("dst").Addr(m.family)
		unreachable := &netlink.Route{Dst: inet.IPNet(netip.PrefixFrom(target, target.BitLen())), Type: unix.RTN_UNREACHABLE}
		// Round 2 is lost before r2, which refuses rounds 5 to 8.
		l.Link("src", "r1").Wire(func(p lab.Packet) []lab.Packet {
			ip := p.IP()
			if ip.Dst == target && ip.TTL == 1 {
				round++
				var err error
				switch round {
				case 5:
					err = l.Node("r2").Netlink().RouteAdd(unreachable)
				case 9:
					err = l.Node("r2").Netlink().RouteDel(unreachable)
				}
				if err != nil {
					m.Error(err)
				}
			}
			if round == 2 && ip.Dst == target && ip.TTL > 1 {
				return nil
			}
			return []lab.Packet{p}
		})
		// The hop limit keeps the rounds alike, however late the first answers are.
		watch := m.spawn(harness.Start(m, l), patient+"-n -m4 --json --count 12 --interval 100ms dst")
		got := decodeLines[watched](m, watch.Output())[0]
		r2 := l.Node("r2").Addr(m.family)
		if len(got.Hops) != 4 || !got.Reached || got.kinds() != "refused recovered" || got.Changes[0].From != r2 {
			m.Fatal("want four hops, and r2's refusal and its end")
		}
		for _, hop := range got.Hops[2:] {
			if hop.Sent != 12 || hop.Received != 7 || hop.Verdict != trace.VerdictLoss {
				m.Errorf("got %+v, want 7 answers to 12 probes", hop)
			}
		}
		if got.Hops[1].Verdict == trace.VerdictLimited {
			m.Error("the router that refuses is called rate-limited")
		}
	})
}

func TestWatchOutlastsALinkThatDrops(t *testing.T) {
	inEveryMode(t, []string{"", "-I"}, func(m mode) {
		l := lab.Chain(2)
		answers := countAnswers(l)
		src := harness.Start(m, l).Node("src")
		p := m.spawn(l, endless+"-m3 dst")
		m.awaitMore(p, "answers", 3, answers)
		harness.Must(m, l.Link("src", "r1").SetUp(false))
		m.awaitMore(p, "rounds without a route", 6, m.failedLookups(src))
		harness.Must(m, l.Link("src", "r1").SetUp(true))
		m.ip(src, fmt.Sprint("route add default via ", l.Node("r1").Addr(m.family)))
		m.awaitMore(p, "more answers", 4, answers)

		got := m.endWatch(p)
		last := got.last()
		listed := strings.Contains(got.kinds(), "cannot-send") && strings.Contains(got.kinds(), "can-send")
		if !got.Reached || last.Unsent == 0 || last.Verdict != trace.VerdictLoss || !listed {
			m.Error("want the target reached, with unsent probes as loss, and both changes")
		}
	})
}

func TestWatchWaitsForARoute(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := lab.Chain(2)
		answers := countAnswers(l)
		src := harness.Start(m, l).Node("src")
		m.ip(src, "route del default")

		never := m.spawn(l, "-n --json --count 2 --interval 10ms dst")
		if never.Wait() != 1 || never.Stdout.String() == "" {
			m.Fatal("want a report and exit code 1, where no probe ever left")
		}
		got := decodeLines[watched](m, never.Stdout.String())[0]
		if got.Reached || !strings.Contains(got.Error, "no route") || got.last().Unsent != 2 {
			m.Error("want the error, and two unsent probes")
		}

		p := m.spawn(l, endless+"-m3 dst")
		m.awaitMore(p, "rounds without a route", 3, m.failedLookups(src))
		m.ip(src, fmt.Sprint("route add default via ", l.Node("r1").Addr(m.family)))
		m.awaitMore(p, "answers", 4, answers)
		got = m.endWatch(p)
		if !got.Reached || got.Error != "" || got.last().Unsent == 0 || got.kinds() != "cannot-send can-send" {
			m.Error("want the target reached, with the rounds before the route as loss")
		}
	})
}

func TestWatchFollowsANewAddress(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		l := lab.Chain(2)
		old, moved := l.Node("src").Addr(m.family), netip.MustParseAddr(pick(m, "198.18.1.77", "2001:db8:1::77"))
		var answersToOld, answersToNew atomic.Int32
		l.Link("r2", "dst").Wire(func(p lab.Packet) []lab.Packet {
			switch p.IP().Dst {
			case old:
				answersToOld.Add(1)
			case moved:
				answersToNew.Add(1)
			}
			return []lab.Packet{p}
		})
		src := harness.Start(m, l).Node("src")
		p := m.spawn(l, endless+"-m3 dst")
		m.awaitMore(p, "answers", 3, func() int { return int(answersToOld.Load()) })
		bits := pick(m, 24, 64)
		m.ip(src, fmt.Sprintf("addr del %v/%d dev eth0; addr add %v/%[2]d dev eth0; route replace default via %[4]v",
			old, bits, moved, l.Node("r1").Addr(m.family)))
		m.awaitMore(p, "answers to the new address", 5, func() int { return int(answersToNew.Load()) })

		got := m.endWatch(p)
		listed := slices.ContainsFunc(got.Changes, func(c trace.Change) bool {
			return c.Kind == trace.ChangeSource && c.To == moved
		})
		if !listed || !got.Reached || got.last().Received < 5 {
			m.Error("want the new address among the changes, and its answers counted")
		}
	})
}

// With -i a socket holds an interface's index, and with -s an address.
func TestWatchOutlastsItsInterfaceAndSource(t *testing.T) {
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l := lab.Chain(2)
		source := netip.MustParseAddr(pick(m, "198.18.1.77", "2001:db8:1::77"))
		answers := countAnswers(l, source)
		src := harness.Start(m, l).Node("src")
		// A bridge stands for the device of a VPN. It keeps eth0's hardware address.
		create := fmt.Sprintf("link add vpn type bridge; link set eth0 master vpn; link set vpn up; "+
			"addr add %v/%d dev vpn; route replace default via %v dev vpn",
			source, pick(m, 24, 64), l.Node("r1").Addr(m.family))
		m.ip(src, "addr flush dev eth0;"+create)
		p := m.spawn(l, fmt.Sprint(endless, "-m3 -i vpn -s ", source, " dst"))
		m.awaitMore(p, "answers", 3, answers)
		m.ip(src, "link del vpn;"+create)
		m.awaitMore(p, "answers through the new interface", 6, answers)
		if got := m.endWatch(p); !got.Reached || got.last().Received < 6 {
			m.Error("want the answers through the new interface counted")
		}
	})
}

// dropEveryTenth has a node's own firewall refuse every tenth UDP packet but for DNS.
func dropEveryTenth(m mode, n *lab.Node) {
	harness.Run(m, n, "nft", `add table inet own; add chain inet own out { type filter hook output priority 0; };
		add rule inet own out udp dport 33434 numgen inc mod 10 == 9 drop`)
}

func TestLocalFirewallThatRefusesSomeProbes(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := harness.Start(m, lab.Chain(2))
		dropEveryTenth(m, l.Node("src"))
		got := decodeLines[watched](m, m.spawn(l, "-n -m3 --json --count 10 --interval 10ms dst").Output())[0]
		for _, hop := range got.Hops {
			if hop.Sent != 10 || hop.Received != 9 || hop.Unsent != 1 {
				m.Errorf("got %+v, want one of ten probes unsent", hop)
			}
		}
		m.trace(l, "-n --multipath dst").want("r1 r2 dst", trace.StopArrived, trace.NoteUnsent)
	})
}

func TestFullQueueIsNotThePathsLoss(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		pingSocket6 := m.family == inet.IPv6 && m.method == "-I"
		if m.priv != lab.Root && (pingSocket6 || m.method == "-T") {
			return // Linux does not tell such a socket of the drop
		}
		l := harness.Start(m, lab.Chain(1))
		// The bucket passes the first few probes, and the queue holds no more than one.
		harness.Run(m, l.Node("src"), "tc qdisc add dev eth0 root tbf rate 8bit burst 350 limit 100")
		tr := m.trace(l, "-n -w 0.5,3,4 dst")
		if !slices.ContainsFunc(tr.Notes, func(n trace.Note) bool { return n.Kind == trace.NoteUnsent }) {
			m.Error("want a note on the probes that this host dropped")
		}
	})
}

func TestBatchOutlastsALinkThatDrops(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Unprivileged, ""}, lab.Chain(2)
	list := manyTargets(m, l, 30, "")
	src := harness.Start(t, l).Node("src")
	p := m.spawn(l, "-n -m3 --json --targets "+list)
	p.Await("arrived")
	// It is held meanwhile, or on a slow machine it could finish before the route is gone.
	harness.Must(t, p.Signal(syscall.SIGSTOP))
	m.ip(src, "route del default")
	harness.Must(t, p.Signal(syscall.SIGCONT))
	p.Await("lost its network")
	m.ip(src, fmt.Sprint("route add default via ", l.Node("r1").Addr(m.family)))
	traces := decodeLines[format.Trace](t, p.Output())
	if len(traces) != 30 || slices.ContainsFunc(traces, func(t format.Trace) bool { return !t.Reached }) {
		t.Error("want all 30 targets reached")
	}
}

func TestTraceSaysThatItsRouteChanged(t *testing.T) {
	inEveryMode(t, []string{"", "-T"}, func(m mode) {
		l := new(lab.Lab).Path("src", "a", "dst").Path("src", "b", "dst")
		prefix := l.Link("a", "dst").Prefix(m.family)
		viaB := &netlink.Route{Dst: inet.IPNet(prefix), Gw: l.Node("b").Addr(m.family).AsSlice()}
		// Only the first packet does it, as later ones may cross while the lab is closing.
		reroute := sync.OnceFunc(func() {
			if err := l.Node("src").Netlink().RouteReplace(viaB); err != nil {
				m.Error(err)
			}
		})
		l.Link("src", "a").Wire(func(p lab.Packet) []lab.Packet {
			reroute()
			return []lab.Packet{p}
		})
		tr := m.trace(harness.Start(m, l), patient+"-n dst")
		if !slices.ContainsFunc(tr.Notes, func(n trace.Note) bool { return n.Kind == trace.NoteHostChanged }) {
			m.Error("want a note on the change")
		}
	})
}
