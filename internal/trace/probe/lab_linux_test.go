package probe_test

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace/probe"
	"github.com/hopkit/hopkit/layers"
)

// These tests run the TCP probes of macOS on Linux. A raw socket stands in for the ICMP socket of
// macOS. Without IP_RECVERR, Linux fails a connect on an ICMP error just as XNU does
// (tcp_drop_syn_sent), and so takes a "port unreachable" for a refusal too.

func TestMain(m *testing.M) {
	// A fuzzer's workers cannot be isolated, as they inherit descriptors. They send nothing.
	isFuzzFlag := func(arg string) bool { return strings.HasPrefix(arg, "-test.fuzz") }
	if slices.ContainsFunc(os.Args, isFuzzFlag) {
		os.Exit(m.Run())
	}
	harness.Main(m)
}

// traceByListening traces a port of the lab's "dst", and says who answered at each hop, and how.
func traceByListening(t *testing.T, l *lab.Lab, family inet.Family, port uint16) string {
	src := l.Node("src")
	opts := probe.Options{Target: l.Node("dst").Addr(family), Method: probe.TCP, Port: port}
	conn, err := probe.OpenListening(opts, src.Addr(family), src.Do)
	harness.Must(t, err)
	defer conn.Close()

	var hops []string
	for _, hop := range probe.RunTrace(t, conn, opts).Hops {
		var answers []string
		for _, answer := range hop.Answers {
			switch {
			case !answer.OK():
			case answer.IsICMP():
				answers = append(answers, l.Owner(answer.From).Name+answer.Mark())
			default:
				answers = append(answers, fmt.Sprintf("%s:%#x", l.Owner(answer.From).Name, uint8(answer.TCPFlags)))
			}
		}
		hops = append(hops, strings.Join(slices.Compact(answers), "|"))
	}
	return strings.Join(hops, " ")
}

func TestTCPProbesOfMacOS(t *testing.T) {
	for _, family := range inet.Families {
		t.Run(family.String(), func(t *testing.T) {
			t.Parallel()
			l := lab.Chain(3)
			l.Link("src", "r1").Wire(lab.When(func(p lab.Packet) bool { return p.From.Name == "r1" }, lab.Duplicate))
			harness.Start(t, l)
			var listener net.Listener
			harness.Must(t, l.Node("dst").Do(func() (err error) {
				listener, err = net.Listen("tcp", netip.AddrPortFrom(l.Node("dst").Addr(family), 443).String())
				return err
			}))
			defer listener.Close()
			want := func(port uint16, want string) {
				t.Helper()
				if got := traceByListening(t, l, family, port); got != want {
					t.Errorf("got %q, want %q", got, want)
				}
			}
			const synAck, reset = "dst:0x12", "dst:0x14"
			want(443, "r1 r2 r3 "+synAck)
			want(80, "r1 r2 r3 "+reset)

			portUnreachable, prohibited := uint8(3), uint8(13)
			if family == inet.IPv6 {
				portUnreachable, prohibited = 4, 1
			}
			tcp := lab.Protocol(layers.IPProtocolTCP)
			harness.Must(t, l.Node("r2").SetRules(lab.Reject(lab.Forward, family, portUnreachable, tcp)))
			want(80, "r1 r2 r2")
			harness.Must(t, l.Node("r2").SetRules(lab.Reject(lab.Forward, family, prohibited, tcp)))
			want(80, "r1 r2 r2!X")
			harness.Must(t, l.Node("r2").SetRules(lab.Silent()...))
			want(443, "r1  r3 "+synAck)
		})
	}
}

// On macOS, --mtu starts from this guess.
func TestLocalMTUIsGuessedFromTheInterfaces(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1).Path("src", "side")
	l.Link("src", "r1").MTU = 1400
	src := harness.Start(t, l).Node("src")
	harness.Must(t, src.Do(func() error {
		onNoLink := netip.MustParseAddr("192.0.2.1")
		for source, want := range map[netip.Addr]int{src.Toward("r1").Addr(inet.IPv4): 1400, onNoLink: 1500} {
			if got := probe.GuessLocalMTU(probe.MaxSize, source); got != want {
				t.Errorf("from %v: got %d, want %d", source, got, want)
			}
		}
		return nil
	}))
}
