package infer

import (
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// wantFinding ends the capture, and checks that it has just one finding.
func (s *script) wantFinding(kind routing.FindingKind, part string) {
	s.t.Helper()
	s.Finish(s.at)
	findings, _ := s.Findings()
	if len(findings) != 1 || findings[0].Kind != kind || !strings.Contains(findings[0].Message, part) {
		s.t.Errorf("want a finding of %s with %q, but got %+v", kind, part, findings)
	}
}

var bgpKeepalive = encodeBGP(layers.BGP{Type: layers.BGPKeepalive})

func (p *bgpScript) confirm() {
	p.sendMessages(1, bgpKeepalive)
	p.sendMessages(2, bgpKeepalive)
	p.segment(1, p.sent[1], 0, nil)
}

func TestAPeerBeyondTheTTL(t *testing.T) {
	s := newScript(t)
	ip := &layers.IPv4{Src: routerID(2), Dst: routerID(1), TTL: 1, Protocol: layers.IPProtocolTCP}
	syn, _ := layers.Serialize(ip, &layers.TCP{SrcPort: 5000, DstPort: layers.BGPPort, Flags: layers.TCPSyn}, gopacket.Payload(nil))
	s.seeIP(syn)
	s.send(3, 2, layers.IPProtocolICMPv4, &layers.ICMPv4{Type: layers.ICMPv4TimeExceeded}, gopacket.Payload(syn[:28]))
	s.wantFinding(routing.KindBGPRefused, "expire at 0.0.0.3: they leave with a TTL of 1")
}

func TestASessionThatCanCarryNoRoute(t *testing.T) {
	p := &bgpScript{script: newScript(t)}
	p.sendMessages(1, openMessage(1))
	p.sendMessages(2, openMessage(2, layers.BGPCapability{Code: layers.BGPCapabilityFamily, Value: []byte{0, afiIPv6, 0, safiUnicast}}))
	p.confirm()
	p.wantFinding(routing.KindFamilyMismatch, "0.0.0.1 offers IPv4 unicast and 0.0.0.2 offers IPv6 unicast")
}

func TestALargeUpdateThatNeverArrives(t *testing.T) {
	p := openPeering(t)
	p.confirm()
	update := bgpAnnounce(1, layers.BGPAttribute{Flags: 0xd0, Type: 99, Value: make([]byte, 1200)})
	for ; p.at < 100*time.Second; p.at += 20 * time.Second {
		p.segment(1, p.sent[1], 0, update)
	}
	p.wantFinding(routing.KindAdjacencyLost, "look for a path MTU")
}

// An ICMP error for want of a route is a soft one, after which Linux sends the same SYN again.
func TestAConnectionThatSurvivesAnICMPError(t *testing.T) {
	p := &bgpScript{script: newScript(t)}
	ip := &layers.IPv4{Src: routerID(2), Dst: routerID(1), TTL: 64, Protocol: layers.IPProtocolTCP}
	tcp := &layers.TCP{SrcPort: 5000, DstPort: layers.BGPPort, Seq: bgpISN - 1, Flags: layers.TCPSyn}
	syn, _ := layers.Serialize(ip, tcp, gopacket.Payload(nil))
	p.seeIP(syn)
	p.send(3, 2, layers.IPProtocolICMPv4, &layers.ICMPv4{Type: layers.ICMPv4Unreachable}, gopacket.Payload(syn[:28]))
	p.at += time.Second
	p.seeIP(syn)
	p.segment(1, -1, layers.TCPSyn, nil)
	p.sendMessages(1, openMessage(1))
	p.sendMessages(2, openMessage(2))
	p.confirm()

	p.Finish(p.at)
	findings, _ := p.Findings()
	if adjacencies := p.Adjacencies(); len(findings) > 0 || adjacencies[0].Status != routing.StatusUp {
		t.Errorf("want a session and no finding, but got %+v and %+v", adjacencies, findings)
	}
}
