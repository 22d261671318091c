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
)

// Gopacket has no decoders for these link types. Its own for SLL2 would be number
// 276, which its eight bits cannot hold: start from [LayerTypeLinuxSLL2] instead.
func init() {
	gp.LinkTypeMetadata[gp.LinkTypeC_HDLC] = gp.EnumMetadata{DecodeWith: LayerTypeCiscoHDLC, Name: "CiscoHDLC"}
	gp.LinkTypeMetadata[gp.LinkTypeFRelay] = gp.EnumMetadata{DecodeWith: LayerTypeFrameRelay, Name: "FrameRelay"}
	gp.IPProtocolMetadata[IPProtocolOSPF] = gp.EnumMetadata{DecodeWith: LayerTypeOSPF, Name: "OSPF", LayerType: LayerTypeOSPF}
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

// register makes [gopacket.NewPacket] decode a new layer type into a T.
func register[T any, P decodable[T]](number int, name string) gopacket.LayerType {
	decode := func(data []byte, p gopacket.PacketBuilder) error {
		l := P(new(T))
		if err := l.DecodeFromBytes(data, p); err != nil {
			return err
		}
		p.AddLayer(l)
		if next := l.NextLayerType(); next != gopacket.LayerTypeZero {
			return p.NextDecoder(next)
		}
		return nil
	}
	return gopacket.RegisterLayerType(number, gopacket.LayerTypeMetadata{Name: name, Decoder: gopacket.DecodeFunc(decode)})
}

// etherLayerType returns the layer type that follows a header which names t.
func etherLayerType(t gp.EthernetType) gopacket.LayerType {
	if next := t.LayerType(); next != gopacket.LayerTypeZero {
		return next
	}
	return gopacket.LayerTypePayload
}
