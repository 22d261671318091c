package layers

import (
	"fmt"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

// The flags in a Q.922 address. Its other bits are the DLCI, high bits first.
const (
	q922LastByte        = 0x01 // in every byte: the EA bit, which ends the address
	q922Command         = 0x02 // in the first byte
	q922DiscardEligible = 0x02 // in the second byte, as are the next two
	q922BECN            = 0x04
	q922FECN            = 0x08
)

const (
	// q922UnnumberedInfo is the control byte that starts the encapsulation of RFC 2427.
	q922UnnumberedInfo = 0x03
	// maxTwoByteDLCI is the highest DLCI that an address of two bytes holds.
	maxTwoByteDLCI = 1<<10 - 1
)

// The SNAP identifiers of a bridged Ethernet frame (RFC 2427).
const (
	ouiIEEE8021        = 0x0080c2
	pidEthernetWithFCS = 1
	pidEthernet        = 7
)

// An NLPID, or network layer protocol ID, names the protocol in a Frame Relay frame or an
// OSI packet (ISO/IEC TR 9577).
type NLPID uint8

// The NLPIDs of RFC 2427, 2590 and 1973, and of ISO 10589.
const (
	NLPIDSNAP NLPID = 0x80
	NLPIDISIS NLPID = 0x83
	NLPIDIPv6 NLPID = 0x8e
	NLPIDIPv4 NLPID = 0xcc
	NLPIDPPP  NLPID = 0xcf
)

// FrameRelay is a Q.922 address, followed by one of two encapsulations: that of RFC 2427,
// or Cisco's, which is a bare EtherType.
type FrameRelay struct {
	baseLayer
	DLCI            uint32 // the number of the virtual circuit
	Command         bool
	FECN, BECN      bool // forward and backward explicit congestion notification
	DiscardEligible bool
	NLPID           NLPID           // zero in Cisco's encapsulation
	OUI             uint32          // only if NLPID is NLPIDSNAP
	Protocol        gp.EthernetType // Cisco's EtherType, or SNAP's protocol ID
}

// LayerType implements [gopacket.Layer].
func (*FrameRelay) LayerType() gopacket.LayerType { return LayerTypeFrameRelay }

// CanDecode implements [gopacket.DecodingLayer].
func (*FrameRelay) CanDecode() gopacket.LayerClass { return LayerTypeFrameRelay }

// NextLayerType implements [gopacket.DecodingLayer].
func (h *FrameRelay) NextLayerType() gopacket.LayerType {
	if h.NLPID == NLPIDISIS {
		return LayerTypeISIS
	}
	return ciscoLayerType(h.EtherType(), h.payload)
}

// EtherType returns the Ethernet type that stands for the payload, or zero.
func (h *FrameRelay) EtherType() gp.EthernetType {
	switch {
	case h.NLPID == NLPIDIPv4:
		return gp.EthernetTypeIPv4
	case h.NLPID == NLPIDIPv6:
		return gp.EthernetTypeIPv6
	case h.NLPID == NLPIDPPP:
		return gp.EthernetTypePPP
	case h.OUI == ouiIEEE8021 && (h.Protocol == pidEthernetWithFCS || h.Protocol == pidEthernet):
		return gp.EthernetTypeTransparentEthernetBridging
	case h.OUI != 0: // a protocol ID is an EtherType only under OUI 0
		return 0
	}
	return h.Protocol
}

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (h *FrameRelay) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	const what = "Frame Relay header"
	r := reader{data: data}
	first := r.uint8()
	second := r.uint8()
	*h = FrameRelay{
		DLCI:            uint32(first>>2)<<4 | uint32(second>>4),
		Command:         first&q922Command != 0,
		FECN:            second&q922FECN != 0,
		BECN:            second&q922BECN != 0,
		DiscardEligible: second&q922DiscardEligible != 0,
	}
	if first&q922LastByte != 0 {
		return malformed(what, "an address of one byte")
	}
	if second&q922LastByte == 0 {
		h.readLongAddress(&r)
	}
	h.readEncapsulation(&r)
	return r.finishHeader(&h.baseLayer, df, what)
}

// readLongAddress reads the rest of an address of three or four bytes. The last byte adds
// six bits to the DLCI, and a byte before that adds seven.
func (h *FrameRelay) readLongAddress(r *reader) {
	next := r.uint8()
	if next&q922LastByte == 0 {
		h.DLCI = h.DLCI<<7 | uint32(next>>1)
		next = r.uint8()
	}
	h.DLCI = h.DLCI<<6 | uint32(next>>2)
}

// readEncapsulation reads what names the payload's protocol.
func (h *FrameRelay) readEncapsulation(r *reader) {
	control := r.uint8()
	if control != q922UnnumberedInfo {
		// This is Cisco's encapsulation, so control holds the first byte of an EtherType.
		h.Protocol = gp.EthernetType(control)<<8 | gp.EthernetType(r.uint8())
		return
	}
	h.NLPID = NLPID(r.uint8())
	if h.NLPID == 0 { // a byte of padding may come first
		h.NLPID = NLPID(r.uint8())
	}
	if h.NLPID == NLPIDISIS {
		r.pos-- // the NLPID is also the first byte of the PDU (RFC 2427, section 4.1)
	}
	if h.NLPID == NLPIDSNAP {
		h.OUI = r.uint24()
		h.Protocol = gp.EthernetType(r.uint16())
	}
}

// SerializeTo implements [gopacket.SerializableLayer]. It writes only addresses of two bytes.
func (h *FrameRelay) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	if h.DLCI > maxTwoByteDLCI {
		return fmt.Errorf("DLCI %d does not fit an address of two bytes", h.DLCI)
	}
	first := byte(h.DLCI>>4)<<2 | bitsIf[byte](h.Command, q922Command)
	second := byte(h.DLCI)<<4 | q922LastByte
	second |= bitsIf[byte](h.FECN, q922FECN)
	second |= bitsIf[byte](h.BECN, q922BECN)
	second |= bitsIf[byte](h.DiscardEligible, q922DiscardEligible)

	header := []byte{first, second}
	switch h.NLPID {
	case 0:
		header = be.AppendUint16(header, uint16(h.Protocol))
	case NLPIDSNAP:
		const padding = 0
		header = append(header, q922UnnumberedInfo, padding)
		header = be.AppendUint32(header, uint32(NLPIDSNAP)<<24|h.OUI)
		header = be.AppendUint16(header, uint16(h.Protocol))
	case NLPIDISIS:
		header = append(header, q922UnnumberedInfo)
	default:
		header = append(header, q922UnnumberedInfo, byte(h.NLPID))
	}
	return prepend(b, header)
}
