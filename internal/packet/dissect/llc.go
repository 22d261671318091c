package dissect

import (
	"encoding/binary"

	gp "github.com/google/gopacket/layers"
)

// llc decodes an 802.2 header, and the SNAP header that may follow it.
type llc struct {
	gp.LLC
	snap    gp.SNAP
	hasSNAP bool
}

// Service access points, which are LLC's protocol numbers.
const (
	sapIP   = 0x06
	sapSNAP = 0xaa
	sapOSI  = 0xfe
)

// The organization in a SNAP header says how to read the protocol number after it.
const (
	ouiEthernet     = 0x000000 // as an Ethernet type (RFC 1042)
	ouiBridgeTunnel = 0x0000f8 // likewise (802.1H)
	ouiCisco        = 0x00000c
)

func (l *llc) decode(d *Dissector, data []byte) (Protocol, []byte, error) {
	if err := l.DecodeFromBytes(data, d); err != nil {
		return none, nil, errTruncated("LLC header")
	}
	l.hasSNAP = l.DSAP == sapSNAP && l.SSAP == sapSNAP
	if l.DSAP == sapIP {
		return IPv4, l.Payload, nil
	}
	if l.DSAP == sapOSI {
		return nextOSI(l.Payload)
	}
	if l.hasSNAP {
		if err := l.snap.DecodeFromBytes(l.Payload, d); err != nil {
			return none, nil, errTruncated("SNAP header")
		}
	}
	if l.hasEtherType() {
		return nextByEtherType(l.snap.Type, l.snap.Payload)
	}
	return none, nil, nil
}

// oui returns the first three bytes of the SNAP header.
func (l *llc) oui() uint32 { return bigEndian.Uint32(l.snap.Contents) >> 8 }

func (l *llc) hasEtherType() bool {
	return l.hasSNAP && (l.oui() == ouiEthernet || l.oui() == ouiBridgeTunnel)
}

// control returns the control field as Wireshark reads it. It has one byte or two, and
// the low one comes first.
func (l *llc) control() uint16 {
	const controlOffset = 2
	field := l.Contents[controlOffset:]
	if len(field) == 2 {
		return binary.LittleEndian.Uint16(field)
	}
	return uint16(field[0])
}

var (
	sapNames = valueNames{
		0x42: "spanning tree",
		0xe0: "IPX",
		0xf0: "NetBIOS",
		0xfe: "OSI",
	}
	ciscoNames = valueNames{
		0x0104: "PAgP",
		0x010b: "spanning tree",
		0x0111: "UDLD",
		0x2000: "CDP",
		0x2003: "VTP",
		0x2004: "DTP",
	}
)

func (l *llc) appendInfo(buf []byte) []byte {
	switch {
	case !l.hasSNAP:
		buf = appendName(buf, sapNames, "LLC to SAP ", l.DSAP)
	case l.oui() == ouiCisco:
		buf = appendName(buf, ciscoNames, "Cisco protocol ", l.snap.Type)
	default:
		buf = append(buf, "SNAP "...)
		return appendEtherTypeInfo(buf, l.snap.Type, l.snap.Payload)
	}
	return appendCount(buf, ", ", len(l.Payload), "byte")
}

var llcFields = table(
	hexadecimal("llc.dsap", "Destination SAP", func(l *llc) uint8 { return l.Contents[0] },
		flagBit("llc.dsap.ig", "Group", 1)),
	hexadecimal("llc.ssap", "Source SAP", func(l *llc) uint8 { return l.Contents[1] },
		flagBit("llc.ssap.cr", "Response", 1)),
	hexadecimal("llc.control", "Control", (*llc).control),
	when(func(l *llc) bool { return l.hasSNAP }, decimal("llc.oui", "Organization", (*llc).oui)),
	when((*llc).hasEtherType, etherTypeField("llc.type", func(l *llc) gp.EthernetType { return l.snap.Type })),
	when(func(l *llc) bool { return l.hasSNAP && l.oui() == ouiCisco },
		hexEnum("llc.cisco_pid", "Protocol", ciscoNames.lookup, func(l *llc) gp.EthernetType { return l.snap.Type })),
)
