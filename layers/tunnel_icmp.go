package layers

import (
	"net/netip"

	"github.com/google/gopacket"
)

// A TunnelReport is an ICMPv4 error about a packet that a [Tunnel] sent.
type TunnelReport struct {
	From    netip.Addr
	Type    ICMPv4Type
	Code    uint8
	PathMTU int    // from "fragmentation needed", and otherwise zero
	Inner   []byte // as much of the IPv6 packet as was quoted
}

// Report reads an IPv4 packet as an ICMP error, and reports whether it is an
// intact one about this tunnel's traffic (RFC 4213, section 3.4).
func (t *Tunnel) Report(packet []byte) (TunnelReport, bool) {
	var (
		ip    IPv4
		m     ICMPv4
		quote Quote
	)
	df := gopacket.NilDecodeFeedback
	if ip.DecodeFromBytes(packet, df) != nil || ip.Protocol != IPProtocolICMPv4 || Checksum(ip.payload) != 0 ||
		m.DecodeFromBytes(ip.payload, df) != nil || !m.Type.extensible() {
		return TunnelReport{}, false
	}
	quoted, _ := m.Split()
	sent := &quote.IP
	if quote.DecodeFromBytes(quoted, df) != nil || sent.Protocol != IPProtocolIPv6 || sent.Src != t.Local || sent.Dst != t.Remote {
		return TunnelReport{}, false
	}
	r := TunnelReport{From: ip.Src, Type: m.Type, Code: m.Code}
	if sent.FragmentOffset == 0 {
		r.Inner = sent.payload
	}
	if m.Type == ICMPv4Unreachable && m.Code == ICMPv4CodeFragmentationNeeded {
		const least = 68 // what every link carries, and all we know of a router that names no MTU
		r.PathMTU = max(m.MTU(), least)
	}
	return r, true
}

// Relay returns the ICMPv6 error that tells the inner packet's sender of a report,
// or nil if none is due. The error comes from the given address. The caller lowers
// PathMTU first, if the report calls for that.
func (t *Tunnel) Relay(r TunnelReport, from netip.Addr) []byte {
	switch {
	case r.PathMTU == 0:
		return icmpv6Error(&ICMPv6{Type: ICMPv6Unreachable, Code: ICMPv6CodeAddressUnreachable}, from, r.Inner)
	case len(r.Inner) >= ipv6HeaderLen && ipv6HeaderLen+int(be.Uint16(r.Inner[4:])) > t.MTU():
		return t.PacketTooBig(r.Inner, from)
	}
	return nil
}

// PacketTooBig returns the answer to an IPv6 packet that is [TunnelTooBig], or nil
// if none is due. The answer comes from the given address.
func (t *Tunnel) PacketTooBig(packet []byte, from netip.Addr) []byte {
	return icmpv6Error(&ICMPv6{Type: ICMPv6PacketTooBig, Rest: uint32(t.MTU())}, from, packet)
}

// icmpv6Error returns a whole packet that reports m about cause, or nil where RFC
// 4443, section 2.4, forbids one.
func icmpv6Error(m *ICMPv6, from netip.Addr, cause []byte) []byte {
	var d Datagram
	_ = d.DecodeFromBytes(cause, gopacket.NilDecodeFeedback) // the fixed header is enough
	if !d.Src.Is6() || d.Src.IsUnspecified() || d.Src.IsMulticast() || d.Dst.IsMulticast() && m.Type != ICMPv6PacketTooBig {
		return nil
	}
	if d.Protocol == IPProtocolICMPv6 && d.FragmentOffset == 0 &&
		(len(d.payload) == 0 || ICMPv6Type(d.payload[0]).HasQuote() || ICMPv6Type(d.payload[0]) == ICMPv6Redirect) {
		return nil
	}
	const hopLimit = 64
	packet, _ := Serialize(&IPv6{Src: from, Dst: d.Src, NextHeader: IPProtocolICMPv6, HopLimit: hopLimit}, m,
		gopacket.Payload(cause[:min(len(cause), minIPv6MTU-ipv6HeaderLen-icmpHeaderLen)]))
	return packet
}
