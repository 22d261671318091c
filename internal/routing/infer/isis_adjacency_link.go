package infer

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// This file sorts hellos into interfaces, and works out which interfaces share a link. Routers
// that hear each other say so. For those that do not, there is only where they were captured
// and how alike their addresses are: a hello has no mask.

type isisSegmentKey struct {
	point    capturePoint
	tunnel   [2]netip.Addr // the ends of the tunnel that the PDU is in, in order
	instance uint16
}

// An isisSegment is the interfaces whose hellos are captured in one place.
type isisSegment struct {
	isisSegmentKey
	interfaces []*isisInterface
	// multipleLinks is set once it is known that they may be on several links.
	multipleLinks bool
}

// An isisInterface is a router's end of a link.
type isisInterface struct {
	segment    *isisSegment
	system     layers.ISISSystemID
	mac        [6]byte // zero if the link has none
	directions direction
	firstSeen  moment

	hellos [helloKinds]*isisHello // nil for a kind that it has not sent
	latest helloKind
	// sendsSNPs is set if it has sent a sequence numbers PDU, which only a router with an
	// adjacency does.
	sendsSNPs bool
	ownLSPs   [2]isisOwnLSP // by level

	pairs    []*isisPair
	unpaired []*isisUnpaired
}

func (ifc *isisInterface) hello() *isisHello { return ifc.hellos[ifc.latest] }

func (ifc *isisInterface) isPointToPoint() bool { return ifc.latest == pointToPointHello }

// sends reports whether the interface's latest settings include a kind of hello.
func (ifc *isisInterface) sends(kind helloKind) bool {
	if kind == pointToPointHello || ifc.isPointToPoint() {
		return kind == ifc.latest
	}
	return ifc.hellos[kind] != nil && (kind == ifc.latest || ifc.hello().levels&uint8(kind) != 0)
}

func (ifc *isisInterface) hasNeighbours() bool {
	for kind := range helloKinds {
		if ifc.sends(kind) && ifc.hellos[kind].hasNeighbours() {
			return true
		}
	}
	return false
}

// placeOf returns where a PDU was captured, and the MAC address of its sender. In a tunnel that
// is the address in the inner frame.
func placeOf(link linkInfo, f *dissect.Frame, pdu *layers.ISIS) (key isisSegmentKey, mac [6]byte) {
	key = isisSegmentKey{point: link.point, instance: instanceOf(pdu)}
	if f.Net != nil {
		key.tunnel = [2]netip.Addr{f.Net.Src, f.Net.Dst}
		slices.SortFunc(key.tunnel[:], netip.Addr.Compare)
	}
	if carrierOf(f) != dissect.LLC {
		return key, mac
	}
	mac = link.sourceMAC
	for i := range f.Layers {
		if layer := &f.Layers[i]; layer.Protocol == dissect.Ethernet {
			source, _ := layer.Addresses()
			mac = [6]byte(source.MAC)
		}
	}
	return key, mac
}

// senderOf returns the interface that a hello comes from, or nil if it is a new one. One router
// may have the same MAC address on several links, and serial links have none.
func (s *isisSegment) senderOf(system layers.ISISSystemID, mac [6]byte, h *isisHello) *isisInterface {
	for _, ifc := range s.interfaces {
		if ifc.system != system || ifc.mac != mac {
			continue
		}
		known := ifc.hello()
		otherAddr := known.ipv4.IsValid() && h.ipv4.IsValid() && known.ipv4 != h.ipv4
		otherCircuit := known.hasCircuitID() && h.hasCircuitID() && known.threeWay.CircuitID != h.threeWay.CircuitID
		if !otherAddr && !otherCircuit {
			return ifc
		}
	}
	return nil
}

func (h *isisHello) hasCircuitID() bool { return h.threeWay.Fields >= 2 }

// isReplaced reports whether an interface has gone on under a new address or circuit ID.
func (ifc *isisInterface) isReplaced() bool {
	return slices.ContainsFunc(ifc.segment.interfaces, func(other *isisInterface) bool {
		isSame := other.system == ifc.system && other.mac == ifc.mac && ifc.mac != [6]byte{}
		return isSame && other.firstSeen.frame > ifc.hello().seen.frame && other.hello().seen.at > ifc.hello().expiresAt()
	})
}

// A hearing says whether one interface accepts the hellos of another.
type hearing int

const (
	mayHear hearing = iota // its hellos do not say
	hears
	doesNotHear
)

// hearingOf returns what an interface's latest hello of some kind says of another.
func (ifc *isisInterface) hearingOf(other *isisInterface, kind helloKind) hearing {
	h := ifc.hellos[kind]
	switch {
	case kind != pointToPointHello && h.neighbours[other.mac]:
		return hears
	case kind != pointToPointHello && h.complete && other.mac != [6]byte{}:
		return doesNotHear
	case kind != pointToPointHello:
		return mayHear
	case h.threeWay.Fields == 0 && ifc.sendsSNPs && ifc.isNearestTo(other):
		return hears
	case h.threeWay.Fields == 0:
		return mayHear
	case h.hasNeighbours() && ifc.mayMean(other) && ifc.isNearestTo(other):
		return hears
	}
	return doesNotHear
}

// mayMean reports whether the neighbour in an interface's point-to-point hello may be other.
func (ifc *isisInterface) mayMean(other *isisInterface) bool {
	const fieldsWithCircuit = 4
	ours, theirs := ifc.hellos[pointToPointHello], other.hellos[pointToPointHello]
	if id, named := ours.namedNeighbour(); theirs == nil || named && id != other.system || other.system == ifc.system {
		return false
	}
	return ours.threeWay.Fields < fieldsWithCircuit || !theirs.hasCircuitID() ||
		ours.threeWay.NeighborCircuitID == theirs.threeWay.CircuitID
}

// isNearestTo reports whether, of those that an interface's point-to-point hello may mean,
// none has an address more like its own than other has. That tells parallel links apart.
func (ifc *isisInterface) isNearestTo(other *isisInterface) bool {
	shared := sharedBits(ifc, other)
	return !slices.ContainsFunc(ifc.segment.interfaces, func(rival *isisInterface) bool {
		return sharedBits(ifc, rival) > shared && ifc.mayMean(rival) && !rival.isReplaced()
	})
}

// meansAnotherThan reports whether an interface hears other's router, but on a parallel link.
func (ifc *isisInterface) meansAnotherThan(other *isisInterface) bool {
	return ifc.isPointToPoint() && ifc.hasNeighbours() && ifc.mayMean(other) && !ifc.isNearestTo(other)
}

// What the length of the prefix that two addresses share suggests.
const (
	noAddresses    = -1
	lanBits        = 24 // one LAN, or point-to-point links that are numbered from one block
	singleLinkBits = 30 // one point-to-point link
)

// sharedBits returns the length of the prefix that two interfaces' IPv4 addresses share.
func sharedBits(a, b *isisInterface) int {
	ofA, ofB := a.hello().ipv4, b.hello().ipv4
	if !ofA.IsValid() || !ofB.IsValid() {
		return noAddresses
	}
	bytesA, bytesB := ofA.As4(), ofB.As4()
	return bits.LeadingZeros32(binary.BigEndian.Uint32(bytesA[:]) ^ binary.BigEndian.Uint32(bytesB[:]))
}

// eitherHears reports whether one of two interfaces hears the other, in any kind of hello.
func eitherHears(a, b *isisInterface) bool {
	for kind := range helloKinds {
		if a.sends(kind) && a.hearingOf(b, kind) == hears || b.sends(kind) && b.hearingOf(a, kind) == hears {
			return true
		}
	}
	return false
}

// hearTheSameRouter reports whether two interfaces on a LAN list one MAC address.
func hearTheSameRouter(a, b *isisInterface) bool {
	for _, ofA := range a.hellos[level1Hello:] {
		for _, ofB := range b.hellos[level1Hello:] {
			if ofA == nil || ofB == nil {
				continue
			}
			for mac := range ofA.neighbours {
				if ofB.neighbours[mac] {
					return true
				}
			}
		}
	}
	return false
}

// showMultipleLinks reports whether two interfaces of a segment are on different links.
func showMultipleLinks(a, b *isisInterface) bool {
	if eitherHears(a, b) || hearTheSameRouter(a, b) {
		return false
	}
	bothLocal := a.directions == outbound && b.directions == outbound
	return bothLocal || a.hasNeighbours() && b.hasNeighbours()
}

// evidenceOfISISLink says how sure it is that two interfaces of a segment share a link.
func evidenceOfISISLink(a, b *isisInterface) linkEvidence {
	if a.meansAnotherThan(b) || b.meansAnotherThan(a) {
		return linkNotShown
	}
	if eitherHears(a, b) || hearTheSameRouter(a, b) {
		return linkProven
	}
	isTaken := func(ifc *isisInterface) bool { return ifc.isPointToPoint() && ifc.hasNeighbours() }
	if isTaken(a) || isTaken(b) || showMultipleLinks(a, b) {
		return linkNotShown
	}
	segment := a.segment
	shared := sharedBits(a, b)
	facing := a.directions&outbound != 0 && b.directions&inbound != 0 || b.directions&outbound != 0 && a.directions&inbound != 0
	switch {
	case segment.multipleLinks:
		return evidenceAmongISISLinks(a, b, facing)
	case facing:
		return linkPresumed // the capturing host has them on one interface
	case a.system == b.system && shared < lanBits && shared != noAddresses:
		return linkNotShown // these are two interfaces of one router
	case shared >= lanBits:
		return linkPresumed
	case len(segment.interfaces) > 2 && shared != noAddresses:
		return linkNotShown
	case len(segment.interfaces) == 2 && shared == noAddresses && a.system != b.system:
		return linkPresumed
	}
	return linkGuessed
}

// evidenceAmongISISLinks judges two interfaces that do not hear each other, in a segment with
// several links. A healthy network has interfaces without a neighbour, and they must not be
// taken for the two ends of a link.
func evidenceAmongISISLinks(a, b *isisInterface, facing bool) linkEvidence {
	shared := sharedBits(a, b)
	isNearer := func(rival *isisInterface) bool {
		return rival != a && rival != b && max(sharedBits(a, rival), sharedBits(b, rival)) > shared
	}
	switch {
	case a.system == b.system && !facing:
		return linkNotShown
	case shared >= singleLinkBits && facing:
		return linkPresumed
	case shared >= lanBits && !slices.ContainsFunc(a.segment.interfaces, isNearer):
		return linkGuessed
	case shared == noAddresses && facing && !a.hasNeighbours() && !b.hasNeighbours():
		return linkGuessed
	}
	return linkNotShown
}
