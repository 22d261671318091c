package dissect

import "github.com/hopkit/hopkit/internal/packet/capture"

// This file makes frame.protocols, as in "eth:ethertype:ip:udp:dns". Wireshark lists every
// dissector that it calls, and some of those, such as "ethertype", have no header.

// appendProtocols appends the names, with colons between them.
func appendProtocols(buf []byte, frame *Frame) []byte {
	start := len(buf)
	add := func(names string) {
		if names != "" && len(buf) > start {
			buf = append(buf, ':')
		}
		buf = append(buf, names...)
	}
	add(frame.linkDissector())
	for i := range frame.Layers {
		layer := framedLayer{frame, i}
		if !frame.sharesLayerNumber(i) {
			add(layer.dissector())
		}
		add(layer.helpers())
		add(layer.remainder().protocol)
	}
	dropped := frame.dropped
	if dropped.protocol != none {
		add(dropped.protocol.String())
	}
	return buf
}

// linkDissector returns the dissector that Wireshark calls before the first layer's, or "".
func (f *Frame) linkDissector() string {
	if len(f.Layers) == 0 {
		return ""
	}
	first := f.Layers[0].Protocol
	switch f.Interface.LinkType {
	case capture.LinkRaw, capture.LinkRawBSD, capture.LinkRawOpenBSD:
		return "raw"
	case capture.LinkPPP, capture.LinkPPPSerial, capture.LinkPPPWithDir:
		if first == CiscoHDLC {
			return "ppp"
		}
	case linkPrism:
		if first == AVS {
			return "prism"
		}
	}
	return ""
}

// dissector returns the name under which Wireshark lists the layer, or "".
func (l framedLayer) dissector() string {
	protocol := l.layer().Protocol
	if protocol == VXLANGPE || protocol == WLANAggregate || l.isPartOfServiceTag() {
		return ""
	}
	return protocol.String()
}

// isPartOfServiceTag reports whether the layer is an I-tag after an 802.1ad tag. Wireshark
// dissects the two as one.
func (l framedLayer) isPartOfServiceTag() bool {
	return l.layer().Protocol == ProviderBackbone && l.index > 0 && l.frame.Layers[l.index-1].Protocol == ServiceVLAN
}

// helpers returns the dissectors that Wireshark calls between this layer and the next, or "".
func (l framedLayer) helpers() string {
	if l.leadsToOSI() {
		return "osi"
	}
	switch header := l.layer().decoder.(type) {
	case *mpls:
		return l.pseudowire(header)
	case *icmpv6:
		if header.extensions.present {
			return "icmp"
		}
	case interface{ isGREDevice() bool }:
		if header.isGREDevice() {
			return ""
		}
	case *gre:
		if header.isERSPANTypeI() {
			return "erspan"
		}
	case *ppi:
		if header.linkType() != uint32(capture.LinkWLAN) {
			return "pcap_pktdata"
		}
	}
	switch l.layer().Protocol {
	case Radiotap, PPI, Prism, AVS:
		return "wlan_radio"
	case PKTAP:
		return "pcap_pktdata"
	case IGMP: // once more for its version
		return "igmp"
	case Ethernet, VLAN, ServiceVLAN, SLL, SLL2, MACsec, ProviderBackbone, VNTag, ETag, RedundancyTag, CiscoMetadata:
		if _, _, ok := l.etherPayload(); ok && !l.isPartOfServiceTag() {
			return "ethertype"
		}
	}
	return ""
}

// leadsToOSI reports whether IS-IS follows a layer that names only the family of OSI's
// protocols. Frame Relay can name IS-IS itself.
func (l framedLayer) leadsToOSI() bool {
	if l.isInnermost() || l.frame.Layers[l.index+1].Protocol != ISIS {
		return false
	}
	header, isFrameRelay := l.layer().decoder.(*frameRelay)
	return !isFrameRelay || header.NLPID == 0
}

// pseudowire returns the dissectors between the last label and an Ethernet frame, or "".
func (l framedLayer) pseudowire(label *mpls) string {
	if l.isInnermost() {
		return ""
	}
	next := &l.frame.Layers[l.index+1]
	switch {
	case next.Protocol != Ethernet:
		return ""
	case len(next.data) == len(label.LayerPayload()):
		return "pwethheuristic:pwethnocw"
	}
	return "pwethheuristic:pwethcw"
}
