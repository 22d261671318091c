package layers

import (
	"math"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

// pppFraming is the address and control fields of HDLC-like framing (RFC 1662, section 3.1).
const pppFraming = "\xff\x03"

// PPP is the header of RFC 1661, section 2.
//
// It replaces gopacket's layer, which is not a DecodingLayer and panics on short input.
type PPP struct {
	baseLayer
	Framed   bool // the address and control bytes come first
	Protocol gp.PPPType
}

// LayerType implements [gopacket.Layer].
func (*PPP) LayerType() gopacket.LayerType { return gp.LayerTypePPP }

// CanDecode implements [gopacket.DecodingLayer].
func (*PPP) CanDecode() gopacket.LayerClass { return gp.LayerTypePPP }

// NextLayerType implements [gopacket.DecodingLayer].
func (p *PPP) NextLayerType() gopacket.LayerType {
	if p.Protocol == pppTypeOSI {
		return osiLayerType(p.payload)
	}
	return etherLayerType(p.EtherType())
}

// EtherType returns the Ethernet type that stands for Protocol, or zero.
func (p *PPP) EtherType() gp.EthernetType {
	switch p.Protocol {
	case gp.PPPTypeIPv4:
		return gp.EthernetTypeIPv4
	case gp.PPPTypeIPv6:
		return gp.EthernetTypeIPv6
	case gp.PPPTypeMPLSUnicast, gp.PPPTypeMPLSMulticast:
		return gp.EthernetTypeMPLSUnicast
	}
	return 0
}

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (p *PPP) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	r := reader{data: data}
	p.Framed = len(data) > 0 && data[0] == pppFraming[0]
	if p.Framed {
		r.skip(len(pppFraming))
	}
	// A protocol number's first byte is even and its second odd. A first byte of zero may
	// be left out (RFC 1661, section 6.5), so an odd byte is the whole number.
	p.Protocol = gp.PPPType(r.uint8())
	if p.Protocol%2 == 0 {
		p.Protocol = p.Protocol<<8 | gp.PPPType(r.uint8())
	}
	return r.finishHeader(&p.baseLayer, df, "PPP header")
}

// SerializeTo implements [gopacket.SerializableLayer].
func (p *PPP) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	var header []byte
	if p.Framed {
		header = []byte(pppFraming)
	}
	header = be.AppendUint16(header, uint16(p.Protocol))
	return prepend(b, header)
}

// PPPoE is the header of RFC 2516, section 4.
//
// It replaces gopacket's layer, which is not a DecodingLayer and panics on short input.
type PPPoE struct {
	baseLayer
	Version, Type uint8
	Code          gp.PPPoECode
	SessionID     uint16
	Length        uint16 // the payload's length
}

// LayerType implements [gopacket.Layer].
func (*PPPoE) LayerType() gopacket.LayerType { return gp.LayerTypePPPoE }

// CanDecode implements [gopacket.DecodingLayer].
func (*PPPoE) CanDecode() gopacket.LayerClass { return gp.LayerTypePPPoE }

// NextLayerType implements [gopacket.DecodingLayer].
func (p *PPPoE) NextLayerType() gopacket.LayerType {
	if p.Code == gp.PPPoECodeSession {
		return gp.LayerTypePPP
	}
	return gopacket.LayerTypePayload
}

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (p *PPPoE) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	r := reader{data: data}
	versionAndType := r.uint8()
	p.Version = versionAndType >> 4
	p.Type = versionAndType & 0xf
	p.Code = gp.PPPoECode(r.uint8())
	p.SessionID = r.uint16()
	p.Length = r.uint16()
	err := r.finishHeader(&p.baseLayer, df, "PPPoE header")
	p.payload = trimToLength(p.payload, int(p.Length), df)
	return err
}

// SerializeTo implements [gopacket.SerializableLayer].
func (p *PPPoE) SerializeTo(b gopacket.SerializeBuffer, opts gopacket.SerializeOptions) error {
	if opts.FixLengths {
		length := len(b.Bytes())
		if length > math.MaxUint16 {
			return errTooLong("PPPoE payload", length, math.MaxUint16)
		}
		p.Length = uint16(length)
	}
	header := []byte{p.Version<<4 | p.Type&0xf, byte(p.Code)}
	header = appendUint16s(header, p.SessionID, p.Length)
	return prepend(b, header)
}
