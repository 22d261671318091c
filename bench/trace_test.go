//go:build linux

package bench

import (
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// twelveHops returns a path whose first link gives every hop a 20 ms round trip,
// and the count of packets that "src" has sent over it.
func twelveHops() (*lab.Lab, *atomic.Int64) {
	l, sent := lab.Chain(11), new(atomic.Int64)
	count := func(p lab.Packet) []lab.Packet {
		if p.From.Name == "src" {
			sent.Add(1)
		}
		return []lab.Packet{p}
	}
	l.Link("src", "r1").Wire(count, lab.Delay(10*time.Millisecond))
	return l, sent
}

func BenchmarkTrace(b *testing.B) {
	users := []struct {
		name      string
		privilege lab.Privilege
	}{{"root", lab.Root}, {"user", lab.Unprivileged}}
	for _, c := range []struct {
		name   string
		rounds int
		setup  func(*lab.Lab)
	}{
		{"clean", 21, func(*lab.Lab) {}},
		{"two-silent", 21, func(l *lab.Lab) {
			l.Node("r4").Filter(lab.Silent()...)
			l.Node("r8").Filter(lab.Silent()...)
		}},
		{"target-drops", 3, func(l *lab.Lab) { l.Node("dst").Filter(lab.Drop(lab.Input)) }},
	} {
		for _, user := range users[:size(2, 1)] {
			b.Run(c.name+"/"+user.name, func(b *testing.B) {
				l, sent := twelveHops()
				c.setup(l)
				src := harness.Start(b, l).Node("src")
				target := l.Node("dst").Addr(inet.IPv4).String()
				ours := command("gotraceroute -n", target).on(src, user.privilege)
				theirs := command("traceroute -n", target).on(src, user.privilege)

				b.ReportMetric(ours.peakMB(b), "MB")
				b.ReportMetric(float64(sent.Swap(0)), "probes-ours")
				if c.name == "clean" {
					theirs.run(b)
					b.ReportMetric(float64(sent.Load()), "probes-peer")
				}
				ourTime, theirTime := compare(b, c.rounds, ours, theirs)
				b.ReportMetric(ourTime/theirTime, "ratio")
			})
		}
	}
}

// The dead server is named by --dns, or is the only one in resolv.conf, or the first of two there.
func BenchmarkTraceWithDeadDNS(b *testing.B) {
	for _, c := range []struct{ name, flags, resolvConf string }{
		{"flag", "--dns 127.0.0.9", "nameserver 127.0.0.53\n"},
		{"only", "", "nameserver 127.0.0.9\n"},
		{"first", "", "nameserver 127.0.0.9\nnameserver 127.0.0.53\n"},
	}[:size(3, 1)] {
		b.Run(c.name, func(b *testing.B) {
			l, _ := twelveHops()
			l.Node("src").Files = map[string]string{"/etc/resolv.conf": c.resolvConf}
			src, target := harness.Start(b, l).Node("src"), l.Node("dst").Addr(inet.IPv4).String()
			neverAnswers := dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) {})
			harness.Must(b, src.ServeDNS(netip.MustParseAddrPort("127.0.0.9:53"), neverAnswers))
			named := command("gotraceroute -A "+c.flags, target).on(src, lab.Root)
			dead, numeric := compare(b, 5, named, command("gotraceroute -n", target).on(src, lab.Root))
			b.ReportMetric(dead-numeric, "s-added")
			b.ReportMetric(named.peakMB(b), "MB")
		})
	}
}
