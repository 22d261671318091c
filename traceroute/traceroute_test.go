//go:build linux

package traceroute_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/traceroute"
)

// patient is a wait that a busy machine does not outlast.
var patient = traceroute.Wait{Max: 10 * time.Second}

// Traces of every kind run at once, to two targets whose paths differ. None may get another's replies.
func TestConcurrentTraces(t *testing.T) {
	onPaths(t, []string{"src r1 r2 dst", "r1 x y other"}, func(t *testing.T) {
		defer checkForLeaks(t)()
		paths := map[string]string{"dst": "r1 r2 dst", "other": "r1 x y other"}
		var running sync.WaitGroup
		for _, method := range []traceroute.Method{traceroute.UDP, traceroute.UDPService, traceroute.ICMP, traceroute.TCP} {
			for _, family := range []traceroute.Family{traceroute.IPv4, traceroute.IPv6} {
				opts := traceroute.Options{Method: method, Family: family, Wait: patient}
				shared, err := traceroute.New(opts)
				harness.Must(t, err)
				alone := func(ctx context.Context, host string) (*traceroute.Result, error) {
					return traceroute.Run(ctx, host, opts)
				}
				for host, want := range paths {
					for _, run := range []func(context.Context, string) (*traceroute.Result, error){shared.Run, alone} {
						running.Go(func() {
							result, err := run(t.Context(), host)
							if err != nil || nodes(result.Hops) != want || result.Address.Is4() != (family == traceroute.IPv4) {
								line, _ := json.Marshal(result)
								t.Errorf("%s, IPv%d, to %s: %s, %v", method, family, host, line, err)
							}
						})
					}
				}
			}
		}
		running.Wait()
	})
}

// The trace would wait for an hour, so the hops can only have come while it ran.
func TestHopsArriveAndCancellingKeepsThem(t *testing.T) {
	asRootAndUser(t, func(t *testing.T, privilege lab.Privilege) {
		onHost(t, firewalled(), privilege, func() {
			defer checkForLeaks(t)()
			for _, method := range []traceroute.Method{traceroute.UDP, traceroute.ICMP, traceroute.TCP} {
				ctx, cancel := context.WithCancel(t.Context())
				var arrived []traceroute.Hop
				onHop := func(hop traceroute.Hop) {
					arrived = append(arrived, hop)
					if hop.TTL == 2 {
						cancel()
					}
				}
				opts := traceroute.Options{Method: method, Wait: traceroute.Wait{Max: time.Hour}, OnHop: onHop}
				result, err := traceroute.Run(ctx, "198.18.3.2", opts)
				cancel()
				if !errors.Is(err, context.Canceled) || result.Stop != traceroute.StopInterrupted || result.Reached {
					t.Fatalf("%s: %+v, %v", method, result, err)
				}
				if nodes(arrived) != "r1 r2" || !reflect.DeepEqual(arrived, result.Hops) {
					t.Errorf("%s: OnHop got %+v, and the result has %+v", method, arrived, result.Hops)
				}
			}
		})
	})
}

// Each of these would wait for very long: for a reply, for its turn to send, or for DNS.
func TestADeadlineEndsEveryWait(t *testing.T) {
	onHost(t, firewalled(), lab.Unprivileged, func() {
		deadDNS, err := net.ListenPacket("udp", "127.0.0.9:5353")
		harness.Must(t, err)
		defer deadDNS.Close()
		defer checkForLeaks(t)()
		anHour := traceroute.Wait{Max: time.Hour}
		for _, c := range []struct {
			host string
			opts traceroute.Options
		}{
			{"198.18.3.2", traceroute.Options{Wait: anHour}},
			{"198.18.3.2", traceroute.Options{Wait: anHour, Multipath: true}},
			{"198.18.3.2", traceroute.Options{Pause: time.Hour}},
			{"198.18.3.2", traceroute.Options{Rate: 1, Queries: 10}},
			{"198.18.3.2", traceroute.Options{Wait: anHour, DNS: netip.MustParseAddrPort("127.0.0.9:5353")}},
			{"dst.lab", traceroute.Options{DNS: netip.MustParseAddrPort("127.0.0.9:5353")}},
		} {
			ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
			result, err := traceroute.Run(ctx, c.host, c.opts)
			cancel()
			if !errors.Is(err, context.DeadlineExceeded) || (result != nil && result.Stop != traceroute.StopInterrupted) {
				t.Errorf("%s, %+v: %+v, %v", c.host, c.opts, result, err)
			}
		}
	})
}

func TestMultipath(t *testing.T) {
	onPaths(t, []string{"src fork a join dst", "fork b join"}, func(t *testing.T) {
		for _, family := range []traceroute.Family{traceroute.IPv4, traceroute.IPv6} {
			var arrived []traceroute.Hop
			onHop := func(hop traceroute.Hop) { arrived = append(arrived, hop) }
			opts := traceroute.Options{Family: family, Multipath: true, Confidence: 0.99999, OnHop: onHop}
			result, err := traceroute.Run(t.Context(), "dst", opts)
			harness.Must(t, err)
			if got := nodes(result.Hops); got != "fork a|b join dst" || !result.Reached || result.ProbesSent == 0 {
				t.Fatalf("got %s in %+v", got, result)
			}
			if !reflect.DeepEqual(arrived, result.Hops) {
				t.Errorf("OnHop got %+v, and the result has %+v", arrived, result.Hops)
			}
			for _, router := range result.Hops[1].Probes {
				if !slices.Contains(result.Links, traceroute.Link{From: result.Hops[0].Addr(), To: router.From}) {
					t.Errorf("no link leads to %v in %v", router.From, result.Links)
				}
				opts := traceroute.Options{Family: family, SourcePort: router.SourcePort, FlowLabel: router.FlowLabel}
				again, err := traceroute.Run(t.Context(), "dst", opts)
				if err != nil || again.Hops[1].Addr() != router.From {
					t.Errorf("the flow of %+v gives %+v, %v", router, again, err)
				}
			}
		}
		result, err := traceroute.Run(t.Context(), "dst", traceroute.Options{Multipath: true, MaxProbes: 8})
		if err != nil || result.Stop != traceroute.StopInterrupted || result.ProbesSent != 8 {
			t.Errorf("with a small budget: %+v, %v", result, err)
		}
	})
}

func TestAResultIsTheCommandsJSON(t *testing.T) {
	l := lab.Chain(3)
	l.Link("r2", "r3").MTU = 1400
	l.Node("r3").Filter(lab.Reject(lab.Forward, inet.IPv6, 1))
	l.Records = []string{`2.1.18.198.origin.asn.cymru.com. TXT "64500 | 198.18.1.0/24 | ZZ | test | "`}
	onHost(t, l, lab.Root, func() {
		varying := regexp.MustCompile(`"(rtt_ms|sport)":[\d.]+`)
		for flags, opts := range map[string]traceroute.Options{
			"":                  {},
			"-6":                {Family: traceroute.IPv6},
			"-A -q 1 -f 1 -m 2": {LookupASN: true, Queries: 1, MaxHops: 2},
			"-n -T -p 443 -f 2": {NoNames: true, Method: traceroute.TCP, Port: 443, FirstHop: 2},
			"-I -F dst 1400":    {Method: traceroute.ICMP, DontFragment: true, PacketLen: 1400},
			"--multipath":       {Multipath: true},
		} {
			if !strings.Contains(flags, "dst") {
				flags += " dst"
			}
			line, err := exec.Command("gotraceroute", strings.Fields("--json -w 10 "+flags)...).Output()
			harness.Must(t, err)
			opts.Wait = patient
			result, err := traceroute.Run(t.Context(), "dst", opts)
			harness.Must(t, err)
			marshaled, err := json.Marshal(result)
			harness.Must(t, err)
			got, want := varying.ReplaceAllString(string(marshaled), "$1"), varying.ReplaceAllString(string(line), "$1")
			if got+"\n" != want {
				t.Errorf("%s:\ngot  %s\nwant %s", flags, got, want)
			}
			var read traceroute.Result
			harness.Must(t, json.Unmarshal(marshaled, &read))
			if !reflect.DeepEqual(&read, result) {
				t.Errorf("%s: %+v is read back as %+v", flags, result, read)
			}
		}
	})
}

func TestErrorsCanBeToldApart(t *testing.T) {
	l := lab.Chain(1)
	l.Link("src", "r1").Only = inet.IPv4
	l.Node("src").NoPingSockets = true
	onHost(t, l, lab.Unprivileged, func() {
		defer checkForLeaks(t)()
		kinds := []error{
			traceroute.ErrBadOption, traceroute.ErrUnknownHost, traceroute.ErrLookup, traceroute.ErrCannotSend, os.ErrPermission,
		}
		for _, c := range []struct {
			host      string
			opts      traceroute.Options
			want      error
			hasResult bool
		}{
			{"dst", traceroute.Options{MaxHops: 256}, traceroute.ErrBadOption, false},
			{"nobody", traceroute.Options{}, traceroute.ErrUnknownHost, false},
			{"", traceroute.Options{}, traceroute.ErrUnknownHost, false},
			{"224.0.0.1", traceroute.Options{}, traceroute.ErrUnknownHost, false},
			{"198.18.2.2", traceroute.Options{Family: traceroute.IPv6}, traceroute.ErrUnknownHost, false},
			{"dst.lab", traceroute.Options{DNS: netip.MustParseAddrPort("127.0.0.10:53")}, traceroute.ErrLookup, false},
			{"dst", traceroute.Options{Family: traceroute.IPv6}, traceroute.ErrCannotSend, true},
			{"dst", traceroute.Options{DontFragment: true, PacketLen: 2000}, traceroute.ErrCannotSend, true},
			{"dst", traceroute.Options{Interface: "eth9"}, traceroute.ErrCannotSend, true},
			{"dst", traceroute.Options{Source: netip.MustParseAddr("203.0.113.1")}, traceroute.ErrCannotSend, true},
			{"dst", traceroute.Options{Method: traceroute.ICMP}, os.ErrPermission, true},
			{"dst", traceroute.Options{Mark: 1}, os.ErrPermission, true},
		} {
			result, err := traceroute.Run(t.Context(), c.host, c.opts)
			matched := slices.DeleteFunc(slices.Clone(kinds), func(kind error) bool { return !errors.Is(err, kind) })
			if !slices.Equal(matched, []error{c.want}) || (result != nil) != c.hasResult {
				t.Errorf("%q: got %v, which matches %q, with %+v; want %q", c.host, err, matched, result, c.want)
			} else if result != nil && (result.Stop != traceroute.StopError || result.Error != err.Error()) {
				t.Errorf("%v: the result is %+v", err, result)
			}
		}
	})
}

// These examples have no output of their own to check, as they need a network.
func TestExamplesInALab(t *testing.T) {
	l := new(lab.Lab).Path("src", "fork", "a", "join", "dst").Path("fork", "b", "join").Path("fork", "wall")
	l.Node("wall").Filter(lab.Drop(lab.Input))
	l.Records = []string{
		fmt.Sprint("example.net. A ", l.Node("dst").Addr(inet.IPv4)),
		fmt.Sprint("firewalled.example.net. A ", l.Node("wall").Addr(inet.IPv4)),
	}
	output, isCopy := onHost(t, l, lab.Unprivileged, func() {
		ExampleRun_multipath()
		ExampleRun_deadline()
	})
	if isCopy {
		return
	}
	if strings.Count(output, " -> ") != 6 || !strings.Contains(output, "interrupted after 1 hops") {
		t.Errorf("want six links and an interrupted trace in:\n%s", output)
	}
}
