package infer

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// This file counts the routing packets that give no message to read, so that the user
// learns that the results leave them out.

// The routing protocols that are not read, by their IP protocol numbers and UDP ports.
var (
	unsupportedByNumber = map[layers.IPProtocol]string{
		8:   "EGP",
		9:   "IGRP",
		88:  "EIGRP",
		124: "IS-IS over IPv4",
	}
	unsupportedByPort = map[uint16]string{
		269:  "OLSRv2",
		654:  "AODV",
		698:  "OLSR",
		914:  "RIFT",
		915:  "RIFT",
		6696: "Babel",
	}
)

// OSPFv3's multicast addresses (RFC 5340, appendix A.1).
var (
	allSPFRouters = netip.MustParseAddr("ff02::5")
	allDRouters   = netip.MustParseAddr("ff02::6")
)

// countUnreadable counts a frame that belongs to a routing protocol but gives no message:
// the protocol is not supported, or the packet is encrypted, or its header is damaged.
func (m *Model) countUnreadable(f *dissect.Frame) {
	if m.Only == NoProtocol || len(f.Layers) == 0 {
		return
	}
	innermost := &f.Layers[len(f.Layers)-1]
	if innermost.Quoted {
		return
	}
	if innermost.IsEncryptedData() {
		m.skip(skipKind{"Wi-Fi", "frame", "they are encrypted, so any routing messages in them are unknown"}, 1)
		return
	}
	if name := unsupportedProtocol(f, innermost.Protocol); name != "" {
		if !slices.Contains(m.unsupported, name) {
			m.unsupported = append(m.unsupported, name)
		}
		const reason = "this routing protocol is not read, so its routes and its faults are unknown"
		m.skip(skipKind{name, "packet", reason}, 1)
		return
	}

	if f.Dropped() == dissect.ISIS {
		m.skip(skipKind{"IS-IS", "PDU", "not even the header could be read; " + whyIncomplete(f)}, 1)
		return
	}
	ip := f.Net
	if ip == nil {
		return
	}
	if innermost.Protocol == dissect.ESP && (ip.Dst == allSPFRouters || ip.Dst == allDRouters) {
		m.skip(skipKind{"OSPF", "packet", "they are inside IPsec's ESP, which is not decrypted"}, 1)
		return
	}
	// What TCP loses is counted in bytes, by the BGP tracker. A fragment has no payload.
	damaged := f.Snapped() || f.Malformed != nil
	if damaged && ip.IsRouting() && ip.Protocol != layers.IPProtocolTCP && ip.Payload != nil {
		if message, _ := innermost.Message(); message == nil {
			m.skip(skipKind{"Routing", "packet", "not even the header could be read; " + whyIncomplete(f)}, 1)
		}
	}
}

// unsupportedProtocol names a frame's routing protocol if that is not read, and otherwise
// returns "". innermost is the last layer that could be decoded.
func unsupportedProtocol(f *dissect.Frame, innermost dissect.Protocol) string {
	ip := f.Net
	if ip == nil {
		return ""
	}
	if innermost != dissect.UDP {
		return unsupportedByNumber[ip.Protocol]
	}
	// These protocols send from their own port, or within one link. Other traffic may
	// use the port's number by chance.
	if ip.SrcPort == ip.DstPort || ip.Dst.IsLinkLocalMulticast() || ip.TTL == 1 {
		return unsupportedByPort[ip.DstPort]
	}
	return ""
}

// integrity says what state a routing message was captured in.
type integrity struct {
	whole      bool // the message was decoded to its end
	checksumOK bool
}

// acceptWhole reports whether a message can be used, for a protocol that needs all of it.
// An unusable message is counted as skipped.
func (m *Model) acceptWhole(protocol string, f *dissect.Frame, state integrity) bool {
	switch {
	case !state.checksumOK:
		m.skip(skipKind{protocol, "message", "a checksum is wrong, so routers drop them too"}, 1)
		return false
	case !state.whole:
		m.skip(skipKind{protocol, "message", whyIncomplete(f)}, 1)
		return false
	}
	return true
}

// acceptPartial is like acceptWhole, for a protocol in which the entries before the damage
// can still be used. Only the unread tail of such a message is counted as skipped.
func (m *Model) acceptPartial(protocol string, f *dissect.Frame, state integrity) bool {
	if state.checksumOK && !state.whole {
		m.skip(skipKind{protocol, "message tail", whyIncomplete(f)}, 1)
		return true
	}
	return m.acceptWhole(protocol, f, state)
}

func whyIncomplete(f *dissect.Frame) string {
	if f.Snapped() {
		return "the capture kept only the start of the packets; capture with -s 0"
	}
	return "the packets are malformed"
}
