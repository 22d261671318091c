package dissect

import "github.com/hopkit/hopkit/layers"

// This file says what a protocol is as a value in a filter, as in `udp contains "abc"` or
// `ip[8] == 1`. In Wireshark such a value has two lengths:
//
//   - "contains" and "matches" search all the bytes that were handed to the protocol's
//     dissector, which mostly include the payload.
//   - Slices, as in ip[8:2], and comparisons see only the bytes that the packet pane highlights for the
//     protocol, which are mostly its header.
//
// Both are worked out here when a filter asks, so the decoders spend no time on them.

// value returns the frame as a value of [KindProtocol].
func (f *Frame) value() Value { return Value{Bytes: f.Data, Int: uint64(len(f.Data))} }

// layerValue returns layer i as a value of [KindProtocol].
func (f *Frame) layerValue(i int) Value {
	searched := f.searchedBytes(i)
	highlighted, ok := f.highlightedLen(i)
	if !ok || highlighted > len(searched) {
		highlighted = len(searched)
	}
	return Value{Bytes: searched, Int: uint64(highlighted)}
}

// searchedBytes returns layer i, and as much of what follows as Wireshark searches.
func (f *Frame) searchedBytes(i int) []byte {
	layer := &f.Layers[i]
	switch header := layer.decoder.(type) {
	case *ipv4: // without the link's padding
		return layer.data[:len(header.LayerContents())+len(header.LayerPayload())]
	case *ipv6:
		return layer.data[:len(header.LayerContents())+len(header.LayerPayload())]
	case *arp:
		return header.LayerContents()
	case *mpls:
		return f.labelStack(i)
	case *dnsMessage:
		if layer.Net.Protocol == layers.IPProtocolTCP {
			return header.withLength()
		}
	}
	return layer.data
}

// labelStack returns the whole stack that the label in layer i is in, with its
// payload. In Wireshark 4.0, every label of a stack has those bytes as its value.
func (f *Frame) labelStack(i int) []byte {
	top := i
	for f.sharesLayerNumber(top) {
		top--
	}
	payload := i + 1
	for payload < len(f.Layers) && f.sharesLayerNumber(payload) {
		payload++
	}
	stack := f.Layers[top].data
	if payload < len(f.Layers) && protocols[f.Layers[payload].Protocol].role == roleNetwork {
		padding := len(f.Layers[payload].data) - len(f.searchedBytes(payload))
		return stack[:len(stack)-padding]
	}
	return stack
}

// highlightedLen returns how many bytes Wireshark highlights for layer i. It reports
// false if Wireshark highlights all the layer's bytes.
func (f *Frame) highlightedLen(i int) (length int, ok bool) {
	layer := &f.Layers[i]
	switch layer.Protocol {
	case NFLog, PIM, ERSPAN, Teredo, CAPWAP, AMT: // although they carry a packet
		return 0, false
	case VNTag, ETag, HSR, CiscoMetadata, CiscoMetadataInGRE:
		const etherTypeLen = 2 // which is left out
		if tag, ok := layer.decoder.(*shim); ok && len(tag.header) >= etherTypeLen {
			return len(tag.header) - etherTypeLen, true
		}
	}
	switch header := layer.decoder.(type) {
	case *icmpv4, *icmpv6, *igmp, *ls, *dv, *rip, *ripng, *ospf, *isis, *bgp:
		return 0, false
	case *isisPDU:
		return len(header.LayerContents()) - isisCommonHeaderLen, true
	case *ethernet:
		return ethernetHeaderLen, true
	case *gre:
		if header.Protocol == greWCCP && !startsLikeIP(header.LayerPayload()) {
			return len(header.LayerContents()) + wccpRedirectLen, true
		}
		return len(header.LayerContents()), true
	case *udp:
		return udpHeaderLen, true
	case *tcp:
		return header.headerLen, header.hasFixedHeader() && header.headerLen >= tcpFixedLen
	case *loopback:
		return loopbackHeaderLen, true
	case *ipv6:
		return len(header.LayerContents()) + f.extensionHeadersLen(i), true
	case *llc:
		if header.hasSNAP {
			return len(header.Contents) + len(header.snap.Contents), true
		}
		return len(header.Contents), true
	case *pppoe:
		if layer.Protocol == PPPoEDiscovery { // its tags are highlighted too
			return len(header.LayerContents()) + len(header.LayerPayload()), true
		}
		return len(header.LayerContents()), true
	case interface{ LayerContents() []byte }:
		return len(header.LayerContents()), true
	}
	return 0, false
}

// extensionHeadersLen returns the length of the extension headers that follow the IPv6
// header in layer ipv6Index. The length is 0 in a fragment that completes no datagram,
// since Wireshark counts the extension headers only when it reaches the last of them.
func (f *Frame) extensionHeadersLen(ipv6Index int) int {
	total := 0
	for i := ipv6Index + 1; i < len(f.Layers); i++ {
		header, isFragmentHeader := f.Layers[i].decoder.(*fragmentHeader)
		isLast := i == len(f.Layers)-1
		if isFragmentHeader && isLast && header.isFragment && !header.completesDatagram() {
			return 0
		}
		switch f.Layers[i].Protocol {
		case HopByHop, DestinationOptions, Routing, Fragment, AH:
			length, _ := f.highlightedLen(i)
			total += length
		default:
			return total
		}
	}
	return total
}

// sharesLayerNumber reports whether a filter's layer operator, as in mpls.label#1, takes
// layer i and the one before it for a single layer. Wireshark does so for the labels
// of a stack, and for the messages of a TCP segment.
func (f *Frame) sharesLayerNumber(i int) bool {
	protocol := f.Layers[i].Protocol
	if i == 0 || f.Layers[i-1].Protocol != protocol {
		return false
	}
	return protocol == MPLS || protocols[protocol].role == roleMessage
}

// minShownLen is how many bytes of a header Wireshark reads before it adds the protocol
// to its tree, for the protocols that need more than one byte. A filter does not find a
// shorter header.
var minShownLen = [protocolCount]int{
	Ethernet:           14,
	VLAN:               2,
	ServiceVLAN:        2,
	PPP:                2,
	PPPoE:              6,
	PPPoEDiscovery:     6,
	MPLS:               4,
	GRE:                4,
	ARP:                2,
	HopByHop:           2,
	DestinationOptions: 2,
	AH:                 2,
	ICMPv4:             6,
	UDP:                4,
	TCP:                4,
	DNS:                4,
	MDNS:               4,
	LLMNR:              4,
}
