package layers

import (
	"bytes"
	"net"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
)

func probe(t *testing.T, payload []byte) []byte {
	return mustSerialize(t, &Datagram{Src: src4, Dst: dst4, Protocol: IPProtocolUDP, TTL: 1}, &UDP{SrcPort: 1024, DstPort: 33434}, gopacket.Payload(payload))
}

func decodeICMPv4(t *testing.T, wire []byte) *ICMPv4 {
	m := new(ICMPv4)
	if err := m.DecodeFromBytes(wire, gopacket.NilDecodeFeedback); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestExtensionsEncodedByXNet(t *testing.T) {
	wire, err := (&icmp.Message{Type: ipv4.ICMPTypeTimeExceeded, Body: &icmp.TimeExceeded{Data: probe(t, nil), Extensions: []icmp.Extension{
		&icmp.MPLSLabelStack{Class: 1, Type: 1, Labels: []icmp.MPLSLabel{{Label: 1<<20 - 1, TC: 5, S: true, TTL: 3}}},
		&icmp.InterfaceInfo{Class: 2, Type: 0x8f, Interface: &net.Interface{Index: 15, Name: "ge-0/0/1", MTU: 9000}, Addr: &net.IPAddr{IP: src4.AsSlice()}},
	}}}).Marshal(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, length := range []byte{wire[5], 0, 7, 128} { // right, absent, without the padding, in bytes
		wire[5] = length
		quote, extensions := decodeICMPv4(t, wire).Split()
		var q Quote
		if err := q.DecodeFromBytes(quote, gopacket.NilDecodeFeedback); err != nil || q.DstPort != 33434 || q.IP.Dst != dst4 {
			t.Errorf("length %d: quote %+v, %v", length, q, err)
		}
		var e ICMPExtensions
		if err := e.DecodeFromBytes(extensions, gopacket.NilDecodeFeedback); err != nil || len(e.Objects) != 2 {
			t.Fatalf("length %d: %d objects, %v", length, len(e.Objects), err)
		}
		if got, err := e.Objects[0].MPLS(); !slices.Equal(got, []MPLSLabel{{1<<20 - 1, 5, true, 3}}) {
			t.Errorf("got %v, %v", got, err)
		}
		if got, err := e.Objects[1].Interface(); got != (InterfaceInfo{RoleOutgoing, 15, src4, "ge-0/0/1", 9000}) {
			t.Errorf("got %+v, %v", got, err)
		}
	}
}

func TestLongQuoteIsNoExtension(t *testing.T) {
	quoted := probe(t, bytes.Repeat([]byte{0x20}, 200)) // byte 128 looks like version 2
	quote, extensions := decodeICMPv4(t, mustSerialize(t, &ICMPv4{Type: ICMPv4TimeExceeded}, gopacket.Payload(quoted))).Split()
	if !bytes.Equal(quote, quoted) || extensions != nil {
		t.Errorf("split into %d and %d bytes", len(quote), len(extensions))
	}
}

func TestQuoteDoesNotOverwriteTheOuterHeader(t *testing.T) {
	packet := mustSerialize(t, &IPv4{Src: dst4, Dst: src4, Protocol: IPProtocolICMPv4}, &ICMPv4{Type: ICMPv4TimeExceeded}, gopacket.Payload(probe(t, nil)))
	var (
		ip    IPv4
		quote Quote
		seen  []gopacket.LayerType
	)
	err := gopacket.NewDecodingLayerParser(ip.LayerType(), &ip, new(ICMPv4), &quote).DecodeLayers(packet, &seen)
	if err != nil || ip.Src != dst4 || quote.IP.Src != src4 || quote.SrcPort != 1024 {
		t.Errorf("%v: decoded %v, outer %v, quoted %v", err, seen, ip.Src, quote.IP.Src)
	}
}
