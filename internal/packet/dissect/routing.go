package dissect

import (
	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/layers"
)

// This file has what the routing protocols share. Other packages rebuild routing tables
// from their messages, and so read them as types of package layers instead of as fields.

// routingResult is how the decoding of a routing protocol's message went.
type routingResult struct {
	err error // why the message was decoded only in part, or nil
}

// finish records a decoder's error, and returns the results for its decode method. A damaged
// message keeps its layer if its header could be read, which is when contents is not nil.
func (r *routingResult) finish(d *Dissector, err error, contents []byte) (Protocol, []byte, error) {
	if contents == nil {
		return none, nil, err
	}
	r.err = err
	d.markMalformed(err)
	return none, nil, nil
}

// IsRouting reports whether a packet is of a routing protocol, judging by its IP protocol
// number and its ports alone.
func (n *Network) IsRouting() bool {
	transport := byIPProtocol[n.Protocol]
	if transport == OSPF {
		return true
	}
	if !n.HasPorts {
		return false
	}
	return wellKnownPort(transport, n.SrcPort).isRouting() || wellKnownPort(transport, n.DstPort).isRouting()
}

func (p Protocol) isRouting() bool {
	switch p {
	case LS, DV, RIP, RIPng, OSPF, BGP:
		return true
	}
	return false
}

// Message returns the layer as a type of package layers or gopacket, and whether it was
// decoded in full. It does so for the routing protocols, and for the headers that say
// which link or connection a message is on. For any other layer it returns nil.
func (l *Layer) Message() (message gopacket.Layer, whole bool) {
	switch decoded := l.decoder.(type) {
	case *sll2:
		return (*layers.LinuxSLL2)(&decoded.LinuxSLL), true
	case *vlan:
		return &decoded.Dot1Q, true
	case *frameRelay:
		return &decoded.FrameRelay, true
	case *tcp:
		return &decoded.TCP, decoded.hasFixedHeader()
	case *ls:
		return &decoded.LS, decoded.err == nil
	case *dv:
		return &decoded.DV, decoded.err == nil
	case *rip:
		return &decoded.RIP, decoded.err == nil
	case *ripng:
		return &decoded.RIPng, decoded.err == nil
	case *ospf:
		return &decoded.OSPF, decoded.err == nil
	case *isis:
		return &decoded.ISIS, decoded.err == nil
	case *bgp:
		return &decoded.BGP, decoded.err == nil
	}
	return nil, false
}
