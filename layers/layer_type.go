package layers

import (
	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

// The layer types that gopacket lacks. Their numbers come from the range that
// gopacket leaves to other packages, and never change.
var (
	LayerTypeDatagram       = register[Datagram](1700, "Datagram")
	LayerTypeQuote          = register[Quote](1701, "Quote")
	LayerTypeICMPExtensions = register[ICMPExtensions](1702, "ICMPExtensions")
	LayerTypeLinuxSLL2      = register[LinuxSLL2](1703, "LinuxSLL2")
	LayerTypeCiscoHDLC      = register[CiscoHDLC](1704, "CiscoHDLC")
	LayerTypeFrameRelay     = register[FrameRelay](1705, "FrameRelay")
	LayerTypeLS             = register[LS](1706, "LS")
	LayerTypeDV             = register[DV](1707, "DV")
	LayerTypeRIP            = register[RIP](1708, "RIP")
	LayerTypeRIPng          = register[RIPng](1709, "RIPng")
	LayerTypeOSPF           = register[OSPF](1710, "OSPF")
	LayerTypeBGP            = register[BGP](1711, "BGP")
	LayerTypeNFLog          = register[NFLog](1712, "NFLog")
	LayerTypeTeredo         = register[Teredo](1713, "Teredo")
	LayerTypeL2TP           = register[L2TP](1714, "L2TP")
	LayerTypePIM            = register[PIM](1715, "PIM")
	LayerTypeISIS           = register[ISIS](1716, "ISIS")
	LayerTypeDCCP           = register[DCCP](1733, "DCCP")
)

// init tells gopacket which link types, IP protocols and ports lead to our layers.
//
// Linux SLL2 cannot be among them: its link type is 276, and gopacket keeps link types in
// eight bits. To decode it, start from [LayerTypeLinuxSLL2].
func init() {
	const linkTypeNFLog = 239
	gp.LinkTypeMetadata[linkTypeNFLog] = gp.EnumMetadata{DecodeWith: LayerTypeNFLog, Name: "NFLog"}
	gp.LinkTypeMetadata[gp.LinkTypeC_HDLC] = gp.EnumMetadata{DecodeWith: LayerTypeCiscoHDLC, Name: "CiscoHDLC"}
	gp.LinkTypeMetadata[gp.LinkTypeFRelay] = gp.EnumMetadata{DecodeWith: LayerTypeFrameRelay, Name: "FrameRelay"}
	gp.IPProtocolMetadata[IPProtocolOSPF] = gp.EnumMetadata{
		DecodeWith: LayerTypeOSPF,
		Name:       "OSPF",
		LayerType:  LayerTypeOSPF,
	}
	gp.IPProtocolMetadata[IPProtocolDCCP] = gp.EnumMetadata{
		DecodeWith: LayerTypeDCCP,
		Name:       "DCCP",
		LayerType:  LayerTypeDCCP,
	}
	gp.IPProtocolMetadata[IPProtocolPIM] = gp.EnumMetadata{DecodeWith: LayerTypePIM, Name: "PIM", LayerType: LayerTypePIM}
	gp.RegisterUDPPortLayerType(TeredoPort, LayerTypeTeredo)
	gp.RegisterUDPPortLayerType(L2TPPort, LayerTypeL2TP)
	gp.RegisterTCPPortLayerType(BGPPort, LayerTypeBGP)
	gp.RegisterUDPPortLayerType(RIPPort, LayerTypeRIP)
	gp.RegisterUDPPortLayerType(RIPngPort, LayerTypeRIPng)
	gp.RegisterUDPPortLayerType(LSPort, LayerTypeLS)
	gp.RegisterUDPPortLayerType(DVPort, LayerTypeDV)
}

// decodable is a pointer to a layer that can decode itself.
type decodable[T any] interface {
	*T
	gopacket.Layer
	gopacket.DecodingLayer
}

// register adds a layer type to gopacket, which [gopacket.NewPacket] then decodes into a T.
func register[T any, P decodable[T]](number int, name string) gopacket.LayerType {
	decode := func(data []byte, packet gopacket.PacketBuilder) error {
		layer := P(new(T))
		if err := layer.DecodeFromBytes(data, packet); err != nil {
			return err
		}
		packet.AddLayer(layer)
		next := layer.NextLayerType()
		if next == gopacket.LayerTypeZero {
			return nil
		}
		return packet.NextDecoder(next)
	}
	metadata := gopacket.LayerTypeMetadata{Name: name, Decoder: gopacket.DecodeFunc(decode)}
	return gopacket.RegisterLayerType(number, metadata)
}

// ipLayerType returns the layer type of a payload that only its first four bits show to be
// an IP packet. Anything else is decoded as a plain payload.
func ipLayerType(payload []byte) gopacket.LayerType {
	switch ipVersion(payload) {
	case 4:
		return gp.LayerTypeIPv4
	case 6:
		return gp.LayerTypeIPv6
	}
	return gopacket.LayerTypePayload
}

// etherLayerType returns the layer type that decodes an EtherType. An EtherType that gopacket
// does not know is decoded as a plain payload.
func etherLayerType(etherType gp.EthernetType) gopacket.LayerType {
	next := etherType.LayerType()
	if next == gopacket.LayerTypeZero {
		return gopacket.LayerTypePayload
	}
	return next
}
