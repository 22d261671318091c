package dissect

// A Protocol is a kind of layer.
type Protocol uint8

// The protocols that are decoded. [Fields] lists their fields in this order.
const (
	none Protocol = iota
	Ethernet
	VLAN
	ServiceVLAN
	LLC
	SLL
	SLL2
	Loopback
	NFLog
	PFLog
	PKTAP
	Juniper
	BSDEnc
	InfiniBand
	Radiotap
	PPI
	Prism
	AVS
	WLAN
	WLANAggregate
	PPP
	PPPoE
	PPPoEDiscovery
	CiscoHDLC
	FrameRelay
	MACsec
	ProviderBackbone
	VNTag
	ETag
	RedundancyTag
	HSR
	CiscoMetadata
	CiscoMetadataInGRE
	TRILL
	NSH
	MPLS
	GRE
	ERSPAN
	EtherIP
	VXLAN
	VXLANGPE
	Geneve
	GTP
	L2TP
	Teredo
	LISP
	CAPWAP
	TZSP
	AMT
	AYIYA
	UDPEncap
	ARP
	IPv4
	IPv6
	HopByHop
	DestinationOptions
	Routing
	Fragment
	AH
	ESP
	ICMPv4
	ICMPv6
	IGMP
	PIM
	UDP
	TCP
	DNS
	MDNS
	LLMNR
	LS
	DV
	RIP
	RIPng
	OSPF
	ISIS
	ISISHello
	ISISLSP
	ISISCSNP
	ISISPSNP
	BGP
	protocolCount
)

// String returns the name that filters know the protocol by.
func (p Protocol) String() string { return protocols[p].name }

// A summaryRole says how a frame's summary shows a layer that is not the innermost.
type summaryRole uint8

const (
	roleHeader        summaryRole = iota // not shown
	roleEncapsulation                    // in brackets, as in [VLAN 100]
	roleNetwork                          // in brackets by its addresses, if it is a tunnel's outer header
	roleMessage                          // in full, beside the other messages of its TCP segment
)

// A registration is all that the rest of the package knows about a protocol.
type registration struct {
	name       string // the protocol's name in filters
	title      string // the protocol's heading in the tree that -v prints
	role       summaryRole
	newDecoder func() decoder
	fields     fieldDef[decoder]
}

// protocols has a line for each protocol.
var protocols = [protocolCount]registration{
	Ethernet:           register("eth", "Ethernet", roleHeader, ethernetFields),
	VLAN:               register("vlan", "802.1Q VLAN", roleEncapsulation, vlanFields),
	ServiceVLAN:        register("ieee8021ad", "802.1ad service VLAN", roleEncapsulation, serviceVLANFields),
	LLC:                register("llc", "Logical link control", roleHeader, llcFields),
	SLL:                register("sll", "Linux cooked capture", roleHeader, sllFields),
	SLL2:               register("sll", "Linux cooked capture", roleHeader, sll2Fields),
	Loopback:           register("null", "Loopback", roleHeader, loopbackFields),
	NFLog:              register("nflog", "Linux firewall log", roleEncapsulation, nflogFields),
	PFLog:              register("pflog", "BSD firewall log", roleEncapsulation, pflogFields),
	PKTAP:              registerShim(&pktap),
	Juniper:            registerShim(&juniperEthernet),
	BSDEnc:             registerShim(&bsdEnc),
	InfiniBand:         registerShim(&infiniBand),
	Radiotap:           register("radiotap", "Radiotap", roleHeader, radiotapFields),
	PPI:                register("ppi", "Per-packet information", roleHeader, ppiFields),
	Prism:              registerShim(&prism),
	AVS:                registerShim(&avs),
	WLAN:               register("wlan", "802.11", roleHeader, wlanFields),
	WLANAggregate:      register("wlan_aggregate", "802.11 aggregate MSDU", roleHeader, wlanAggregateFields),
	PPP:                register("ppp", "Point-to-point protocol", roleHeader, pppFields),
	PPPoE:              register("pppoes", "PPPoE session", roleEncapsulation, pppoeFields),
	PPPoEDiscovery:     register("pppoed", "PPPoE discovery", roleEncapsulation, pppoeFields),
	CiscoHDLC:          register("chdlc", "Cisco HDLC", roleHeader, hdlcFields),
	FrameRelay:         register("fr", "Frame Relay", roleEncapsulation, frameRelayFields),
	MACsec:             register("macsec", "MACsec", roleEncapsulation, macsecFields),
	ProviderBackbone:   registerShim(&providerBackbone),
	VNTag:              registerShim(&vnTag),
	ETag:               registerShim(&eTag),
	RedundancyTag:      registerShim(&redundancyTag),
	HSR:                registerShim(&hsrTag),
	CiscoMetadata:      registerShim(&ciscoMetadata),
	CiscoMetadataInGRE: registerShim(&ciscoMetadataInGRE),
	TRILL:              registerShim(&trill),
	NSH:                registerShim(&serviceHeader),
	MPLS:               register("mpls", "MPLS label", roleEncapsulation, mplsFields),
	GRE:                register("gre", "Generic routing encapsulation", roleEncapsulation, greFields),
	ERSPAN:             registerShim(&erspan),
	EtherIP:            registerShim(&etherIP),
	VXLAN:              register("vxlan", "Virtual extensible LAN", roleEncapsulation, vxlanFields),
	VXLANGPE:           register("vxlan", "Virtual extensible LAN", roleEncapsulation, vxlanGPEFields),
	Geneve:             register("geneve", "Geneve", roleEncapsulation, geneveFields),
	GTP:                register("gtp", "GPRS tunnelling protocol", roleEncapsulation, gtpFields),
	L2TP:               register("l2tp", "Layer 2 tunnelling protocol", roleEncapsulation, l2tpFields),
	Teredo:             register("teredo", "Teredo", roleEncapsulation, teredoFields),
	LISP:               registerShim(&lispData),
	CAPWAP:             registerShim(&capwapData),
	TZSP:               registerShim(&tzsp),
	AMT:                registerShim(&amt),
	AYIYA:              registerShim(&ayiya),
	UDPEncap:           registerShim(&udpEncap),
	ARP:                register("arp", "Address resolution", roleHeader, arpFields),
	IPv4:               register("ip", "IPv4", roleNetwork, ipv4Fields),
	IPv6:               register("ipv6", "IPv6", roleNetwork, ipv6Fields),
	HopByHop:           register("ipv6.hopopts", "IPv6 hop-by-hop options", roleHeader, hopByHopFields),
	DestinationOptions: register("ipv6.dstopts", "IPv6 destination options", roleHeader, destinationFields),
	Routing:            register("ipv6.routing", "IPv6 routing header", roleEncapsulation, routingFields),
	Fragment:           register("ipv6.fraghdr", "IPv6 fragment header", roleHeader, fragmentHeaderFields),
	AH:                 register("ah", "Authentication header", roleEncapsulation, ahFields),
	ESP:                register("esp", "Encapsulating security payload", roleHeader, espFields),
	ICMPv4:             register("icmp", "ICMP", roleHeader, icmpv4Fields),
	ICMPv6:             register("icmpv6", "ICMPv6", roleHeader, icmpv6Fields),
	IGMP:               register("igmp", "IGMP", roleHeader, igmpFields),
	PIM:                register("pim", "PIM", roleEncapsulation, pimFields),
	UDP:                register("udp", "UDP", roleHeader, udpFields),
	TCP:                register("tcp", "TCP", roleHeader, tcpFields),
	DNS:                register("dns", "DNS", roleMessage, dnsFields),
	MDNS:               register("mdns", "Multicast DNS", roleMessage, dnsFields),
	LLMNR:              register("llmnr", "Link-local name resolution", roleMessage, dnsFields),
	LS:                 register("ls", "hopkit link state", roleHeader, lsFields),
	DV:                 register("dv", "hopkit distance vector", roleHeader, dvFields),
	RIP:                register("rip", "RIP", roleHeader, ripFields),
	RIPng:              register("ripng", "RIPng", roleHeader, ripngFields),
	OSPF:               register("ospf", "OSPF", roleHeader, ospfFields),
	ISIS:               register("isis", "IS-IS", roleHeader, isisFields),
	ISISHello:          register("isis.hello", "IS-IS hello", roleHeader, isisHelloFields),
	ISISLSP:            register("isis.lsp", "IS-IS link state PDU", roleHeader, isisLSPFields),
	ISISCSNP:           register("isis.csnp", "IS-IS complete sequence numbers PDU", roleHeader, isisCSNPFields),
	ISISPSNP:           register("isis.psnp", "IS-IS partial sequence numbers PDU", roleHeader, isisPSNPFields),
	BGP:                register("bgp", "BGP", roleMessage, bgpFields),
}

// decoderPointer is satisfied by *T, if *T is a decoder.
type decoderPointer[T any] interface {
	*T
	decoder
}

// register describes a protocol. The type of its decoder is inferred from its fields.
func register[T any, P decoderPointer[T]](name, title string, role summaryRole, fields fieldDef[P]) registration {
	return registration{
		name:       name,
		title:      title,
		role:       role,
		newDecoder: func() decoder { return P(new(T)) },
		fields:     within(func(d decoder) P { return d.(P) }, fields),
	}
}
