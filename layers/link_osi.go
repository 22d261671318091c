package layers

// This file leads gopacket from a link's header to IS-IS, which runs directly on the link.
// Each kind of link has one number for all of OSI's protocols. The first byte of the payload,
// an [NLPID], then tells them apart.

import (
	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
)

const (
	sapOSI                            = 0xfe
	pppTypeOSI        gp.PPPType      = 0x0023 // RFC 1377
	etherTypeOSI      gp.EthernetType = 0xfefe // in Cisco's serial encapsulations
	etherTypeGREOSI   gp.EthernetType = 0x00fe // RFC 1701
	etherTypeJumboLLC gp.EthernetType = 0x8870 // LLC in a frame too long for 802.3's length field
)

// osiLayerType returns the layer type of an OSI packet.
func osiLayerType(packet []byte) gopacket.LayerType {
	if len(packet) > 0 && NLPID(packet[0]) == NLPIDISIS {
		return LayerTypeISIS
	}
	return gopacket.LayerTypePayload
}

// ciscoLayerType is etherLayerType for Cisco's serial encapsulations.
func ciscoLayerType(etherType gp.EthernetType, payload []byte) gopacket.LayerType {
	if etherType != etherTypeOSI {
		return etherLayerType(etherType)
	}
	if len(payload) > 0 && osiLayerType(payload[1:]) == LayerTypeISIS {
		return layerTypePaddedISIS
	}
	return osiLayerType(payload)
}

// layerTypePaddedISIS decodes IS-IS after the byte of padding that Cisco puts before it. It adds
// no layer of its own.
var layerTypePaddedISIS = gopacket.RegisterLayerType(1717, gopacket.LayerTypeMetadata{
	Name: "PaddedISIS",
	Decoder: gopacket.DecodeFunc(func(data []byte, packet gopacket.PacketBuilder) error {
		return LayerTypeISIS.Decode(data[min(1, len(data)):], packet)
	}),
})

func decodeOSI(data []byte, packet gopacket.PacketBuilder) error {
	return osiLayerType(data).Decode(data, packet)
}

// decodeLLC does what gopacket's decoder does, but goes on to IS-IS, where that one stops.
func decodeLLC(data []byte, packet gopacket.PacketBuilder) error {
	llc := new(gp.LLC)
	if err := llc.DecodeFromBytes(data, packet); err != nil {
		return err
	}
	packet.AddLayer(llc)
	if llc.DSAP == sapOSI && osiLayerType(llc.Payload) == LayerTypeISIS {
		return packet.NextDecoder(LayerTypeISIS)
	}
	return packet.NextDecoder(llc.NextLayerType())
}

func init() {
	llc := gopacket.DecodeFunc(decodeLLC)
	gopacket.OverrideLayerType(int(gp.LayerTypeLLC), gopacket.LayerTypeMetadata{Name: "LLC", Decoder: llc})
	gp.EthernetTypeMetadata[gp.EthernetTypeLLC].DecodeWith = llc
	gp.EthernetTypeMetadata[etherTypeJumboLLC] = gp.EnumMetadata{DecodeWith: llc, Name: "JumboLLC", LayerType: gp.LayerTypeLLC}
	osi := gp.EnumMetadata{DecodeWith: gopacket.DecodeFunc(decodeOSI), Name: "OSI"}
	gp.PPPTypeMetadata[pppTypeOSI] = osi
	osi.LayerType = LayerTypeISIS // gopacket's GRE asks for the type before it has seen the payload
	gp.EthernetTypeMetadata[etherTypeGREOSI] = osi
}
