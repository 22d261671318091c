package dissect

import (
	"bytes"
	"cmp"
	"errors"
	"net/netip"
	"sync"

	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/layers"
)

// PrepareInfoColumn turns on the work that [Frame.AppendInfoColumn] needs.
func (d *Dissector) PrepareInfoColumn() {
	d.tasks |= trackConversations | analyzeSequence | linkEchoes | linkFragments | lookAhead
}

// AppendInfoColumn appends what tshark says of the frame's innermost protocol. Where tshark's
// words for a protocol are not written down here, it appends those of pcapdv's summary.
func (f *Frame) AppendInfoColumn(buf []byte) []byte {
	last := f.describedLayer()
	if last < 0 {
		return f.appendFault(f.appendUndecoded(buf))
	}
	first := last
	for first > 0 && protocols[f.Layers[first-1].Protocol].role == roleMessage {
		first--
	}
	transport := &f.Layers[last]
	if first > 0 && protocols[transport.Protocol].role == roleMessage {
		transport = &f.Layers[first-1]
	}

	segment, isTCP := transport.decoder.(*tcp)
	if isTCP {
		buf = segment.analysis.appendVerdicts(buf)
	}
	isUnfinished := f.unfinished && f.Layers[last].Protocol == TCP
	if isUnfinished && transport.Net.IsRouting() {
		// Wireshark's BGP clears the column before it finds that it needs more bytes.
		return append(buf, "[TCP segment of a reassembled PDU]"...)
	}
	for i := first; i <= last; i++ {
		if i > first {
			buf = append(buf, ", "...)
		}
		buf = f.Layers[i].appendInfoColumn(buf)
	}
	if isUnfinished {
		buf = append(buf, " [TCP segment of a reassembled PDU]"...)
	}
	return f.appendFault(buf)
}

// appendFault says why the frame could not be decoded to its end, if that is so.
func (f *Frame) appendFault(buf []byte) []byte {
	switch {
	case f.isCutInHeader():
		return append(buf, "[Packet size limited during capture]"...)
	case f.isBroken():
		return append(buf, "[Malformed Packet]"...)
	}
	return buf
}

// isBroken reports whether the frame is malformed in a way that would stop Wireshark's decoding.
func (f *Frame) isBroken() bool { return f.Malformed != nil && !errors.Is(f.Malformed, errOverlong) }

// isCutInHeader reports whether the snap length cuts something that is decoded, as opposed to a
// payload that is only counted.
func (f *Frame) isCutInHeader() bool {
	if !f.Snapped() {
		return false
	}
	if f.dropped.protocol != none || len(f.Layers) == 0 {
		return true
	}
	switch header := f.Layers[len(f.Layers)-1].decoder.(type) {
	case *tcp:
		return header.isCutShort()
	case *dnsMessage, *ospf, *isisPDU, *rip, *ripng:
		return true
	}
	return false
}

func (l *Layer) appendInfoColumn(buf []byte) []byte {
	switch header := l.decoder.(type) {
	case *tcp:
		return header.appendInfoColumn(buf)
	case *udp:
		return header.appendInfoColumn(buf)
	case *icmpv4:
		return header.appendInfoColumn(buf, l.Net)
	case *icmpv6:
		return header.appendInfoColumn(buf, l.Net)
	case *igmp:
		return header.appendInfoColumn(buf)
	case *dnsMessage:
		return header.appendInfoColumn(buf)
	case *arp:
		return header.appendInfoColumn(buf)
	case *ipv4:
		return header.appendInfoColumn(buf)
	case *ipv6, *optionsHeader, *routingHeader:
		return appendIPv6PayloadInfo(buf, l.Net.Protocol)
	case *fragmentHeader:
		return header.appendInfoColumn(buf)
	case *esp:
		return append(appendHex(append(buf, "ESP (SPI="...), uint64(header.spi), 8), ')')
	case *pim:
		return appendKnown(buf, pimTypeNames, header.Type, "Unknown")
	case *ospf:
		return appendKnown(buf, tsharkOSPFTypes(), header.Type, "Unknown")
	case *isisPDU:
		return header.appendInfoColumn(buf)
	case *bgp:
		return appendKnown(buf, tsharkBGPTypes(), header.Type, "Unknown message type")
	case *rip:
		return appendKnown(buf, tsharkRIPCommands(), header.Command, "Unknown command")
	case *ripng:
		buf = appendKnown(append(buf, " Command "...), tsharkRIPCommands(), header.Command, "Unknown")
		return appendNumber(buf, ", Version ", header.Version)
	}
	return l.decoder.appendInfo(buf)
}

// appendKnown appends the name of a value, or else something like "Unknown (7)".
func appendKnown[N integer](buf []byte, names valueNames, value N, unknown string) []byte {
	if name, known := names[uint64(value)]; known {
		return append(buf, name...)
	}
	buf = appendNumber(append(buf, unknown...), " (", value)
	return append(buf, ')')
}

// wiresharkNames returns a function that gives Wireshark's names for the values of a field.
func wiresharkNames(field string) func() valueNames {
	return sync.OnceValue(func() valueNames {
		block, _ := valueBlock(field)
		names := valueNames{}
		for name, value := range parseValueBlock(block) {
			names[value] = name
		}
		return names
	})
}

var (
	tsharkBGPTypes      = wiresharkNames("bgp.type")
	tsharkDNSErrors     = wiresharkNames("dns.flags.rcode")
	tsharkDNSOperations = wiresharkNames("dns.flags.opcode")
	tsharkGREProtocols  = wiresharkNames("gre.proto")
	tsharkICMPv6Types   = wiresharkNames("icmpv6.type")
	tsharkIPProtocols   = wiresharkNames("ip.proto")
	tsharkISISTypes     = wiresharkNames("isis.type")
	tsharkOSPFTypes     = wiresharkNames("ospf.msg")
	tsharkRIPCommands   = wiresharkNames("rip.command")
	tsharkRoutingTypes  = wiresharkNames("ipv6.routing.type")
)

// appendIPProtocolName appends a name such as "UDP", or "Unknown".
func appendIPProtocolName(buf []byte, protocol layers.IPProtocol) []byte {
	return append(buf, cmp.Or(tsharkIPProtocols()[uint64(protocol)], "Unknown")...)
}

func (h *ipv4) appendInfoColumn(buf []byte) []byte {
	const offsetUnit = 8 // bytes
	if !h.isFragment {
		buf = appendNumber(appendIPProtocolName(buf, h.Protocol), " (", h.Protocol)
		return append(buf, ')')
	}
	buf = appendIPProtocolName(append(buf, "Fragmented IP protocol (proto="...), h.Protocol)
	buf = appendNumber(buf, " ", h.Protocol)
	buf = appendNumber(buf, ", off=", offsetUnit*int(h.FragmentOffset))
	buf = append(buf, ", ID="...)
	digits := appendHex(buf, uint64(h.ID), 4)[len(buf)+len("0x"):]
	buf = append(append(buf, digits...), ')')
	if h.completedIn != 0 {
		buf = append(appendNumber(buf, " [Reassembled in #", h.completedIn), ']')
	}
	return buf
}

func appendIPv6PayloadInfo(buf []byte, protocol layers.IPProtocol) []byte {
	const noNextHeader = 59
	if protocol == noNextHeader {
		return append(buf, "IPv6 no next header"...)
	}
	buf = appendIPProtocolName(append(buf, "Unknown IP Protocol: "...), protocol)
	return append(appendNumber(buf, " (", protocol), ')')
}

func (h *fragmentHeader) appendInfoColumn(buf []byte) []byte {
	const offsetUnit = 8 // bytes
	buf = appendNumber(buf, "IPv6 fragment (off=", offsetUnit*int(h.FragmentOffset))
	if h.MoreFragments {
		buf = append(buf, " more=y"...)
	} else {
		buf = append(buf, " more=n"...)
	}
	buf = appendHex(append(buf, " ident="...), uint64(h.ID), 8)
	return append(appendNumber(buf, " nxt=", h.NextHeader), ')')
}

// The operations of reverse ARP (RFC 903) and of inverse ARP (RFC 2390).
const (
	arpReverseRequest = 3
	arpReverseReply   = 4
	arpInverseRequest = 8
	arpInverseReply   = 9
)

func (a *arp) columnName() string {
	switch a.Operation {
	case arpReverseRequest, arpReverseReply:
		return "RARP"
	case arpInverseRequest, arpInverseReply:
		return "Inverse ARP"
	}
	return "ARP"
}

// An arpPurpose is what a request or a reply is for (RFC 5227).
type arpPurpose uint8

const (
	arpResolves arpPurpose = iota
	arpProbes
	arpAnnounces
	arpGratuitous
)

func (a *arp) purpose() arpPurpose {
	isRequest := a.Operation == gp.ARPRequest
	asksNobody := isRequest && len(bytes.TrimLeft(a.TargetHardware, "\x00")) == 0
	isForItself := bytes.Equal(a.SenderProtocol, a.TargetProtocol)
	switch {
	case isForItself && asksNobody:
		return arpAnnounces
	case isForItself && (isRequest || a.Operation == gp.ARPReply):
		return arpGratuitous
	case asksNobody && a.sender() == netip.IPv4Unspecified():
		return arpProbes
	}
	return arpResolves
}

func (a *arp) appendInfoColumn(buf []byte) []byte {
	switch a.purpose() {
	case arpProbes:
		return append(appendLabeledAddr(buf, "Who has ", a.target()), "? (ARP Probe)"...)
	case arpAnnounces:
		return appendLabeledAddr(buf, "ARP Announcement for ", a.target())
	case arpGratuitous:
		buf = appendLabeledAddr(buf, "Gratuitous ARP for ", a.target())
		if a.Operation == gp.ARPRequest {
			return append(buf, " (Request)"...)
		}
		return append(buf, " (Reply)"...)
	}
	switch a.Operation {
	case gp.ARPRequest:
		return appendLabeledAddr(appendLabeledAddr(buf, "Who has ", a.target()), "? Tell ", a.sender())
	case gp.ARPReply:
		return appendMAC(append(appendAddr(buf, a.sender()), " is at "...), a.SenderHardware)
	case arpReverseRequest, arpInverseRequest:
		buf = appendMAC(append(buf, "Who is "...), a.TargetHardware)
		return appendMAC(append(buf, "? Tell "...), a.SenderHardware)
	case arpReverseReply:
		return appendLabeledAddr(appendMAC(buf, a.TargetHardware), " is at ", a.target())
	case arpInverseReply:
		return appendLabeledAddr(appendMAC(buf, a.SenderHardware), " is at ", a.sender())
	}
	return appendHex(append(buf, "Unknown ARP opcode "...), uint64(a.Operation), 4)
}
