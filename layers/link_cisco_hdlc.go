package layers

import (
	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

// CiscoHDLC is the default header on Cisco's serial links (RFC 1547, section 4.3.1).
type CiscoHDLC struct {
	baseLayer
	Address  uint8 // 0x0f for unicast, or 0x8f for broadcast
	Control  uint8
	Protocol gp.EthernetType
}

// LayerType implements [gopacket.Layer].
func (*CiscoHDLC) LayerType() gopacket.LayerType { return LayerTypeCiscoHDLC }

// CanDecode implements [gopacket.DecodingLayer].
func (*CiscoHDLC) CanDecode() gopacket.LayerClass { return LayerTypeCiscoHDLC }

// NextLayerType implements [gopacket.DecodingLayer].
func (h *CiscoHDLC) NextLayerType() gopacket.LayerType { return ciscoLayerType(h.Protocol, h.payload) }

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (h *CiscoHDLC) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	r := reader{data: data}
	h.Address = r.uint8()
	h.Control = r.uint8()
	h.Protocol = gp.EthernetType(r.uint16())
	return r.finishHeader(&h.baseLayer, df, "Cisco HDLC header")
}

// SerializeTo implements [gopacket.SerializableLayer].
func (h *CiscoHDLC) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	header := []byte{h.Address, h.Control}
	header = be.AppendUint16(header, uint16(h.Protocol))
	return prepend(b, header)
}
