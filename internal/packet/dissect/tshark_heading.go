package dissect

import (
	"encoding/hex"
	"net"
	"slices"

	"github.com/hopkit/hopkit/layers"
)

// A Heading stands for one protocol of a frame, as at the top of its fields in tshark's -V.
type Heading struct {
	Field      *Field // of [KindProtocol]
	Occurrence int    // which of the frame's layers of that protocol it is, from 0
	Numeric    bool   // Ethernet addresses are shown without their names
}

// PrepareHeading turns on the work that the heading of a protocol needs.
func (d *Dissector) PrepareHeading(protocol *Field) {
	if protocol.Name == TCP.String() {
		d.tasks |= trackConversations
	}
}

// layerOf returns the layer that a heading stands for. There is none for the frame itself, or for
// a header that could not be decoded.
func (f *Frame) layerOf(heading Heading) *Layer {
	skip := heading.Occurrence
	for i := range f.Layers {
		if f.Layers[i].Protocol.String() != heading.Field.Name {
			continue
		}
		if skip == 0 {
			return &f.Layers[i]
		}
		skip--
	}
	return nil
}

// IsSubtree reports whether tshark shows a protocol inside the one before it.
func (f *Frame) IsSubtree(heading Heading) bool {
	layer := f.layerOf(heading)
	return layer != nil && layer.isSubtree()
}

// isSubtree is true of extension headers, and of quoted headers. A message in a quoted UDP
// datagram is at the top again, since Wireshark's UDP hands it the root of the tree.
func (l *Layer) isSubtree() bool {
	switch l.Protocol {
	case HopByHop, DestinationOptions, Routing, Fragment:
		return true
	case AH:
		return l.Quoted || l.Net.Src.Is6()
	case DNS, MDNS, LLMNR, RIP, RIPng:
		return false
	}
	return l.Quoted
}

// AppendTopProtocols appends the names of the protocols that tshark's -V shows unindented, after
// the frame itself. They are the frame's path in -z io,phs.
func (f *Frame) AppendTopProtocols(names []string) []string {
	if len(f.Comments) > 0 {
		names = append(names, "pkt_comment")
	}
	if f.linkDissector() == "raw" {
		names = append(names, "raw")
	}
	for i := range f.Layers {
		layer := &f.Layers[i]
		if !layer.isSubtree() {
			names = append(names, layer.Protocol.String())
		}
		if (framedLayer{f, i}).helpers() == "wlan_radio" {
			names = append(names, "wlan_radio")
		}
		if name := (framedLayer{f, i}).remainder().protocol; name != "" && !layer.hidesRemainder() {
			names = append(names, name)
		}
		isFirstMessage := i > 0 && f.Layers[i-1].Protocol == TCP
		if isFirstMessage && slices.ContainsFunc(f.Reassembled, func(r Reassembly) bool { return r.Protocol == TCP }) {
			names = append(names, "tcp.segments")
		}
	}
	switch {
	case f.isCutInHeader():
		return append(names, "_ws.short")
	case f.isBroken():
		return append(names, "_ws.malformed")
	}
	return names
}

// hidesRemainder reports whether tshark shows the layer's undecoded payload inside the layer.
func (l *Layer) hidesRemainder() bool { return l.Protocol == ICMPv4 || l.Protocol == ICMPv6 }

// protocolsWithoutText are those whose heading never varies. tshark's -e prints their names.
var protocolsWithoutText = []Protocol{
	LLC, Loopback, NFLog, PPP, PPPoE, PPPoEDiscovery, CiscoHDLC, VXLAN, VXLANGPE, GTP, L2TP, Teredo,
	HopByHop, DestinationOptions, Fragment, AH, ESP, ICMPv4, ICMPv6, IGMP, PIM, RIP, RIPng, OSPF, LS, DV,
	ISIS, ISISHello, ISISLSP, ISISCSNP, ISISPSNP,
}

// AppendProtocolValue appends what tshark's -e prints for a protocol.
func (f *Frame) AppendProtocolValue(buf []byte, heading Heading, value Value) []byte {
	if heading.Field.Name == dataProtocol {
		return hex.AppendEncode(buf, value.Bytes)
	}
	layer := f.layerOf(heading)
	isFrame := heading.Field.Name == "frame"
	if !isFrame && (layer == nil || slices.Contains(protocolsWithoutText, layer.Protocol)) {
		return append(buf, heading.Field.Name...)
	}
	return f.AppendHeading(buf, heading)
}

// AppendHeading appends a line such as "User Datagram Protocol, Src Port: 1, Dst Port: 2".
func (f *Frame) AppendHeading(buf []byte, heading Heading) []byte {
	if heading.Field.Name == "frame" {
		return f.appendFrameHeading(buf)
	}
	layer := f.layerOf(heading)
	if layer == nil {
		return append(buf, heading.Field.Label...)
	}
	if header, isEthernet := layer.decoder.(*ethernet); isEthernet {
		return header.appendHeading(buf, heading.Numeric)
	}
	return layer.appendHeadingDetails(append(buf, layer.Protocol.heading()...))
}

func (f *Frame) appendFrameHeading(buf []byte) []byte {
	buf = appendNumber(buf, "Frame ", f.Number)
	buf = appendCount(buf, ": ", f.Length, "byte")
	buf = appendNumber(buf, " on wire (", 8*f.Length)
	buf = appendCount(buf, " bits), ", len(f.Data), "byte")
	buf = appendNumber(buf, " captured (", 8*len(f.Data))
	buf = append(buf, " bits)"...)
	if f.Interface.Index < 0 {
		return buf
	}
	name := f.Interface.Name
	if name == "" {
		name = "unknown"
	}
	return appendNumber(appendEscaped(buf, " on interface ", name), ", id ", f.Interface.Index)
}

func (e *ethernet) appendHeading(buf []byte, numeric bool) []byte {
	if e.typeOrLength() <= maxEtherLength {
		return append(buf, "IEEE 802.3 Ethernet "...)
	}
	buf = appendMACInFull(append(buf, "Ethernet II, Src: "...), e.src(), numeric)
	return appendMACInFull(append(buf, ", Dst: "...), e.dst(), numeric)
}

func appendMACInFull(buf []byte, mac net.HardwareAddr, numeric bool) []byte {
	if numeric {
		return appendMAC(buf, mac)
	}
	buf = append(AppendMACName(buf, mac), " ("...)
	return append(appendMAC(buf, mac), ')')
}

// appendHeadingDetails appends what follows the name of the protocol.
func (l *Layer) appendHeadingDetails(buf []byte) []byte {
	switch header := l.decoder.(type) {
	case *vlan:
		if l.Protocol == VLAN {
			buf = appendNumber(buf, ", PRI: ", header.Priority)
			buf = appendNumber(buf, ", DEI: ", oneIf(header.DropEligible))
		}
		return appendNumber(buf, ", ID: ", header.VLANIdentifier)
	case *mpls:
		buf = appendNumber(buf, ", Label: ", header.Label)
		buf = appendNumber(buf, ", Exp: ", header.TrafficClass)
		buf = appendNumber(buf, ", S: ", oneIf(header.BottomOfStack))
		return appendNumber(buf, ", TTL: ", header.TTL)
	case *gre:
		return append(appendKnown(append(buf, " ("...), tsharkGREProtocols(), header.Protocol, "Unknown"), ')')
	case *geneve:
		return appendHex(append(buf, ", VNI: "...), uint64(header.VNI), 6)
	case *arp:
		return header.appendHeadingDetails(buf)
	case *ipv4:
		return appendLabeledAddr(appendLabeledAddr(buf, ", Src: ", header.Src), ", Dst: ", header.net.Dst)
	case *ipv6:
		return appendLabeledAddr(appendLabeledAddr(buf, ", Src: ", header.Src), ", Dst: ", header.Dst)
	case *routingHeader:
		return append(appendKnown(append(buf, " ("...), tsharkRoutingTypes(), header.RoutingType, "Unknown"), ')')
	case *udp:
		return appendNumber(appendNumber(buf, ", Src Port: ", header.SrcPort), ", Dst Port: ", header.DstPort)
	case *tcp:
		return header.appendHeadingDetails(buf)
	case *dnsMessage:
		if header.isResponse() {
			return append(buf, " (response)"...)
		}
		return append(buf, " (query)"...)
	case *bgp:
		return appendKnown(append(buf, " - "...), tsharkBGPTypes(), header.Type, "Unknown message type")
	}
	return buf
}

func (a *arp) appendHeadingDetails(buf []byte) []byte {
	switch a.purpose() {
	case arpProbes:
		return append(buf, " (ARP Probe)"...)
	case arpAnnounces:
		return append(buf, " (ARP Announcement)"...)
	}
	buf = appendName(append(buf, " ("...), arpOperations, "opcode ", a.Operation)
	if a.purpose() == arpGratuitous {
		buf = append(buf, "/gratuitous ARP"...)
	}
	return append(buf, ')')
}

func (t *tcp) appendHeadingDetails(buf []byte) []byte {
	buf = appendNumber(appendNumber(buf, ", Src Port: ", t.SrcPort), ", Dst Port: ", t.DstPort)
	if !t.hasFixedHeader() {
		return buf
	}
	buf = appendNumber(buf, ", Seq: ", t.Seq-t.seqBase)
	if t.Flags.Has(layers.TCPAck) {
		buf = appendNumber(buf, ", Ack: ", t.relativeAck())
	}
	if t.quoted {
		return buf
	}
	return appendNumber(buf, ", Len: ", t.payloadLen)
}
