package infer

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/layers"
)

// A bgpScript is a BGP connection between routers 1 and 2 of a script.
type bgpScript struct {
	*script
	sent [3]int // bytes, by router
}

// bgpISN makes sequence numbers wrap around early in a stream.
const bgpISN = 1<<32 - 300

// segment sends bytes that lie at some offset of a router's stream.
func (p *bgpScript) segment(from, offset int, flags layers.TCPFlags, data []byte) {
	ports := [3]uint16{1: layers.BGPPort, 2: 5000} // by router
	to := 3 - from
	tcp := &layers.TCP{
		SrcPort: ports[from],
		DstPort: ports[to],
		Flags:   flags | layers.TCPAck,
		Seq:     bgpISN + uint32(offset),
		Ack:     bgpISN + uint32(p.sent[to]),
	}
	p.send(from, to, layers.IPProtocolTCP, tcp, gopacket.Payload(data))
}

func (p *bgpScript) sendMessages(from int, messages ...[]byte) {
	for _, m := range messages {
		p.segment(from, p.sent[from], 0, m)
		p.sent[from] += len(m)
	}
}

// openPeering starts a session between AS 1 and AS 2, with a hold time of 90 s.
func openPeering(t testing.TB, capabilities ...layers.BGPCapability) *bgpScript {
	p := &bgpScript{script: newScript(t)}
	p.sendMessages(1, openMessage(1, capabilities...))
	p.sendMessages(2, openMessage(2, capabilities...))
	return p
}

func (p *bgpScript) notes() string { return strings.Join(p.Snapshot().Notes, "\n") }

func (p *bgpScript) wantNote(want string) {
	p.t.Helper()
	if !strings.Contains(p.notes(), want) {
		p.t.Errorf("the notes lack %q:\n%s", want, p.notes())
	}
}

func (p *bgpScript) routes() []layers.Route { return p.Snapshot().Table(routerID(1).String()).Routes() }

func encodeBGP(m layers.BGP) []byte {
	data, err := layers.Serialize(&m)
	if err != nil {
		panic(err)
	}
	return data
}

func openMessage(as int, capabilities ...layers.BGPCapability) []byte {
	return encodeBGP(layers.BGP{
		Type:         layers.BGPOpen,
		Version:      4,
		AS:           uint16(as),
		HoldTime:     90,
		ID:           routerID(as),
		Capabilities: capabilities,
	})
}

func bgpPrefixes(numbers ...int) (prefixes []layers.BGPPrefix) {
	for _, n := range numbers {
		prefixes = append(prefixes, layers.BGPPrefix{Prefix: netip.PrefixFrom(network(n), 8)})
	}
	return prefixes
}

// bgpAnnounce announces n.0.0.0/8 by way of router 9.
func bgpAnnounce(n int, attributes ...layers.BGPAttribute) []byte {
	attributes = append(attributes, layers.BGPAttribute{Type: layers.BGPAttrNextHop, Value: routerID(9).AsSlice()})
	return encodeBGP(layers.BGP{Type: layers.BGPUpdate, Announced: bgpPrefixes(n), Attributes: attributes})
}

func bgpUpdate(attributes ...layers.BGPAttribute) []byte {
	return encodeBGP(layers.BGP{Type: layers.BGPUpdate, Attributes: attributes})
}

func hexAttribute(typ uint8, digits string) layers.BGPAttribute {
	value, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		panic(err)
	}
	return layers.BGPAttribute{Type: typ, Value: value}
}

// pathAttribute encodes a path such as "(65001) 1+2 {3+4}", whose segments stand apart.
func pathAttribute(typ uint8, width int, path string) layers.BGPAttribute {
	a := layers.BGPAttribute{Type: typ}
	for _, segment := range strings.Fields(path) {
		kind := byte(layers.ASSequence)
		switch segment[0] {
		case '{':
			kind = layers.ASSet
		case '(':
			kind = layers.ASConfedSequence
		case '[':
			kind = layers.ASConfedSet
		}
		numbers := strings.Split(strings.Trim(segment, "{}()[]"), "+")
		a.Value = append(a.Value, kind, byte(len(numbers)))
		for _, number := range numbers {
			var as uint32
			fmt.Sscan(number, &as)
			a.Value = append(a.Value, binary.BigEndian.AppendUint32(nil, as)[4-width:]...)
		}
	}
	return a
}

func TestOtherBGPFamiliesAreCountedAndNamed(t *testing.T) {
	const reach, unreach = layers.BGPAttrReach, layers.BGPAttrUnreach
	const evpnRoute = " 03 11 0000fde800000001 00000000 20 c0000201"
	for _, c := range []struct {
		attribute layers.BGPAttribute
		want      string
	}{
		{hexAttribute(reach, "0019 46 04 c0000201 00"+evpnRoute+evpnRoute+evpnRoute), "3 routes in frame 4: EVPN"},
		{hexAttribute(reach, "0001 85 00 00 03 01080a 03 01080b"), "2 routes in frame 4: IPv4 flow specification"},
		{hexAttribute(reach, "0001 02 04 c0000201 00 080b"), "1 route in frame 4: IPv4 multicast"},
		{hexAttribute(unreach, "0001 02 080a"), "1 withdrawal in frame 4: IPv4 multicast"}, // not of the unicast route
		{hexAttribute(reach, "0063 63 00 00 abcdef"), "1 update in frame 4: AFI 99, SAFI 99"},
		{hexAttribute(reach, "0019 46 04 c0000201 00 03 40 00"), "1 update in frame 4: EVPN"},
		{hexAttribute(reach, "0002 01 00 00 10 2001"), "1 route in frame 4: the next hop is not"},
		{hexAttribute(layers.BGPAttrMED, "00"), "1 update in frame 4: malformed"},
	} {
		p := openPeering(t)
		p.sendMessages(1, bgpAnnounce(10), bgpUpdate(c.attribute))
		p.wantRoutes(1, "10.0.0.0/8 0 [9]")
		p.wantNote("BGP: skipped " + c.want)
	}

	p := openPeering(t)
	p.sendMessages(1, bgpUpdate(hexAttribute(unreach, "0019 46"))) // End-of-RIB
	if p.notes() != "" {
		t.Errorf("nothing was skipped, but: %s", p.notes())
	}
	p.sendMessages(1, encodeBGP(layers.BGP{Type: 77}))
	p.wantNote("1 message in frame 4: type 77")

	evpn := layers.BGPCapability{Code: layers.BGPCapabilityFamily, Value: []byte{0, 25, 0, 70}}
	p = openPeering(t, evpn, layers.BGPCapability{Code: layers.BGPCapabilityAddPath, Value: []byte{0, 25, 70, 3}})
	p.wantNote("also offer EVPN")
	p.sendMessages(1, bgpUpdate(hexAttribute(reach, "0019 46 04 c0000201 00 00000001"+evpnRoute+" 00000002"+evpnRoute)))
	p.wantNote("2 routes in frame 3: EVPN")
}

func TestASWidthWithoutTheOpens(t *testing.T) {
	// As 4-byte numbers, these bytes are the sequence 65538 33619971.
	ambiguous := pathAttribute(layers.BGPAttrASPath, 2, "1+2 3")
	p := &bgpScript{script: newScript(t)}
	p.sendMessages(1, bgpAnnounce(10, ambiguous))
	p.wantRoutes(1, "")
	p.wantNote("1 route in frame 1: the AS path fits both")

	p.sendMessages(1, bgpAnnounce(11, pathAttribute(layers.BGPAttrASPath, 2, "1")), bgpAnnounce(10, ambiguous))
	if got := p.routes(); len(got) != 2 || !slices.Equal(got[0].ASPath, []uint32{1, 2, 3}) {
		t.Errorf("once the width is clear: %v", got)
	}
	p.wantNote("are inferred from the updates")
}

func TestAS4PathIsMergedBySegments(t *testing.T) {
	as4Capability := layers.BGPCapability{Code: layers.BGPCapabilityAS4, Value: []byte{0, 0, 0, 1}}
	as4 := func(path string) layers.BGPAttribute { return pathAttribute(layers.BGPAttrAS4Path, 4, path) }
	aggregator := func(as string) []layers.BGPAttribute {
		return []layers.BGPAttribute{
			as4("70000"),
			hexAttribute(layers.BGPAttrAggregator, as+"c0000201"),
			hexAttribute(layers.BGPAttrAS4Aggregator, "00011170 c0000201"),
		}
	}
	for name, c := range map[string]struct {
		width int
		path  string
		more  []layers.BGPAttribute
		want  string
	}{
		"sequences":               {2, "1+23456+3", []layers.BGPAttribute{as4("70000+3")}, "[1 70000 3]"},
		"a set counts as one":     {2, "1+5 {23456}", []layers.BGPAttribute{as4("5 {70000+70001}")}, "[1 5 70000 70001]"},
		"longer, so ignored":      {2, "1 {23456+4+5}", []layers.BGPAttribute{as4("7+8+70000")}, "[1 23456 4 5]"},
		"confederation in front":  {2, "(65001+65002) 23456", []layers.BGPAttribute{as4("(9) 70000")}, "[65001 65002 70000]"},
		"malformed, so left out":  {2, "1+23456", []layers.BGPAttribute{hexAttribute(layers.BGPAttrAS4Path, "02 05 00")}, "[1 23456]"},
		"aggregated by an old AS": {2, "1+23456", aggregator("0001"), "[1 23456]"},
		"aggregated by a new AS":  {2, "1+23456", aggregator("5ba0"), "[1 70000]"},
		"between new speakers":    {4, "1+80000", []layers.BGPAttribute{as4("70000")}, "[1 80000]"},
	} {
		p := openPeering(t)
		if c.width == 4 {
			p = openPeering(t, as4Capability)
		}
		p.sendMessages(1, bgpAnnounce(10, append(c.more, pathAttribute(layers.BGPAttrASPath, c.width, c.path))...))
		if got := p.routes(); len(got) != 1 || fmt.Sprint(got[0].ASPath) != c.want {
			t.Errorf("%s: got %v, want the path %s", name, got, c.want)
		}
	}
}

func TestASPathLoopsGoBySegments(t *testing.T) {
	// The receiver is AS 2.
	for path, want := range map[string]string{
		"1+1+1+3":       "",
		"1+3+1":         "path 1 3 1, which passes",
		"1+3 {3+4+1}":   "",
		"1+3+1 {4+5}":   "path 1 3 1 {4,5}, which passes",
		"(1+7) 3+7":     "",
		"(1+7+1) [8+9]": "path (1 7 1) [8,9], which passes",
		"1 {2+3}":       "path 1 {2,3}, which holds AS 2",
		"(1) 3+2":       "",
		"(1+2) 3":       "path (1 2) 3, which holds AS 2",
	} {
		p := openPeering(t)
		update := bgpAnnounce(10, pathAttribute(layers.BGPAttrASPath, 2, path))
		p.sendMessages(1, update, encodeBGP(layers.BGP{Type: layers.BGPKeepalive}))
		p.Finish(0)
		got := ""
		findings, _ := p.Findings()
		for _, f := range findings {
			got += f.Message
		}
		if (got == "") != (want == "") || !strings.Contains(got, want) {
			t.Errorf("%s: found %q, want %q", path, got, want)
		}
	}
}
