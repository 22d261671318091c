package layers

import (
	"net"
	"net/netip"
	"reflect"
	"strings"
	"time"

	"github.com/google/gopacket"
)

// A codec is a layer that can be decoded and encoded, as every one in this package can.
type codec interface {
	gopacket.DecodingLayer
	gopacket.SerializableLayer
}

// A wireCase is a layer, and the bytes that its specification gives it, in hexadecimal.
type wireCase struct {
	layer codec
	wire  string
}

// emptyLayer returns a zero layer of the same type as the case's.
func (c wireCase) emptyLayer() codec {
	return reflect.New(reflect.TypeOf(c.layer).Elem()).Interface().(codec)
}

// wireCases has at least one case for each format.
var wireCases = []wireCase{
	{
		&IPv4{
			TOS: 0xb8, Length: 24, ID: 0x1234, DontFragment: true, TTL: 64, Protocol: IPProtocolUDP,
			Checksum: 0xa5af, Src: src4, Dst: dst4, Options: Options{0x94, 4, 0, 0},
		},
		"46b8 0018 1234 4000 4011 a5af c0000201 c6336402 94040000",
	},
	{
		&IPv4{Length: 20, Reserved: true, MoreFragments: true, FragmentOffset: 185, Src: src4, Dst: dst4},
		"4500 0014 0000 a0b9 0000 0000 c0000201 c6336402",
	},
	{
		&IPv6{
			TrafficClass: 0xb8, FlowLabel: 0xabcde, NextHeader: IPProtocolNone, HopLimit: 255,
			Src: src6, Dst: dst6,
		},
		"6b8abcde 0000 3b ff 20010db8000000000000000000000001 20010db8000000000000000000000002",
	},
	{&IPv6HopByHop{NextHeader: IPProtocolICMPv6, Options: IPv6Options{5, 2, 0, 0, 1, 0}}, "3a00 05020000 0100"},
	{&IPv6Destination{NextHeader: IPProtocolIPv6, Options: IPv6Options{4, 1, 4, 1, 1, 0}}, "2900 040104 010100"},
	{
		&IPv6Routing{
			NextHeader: IPProtocolTCP, RoutingType: 4, SegmentsLeft: 1,
			Data: append([]byte{0, 0, 0, 0}, dst6.AsSlice()...),
		},
		"0602 0401 00000000 20010db8000000000000000000000002",
	},
	{
		&IPv6Fragment{NextHeader: IPProtocolUDP, FragmentOffset: 181, MoreFragments: true, ID: 0xdeadbeef},
		"1100 05a9 deadbeef",
	},
	{
		&AH{NextHeader: IPProtocolOSPF, SPI: 256, Seq: 7, ICV: []byte{1, 2, 3, 4}},
		"5902 0000 00000100 00000007 01020304",
	},
	{&UDP{SrcPort: 1024, DstPort: 33434, Length: 8, Checksum: 0xbeef}, "0400 829a 0008 beef"},
	{&UDPLite{SrcPort: 1024, DstPort: 53, Coverage: 8, Checksum: 0xbeef}, "0400 0035 0008 beef"},
	{
		&DCCP{SrcPort: 1024, DstPort: 33434, Checksum: 0xbeef, Seq: 0x010203040506, Rest: []byte("ptrg")},
		"0400 829a 05 00 beef 01 00 010203040506 70747267",
	},
	{
		&DCCP{SrcPort: 1, DstPort: 2, CCVal: 3, Coverage: 4, Type: DCCPReset, Seq: 5, Ack: 6, Rest: []byte{3, 0, 0, 0}},
		"0001 0002 07 34 0000 0f 00 000000000005 0000 000000000006 03000000",
	},
	{
		&DCCP{SrcPort: 1, DstPort: 2, Type: 3, ShortSeq: true, Seq: 5, Ack: 6, Rest: []byte{0, 0, 0, 0}},
		"0001 0002 05 00 0000 06 000005 00 000006 00000000",
	},
	{
		&TCP{
			SrcPort: 179, DstPort: 40000, Seq: 1, Ack: 2, Flags: TCPSyn | TCPAck, Window: 512,
			Checksum: 0xbeef, Urgent: 3, Options: Options{2, 4, 5, 0xb4},
		},
		"00b3 9c40 00000001 00000002 6012 0200 beef 0003 020405b4",
	},
	{&ICMPv4{Type: ICMPv4Unreachable, Code: 4, Checksum: 0xf783, Rest: 1400}, "0304 f783 0000 0578"},
	{&ICMPv6{Type: ICMPv6PacketTooBig, Checksum: 0xbeef, Rest: 1280}, "0200 beef 00000500"},
	{
		&ICMPExtensions{Checksum: 0xbeef, Objects: []ICMPObject{{ICMPObjectMPLS, 1, []byte{0, 1, 1, 1}}}},
		"2000 beef 0008 0101 00010101",
	},
	{
		&LinuxSLL{PacketType: 4, HardwareType: 1, AddrLen: 6, Addr: someMAC, Protocol: 0x86dd},
		"0004 0001 0006 020000000001 0000 86dd",
	},
	{
		&LinuxSLL2{PacketType: 4, HardwareType: 1, AddrLen: 6, Addr: someMAC, Protocol: 0x86dd, Interface: 7},
		"86dd 0000 00000007 0001 04 06 020000000001 0000",
	},
	{&PPP{Framed: true, Protocol: 0x57}, "ff03 0057"},
	{&PPPoE{Version: 1, Type: 1, Code: 0xa7, SessionID: 17}, "11a7 0011 0000"},
	{&CiscoHDLC{Address: 0x8f, Protocol: 0x8035}, "8f00 8035"},
	{&FrameRelay{DLCI: 302, FECN: true, Protocol: 0x86dd}, "48e9 86dd"},
	{&FrameRelay{DLCI: 16, Command: true, BECN: true, DiscardEligible: true, NLPID: NLPIDIPv4}, "0607 03cc"},
	{&FrameRelay{DLCI: 102, NLPID: NLPIDSNAP, OUI: 0x0080c2, Protocol: 7}, "1861 0300 80 0080c2 0007"},
	{&MPLS{MPLSLabel: MPLSLabel{Label: 29, TrafficClass: 6, BottomOfStack: true, TTL: 255}}, "0001ddff"},
	{
		&GRE{Flags: GREChecksum | GREKey | GRESeq, Protocol: 0x0800, Checksum: 0xbeef, Key: 40, Seq: 9},
		"b000 0800 beef 0000 00000028 00000009",
	},
	{&GRE{Flags: GREKey | GREAck | 1, Protocol: 0x880b, Key: 5, Ack: 3}, "2081 880b 00000005 00000003"},
	{
		&GRE{Flags: GRERouting, Protocol: 0x0800, Routing: unhex("08000004 c0000201 00000000")},
		"4000 0800 0000 0000 08000004 c0000201 00000000",
	},
	{
		&ARP{
			HardwareType: 1, Protocol: 0x0800, Operation: 2, SenderHardware: someMAC,
			SenderProtocol: src4.AsSlice(), TargetHardware: someMAC, TargetProtocol: dst4.AsSlice(),
		},
		"0001 0800 0604 0002 020000000001 c0000201 020000000001 c6336402",
	},
	{&IGMP{Type: 0x16, Checksum: 0xbeef, Membership: Membership{Version: 2, Group: dst4}}, "1600 beef c6336402"},
	{
		&IGMP{
			Type: 0x11,
			Membership: Membership{
				Version: 3, MaxResponse: 100, Group: dst4, Flags: 2, Interval: 125,
				Sources: []netip.Addr{src4},
			},
		},
		"1164 0000 c6336402 027d 0001 c0000201",
	},
	{
		&IGMP{
			Type: 0x22,
			Membership: Membership{
				Version: 3,
				Records: []GroupRecord{{Type: 4, Group: dst4, Sources: []netip.Addr{src4}, Aux: []byte{1, 2, 3, 4}}},
			},
		},
		"2200 0000 0000 0001 0401 0001 c6336402 c0000201 01020304",
	},
	{
		&LS{Envelope: someEnvelope(52), Type: LSHello, Hello: Hello{Generation: 1, Stamp: 2, Echo: 3, Held: 4}},
		"4c53 01 01 0034 0000 0000000000000009 000003e8 00001770 01 01000161 02000162 " +
			"090010 00000001 00000002 00000003 00000004",
	},
	{
		&LS{
			Envelope: someEnvelope(83), Type: LSUpdate,
			Adverts: []Advertisement{
				{
					Instance: Instance{Origin: "a", Sequence: 5, Digest: 0x3b00f898},
					Lifetime: 900 * time.Second, Parts: 1, Metric: MetricHops,
					Entries: []Entry{
						{Destination: Destination{Router: "b"}, Cost: 7},
						{
							Destination: Destination{Prefix: netip.MustParsePrefix("192.0.2.0/24")},
							Via:         "c", ASPath: []uint32{65001},
						},
					},
				},
			},
		},
		"4c53 01 02 0053 0000 0000000000000009 000003e8 00001770 01 01000161 02000162 " +
			"0a002f 00000005 0384 0000 01 61 0001 080001 01 040005 00000007 62 060001 63 " +
			"070004 0000fde9 050009 00000000 04 18 c00002",
	},
	{
		&LS{
			Envelope: someEnvelope(47), Type: LSAck,
			Acks: []Instance{{Origin: "c", Part: 2, Sequence: 5, Digest: 0xdeadbeef}},
		},
		"4c53 01 03 002f 0000 0000000000000009 000003e8 00001770 01 01000161 02000162 " +
			"0b000b 00000005 deadbeef 0002 63",
	},
	{
		&DV{
			Envelope: someEnvelope(67), Flags: DVWhole | DVFirst, LinkCost: 3, Infinity: 16,
			Neighbours: 2, Lost: []string{"d"},
			Routes: []Entry{
				{Destination: Destination{Prefix: netip.MustParsePrefix("2001:db8::/32")}, Cost: 4, Via: "c"},
			},
		},
		"4456 01 01 0043 0000 0000000000000009 000003e8 00001770 0d 01000161 02000162 " +
			"0c000a 00000003 00000010 0002 0d0001 64 060001 63 05000a 00000004 06 20 20010db8",
	},
	{
		&RIP{
			Command: RIPResponse, Version: 2, AuthType: 2, Auth: []byte("sixteen letters!"),
			Entries: []RIPEntry{{Family: 2, Tag: 7, Addr: src4, Mask: mask24, NextHop: dst4, Metric: 3}},
		},
		"0202 0000 ffff 0002 7369787465656e206c65747465727321 0002 0007 c0000201 ffffff00 c6336402 00000003",
	},
	{
		&RIPng{Command: RIPResponse, Version: 1, Entries: []RIPngEntry{{Addr: src6, Tag: 7, Bits: 128, Metric: 3}}},
		"0201 0000 20010db8000000000000000000000001 0007 80 03",
	},
	{
		&OSPF{
			Version: 2, Type: OSPFHello, Length: 48, RouterID: src4, Area: dst4,
			Auth: make([]byte, 8), Mask: mask24, HelloInterval: 10, Options: 2, Priority: 1,
			DeadInterval: 40, DR: src4, BDR: dst4, Neighbours: []netip.Addr{dst4},
		},
		"0201 0030 c0000201 c6336402 0000 0000 0000000000000000 ffffff00 000a 02 01 " +
			"00000028 c0000201 c6336402 c6336402",
	},
	{
		&OSPF{
			Version: 3, Type: OSPFDescription, Length: 28, RouterID: src4, Area: dst4, Instance: 64,
			Options: 0x13, MTU: 1500, Flags: OSPFInit, Sequence: 9,
		},
		"0302 001c c0000201 c6336402 0000 4000 00000013 05dc 0004 00000009",
	},
	{
		&OSPF{
			Version: 3, Type: OSPFRequest, Length: 28, RouterID: src4, Area: dst4,
			LSAs: []LSA{{LSAKey: LSAKey{0x2001, src4, dst4}, Version: 3}},
		},
		"0303 001c c0000201 c6336402 0000 0000 00002001 c0000201 c6336402",
	},
	{
		&OSPF{
			Version: 2, Type: OSPFUpdate, Length: 56, RouterID: src4, Area: dst4,
			Auth: make([]byte, 8),
			LSAs: []LSA{
				{
					LSAKey: LSAKey{3, src4, dst4}, Version: 2, Options: 2, Age: 1, DoNotAge: true,
					Sequence: -1<<31 + 1, Checksum: 0xbeef, Length: 28,
					Body: unhex("ffffff00 00000005"),
				},
			},
		},
		"0204 0038 c0000201 c6336402 0000 0000 0000000000000000 00000001 8001 02 03 " +
			"c0000201 c6336402 80000001 beef 001c ffffff00 00000005",
	},
	{
		&ISIS{
			Type: ISISHelloL2, Length: 30, CircuitType: 3, Source: ISISNodeID{System: someNode.System},
			HoldingTime: 30, Priority: 64, LANID: someNode, TLVs: []ISISTLV{{ISISTLVProtocols, []byte{0xcc}}},
		},
		"831b0100 10010000 03 192168001001 001e 001e 40 19216800100102 8101cc",
	},
	{
		&ISIS{Type: ISISHelloP2P, MaxAreas: 3, Length: 20, CircuitType: 1, HoldingTime: 9, CircuitID: 7},
		"83140100 11010003 01 000000000000 0009 0014 07",
	},
	{
		&ISIS{
			Type: ISISLSPL1, Length: 31, LSP: ISISLSPEntry{1200, ISISLSPID{someNode, 3}, 4, 0xbeef},
			Flags: ISISLevel1 | ISISOverload | ISISAttached, TLVs: []ISISTLV{{ISISTLVHostname, []byte("r1")}},
		},
		"831b0100 12010000 001f 04b0 1921680010010203 00000004 beef 0d 89027231",
	},
	{
		&ISIS{Type: ISISCSNPL2, Length: 33, Source: someNode, End: ISISLSPID{someNode, 255}},
		"83210100 19010000 0021 19216800100102 0000000000000000 19216800100102ff",
	},
	{&ISIS{Type: ISISPSNPL1, Length: 17, Source: someNode}, "83110100 1a010000 0011 19216800100102"},
	{
		&BGP{
			Length: 37, Type: BGPOpen, Version: 4, AS: 23456, HoldTime: 90, ID: src4,
			Capabilities: []BGPCapability{{65, unhex("00010000")}},
		},
		bgpMarkerHex + "0025 01 04 5ba0 005a c0000201 08 0206 4104 00010000",
	},
	{
		&BGP{
			Length: 36, Type: BGPUpdate,
			Withdrawn:  []BGPPrefix{{netip.MustParsePrefix("10.0.0.0/8"), true, 7}},
			Attributes: []BGPAttribute{{0x40, BGPAttrOrigin, []byte{0}}},
			Announced:  []BGPPrefix{{Prefix: netip.MustParsePrefix("10.1.0.0/16")}},
		},
		bgpMarkerHex + "0024 02 0006 00000007 080a 0004 400101 00 10 0a01",
	},
	{
		&BGP{Length: 23, Type: BGPNotification, Code: 6, Subcode: 2, Data: []byte{1, 'x'}},
		bgpMarkerHex + "0017 03 0602 0178",
	},
	{
		&BGP{Length: 23, Type: BGPRouteRefresh, Family: BGPFamily{2, 1}, Subcode: 1},
		bgpMarkerHex + "0017 05 0002 01 01",
	},
	{
		&Geneve{
			Flags: 0x40, Protocol: 0x6558, VNI: 0xabcdef,
			Options: []GeneveOption{{0x0102, 0x80, []byte{0, 1, 0, 2}}, {0xffff, 1, make([]byte, 64)}},
		},
		"1340 6558 abcdef00  0102 8001 00010002  ffff 0110" + strings.Repeat("00", 64),
	},
	{&GTP{Flags: GTPVersion1, Type: GTPUserData, TEID: 7}, "30ff 0000 00000007"},
	{&GTP{Flags: GTPVersion1 | GTPExtensions, Type: GTPUserData, Length: 4}, "34ff 0004 00000000 0000 00 00"},
	{
		&GTP{
			Flags: GTPVersion1 | GTPExtensions | GTPSeq, Type: GTPUserData, Length: 12, TEID: 7, Seq: 9,
			Extensions: []GTPExtension{{0x85, []byte{0x10, 5}}, {0x40, []byte{8, 0x68}}},
		},
		"36ff 000c 00000007 0009 00 85  01 1005 40  01 0868 00",
	},
	{
		// The origin is the example of RFC 4380, section 5.1.1.
		&Teredo{
			HasAuth: true, ClientID: []byte("id"), AuthValue: []byte{9}, Nonce: [8]byte{7: 1}, Confirmation: 2,
			Origin: netip.MustParseAddrPort("1.2.3.4:337"),
		},
		"0001 02 01 6964 09 0000000000000001 02  0000 feae fefdfcfb",
	},
	{
		&L2TP{
			Flags:  L2TPVersion2 | L2TPLength | L2TPSeq | L2TPOffset,
			Length: 16, Tunnel: 1, Session: 2, Ns: 3, Nr: 4, Offset: 2,
		},
		"4a02 0010 0001 0002 0003 0004 0002 0000",
	},
	{&PIM{Version: 2, Type: PIMRegister, Checksum: 0x9eff, RegisterFlags: 1 << 30}, "2100 9eff 40000000"},
	{
		&NFLog{Family: 2, Group: 5, Attributes: []NFLogAttribute{{10, 6, []byte("a\x00")}, {1, 8, []byte{8, 0, 3, 0}}}},
		"0200 0005  0600 0a00 6100 0000  0800 0100 08000300",
	},
	{
		&NFLog{Family: 10, BigEndian: true, Attributes: []NFLogAttribute{{1, 8, []byte{0x86, 0xdd, 1, 0}}}},
		"0a00 0000  0008 0001 86dd0100",
	},
	{&Radiotap{Present: []uint32{0xa0000002, 0x20}, Data: []byte{0x10, 0xc4}}, "0000 0e00 020000a0 20000000 10 c4"},
	{&Dot11{Type: Dot11Control, Subtype: 13, Addrs: [4]net.HardwareAddr{someMAC}}, "d400 0000 020000000001"},
	{
		&Dot11{
			Type: Dot11Data, Subtype: 8, Flags: Dot11ToDS | Dot11FromDS | Dot11Order, Duration: 44,
			Addrs: [4]net.HardwareAddr{someMAC, someMAC, someMAC, {2, 0, 0, 0, 0, 4}},
			Seq:   0x123, Fragment: 4, QoS: 5, HTControl: 6,
		},
		"8883 2c00 020000000001 020000000001 020000000001 3412 020000000004 0500 06000000",
	},
}

const bgpMarkerHex = "ffffffffffffffffffffffffffffffff "

var mask24 = netip.MustParseAddr("255.255.255.0")

func someEnvelope(length uint16) Envelope {
	return Envelope{
		Length:   length,
		Sequence: 9,
		Interval: time.Second,
		Timeout:  6 * time.Second,
		Heard:    true,
		Sender:   "a",
		Receiver: "b",
	}
}
