package layers

import (
	"bytes"
	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

// sllAddrLen is the size of the address field, however long the address is.
const sllAddrLen = 8

// LinuxSLL is the header of a Linux "cooked" capture, which "tcpdump -i any" puts in place
// of the link's own.
//
// It replaces gopacket's layer, which trusts the address length.
type LinuxSLL struct {
	baseLayer
	PacketType   uint16 // 0 to this host, 1 broadcast, 2 multicast, 3 to another host, 4 outgoing
	HardwareType uint16 // one of the kernel's ARPHRD_ numbers
	AddrLen      uint16
	Addr         []byte // the sender's link address, cut to eight bytes
	Protocol     gp.EthernetType
	Interface    uint32 // the interface's index; in [LinuxSLL2] only
}

// LayerType implements [gopacket.Layer].
func (*LinuxSLL) LayerType() gopacket.LayerType { return gp.LayerTypeLinuxSLL }

// CanDecode implements [gopacket.DecodingLayer].
func (*LinuxSLL) CanDecode() gopacket.LayerClass { return gp.LayerTypeLinuxSLL }

// NextLayerType implements [gopacket.DecodingLayer].
func (h *LinuxSLL) NextLayerType() gopacket.LayerType {
	if h.HasLLC() {
		return gp.LayerTypeLLC
	}
	return etherLayerType(h.Protocol)
}

// HasLLC reports whether the payload starts with an 802.2 header. Linux says so of a frame
// that it has received. A frame that is sent has whatever protocol the sender gave, and the
// daemons of IS-IS give 802.3's length.
func (h *LinuxSLL) HasLLC() bool {
	const protocolLLC, maxLength = 4, 1500 // the first is ETH_P_802_2
	osiHeader := []byte{sapOSI, sapOSI, q922UnnumberedInfo}
	return h.Protocol == protocolLLC || h.Protocol <= maxLength && bytes.HasPrefix(h.payload, osiHeader)
}

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (h *LinuxSLL) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	r := reader{data: data}
	*h = LinuxSLL{}
	h.PacketType = r.uint16()
	h.HardwareType = r.uint16()
	h.AddrLen = r.uint16()
	h.Addr = r.bytesOrZeros(sllAddrLen)[:min(h.AddrLen, sllAddrLen)]
	h.Protocol = gp.EthernetType(r.uint16())
	return r.finishHeader(&h.baseLayer, df, "Linux SLL header")
}

// SerializeTo implements [gopacket.SerializableLayer].
func (h *LinuxSLL) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	header := appendUint16s(nil, h.PacketType, h.HardwareType, h.AddrLen)
	header = appendFixed(header, h.Addr, sllAddrLen)
	header = be.AppendUint16(header, uint16(h.Protocol))
	return prepend(b, header)
}

// LinuxSLL2 is the second version of [LinuxSLL], which adds the interface.
type LinuxSLL2 LinuxSLL

// LayerType implements [gopacket.Layer].
func (*LinuxSLL2) LayerType() gopacket.LayerType { return LayerTypeLinuxSLL2 }

// CanDecode implements [gopacket.DecodingLayer].
func (*LinuxSLL2) CanDecode() gopacket.LayerClass { return LayerTypeLinuxSLL2 }

// NextLayerType implements [gopacket.DecodingLayer].
func (h *LinuxSLL2) NextLayerType() gopacket.LayerType { return (*LinuxSLL)(h).NextLayerType() }

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (h *LinuxSLL2) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	r := reader{data: data}
	h.Protocol = gp.EthernetType(r.uint32() >> 16) // the low half is reserved
	h.Interface = r.uint32()
	h.HardwareType = r.uint16()
	h.PacketType = uint16(r.uint8())
	h.AddrLen = uint16(r.uint8())
	h.Addr = r.bytesOrZeros(sllAddrLen)[:min(h.AddrLen, sllAddrLen)]
	return r.finishHeader(&h.baseLayer, df, "Linux SLL2 header")
}

// SerializeTo implements [gopacket.SerializableLayer].
func (h *LinuxSLL2) SerializeTo(b gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	const reserved = 0
	header := appendUint16s(nil, uint16(h.Protocol), reserved)
	header = be.AppendUint32(header, h.Interface)
	header = be.AppendUint16(header, h.HardwareType)
	header = append(header, byte(h.PacketType), byte(h.AddrLen))
	header = appendFixed(header, h.Addr, sllAddrLen)
	return prepend(b, header)
}
