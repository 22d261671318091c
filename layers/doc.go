// Package layers holds hopkit's wire formats and its routing computation. It uses no
// sockets, files, clocks or goroutines: bytes and the time are passed in.
//
// # Decoding and encoding
//
// Each format is a type such as [IPv4], [ICMPv6] or [OSPF], which is both a
// [gopacket.DecodingLayer] and a [gopacket.SerializableLayer]. Call its DecodeFromBytes to
// read one, and [Serialize] to build a packet from several. Where gopacket has a layer of
// the same name, ours reports the same layer type, so either can stand in a
// [gopacket.DecodingLayerParser]. Where gopacket's has a fault, our type's comment names it.
//
// A decoder keeps slices of its input, and reuses its own memory from one packet to the
// next. No input can make it panic. Its errors wrap [ErrTruncated] when the bytes end
// early, as in a short capture or an ICMP quote, and [ErrMalformed] when they contradict
// the format. A whole header with a truncated payload is not an error. That is reported
// through [gopacket.DecodeFeedback].
//
// # Routing
//
// A [Graph] gives shortest [Paths] by Dijkstra's algorithm, or distance [Vectors] by
// Bellman-Ford. A [Network] is the graph that some link-state advertisements describe, and
// gives each router's [Table].
//
// hopkit has two routing protocols of its own, link state ([LS]) and distance vector
// ([DV]), which docs/protocols.md specifies. A [Router] runs one of them as a state
// machine, so the same code serves a simulation and a daemon.
//
// # A tour of the files
//
// The start of a file's name gives its family. To see how a format is written, start with
// transport_udp.go, and then wire_reader.go and link_arp.go. For routing, start with
// route_graph.go, and then lsdv_router.go. Three short names occur throughout: be is
// binary.BigEndian, gp is gopacket's own package of layers, and df is a DecodeFeedback.
//
// The layer and wire files have what all formats share:
//
//	layer.go               errors, and serializing
//	layer_type.go          registration with gopacket
//	wire_reader.go         reading fields
//	wire_append.go         writing fields
//	wire_address.go        addresses and prefixes
//	wire_fletcher.go       the Fletcher checksum          RFC 905
//	wire_checksum.go       the Internet checksum          RFC 1071
//
// The link files have what lies below IP. Ethernet is left to gopacket.
//
//	link_arp.go            ARP                            RFC 826
//	link_cisco_hdlc.go     Cisco HDLC                     RFC 1547
//	link_dot11.go          Wi-Fi                          IEEE 802.11
//	link_frame_relay.go    Frame Relay                    RFC 2427
//	link_mpls.go           MPLS                           RFC 3032
//	link_nflog.go          Linux firewall logs
//	link_osi.go            the way from a link to IS-IS   RFC 1377
//	link_ppp.go            PPP and PPPoE                  RFC 1661, 2516
//	link_radiotap.go       what a Wi-Fi driver adds
//	link_sll.go            Linux cooked captures
//
// The ip files have both versions of IP:
//
//	ip_v4.go               IPv4                           RFC 791
//	ip_v6.go               IPv6                           RFC 8200, 2675
//	ip_v6_extension.go     options and fragment headers   RFC 8200
//	ip_v6_routing.go       routing headers                RFC 8200, 6275, 8754
//	ip_ah.go               the authentication header      RFC 4302
//	ip_datagram.go         either version, as one type
//	ip_protocol.go         protocol numbers
//	ip_option.go           options, for TCP too
//	ip_fragment.go         fragmentation                  RFC 791, 8200
//	ip_reassembly.go       reassembly                     RFC 791, 8200
//
// The icmp and multicast files have IP's control messages:
//
//	icmp.go                the header of both versions
//	icmp_v4.go             ICMP                           RFC 792, 1191
//	icmp_v6.go             ICMPv6                         RFC 4443
//	icmp_query.go          timestamps, masks, routers     RFC 792, 950, 1256
//	icmp_discovery.go      neighbour discovery            RFC 4861, 4191, 8106, 8781
//	icmp_quote.go          the datagram in an error       RFC 792
//	icmp_extension.go      what follows that quote        RFC 4884
//	icmp_object.go         MPLS labels and interfaces     RFC 4950, 5837, 8335
//	multicast.go           group membership, and MLD      RFC 2710, 3810
//	multicast_igmp.go      IGMP                           RFC 1112, 2236, 3376
//	multicast_pim.go       PIM's header, and Register     RFC 7761
//
// The transport files have headers only, and keep no connections:
//
//	transport_udp.go       UDP                            RFC 768
//	transport_udplite.go   UDP-Lite                       RFC 3828
//	transport_dccp.go      DCCP                           RFC 4340
//	transport_tcp.go       TCP                            RFC 9293
//	transport_tcp_mss.go   MSS clamping                   RFC 1624
//
// The tunnel files have the rules of a [Tunnel], and other tunnels' headers:
//
//	tunnel.go              IPv6 in IPv4                   RFC 4213
//	tunnel_ecn.go          congestion marks across it     RFC 6040
//	tunnel_icmp.go         the errors it reads and sends  RFC 4213, 4443
//	tunnel_gre.go          GRE                            RFC 2784, 2890, 1701, 2637
//	tunnel_geneve.go       Geneve                         RFC 8926
//	tunnel_gtp.go          GTP-U                          3GPP TS 29.281
//	tunnel_l2tp.go         L2TP, version 2                RFC 2661
//	tunnel_teredo.go       Teredo                         RFC 4380
//
// The rip, ospf, isis and bgp files have those protocols' messages, but do not run them:
//
//	rip.go                 RIP, versions 1 and 2          RFC 1058, 2453, 4822
//	rip_ng.go              RIPng                          RFC 2080
//	ospf.go                header, checksum and trailers  RFC 2328, 5340, 5613, 7166
//	ospf_body.go           the five types of packet       RFC 2328, 5340
//	ospf_lsa.go            an LSA's header and checksum   RFC 2328, 5340
//	ospf_lsa_body.go       what each kind of LSA says     RFC 2328, 5340, 3101
//	isis.go                the nine types of PDU          ISO 10589
//	isis_id.go             system, node and LSP IDs       ISO 10589
//	isis_tlv.go            what the TLVs say              RFC 1195, 5120, 5301 to 5310
//	isis_tlv_read.go       reading them
//	isis_tlv_write.go      writing them
//	bgp.go                 the message                    RFC 4271, 2918, 8654
//	bgp_open.go            opens and capabilities         RFC 5492, 6793, 9072
//	bgp_update.go          updates and their prefixes     RFC 4271, 7911
//	bgp_attribute.go       path attributes                RFC 4760, 5065, 6793
//	bgp_notification.go    errors, in words               RFC 4486, 9003
//
// The route files have the computation that every protocol shares:
//
//	route_graph.go         nodes, edges and metrics
//	route_dijkstra.go      shortest paths, with all equal next hops
//	route_heap.go          the priority queue for Dijkstra's algorithm
//	route_bellman_ford.go  the same distances, round by round
//	route_table.go         routes, and longest-prefix match
//	route_network.go       from advertisements to tables
//
// The lsdv files have what hopkit's two protocols share:
//
//	lsdv_envelope.go       the header of a message
//	lsdv_tlv.go            the type-length-value items after it
//	lsdv_entry.go          links, prefixes and routes
//	lsdv_signature.go      authentication
//	lsdv_router.go         the Router interface and its settings
//	lsdv_speaker.go        sending, accepting, and timers
//
// The ls and dv files have the rest of each:
//
//	ls_message.go          hellos, updates and acknowledgements
//	ls_advertisement.go    advertisements and their versions
//	ls_router.go           the link-state router
//	ls_hello.go            its adjacencies
//	ls_originate.go        its own advertisement
//	ls_database.go         everyone's advertisements
//	ls_flood.go            reliable flooding
//	dv_message.go          updates
//	dv_router.go           the distance-vector router
//	dv_routes.go           its neighbours' offers, and the best of them
//	dv_send.go             periodic and triggered updates
package layers
