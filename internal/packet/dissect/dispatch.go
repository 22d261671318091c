package dissect

import (
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/layers"
)

// This file says which protocol each link type, Ethernet type and IP protocol number stands
// for, as Wireshark's dissector tables do. dispatch_port.go has the ports. The functions named next...
// return what a decoder's decode method returns, so that a decode method can end by calling
// one of them.

// Decodes reports whether frames of a link type can be decoded.
func Decodes(linkType capture.LinkType) bool {
	protocol, _ := firstLayer(linkType, nil)
	return protocol != none
}

// firstLayer returns the protocol and the bytes of a frame's outermost layer.
func firstLayer(linkType capture.LinkType, data []byte) (Protocol, []byte) {
	switch linkType {
	case capture.LinkEthernet:
		return Ethernet, data
	case capture.LinkSLL:
		return SLL, data
	case capture.LinkSLL2:
		return SLL2, data
	case capture.LinkNull, capture.LinkLoop:
		return Loopback, data
	case capture.LinkRaw, capture.LinkRawBSD, capture.LinkRawOpenBSD, capture.LinkIPv4, capture.LinkIPv6:
		return ipByVersion(data), data
	case capture.LinkPPPWithDir:
		if len(data) > 0 {
			data = data[1:] // skip the byte that says whether the frame was sent or received
		}
		return serialProtocol(data), data
	case capture.LinkPPP, capture.LinkPPPSerial:
		return serialProtocol(data), data
	case capture.LinkCiscoHDLC:
		if len(data) > 0 && data[0] == pppAllStations {
			return PPP, data
		}
		return CiscoHDLC, data
	case capture.LinkPPPoE:
		return PPPoE, data
	case capture.LinkFrameRelay:
		return FrameRelay, data
	case capture.LinkMPLS:
		return MPLS, data
	case capture.LinkNFLog:
		return NFLog, data
	case capture.LinkPFLog:
		return PFLog, data
	case capture.LinkWLAN:
		return WLAN, data
	case capture.LinkRadiotap:
		return Radiotap, data
	case capture.LinkPPI:
		return PPI, data
	case linkPrism, linkAVS:
		if linkType == linkAVS || startsLikeAVS(data) {
			return AVS, data
		}
		return Prism, data
	case linkPKTAP:
		return PKTAP, data
	case linkJuniperEthernet:
		return Juniper, data
	case linkEnc:
		return BSDEnc, data
	case linkInfiniBand:
		return InfiniBand, data
	}
	return none, nil
}

// The first byte of a frame on a serial link is an address. It tells PPP from Cisco HDLC
// better than the link type does, since router simulators save a serial link under
// whichever type the user picked.
const (
	pppAllStations = 0xff
	hdlcUnicast    = 0x0f
	hdlcBroadcast  = 0x8f
)

// serialProtocol returns the protocol of a frame whose link type says PPP.
func serialProtocol(data []byte) Protocol {
	if len(data) > 0 && (data[0] == hdlcUnicast || data[0] == hdlcBroadcast) {
		return CiscoHDLC
	}
	return PPP
}

// ipByVersion returns the protocol of a packet that may be IPv4 or IPv6.
func ipByVersion(packet []byte) Protocol {
	if len(packet) > 0 && packet[0]>>4 == 6 {
		return IPv6
	}
	return IPv4
}

// startsLikeIP reports whether the first four bits of data are a version of IP.
func startsLikeIP(data []byte) bool { return len(data) > 0 && (data[0]>>4 == 4 || data[0]>>4 == 6) }

// Ethernet types that gopacket does not name.
const (
	etherRARP     gp.EthernetType = 0x8035 // on a serial link, Cisco's SLARP
	etherOldQinQ  gp.EthernetType = 0x9100 // an outer VLAN tag from before 802.1ad
	etherMetadata gp.EthernetType = 0x8909 // Cisco's security group tag
	etherERSPAN   gp.EthernetType = 0x88be // Cisco's mirrored traffic, types I and II
	etherERSPAN3  gp.EthernetType = 0x22eb // and type III
	etherTRILL    gp.EthernetType = 0x22f3
	etherMACsec   gp.EthernetType = 0x88e5
	etherBackbone gp.EthernetType = 0x88e7
	etherVNTag    gp.EthernetType = 0x8926
	etherHSR      gp.EthernetType = 0x892f
	etherETag     gp.EthernetType = 0x893f
	etherNSH      gp.EthernetType = 0x894f
	etherJumboLLC gp.EthernetType = 0x8870 // LLC in a frame too long for a length field
	etherOSI      gp.EthernetType = 0xfefe // only on Cisco's serial links
	etherRTag     gp.EthernetType = 0xf1c1

	// A value up to maxEtherLength is not an Ethernet type, but the length of an 802.3
	// frame's payload.
	maxEtherLength gp.EthernetType = 1500
)

// nextByEtherType hands a payload to the protocol that has an Ethernet type.
func nextByEtherType(etherType gp.EthernetType, payload []byte) (Protocol, []byte, error) {
	next := none
	switch etherType {
	case gp.EthernetTypeIPv4:
		next = ipByVersion(payload)
	case gp.EthernetTypeIPv6:
		next = IPv6
	case gp.EthernetTypeARP, etherRARP:
		next = ARP
	case gp.EthernetTypeDot1Q, etherOldQinQ:
		next = VLAN
	case gp.EthernetTypeQinQ:
		next = ServiceVLAN
	case gp.EthernetTypeMPLSUnicast, gp.EthernetTypeMPLSMulticast:
		next = MPLS
	case gp.EthernetTypePPPoESession:
		next = PPPoE
	case gp.EthernetTypePPPoEDiscovery:
		next = PPPoEDiscovery
	case gp.EthernetTypePPP:
		next = PPP
	case gp.EthernetTypeTransparentEthernetBridging:
		next = Ethernet
	case etherJumboLLC:
		next = LLC
	case etherMACsec:
		next = MACsec
	case etherBackbone:
		next = ProviderBackbone
	case etherVNTag:
		next = VNTag
	case etherETag:
		next = ETag
	case etherRTag:
		next = RedundancyTag
	case etherHSR:
		next = HSR
	case etherMetadata:
		next = CiscoMetadata
	case etherTRILL:
		next = TRILL
	case etherNSH:
		next = NSH
	}
	return next, payload, nil
}

// nextOSI hands on a packet of one of OSI's protocols, which its first byte names.
func nextOSI(packet []byte) (Protocol, []byte, error) {
	if len(packet) > 0 && layers.NLPID(packet[0]) == layers.NLPIDISIS {
		return ISIS, packet, nil
	}
	return none, nil, nil
}

// nextAfterCiscoOSI is nextOSI for Cisco's serial encapsulations. Cisco puts a byte of padding
// before the packet, and others who use them do not.
func nextAfterCiscoOSI(payload []byte) (Protocol, []byte, error) {
	if next, packet, _ := nextOSI(from(payload, 1)); next != none {
		return next, packet, nil
	}
	return nextOSI(payload)
}

// IP protocol numbers that package layers does not name.
const (
	ipProtocolEtherIP  = 97  // RFC 3378
	ipProtocolMPLS     = 137 // RFC 4023
	ipProtocolEthernet = 143 // RFC 8986
)

var byIPProtocol = [256]Protocol{
	layers.IPProtocolHopByHop:    HopByHop,
	layers.IPProtocolICMPv4:      ICMPv4,
	layers.IPProtocolIGMP:        IGMP,
	layers.IPProtocolIPv4:        IPv4,
	layers.IPProtocolTCP:         TCP,
	layers.IPProtocolUDP:         UDP,
	layers.IPProtocolIPv6:        IPv6,
	layers.IPProtocolRouting:     Routing,
	layers.IPProtocolFragment:    Fragment,
	layers.IPProtocolGRE:         GRE,
	layers.IPProtocolESP:         ESP,
	layers.IPProtocolAH:          AH,
	layers.IPProtocolICMPv6:      ICMPv6,
	layers.IPProtocolDestination: DestinationOptions,
	layers.IPProtocolOSPF:        OSPF,
	layers.IPProtocolPIM:         PIM,
	ipProtocolEtherIP:            EtherIP,
	ipProtocolMPLS:               MPLS,
	ipProtocolEthernet:           Ethernet,
}

// nextByIPProtocol hands on the payload of an IP header, and records it in the current [Network].
func (d *Dissector) nextByIPProtocol(number layers.IPProtocol, payload []byte) (Protocol, []byte, error) {
	d.net.Protocol = number
	d.net.Payload = payload
	if number == layers.IPProtocolHopByHop && d.net.Src.Is4() {
		return none, nil, nil // hop-by-hop options exist only in IPv6
	}
	return byIPProtocol[number], payload, nil
}

// nextAfterExtension is nextByIPProtocol for an extension header. The argument data holds
// the extension header followed by its payload.
func (d *Dissector) nextAfterExtension(number layers.IPProtocol, data, payload []byte) (Protocol, []byte, error) {
	d.reportedLen -= len(data) - len(payload)
	return d.nextByIPProtocol(number, payload)
}

// nextQuoted hands on the copy of a packet that an ICMP error carries.
func (d *Dissector) nextQuoted(packet []byte) (Protocol, []byte, error) {
	d.quoted = true
	return ipByVersion(packet), packet, nil
}
