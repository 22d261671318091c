// Package layers holds hopkit's wire formats and its routing computation.
//
// It uses no sockets, files, clocks or goroutines. Every format is a
// [gopacket.DecodingLayer] and a [gopacket.SerializableLayer]. Where gopacket
// has a layer of the same name, ours reports the same layer type, so either can
// stand in a [gopacket.DecodingLayerParser]; each type says why it replaces
// gopacket's.
//
// # Decoding
//
// A decoder keeps slices of its input, and reuses its own memory from one
// packet to the next. No input can make it panic. Its errors wrap
// [ErrTruncated] when the bytes end early, as in a short capture or an ICMP
// quote, and [ErrMalformed] when they contradict the format. A whole header
// with a cut payload is no error: it is reported through
// [gopacket.DecodeFeedback].
//
// # Formats
//
//	linux_sll.go       Linux cooked captures
//	ppp.go             PPP and PPPoE                 RFC 1661, 2516
//	cisco_hdlc.go      Cisco HDLC                    RFC 1547
//	frame_relay.go     Frame Relay                   RFC 2427
//	mpls.go, gre.go    MPLS and GRE                  RFC 3032, 2784, 2890
//	arp.go             ARP                           RFC 826
//	ipv4.go            IPv4                          RFC 791
//	ipv6.go            IPv6                          RFC 8200
//	ipv6_extension.go  its extension headers         RFC 8200, 2675, 4302, 8754
//	datagram.go        either version, as one type
//	option.go          IP and TCP options
//	fragment.go        fragmentation                 RFC 791, 8200
//	reassembly.go      and its reverse
//	udp.go, tcp.go     UDP and TCP headers           RFC 768, 9293
//	icmpv4.go          ICMP                          RFC 792, 1191
//	icmpv6.go          ICMPv6                        RFC 4443
//	icmp_query.go      timestamps, masks, routers    RFC 792, 950, 1256
//	icmp_discovery.go  neighbour discovery           RFC 4861, 4191, 8106, 8781
//	multicast.go       IGMP and MLD                  RFC 3376, 3810
//	icmp_quote.go      the datagram an error quotes
//	icmp_extension.go  what follows the quote        RFC 4884
//	icmp_object.go     MPLS labels, interfaces       RFC 4950, 5837, 8335
//	checksum.go        the Internet checksum         RFC 1071
//
// # Routing formats
//
//	envelope.go        what LS and DV share          docs/protocols.md
//	entry.go           their links and routes
//	ls_message.go      hopkit's link state
//	dv_message.go      hopkit's distance vector
//	rip.go             RIP and RIPng                 RFC 1058, 2453, 4822, 2080
//	ospf.go            OSPF, both versions           RFC 2328, 5340, 5613, 7166
//	ospf_lsa.go        their advertisements          RFC 3101
//	bgp.go             BGP                           RFC 4271, 5492, 8654, 9072
//	bgp_update.go      its routes                    RFC 4760, 6793, 7911
//	bgp_words.go       its notifications             RFC 4486, 9003
//
// # Routing
//
// A [Graph] gives [Paths], by Dijkstra, or [Vectors], by Bellman-Ford. A [Network]
// is the graph that some advertisements draw, and gives each router's [Table]. A
// [Router] is a protocol as a state machine, which a simulation or a daemon drives.
//
//	route_dijkstra.go      shortest paths, with all equal next hops
//	route_bellman_ford.go  the same by rounds, and the distance table
//	route_table.go         routes, and longest-prefix match
//	route_network.go       from advertisements to tables
//	router.go              what the two state machines share
//	route_ls*.go           link state
//	route_dv*.go           distance vector
//
// # Tunnels
//
//	tunnel.go          IPv6 in IPv4, with ECN        RFC 4213, 6040
//	tunnel_icmp.go     the errors it reads and sends RFC 4213, 4443
//	tcp_mss.go         MSS clamping
package layers
