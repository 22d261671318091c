package layers

import (
	"bytes"
	"encoding/hex"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Seeded(m) }

var (
	src4, dst4 = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("198.51.100.2")
	src6, dst6 = netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	someMAC    = []byte{2, 0, 0, 0, 0, 1}
)

// unhex decodes hexadecimal with any spacing.
func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.Join(strings.Fields(s), ""))
	if err != nil {
		panic(err)
	}
	return b
}

func mustSerialize(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	t.Helper()
	b, err := Serialize(stack...)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

var sameFields = cmp.Options{
	cmpopts.IgnoreUnexported(Advertisement{}, LS{}),
	cmpopts.EquateEmpty(),
	cmpopts.EquateComparable(netip.Addr{}, netip.AddrPort{}, netip.Prefix{}),
	cmpopts.IgnoreTypes(baseLayer{}, pseudoHeader{}),
}

func TestExactBytes(t *testing.T) {
	for _, c := range wireCases {
		b := gopacket.NewSerializeBuffer()
		err := c.layer.SerializeTo(b, gopacket.SerializeOptions{})
		if err != nil || !bytes.Equal(b.Bytes(), unhex(c.wire)) {
			t.Errorf("%T: %v\ngot  %x\nwant %x", c.layer, err, b.Bytes(), unhex(c.wire))
		}
		got := c.emptyLayer()
		if err := got.DecodeFromBytes(unhex(c.wire), gopacket.NilDecodeFeedback); err != nil {
			t.Errorf("%T: %v", c.layer, err)
		}
		if diff := cmp.Diff(c.layer, got, sameFields); diff != "" {
			t.Errorf("%T (-want +got):\n%s", c.layer, diff)
		}
	}
}

func TestCutShortIsNotMalformed(t *testing.T) {
	for _, c := range wireCases {
		wire := unhex(c.wire)
		var cut truncationFlag
		err := c.emptyLayer().DecodeFromBytes(wire[:len(wire)-1], &cut)
		if !errors.Is(err, ErrTruncated) || !bool(cut) {
			t.Errorf("%T: got %v, and feedback %v", c.layer, err, cut)
		}
	}
}

func TestMalformed(t *testing.T) {
	for _, c := range []wireCase{
		{new(IPv4), "5500 0014 0000 0000 4011 0000 c0000201 c6336402"},
		{new(IPv4), "4400 0014 0000 0000 4011 0000 c0000201 c6336402"},
		{new(IPv4), "4500 0013 0000 0000 4011 0000 c0000201 c6336402"},
		{new(IPv6), strings.Repeat("00", 40)},
		{new(UDP), "0400 829a 0007 0000"},
		{new(TCP), "00b3 9c40 00000001 00000002 4012 0200 0000 0000"},
		{new(AH), "5900 0000 00000100 00000007"},
		{new(Geneve), "0100 6558 00000100  0102 8001"},
		{new(GTP), "48ff 0000 00000007"},
		{new(GTP), "32ff 0003 00000007 0000 0000"},
		{new(GTP), "34ff 0008 00000007 0000 0085 00000000"},
		{new(L2TP), "0003 0000 00000001"},
		{new(L2TP), "4002 0007 0001 0002"},
		{new(NFLog), "0200 0000 0300 0100"},
		{new(Radiotap), "0000 0800 00000080 00000000"},
		{new(Dot11), "d500 0000 020000000001"},
		{new(ISIS), "83110108 1a010000 0011 19216800100102"},
		{new(ISIS), "83110100 13010000 0011 19216800100102"},
		{new(ISIS), "83110100 1a010000 0010 19216800100102"},
		{new(ISIS), "83110100 1a010000 0013 19216800100102 0910"},
		{new(ICMPExtensions), "1000 0000"},
		{new(ICMPExtensions), "2000 0000 0000 0101"},
	} {
		err := c.layer.DecodeFromBytes(unhex(c.wire), gopacket.NilDecodeFeedback)
		if !errors.Is(err, ErrMalformed) {
			t.Errorf("%T %s: got %v", c.layer, c.wire, err)
		}
	}
}

// FuzzDecode decodes arbitrary bytes as every layer. Whatever decodes must then be safe to
// parse further, and to encode again.
func FuzzDecode(f *testing.F) {
	kinds := append([]wireCase{{new(Datagram), wireCases[0].wire}, {new(Quote), wireCases[2].wire}}, wireCases...)
	for i, c := range kinds {
		f.Add(uint8(i), unhex(c.wire))
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		l := kinds[int(kind)%len(kinds)].emptyLayer()
		if err := l.DecodeFromBytes(data[:len(data):len(data)], gopacket.NilDecodeFeedback); err != nil {
			if !errors.Is(err, ErrTruncated) && !errors.Is(err, ErrMalformed) {
				t.Fatalf("%T: an error of neither kind: %v", l, err)
			}
			return
		}
		if !bytes.Contains(data, l.LayerPayload()) {
			t.Fatalf("%T: the payload is no part of the input", l)
		}
		l.NextLayerType()
		callParsers(l)
		_ = l.SerializeTo(gopacket.NewSerializeBuffer(), gopacket.SerializeOptions{FixLengths: true})
	})
}

// callParsers calls the methods that parse what DecodeFromBytes leaves as bytes.
func callParsers(l codec) {
	switch l := l.(type) {
	case *IPv4:
		l.FinalDestination()
	case *IPv6Destination:
		for range l.Options.All() {
		}
	case *IPv6Routing:
		l.FinalDestination()
	case *ICMPv4:
		l.Split()
		_, _ = l.Routers()
	case *ICMPv6:
		l.Split()
		_, _ = l.NeighborDiscovery()
		_, _ = l.Membership()
	case *OSPF:
		l.Intact(src6, dst6)
		for i := range l.LSAs {
			l.LSAs[i].Intact()
			_, _ = l.LSAs[i].Parse()
		}
	case *ISIS:
		l.Intact()
		_ = new(ISISBody).Parse(l.TLVs...)
	case *BGP:
		l.Reason()
		l.Hostname()
		session := NewBGPSession(l, l)
		for _, a := range l.Attributes {
			_ = a.Check(&session)
			_ = a.Check(new(BGPSession))
		}
	case *PIM:
		l.Intact(src6, dst6)
	case *Radiotap:
		for range l.Fields() {
		}
	case *Dot11:
		for rest := l.LayerPayload(); len(rest) > 0; {
			_, rest, _ = NextDot11Subframe(rest)
		}
	case *LS:
		l.SignedBy([]byte("key"))
	case *ICMPExtensions:
		for _, o := range l.Objects {
			_, _ = o.MPLS()
			_, _ = o.Probed()
			_, _ = o.Interface()
		}
	}
}

// Importing the package is enough for gopacket's own decoder to find these.
func TestGopacketFindsTheRoutingProtocols(t *testing.T) {
	udp := func(port uint16) []gopacket.SerializableLayer {
		ip := &Datagram{Src: src4, Dst: dst4, Protocol: IPProtocolUDP}
		return []gopacket.SerializableLayer{ip, &UDP{DstPort: port}}
	}
	carriers := map[gopacket.LayerType][]gopacket.SerializableLayer{
		LayerTypeLS:    udp(LSPort),
		LayerTypeDV:    udp(DVPort),
		LayerTypeRIP:   udp(RIPPort),
		LayerTypeRIPng: udp(RIPngPort),
		LayerTypeOSPF:  {&Datagram{Src: src4, Dst: dst4, Protocol: IPProtocolOSPF}},
		LayerTypeBGP:   {&Datagram{Src: src4, Dst: dst4, Protocol: IPProtocolTCP}, &TCP{DstPort: BGPPort}},
	}
	for _, c := range wireCases {
		carrier := carriers[c.layer.LayerType()]
		if carrier == nil {
			continue
		}
		data := mustSerialize(t, append(carrier, gopacket.Payload(unhex(c.wire)))...)
		options := gopacket.DecodeOptions{DecodeStreamsAsDatagrams: true}
		packet := gopacket.NewPacket(data, new(IPv4).LayerType(), options)
		got := packet.Layer(c.layer.LayerType())
		if reflect.TypeOf(got) != reflect.TypeOf(c.layer) || packet.ErrorLayer() != nil {
			t.Errorf("%T: got %v", c.layer, packet)
		}
	}
}
