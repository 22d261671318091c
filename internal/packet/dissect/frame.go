package dissect

import (
	"net"
	"net/netip"

	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/layers"
)

// A Frame is a decoded packet. A capture's other records, such as log entries, are
// frames too, and have no layers.
type Frame struct {
	capture.Packet
	Position
	Layers    []Layer  // outermost first
	Malformed error    // the first way in which the packet breaks its formats, or nil
	Warnings  []string // messages about bad checksums, overlapping fragments and missing segments
	Gap       bool     // the frame is in a BGP stream that has missing or undecoded bytes

	Reassembled []Reassembly // the datagrams and messages that the frame completes
	unfinished  bool         // the frame is a TCP segment that ends inside a message

	Net              *Network // the innermost IP packet outside any ICMP quote, or nil
	linkSrc, linkDst net.HardwareAddr
	truncated        bool // a header reports more bytes than there are
	dropped          droppedLayer
	ipv6Texts        *ipv6Cache // made for the first summary, and kept from frame to frame
	subframes        []subframe // the packets of an A-MSDU
}

// reset makes f another frame, with no layers yet.
func (f *Frame) reset(position Position, packet *capture.Packet) {
	f.Packet = *packet
	f.Position = position
	f.Layers = f.Layers[:0]
	f.Malformed = nil
	f.Warnings = f.Warnings[:0]
	f.Gap = false
	f.Reassembled = f.Reassembled[:0]
	f.unfinished = false
	f.Net = nil
	f.linkSrc, f.linkDst = nil, nil
	f.truncated = false
	f.dropped.protocol = none
	f.subframes = nil
}

// A droppedLayer is a header that was too short or too broken to decode. It has no
// fields, but filters still find its protocol, as Wireshark's do.
type droppedLayer struct {
	protocol Protocol // none if the frame has no dropped layer
	data     []byte
}

// Dropped returns the protocol of a header that was too short or too broken to become a layer.
// If there was none, it returns the zero Protocol.
func (f *Frame) Dropped() Protocol { return f.dropped.protocol }

// Snapped reports whether the capture kept only the start of the packet, because of its
// snap length (tcpdump's -s).
func (f *Frame) Snapped() bool { return len(f.Data) < f.Length }

// A Layer is one header or message of a frame.
type Layer struct {
	Protocol Protocol
	Quoted   bool     // the layer is in the copy of a packet that an ICMP error carries
	Net      *Network // the IP packet that this layer starts or is carried in, or nil
	data     []byte   // the bytes from the start of this layer to the end of the enclosing layer
	decoder  decoder
}

// A Network is a summary of an IPv4 or IPv6 packet: its addresses, its ports and its payload.
type Network struct {
	Src, Dst         netip.Addr // with a source route, Dst is the final destination
	Protocol         layers.IPProtocol
	TTL              uint8
	HasPorts         bool
	SrcPort, DstPort uint16
	ID               uint16 // the IPv4 identification field
	Length           int    // the packet's length on the wire, including the IP header
	Payload          []byte // what follows any extension headers; nil until fragments are reassembled
}
