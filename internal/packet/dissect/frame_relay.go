package dissect

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// frameRelay decodes Frame Relay, in the encapsulation of RFC 2427 or in Cisco's. RFC 2427
// names the payload with a network layer protocol ID (NLPID). Cisco's encapsulation has an
// Ethernet type instead, and its NLPID is zero.
type frameRelay struct{ layers.FrameRelay }

func (f *frameRelay) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := f.DecodeFromBytes(data, d); err != nil {
		return none, nil, err
	}
	if f.NLPID == layers.NLPIDISIS {
		return nextOSI(f.LayerPayload())
	}
	if f.NLPID == 0 && f.Protocol == etherOSI {
		return nextAfterCiscoOSI(f.LayerPayload())
	}
	return nextByEtherType(f.EtherType(), f.LayerPayload())
}

// The circuits that are reserved for managing the link.
const (
	dlciStandardLMI = 0
	dlciCiscoLMI    = 1023
)

func (f *frameRelay) appendInfo(buf []byte) []byte {
	buf = appendNumber(buf, "DLCI ", f.DLCI)
	if f.DLCI == dlciStandardLMI || f.DLCI == dlciCiscoLMI {
		buf = append(buf, ", link management"...)
	}
	return buf
}

// nlpids returns the values of fr.nlpid. Wireshark counts a byte of padding as an NLPID too.
func (f *frameRelay) nlpids() []byte {
	const padOffset = 3 // after the address and the control byte
	header := f.LayerContents()
	if len(header) > padOffset && header[padOffset] == 0 {
		return []byte{0, byte(f.NLPID)}
	}
	return []byte{byte(f.NLPID)}
}

// unnumberedInformation is the control byte of a frame that has an NLPID.
const unnumberedInformation = 0x03

var frameRelayFields = table(
	decimal("fr.dlci", "DLCI", func(f *frameRelay) uint32 { return f.DLCI }),
	boolean("fr.cr", "Command", func(f *frameRelay) bool { return f.Command }),
	boolean("fr.fecn", "Forward congestion", func(f *frameRelay) bool { return f.FECN }),
	boolean("fr.becn", "Backward congestion", func(f *frameRelay) bool { return f.BECN }),
	boolean("fr.de", "Discard eligible", func(f *frameRelay) bool { return f.DiscardEligible }),
	when(func(f *frameRelay) bool { return f.NLPID == 0 },
		etherTypeField("fr.chdlctype", func(f *frameRelay) gp.EthernetType { return f.Protocol })),
	when(func(f *frameRelay) bool { return f.NLPID != 0 },
		hexadecimal("fr.control", "Control", func(*frameRelay) uint8 { return unnumberedInformation }),
		repeated((*frameRelay).nlpids, hexadecimal("fr.nlpid", "NLPID", identity[byte]))),
	when(func(f *frameRelay) bool { return f.NLPID == layers.NLPIDSNAP },
		decimal("fr.snap.oui", "Organization", func(f *frameRelay) uint32 { return f.OUI }),
		when(func(f *frameRelay) bool { return f.OUI == 0 },
			etherTypeField("fr.snaptype", func(f *frameRelay) gp.EthernetType { return f.Protocol }))),
)
