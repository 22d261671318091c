//go:build linux

package main

import (
	"bytes"
	"encoding/binary"
	"net"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/layers"
)

// These tests are about replies that no Linux router would send.

type script = func(lab.ICMPError) []lab.ICMPError

// oddChain starts src - r1 - r2 - r3 - dst. A script plays the named nodes.
func oddChain(m mode, odd string, s script) *lab.Lab {
	l := lab.Chain(3)
	l.Link("src", "r1").Wire(lab.OddRouters(func(e lab.ICMPError) []lab.ICMPError {
		if slices.Contains(strings.Fields(odd), l.Owner(e.From).Name) {
			return s(e)
		}
		return []lab.ICMPError{e}
	}))
	return harness.Start(m, l)
}

// edit is the script that changes each error.
func edit(change func(*lab.ICMPError)) script {
	return func(e lab.ICMPError) []lab.ICMPError {
		change(&e)
		return []lab.ICMPError{e}
	}
}

func (m mode) ipHeaderLen() int { return pick(m, 20, 40) }

// A router need quote only 8 bytes after the IP header (RFC 792).
func TestShortQuotes(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		for _, odd := range []string{"r2", "r1 r2 r3 dst"} {
			l := oddChain(m, odd, edit(func(e *lab.ICMPError) { e.Body = e.Body[:m.ipHeaderLen()+8] }))
			m.trace(l, patient+"dst").want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
		}
	})
}

// A quote may be longer than the probe was.
func TestLongQuotes(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := oddChain(m, "r2", edit(func(e *lab.ICMPError) { e.Body = append(e.Body, bytes.Repeat([]byte{0xa5}, 1350)...) }))
		m.trace(l, patient+"dst").want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
	})
}

// A NAT that does not restore the UDP checksum in a quote gives itself away, to
// those who can see it.
func TestNATShownByTheQuote(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := oddChain(m, "r2 r3 dst", edit(func(e *lab.ICMPError) { e.Body[m.ipHeaderLen()+6] ^= 0x55 }))
		tr := m.trace(l, patient+"dst")
		if m.priv != lab.Root {
			tr.want("r1 r2 r3 dst", trace.StopArrived)
		} else if tr.want("r1 r2 r3 dst", trace.StopArrived, trace.NoteNAT); !m.Failed() && tr.Notes[0].TTL != 2 {
			m.Errorf("the note is about hop %d, want 2", tr.Notes[0].TTL)
		}
	})
}

func TestRepliesDuplicatedAndOutOfOrder(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(3)
		replies := func(p lab.Packet) bool { return p.From.Name == "r1" }
		delay, jitter := lab.Delay(5*time.Millisecond), lab.Jitter(60*time.Millisecond, 1)
		l.Link("src", "r1").Wire(lab.When(replies, lab.Duplicate, delay, jitter))
		m.trace(harness.Start(m, l), patient+"dst").want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
	})
}

func TestRepliesLost(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l, seen := lab.Chain(3), map[netip.Addr]int{}
		// Each router's first reply is lost, and so are the target's first four.
		l.Link("src", "r1").Wire(lab.When(func(p lab.Packet) bool {
			from := p.IP().Src
			seen[from]++
			return p.From.Name == "r1" && (seen[from] == 1 || l.Owner(from).Name == "dst" && seen[from] <= 4)
		}, lab.Lose))
		m.trace(harness.Start(m, l), patient+"dst").want("r1 r2 r3 dst", trace.StopArrived)
	})
}

func TestLateReplyIsNotAnotherProbes(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		l := lab.Chain(3)
		// r1's replies come after they were given up on, while later hops are probed.
		fromR1 := func(p lab.Packet) bool { return l.Owner(p.IP().Src).Name == "r1" }
		l.Link("src", "r1").Wire(lab.When(fromR1, lab.Delay(1500*time.Millisecond)))
		m.trace(harness.Start(m, l), "-q1 -N1 -w1 -z0.7 dst").want("* r2 r3 dst", trace.StopArrived)
	})
}

func TestTargetAnswersFromAnotherAddress(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		other := pick(m, "203.0.113.7", "2001:db8:ffff::7")
		l := oddChain(m, "dst", edit(func(e *lab.ICMPError) { e.From = netip.MustParseAddr(other) }))
		m.trace(l, patient+"dst").want("r1 r2 r3 "+other, trace.StopArrived, trace.NoteOtherAddress)
	})
}

func TestForgedAndMalformedRepliesAreIgnored(t *testing.T) {
	inEveryMode(t, allMethods, func(m mode) {
		transport := m.ipHeaderLen()
		forgeries := []func(*lab.ICMPError){
			func(e *lab.ICMPError) { e.Code = 1 },                    // reassembly time exceeded
			func(e *lab.ICMPError) { e.Body[transport-1] ^= 1 },      // to another host
			func(e *lab.ICMPError) { e.Body[pick(m, 9, 6)] = 132 },   // of another protocol
			func(e *lab.ICMPError) { e.Body = e.Body[:transport+3] }, // cut in the transport header
			func(e *lab.ICMPError) { e.Body = e.Body[:7] },
			func(e *lab.ICMPError) { e.Body = nil },
			func(e *lab.ICMPError) { // the ports are right, but the rest is a guess
				copy(e.Body[transport+4:], bytes.Repeat([]byte{0x77}, 12))
				if m.family == inet.IPv4 {
					binary.BigEndian.PutUint16(e.Body[4:], 0)
				}
			},
		}
		if m.method == "-T" && m.priv == lab.Unprivileged && m.family == inet.IPv6 {
			// Unlike tcp_v4_err, tcp_v6_err ends a connect for this one, so the genuine reply is lost.
			forgeries = forgeries[1:]
		}
		l := oddChain(m, "r2", func(genuine lab.ICMPError) (all []lab.ICMPError) {
			for _, forge := range forgeries {
				e := genuine
				e.From, e.Body = netip.MustParseAddr(pick(m, "203.0.113.66", "2001:db8:ffff::66")), bytes.Clone(e.Body)
				forge(&e)
				all = append(all, e)
			}
			return append(all, genuine)
		})
		m.trace(l, patient+"dst").want("r1 r2 r3 dst", trace.StopArrived).wantNoStars()
	})
}

// extend gives an error extensions, encoded by x/net/icmp.
func extend(t *testing.T, e *lab.ICMPError, extensions ...icmp.Extension) {
	message := icmp.Message{Type: ipv4.ICMPTypeTimeExceeded, Body: &icmp.TimeExceeded{Data: e.Body, Extensions: extensions}}
	if e.Family() == inet.IPv6 {
		message.Type = ipv6.ICMPTypeTimeExceeded
	}
	b, err := message.Marshal(nil)
	if err != nil {
		t.Error(err)
		return
	}
	e.Rest, e.Body = binary.BigEndian.Uint32(b[4:]), b[8:]
}

var labelStack = &icmp.MPLSLabelStack{Class: 1, Type: 1, Labels: []icmp.MPLSLabel{
	{Label: 24001, TC: 5, TTL: 1},
	{Label: 16, S: true, TTL: 254},
}}

// Extensions are found even where the length field of RFC 4884 is wrong.
func TestExtensionsWithAWrongLength(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		right, shift := pick[uint32](m, 128/4, 128/8), pick(m, 16, 24)
		for name, length := range map[string]uint32{"right": right, "zero": 0, "too small": right / 2, "in bytes": 128} {
			l := oddChain(m, "r2", edit(func(e *lab.ICMPError) {
				extend(m.T, e, labelStack)
				e.Rest = length << shift
			}))
			out := m.spawn(l, patient+"-e dst").Output()
			if !strings.Contains(out, "<MPLS:L=24001,E=5,S=0,T=1/L=16,E=0,S=1,T=254>") {
				m.Errorf("length %s: no labels", name)
			}
		}
	})
}

// Interface names (RFC 5837) are shown, without their control characters taking effect.
func TestInterfaceNames(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		const name = "xe-0/0/1\x1b[2J\a"
		l := oddChain(m, "r2", edit(func(e *lab.ICMPError) {
			extend(m.T, e, &icmp.InterfaceInfo{Class: 2, Type: 0x0b, Interface: &net.Interface{Index: 15, Name: name, MTU: 9000}})
		}))
		wantText(m, m.spawn(l, patient+"-e dst").Output(), `<INC:15,"xe-0/0/1\x1b[2J\a",mtu=9000>`)
		if got := m.trace(l, patient+"dst").Hops[1].Probes[0].Interfaces; len(got) != 1 || got[0].Name != name {
			m.Errorf("in JSON: %+v", got)
		}
	})
}

// XNU's icmp_input turns the quoted header's length to host order after it has checked
// the checksum. A raw socket on Linux is handed such bytes as they come.
func TestErrorsAsMacOSDeliversThem(t *testing.T) {
	t.Parallel()
	for _, method := range []string{"", "-I"} {
		m, l := mode{t, inet.IPv4, lab.Root, method}, lab.Chain(2)
		l.Link("src", "r1").Wire(func(p lab.Packet) []lab.Packet {
			ip := p.IP()
			if message := ip.LayerPayload(); ip.Protocol == layers.IPProtocolICMPv4 && layers.ICMPv4Type(message[0]).HasQuote() {
				const quotedLengthAt = 8 + 2
				slices.Reverse(message[quotedLengthAt : quotedLengthAt+2])
			}
			return []lab.Packet{p}
		})
		m.trace(harness.Start(t, l), patient+"dst").want("r1 r2 dst", trace.StopArrived).wantNoStars()
	}
}

// Behind a NAT that leaves the checksum changed, only the IPv4 ID names a short quote's
// probe. The kernel chooses that, and the capture must have it too.
func TestShortQuotesAreMatchedByTheKernelsID(t *testing.T) {
	testenv.Slow(t) // it runs tshark
	t.Parallel()
	m := mode{t, inet.IPv4, lab.Root, ""}
	l := oddChain(m, "r2 r3 dst", edit(func(e *lab.ICMPError) {
		e.Body = e.Body[:m.ipHeaderLen()+8]
		e.Body[m.ipHeaderLen()+6] ^= 0x55
	}))
	file := filepath.Join(t.TempDir(), "trace.pcapng")
	m.trace(l, patient+"--pcap "+file+" dst").want("r1 r2 r3 dst", trace.StopArrived, trace.NoteNAT).wantNoStars()
	if ids := tshark(t, file, "!icmp && ip.ttl <= 2", "ip.id"); len(ids) != 6 {
		t.Errorf("the six probes to the first two hops have the IDs %q", ids)
	}
}

// r2's replies take longer than a probe is awaited, and then come while r3 is asked.
func TestSlowRouterWithShortQuotesIsAtNoOtherHop(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Unprivileged, ""}, lab.Chain(4)
	l.Node("r3").Filter(lab.Silent()...)
	replies := 0
	fromR2 := func(p lab.Packet) bool { return l.Owner(p.IP().Src).Name == "r2" }
	slowLater := func(p lab.Packet) []lab.Packet {
		if replies++; replies > 3 {
			p.Delay = 75 * time.Millisecond
		}
		return []lab.Packet{p}
	}
	shorten := lab.OddRouters(edit(func(e *lab.ICMPError) { e.Body = e.Body[:m.ipHeaderLen()+8] }))
	l.Link("r1", "r2").Wire(lab.When(fromR2, shorten, slowLater))
	for _, hop := range m.trace(harness.Start(t, l), "-n dst").Hops {
		for _, p := range hop.Probes {
			if p.From == l.Node("r2").Addr(m.family) && hop.TTL != 2 {
				t.Fatalf("r2 is shown at hop %d", hop.TTL)
			}
		}
	}
}

func TestShortQuotesInAWatchAndInASearch(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		l := oddChain(m, "r1 r2 dst", edit(func(e *lab.ICMPError) { e.Body = e.Body[:m.ipHeaderLen()+8] }))
		watch := m.spawn(l, "-n -m6 --json --count 5 --interval 100ms dst")
		m.trace(l, "-n --multipath dst").want("r1 r2 r3 dst", trace.StopArrived)
		got := decodeLines[watched](m, watch.Output())[0]
		var path []string
		for _, hop := range got.Hops {
			if hop.Received > 0 && hop.Received == hop.Sent {
				path = append(path, l.Owner(hop.From).Name)
			}
		}
		if strings.Join(path, " ") != "r1 r2 r3 dst" || !got.Reached {
			m.Errorf("the hops without loss are %q", path)
		}
	})
}
