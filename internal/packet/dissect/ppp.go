package dissect

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// ppp decodes the header of the point-to-point protocol (RFC 1661).
type ppp struct{ layers.PPP }

const (
	pppOSI       = 0x0023 // RFC 1377
	pppMultilink = 0x003d // RFC 1990
	pppLCP       = 0xc021

	// The network control protocols, such as IPCP, have the numbers in this range.
	pppFirstNCP = 0x8000
	pppLastNCP  = 0xbfff
)

func (p *ppp) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := p.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	payload := p.LayerPayload()
	if p.Protocol == pppOSI {
		return nextOSI(payload)
	}

	// A multilink fragment that both begins and ends a packet needs no reassembly.
	const (
		multilinkHeaderLen = 4
		beginsAndEnds      = 0xc0
	)
	isFragment := p.Protocol == pppMultilink && len(payload) > multilinkHeaderLen
	if isFragment && payload[0]&beginsAndEnds == beginsAndEnds {
		return PPP, payload[multilinkHeaderLen:], nil
	}
	return nextByEtherType(p.EtherType(), payload)
}

var (
	pppNames = valueNames{
		0x0021: "IPv4",
		0x0023: "OSI",
		0x003d: "multilink",
		0x0057: "IPv6",
		0x0207: "CDP",
		0x0281: "MPLS",
		0x8021: "IPCP",
		0x8057: "IPV6CP",
		0x8207: "CDPCP",
		0x8281: "MPLSCP",
		0xc021: "LCP",
		0xc023: "PAP",
		0xc223: "CHAP",
		0xc227: "EAP",
	}
	pppCodes = valueNames{
		1:  "configure request",
		2:  "configure ack",
		3:  "configure nak",
		4:  "configure reject",
		5:  "terminate request",
		6:  "terminate ack",
		7:  "code reject",
		8:  "protocol reject",
		9:  "echo request",
		10: "echo reply",
		11: "discard request",
	}
)

// isControlProtocol reports whether the payload starts with a code, an identifier and a
// length, as those of LCP and the network control protocols do.
func (p *ppp) isControlProtocol() bool {
	const controlHeaderLen = 4
	isNCP := pppFirstNCP <= p.Protocol && p.Protocol <= pppLastNCP
	return (p.Protocol == pppLCP || isNCP) && len(p.LayerPayload()) >= controlHeaderLen
}

func (p *ppp) appendInfo(buf []byte) []byte {
	buf = append(buf, "PPP "...)
	buf = appendName(buf, pppNames, "protocol ", p.Protocol)
	if p.isControlProtocol() {
		buf = append(buf, ' ')
		return appendName(buf, pppCodes, "code ", p.LayerPayload()[0])
	}
	return appendCount(buf, ", ", len(p.LayerPayload()), "byte")
}

var pppFields = table(
	when(func(p *ppp) bool { return p.Framed },
		hexadecimal("ppp.address", "Address", func(p *ppp) uint8 { return p.LayerContents()[0] }),
		hexadecimal("ppp.control", "Control", func(p *ppp) uint8 { return p.LayerContents()[1] })),
	hexEnum("ppp.protocol", "Protocol", pppNames.lookup, func(p *ppp) gp.PPPType { return p.Protocol }),
	when((*ppp).isControlProtocol,
		within((*ppp).LayerPayload,
			enum("ppp.code", "Code", pppCodes.lookup, byteAt(0)),
			decimal("ppp.identifier", "Identifier", byteAt(1)),
			decimal("ppp.length", "Length", uint16At(2)))),
)

// pppoe decodes PPP over Ethernet (RFC 2516), in both its discovery and its session stage.
type pppoe struct{ layers.PPPoE }

func (p *pppoe) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := p.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	if p.Code != gp.PPPoECodeSession {
		return none, nil, nil
	}
	return PPP, p.LayerPayload(), nil
}

var pppoeCodes = valueNames{
	0x00: "session",
	0x07: "offer",
	0x09: "initiation",
	0x19: "request",
	0x65: "confirmation",
	0xa7: "termination",
}

func (p *pppoe) appendInfo(buf []byte) []byte {
	buf = append(buf, "PPPoE "...)
	buf = appendName(buf, pppoeCodes, "code ", p.Code)
	return appendNumber(buf, " ", p.SessionID)
}

var pppoeFields = table(
	decimal("pppoe.version", "Version", func(p *pppoe) uint8 { return p.Version }),
	decimal("pppoe.type", "Type", func(p *pppoe) uint8 { return p.Type }),
	hexEnum("pppoe.code", "Code", pppoeCodes.lookup, func(p *pppoe) gp.PPPoECode { return p.Code }),
	hexadecimal("pppoe.session_id", "Session", func(p *pppoe) uint16 { return p.SessionID }),
	decimal("pppoe.payload_length", "Payload length", func(p *pppoe) uint16 { return p.Length }),
)
