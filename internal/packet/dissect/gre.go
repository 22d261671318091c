package dissect

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// gre decodes generic routing encapsulation (RFC 2784 and RFC 2890), and PPTP's variant
// of it (RFC 2637).
type gre struct{ layers.GRE }

// Protocols that only GRE carries.
const (
	greOSI  gp.EthernetType = 0x00fe
	greEoIP gp.EthernetType = 0x6400 // MikroTik's Ethernet over IP
	greWCCP gp.EthernetType = 0x883e // a packet that is redirected to a web cache
)

const wccpRedirectLen = 4

func (g *gre) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := g.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	if g.Flags&layers.GREChecksum != 0 {
		d.verifyChecksum(layers.IPProtocolGRE, data) // only for its warning
	}

	payload := g.LayerPayload()
	switch {
	case g.isERSPANTypeI(), g.Protocol == greEoIP:
		return Ethernet, payload, nil
	case g.Protocol == etherERSPAN, g.Protocol == etherERSPAN3:
		return ERSPAN, payload, nil
	case g.Protocol == greOSI:
		return nextOSI(payload)
	case g.Protocol == etherMetadata:
		return CiscoMetadataInGRE, payload, nil
	case g.Protocol == greWCCP && startsLikeIP(payload):
		return IPv4, payload, nil
	case g.Protocol == greWCCP: // version 2 has a header of its own
		return IPv4, from(payload, wccpRedirectLen), nil
	}
	return nextByEtherType(g.Protocol, payload)
}

// isERSPANTypeI reports whether a mirrored frame follows with no header before it. That type
// is told from type II by having no sequence number.
func (g *gre) isERSPANTypeI() bool { return g.Protocol == etherERSPAN && g.Flags&layers.GRESeq == 0 }

func (g *gre) appendInfo(buf []byte) []byte {
	buf = append(buf, "GRE"...)
	if g.Flags&layers.GREKey != 0 {
		buf = appendNumber(buf, " key ", g.Key)
	}
	return buf
}

// greHas returns the condition that any of some flags is set.
func greHas(flags layers.GREFlags) func(*gre) bool {
	return func(g *gre) bool { return g.Flags&flags != 0 }
}

func (g *gre) isPPTP() bool { return g.Protocol == gp.EthernetTypePPP && g.Flags.Version() == 1 }

var greFields = table(
	hexadecimal("gre.flags_and_version", "Flags and version", func(g *gre) layers.GREFlags { return g.Flags },
		flagBit("gre.flags.checksum", "Has a checksum", uint64(layers.GREChecksum)),
		flagBit("gre.flags.routing", "Has a route", uint64(layers.GRERouting)),
		flagBit("gre.flags.key", "Has a key", uint64(layers.GREKey)),
		flagBit("gre.flags.sequence_number", "Has a sequence number", uint64(layers.GRESeq)),
		flagBit("gre.flags.strict_source_route", "Strict source route", 0x0800),
		bitField("gre.flags.recursion_control", "Recursion control", 0x0700),
		bitField("gre.flags.version", "Version", 0x0007)),
	etherTypeField("gre.proto", func(g *gre) gp.EthernetType { return g.Protocol }),
	when(greHas(layers.GREChecksum|layers.GRERouting),
		hexadecimal("gre.checksum", "Checksum", func(g *gre) uint16 { return g.Checksum }),
		decimal("gre.offset", "Offset", func(g *gre) uint16 { return g.Offset })),
	when(greHas(layers.GREKey),
		when(func(g *gre) bool { return !g.isPPTP() },
			hexadecimal("gre.key", "Key", func(g *gre) uint32 { return g.Key })),
		when((*gre).isPPTP,
			decimal("gre.key.payload_length", "Payload length", func(g *gre) uint16 { return uint16(g.Key >> 16) }),
			decimal("gre.key.call_id", "Call", func(g *gre) uint16 { return uint16(g.Key) }))),
	when(greHas(layers.GRESeq),
		decimal("gre.sequence_number", "Sequence number", func(g *gre) uint32 { return g.Seq })),
	when((*gre).isPPTP,
		boolean("gre.flags.ack", "Has an acknowledgement", greHas(layers.GREAck)),
		when(greHas(layers.GREAck),
			decimal("gre.ack_number", "Acknowledgement number", func(g *gre) uint32 { return g.Ack }))),
)
