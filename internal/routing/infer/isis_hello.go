package infer

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// This file reads what an IS-IS hello says of its sender, and of whom the sender hears.

// A helloKind is one of the three kinds of hello. Each has an adjacency of its own. The two
// kinds of a LAN are numbered as their levels.
type helloKind int

const (
	pointToPointHello helloKind = iota
	level1Hello
	level2Hello
	helloKinds // how many there are
)

// An isisHello is an interface's latest hello of one kind.
type isisHello struct {
	isisSettings
	seen        moment
	holdingTime time.Duration
	// complete is false if the capture has cut the hello off before its padding. Its TLVs may
	// then lack anything.
	complete bool
	// restarting is set if the sender asks its neighbours to keep the adjacency while it
	// restarts (RFC 8706). It does not know them yet.
	restarting bool

	neighbours map[[6]byte]bool // on a LAN
	dis        layers.ISISNodeID
	threeWay   layers.ISISThreeWay
}

// isisSettings are the fields of a hello that can keep neighbours apart.
type isisSettings struct {
	levels   uint8 // the circuit type
	areas    isisAreaAddrs
	maxAreas uint8
	auth     authentication
	families isisFamilies
	// topologies are those of RFC 5120. A router that names none is in topology 0.
	topologies []uint16
	ipv4       netip.Addr // the interface's first address, if it has any
	// mtu is the size of the packet that the hello fills with padding, or 0 if it has none.
	mtu int
}

// isisFamilies says which versions of IP a router forwards, and has an address of, on a link.
type isisFamilies struct{ ipv4, ipv6 bool }

func (s isisSettings) equal(other isisSettings) bool {
	return s.levels == other.levels && s.maxAreas == other.maxAreas && s.auth == other.auth &&
		s.families == other.families && s.ipv4 == other.ipv4 && sameMTU(s.mtu, other.mtu) &&
		slices.Equal(s.areas, other.areas) && slices.Equal(s.topologies, other.topologies)
}

// sameMTU allows for one byte, which no TLV is short enough to fill (section 8.2.3).
func sameMTU(a, b int) bool { return max(a, b)-min(a, b) <= 1 }

func newISISHello(f *dissect.Frame, pdu *layers.ISIS, body *layers.ISISBody, whole bool) *isisHello {
	const usualMaxAreas = 3 // which is sent as 0
	padded := isPadded(pdu)
	h := &isisHello{
		isisSettings: isisSettings{
			levels:     pdu.CircuitType,
			areas:      areaAddrsOf(body),
			maxAreas:   pdu.MaxAreas,
			auth:       isisAuthenticationOf(body.Auth),
			topologies: topologyIDsOf(body),
		},
		holdingTime: max(time.Duration(pdu.HoldingTime), 1) * time.Second,
		complete:    whole || padded && f.Snapped(),
		restarting:  requestsRestart(pdu),
		neighbours:  map[[6]byte]bool{},
		dis:         pdu.LANID,
		threeWay:    body.ThreeWay,
	}
	if h.maxAreas == 0 {
		h.maxAreas = usualMaxAreas
	}
	if padded {
		h.mtu = int(pdu.Length) + llcLenOf(f)
	}
	if i := slices.IndexFunc(body.Addrs, netip.Addr.Is4); i >= 0 {
		h.ipv4 = body.Addrs[i]
	}
	h.families.ipv4 = slices.Contains(body.Protocols, layers.NLPIDIPv4) && h.ipv4.IsValid()
	h.families.ipv6 = slices.Contains(body.Protocols, layers.NLPIDIPv6) && slices.ContainsFunc(body.Addrs, netip.Addr.Is6)
	for _, mac := range body.LANNeighbors[:min(len(body.LANNeighbors), maxOnLink)] {
		h.neighbours[mac] = true
	}
	return h
}

func topologyIDsOf(body *layers.ISISBody) []uint16 {
	const maxTopologies = 127 // as many as one TLV holds
	if len(body.Topologies) == 0 {
		return []uint16{0}
	}
	var ids []uint16
	for _, topology := range body.Topologies[:min(len(body.Topologies), maxTopologies)] {
		ids = append(ids, topology.ID)
	}
	return ids
}

// isPadded reports whether a hello has padding. That comes last, so a snap length often cuts
// its first TLV.
func isPadded(pdu *layers.ISIS) bool {
	const headerLenOffset, tlvHeaderLen = 1, 2
	contents := pdu.LayerContents()
	offset := int(contents[headerLenOffset])
	for _, tlv := range pdu.TLVs {
		if tlv.Type == layers.ISISTLVPadding {
			return true
		}
		offset += tlvHeaderLen + len(tlv.Value)
	}
	return offset < len(contents) && contents[offset] == layers.ISISTLVPadding
}

// llcLenOf returns how much of a link's MTU the header of LLC takes.
func llcLenOf(f *dissect.Frame) int {
	const llcLen = 3
	if carrierOf(f) == dissect.LLC {
		return llcLen
	}
	return 0
}

// carrierOf returns the protocol of the layer that holds a frame's PDU.
func carrierOf(f *dissect.Frame) dissect.Protocol {
	isISIS := func(l dissect.Layer) bool { return l.Protocol == dissect.ISIS }
	return f.Layers[slices.IndexFunc(f.Layers, isISIS)-1].Protocol
}

// valueOfTLV returns the value of a PDU's first TLV of some type, or nil.
func valueOfTLV(pdu *layers.ISIS, typ uint8) []byte {
	for _, tlv := range pdu.TLVs {
		if tlv.Type == typ {
			return tlv.Value
		}
	}
	return nil
}

func requestsRestart(pdu *layers.ISIS) bool {
	const tlvRestart, restartRequest = 211, 0x01
	value := valueOfTLV(pdu, tlvRestart)
	return len(value) > 0 && value[0]&restartRequest != 0
}

// instanceOf returns the instance that a PDU belongs to, of several on one link (RFC 8202).
func instanceOf(pdu *layers.ISIS) uint16 {
	const tlvInstance = 7
	if value := valueOfTLV(pdu, tlvInstance); len(value) >= 2 {
		return binary.BigEndian.Uint16(value)
	}
	return 0
}

func isisAuthenticationOf(auth layers.ISISAuth) authentication {
	const keyIDLen = 2
	switch {
	case auth.Type == layers.ISISAuthNone:
		return authentication{name: "none"}
	case auth.Type == layers.ISISAuthPassword:
		return authentication{name: "a password", password: string(auth.Value)}
	case auth.Type == layers.ISISAuthMD5:
		return authentication{name: hmacMD5}
	case auth.Type == layers.ISISAuthCrypto && len(auth.Value) >= keyIDLen:
		// The digest's length is all that shows of the algorithm (RFC 5310, section 3.1).
		keyID, digest := binary.BigEndian.Uint16(auth.Value), auth.Value[keyIDLen:]
		return authentication{name: fmt.Sprintf("key %d with a digest of %d bits", keyID, 8*len(digest))}
	}
	return authentication{name: fmt.Sprint("type ", auth.Type)}
}

// hasNeighbours reports whether the hello says that its sender hears anybody.
func (h *isisHello) hasNeighbours() bool {
	return len(h.neighbours) > 0 || h.threeWay.Fields > 0 && h.threeWay.State != layers.ISISDown
}

// namedNeighbour returns the router that a point-to-point hello says its sender hears.
func (h *isisHello) namedNeighbour() (id layers.ISISSystemID, ok bool) {
	const fieldsWithNeighbour = 3
	return h.threeWay.Neighbor, h.threeWay.Fields >= fieldsWithNeighbour && h.hasNeighbours()
}

func (h *isisHello) isUp() bool { return h.threeWay.Fields > 0 && h.threeWay.State == layers.ISISUp }

func (h *isisHello) expiresAt() time.Duration { return h.seen.at + h.holdingTime }

func describeLevels(levels uint8) string {
	switch levels {
	case layers.ISISLevel1:
		return "level 1"
	case layers.ISISLevel2:
		return "level 2"
	case layers.ISISLevel1 | layers.ISISLevel2:
		return "levels 1 and 2"
	}
	return "no common level"
}

// excludes reports whether two routers differ in their versions of IP, and share none. Two that
// both have none route OSI's own protocol.
func (f isisFamilies) excludes(other isisFamilies) bool {
	return f != other && !(f.ipv4 && other.ipv4) && !(f.ipv6 && other.ipv6)
}

func (f isisFamilies) String() string {
	switch {
	case f.ipv4 && f.ipv6:
		return "IPv4 and IPv6"
	case f.ipv4:
		return "only IPv4"
	case f.ipv6:
		return "only IPv6"
	}
	return "no IP address"
}
