package dissect

import (
	"bytes"
	"net"
	"net/netip"
	"strings"

	gp "github.com/google/gopacket/layers"
)

// The files tshark_*.go describe a frame in tshark's words, for the scripts that read them.
// pcapdv's own words are in summary.go. This file has the columns Source, Destination and
// Protocol, and tshark_info*.go the column Info.

// An Address is a source or a destination. At most one of its fields is set.
type Address struct {
	IP  netip.Addr
	MAC net.HardwareAddr
}

// Addresses returns the source and the destination in the layer's header, or else those of the
// IP packet that the layer is in.
func (l *Layer) Addresses() (source, destination Address) {
	switch header := l.decoder.(type) {
	case *ethernet:
		return Address{MAC: header.src()}, Address{MAC: header.dst()}
	case *ipv6:
		return Address{IP: header.Src}, Address{IP: header.Dst}
	}
	if l.Net == nil {
		return Address{}, Address{}
	}
	return Address{IP: l.Net.Src}, Address{IP: l.Net.Dst}
}

// addressingLayer returns the innermost layer that has addresses, outside any ICMP quote. It
// returns nil if there is none.
func (f *Frame) addressingLayer() *Layer {
	for i := len(f.Layers) - 1; i >= 0; i-- {
		switch layer := &f.Layers[i]; layer.Protocol {
		case Ethernet, SLL, SLL2, WLAN, IPv4, IPv6:
			if !layer.Quoted {
				return layer
			}
		}
	}
	return nil
}

// A Side is one of the two ends that a packet names.
type Side uint8

// The sides.
const (
	Source Side = iota
	Destination
)

func ofSide[T any](side Side, source, destination T) T {
	if side == Source {
		return source
	}
	return destination
}

// AppendAddressColumn appends the frame's innermost source or destination. With numeric, not
// even the broadcast address is shown by name.
func (f *Frame) AppendAddressColumn(buf []byte, side Side, numeric bool) []byte {
	const macLen = 6
	layer := f.addressingLayer()
	if layer == nil {
		isSerial := len(f.Layers) > 0 && (f.Layers[0].Protocol == PPP || f.Layers[0].Protocol == CiscoHDLC)
		if isSerial {
			return append(buf, "N/A"...)
		}
		return buf
	}

	var mac net.HardwareAddr
	switch header := layer.decoder.(type) {
	case *ethernet:
		mac = ofSide(side, header.src(), header.dst())
	case *wlan:
		mac = ofSide(side, f.linkSrc, f.linkDst)
	case *sll:
		mac = ofSide(side, header.Addr, nil)
	case *sll2:
		mac = ofSide(side, header.Addr, nil)
	default:
		addr := ofSide(side, layer.Net.Src, layer.Net.Dst)
		return f.appendEndpoint(buf, &addr, 0, false)
	}
	switch {
	case len(mac) != macLen:
		return buf
	case numeric:
		return appendMAC(buf, mac)
	}
	return AppendMACName(buf, mac)
}

// AppendMACName appends an Ethernet address as tshark does without -n, except that it knows no
// names of manufacturers.
func AppendMACName(buf []byte, mac net.HardwareAddr) []byte {
	switch {
	case bytes.Equal(mac, gp.EthernetBroadcast):
		return append(buf, "Broadcast"...)
	case string(mac) == "\x01\x80\xc2\x00\x00\x14":
		return append(buf, "ISIS-all-level-1-IS's"...)
	case string(mac) == "\x01\x80\xc2\x00\x00\x15":
		return append(buf, "ISIS-all-level-2-IS's"...)
	case bytes.HasPrefix(mac, []byte{0x01, 0x00, 0x5e}) && mac[3] < 0x80: // RFC 1112, section 6.4
		return appendMAC(append(buf, "IPv4mcast_"...), bytes.TrimLeft(mac[3:], "\x00"))
	case bytes.HasPrefix(mac, []byte{0x33, 0x33}): // RFC 2464, section 7
		return appendMAC(append(buf, "IPv6mcast_"...), bytes.TrimLeft(mac[2:], "\x00"))
	}
	return appendMAC(buf, mac)
}

// describedLayer returns the index of the layer that the columns Protocol and Info are about,
// or -1 if the frame has none. That is the innermost outside any ICMP quote.
func (f *Frame) describedLayer() int {
	i := len(f.Layers) - 1
	for i >= 0 && f.Layers[i].Quoted {
		i--
	}
	return i
}

// PrepareProtocolNames turns on the work that [Frame.AppendProtocolColumn] and
// [Frame.AppendTopProtocols] need: a retransmitted segment's payload is given no name.
func (d *Dissector) PrepareProtocolNames() { d.tasks |= trackConversations | analyzeSequence }

// AppendProtocolColumn appends the name of the frame's innermost protocol, even if that is known
// only by its number or port.
func (f *Frame) AppendProtocolColumn(buf []byte) []byte {
	described := f.describedLayer()
	if f.dropped.protocol != none && described == len(f.Layers)-1 && !f.endsInICMP() {
		return append(buf, f.dropped.protocol.columnName()...)
	}
	if described < 0 {
		return append(buf, "UNKNOWN"...)
	}
	layer := &f.Layers[described]
	if name := (framedLayer{f, described}).remainder().protocol; name != "" && name != dataProtocol {
		return append(buf, strings.ToUpper(name)...)
	}
	switch header := layer.decoder.(type) {
	case *ethernet:
		return appendHex(buf, uint64(header.typeOrLength()), 4)
	case *vlan:
		return appendHex(buf, uint64(header.Type), 4)
	case *arp:
		return append(buf, header.columnName()...)
	case *igmp:
		if header.Version != 0 {
			return appendNumber(buf, "IGMPv", header.Version)
		}
	case *pim:
		return appendNumber(buf, "PIMv", header.Version)
	case *rip:
		return appendNumber(buf, "RIPv", header.Version)
	case *ah:
		return appendIPVersion(buf, layer.Net)
	}
	return append(buf, layer.Protocol.columnName()...)
}

// endsInICMP reports whether the last layer is ICMP, so that a dropped layer is in its quote.
func (f *Frame) endsInICMP() bool {
	if len(f.Layers) == 0 {
		return false
	}
	last := f.Layers[len(f.Layers)-1].Protocol
	return last == ICMPv4 || last == ICMPv6
}

func appendIPVersion(buf []byte, packet *Network) []byte {
	if packet.Src.Is4() {
		return append(buf, "IPv4"...)
	}
	return append(buf, "IPv6"...)
}

func (p Protocol) columnName() string {
	if name := tsharkNames[p].column; name != "" {
		return name
	}
	return strings.ToUpper(p.String())
}

func (p Protocol) heading() string {
	if heading := tsharkNames[p].heading; heading != "" {
		return heading
	}
	return protocols[p].title
}

// tsharkNames has each protocol's name in the column Protocol, and its heading in -V. Where one
// is missing, the protocol's own name or title serves.
var tsharkNames = [protocolCount]struct{ column, heading string }{
	Ethernet:           {"Ethernet", "Ethernet II"},
	VLAN:               {"VLAN", "802.1Q Virtual LAN"},
	ServiceVLAN:        {"802.1ad", "IEEE 802.1ad"},
	LLC:                {"LLC", "Logical-Link Control"},
	SLL:                {"SLL", "Linux cooked capture v1"},
	SLL2:               {"SLL", "Linux cooked capture v2"},
	Loopback:           {"N/A", "Null/Loopback"},
	NFLog:              {"NFLOG", "Linux Netfilter NFLOG"},
	PFLog:              {"PFLOG", "PF Log"},
	Radiotap:           {"WLAN", "Radiotap Header"},
	PPI:                {"PPI", "PPI"},
	WLAN:               {"802.11", "IEEE 802.11"},
	WLANAggregate:      {"802.11", "IEEE 802.11 Aggregate MSDU"},
	PPP:                {"PPP", "Point-to-Point Protocol"},
	PPPoE:              {"PPPoES", "PPP-over-Ethernet Session"},
	PPPoEDiscovery:     {"PPPoED", "PPP-over-Ethernet Discovery"},
	CiscoHDLC:          {"CHDLC", "Cisco HDLC"},
	FrameRelay:         {"FR", "Frame Relay"},
	MPLS:               {"MPLS", "MultiProtocol Label Switching Header"},
	MACsec:             {"MACSEC", "802.1AE Security tag"},
	CiscoMetadata:      {"CMD", "Cisco MetaData"},
	CiscoMetadataInGRE: {"CMD", "Cisco MetaData"},
	GRE:                {"GRE", "Generic Routing Encapsulation"},
	VXLAN:              {"VxLAN", "Virtual eXtensible Local Area Network"},
	VXLANGPE:           {"VxLAN", "Virtual eXtensible Local Area Network"},
	Geneve:             {"Geneve", "Generic Network Virtualization Encapsulation"},
	GTP:                {"GTP", "GPRS Tunneling Protocol"},
	L2TP:               {"L2TP", "Layer 2 Tunneling Protocol"},
	Teredo:             {"Teredo", "Teredo IPv6 over UDP tunneling"},
	ARP:                {"ARP", "Address Resolution Protocol"},
	IPv4:               {"IPv4", "Internet Protocol Version 4"},
	IPv6:               {"IPv6", "Internet Protocol Version 6"},
	HopByHop:           {"IPv6", "IPv6 Hop-by-Hop Option"},
	DestinationOptions: {"IPv6", "Destination Options for IPv6"},
	Routing:            {"IPv6", "Routing Header for IPv6"},
	Fragment:           {"IPv6", "Fragment Header for IPv6"},
	AH:                 {"AH", "Authentication Header"},
	ESP:                {"ESP", "Encapsulating Security Payload"},
	ICMPv4:             {"ICMP", "Internet Control Message Protocol"},
	ICMPv6:             {"ICMPv6", "Internet Control Message Protocol v6"},
	IGMP:               {"IGMP", "Internet Group Management Protocol"},
	PIM:                {"PIM", "Protocol Independent Multicast"},
	UDP:                {"UDP", "User Datagram Protocol"},
	TCP:                {"TCP", "Transmission Control Protocol"},
	DNS:                {"DNS", "Domain Name System"},
	MDNS:               {"MDNS", "Multicast Domain Name System"},
	LLMNR:              {"LLMNR", "Link-local Multicast Name Resolution"},
	RIP:                {"RIP", "Routing Information Protocol"},
	RIPng:              {"RIPng", "RIPng"},
	OSPF:               {"OSPF", "Open Shortest Path First"},
	ISIS:               {"ISIS", "ISO 10589 ISIS InTRA Domain Routeing Information Exchange Protocol"},
	ISISHello:          {"ISIS HELLO", "ISIS HELLO"},
	ISISLSP:            {"ISIS LSP", "ISO 10589 ISIS Link State Protocol Data Unit"},
	ISISCSNP:           {"ISIS CSNP", "ISO 10589 ISIS Complete Sequence Numbers Protocol Data Unit"},
	ISISPSNP:           {"ISIS PSNP", "ISO 10589 ISIS Partial Sequence Numbers Protocol Data Unit"},
	BGP:                {"BGP", "Border Gateway Protocol"},
}
