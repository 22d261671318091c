package infer

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Only the routes of IPv4 and IPv6 unicast, labelled unicast and VPNs are kept. This file knows just enough
// of other families to name them and to count their routes, so that the user is told what was skipped.

// Address family identifiers (AFIs), and the subsequent AFI (SAFI) for unicast (RFC 4760).
const (
	afiIPv4     = 1
	afiIPv6     = 2
	safiUnicast = routing.SAFIUnicast
)

var ipv4Unicast = layers.BGPFamily{AFI: afiIPv4, SAFI: safiUnicast}

// keptFamilies names the families for which isKept is true.
const keptFamilies = "unicast, labelled unicast and VPN routes of IPv4 and IPv6"

func isKept(f layers.BGPFamily) bool {
	isIP := f.AFI == afiIPv4 || f.AFI == afiIPv6
	return isIP && (f.SAFI == safiUnicast || f.SAFI == routing.SAFILabelled || f.SAFI == routing.SAFIVPN)
}

// skipFamily counts some routes or updates of a family that is not kept.
func (t *bgpTracker) skipFamily(h *halfSession, family layers.BGPFamily, unit string, count int) {
	if count > 0 {
		h.hadOtherFamily = true
	}
	t.skip(skipKind{"BGP", unit, notKept(family)}, count)
}

func notKept(f layers.BGPFamily) string {
	return familyName(f) + " is not put in tables, only " + keptFamilies
}

// A routeSize returns how many bytes the first route in b takes. b has at least four bytes.
// The functions below read the length fields that the various families start a route with.
type routeSize func(b []byte) int

func lengthInBits(b []byte) int         { return 1 + (int(b[0])+7)/8 }
func typeAndLength(b []byte) int        { return 2 + int(b[1]) }
func twoByteLength(b []byte) int        { return 2 + int(binary.BigEndian.Uint16(b)) }
func twoByteTypeAndLength(b []byte) int { return 4 + int(binary.BigEndian.Uint16(b[2:])) }

// flowSpecLength reads a length that takes two bytes if it is 240 or more (RFC 8955, section 4.1).
func flowSpecLength(b []byte) int {
	if b[0] < 0xf0 {
		return 1 + int(b[0])
	}
	return 2 + int(binary.BigEndian.Uint16(b)&0xfff)
}

// safis are from IANA's registry of subsequent address family identifiers.
var safis = map[uint8]struct {
	name string
	size routeSize
}{
	1:   {"unicast", lengthInBits},
	2:   {"multicast", lengthInBits},
	4:   {"labelled unicast", lengthInBits},       // RFC 8277
	5:   {"multicast VPN", typeAndLength},         // RFC 6514
	65:  {"VPLS", twoByteLength},                  // RFC 4761
	66:  {"MDT", lengthInBits},                    // RFC 6037
	70:  {"EVPN", typeAndLength},                  // RFC 7432
	71:  {"link state", twoByteTypeAndLength},     // RFC 9552
	72:  {"VPN link state", twoByteTypeAndLength}, // RFC 9552
	73:  {"SR policy", lengthInBits},              // RFC 9830
	128: {"VPN", lengthInBits},                    // RFC 4364
	129: {"VPN multicast", lengthInBits},          // RFC 6514
	132: {"route target constraint", lengthInBits},
	133: {"flow specification", flowSpecLength},
	134: {"VPN flow specification", flowSpecLength},
}

func familyName(f layers.BGPFamily) string {
	numbers := fmt.Sprintf("AFI %d, SAFI %d", f.AFI, f.SAFI)
	name := safis[f.SAFI].name
	switch {
	case name == "":
		return numbers
	case f.AFI == afiIPv4:
		name = "IPv4 " + name
	case f.AFI == afiIPv6:
		name = "IPv6 " + name
	}
	return name + " (" + numbers + ")"
}

// familiesOffered returns the families in an OPEN.
func familiesOffered(m *layers.BGP) []layers.BGPFamily {
	const maxFamilies = 32  // a real speaker has a dozen
	const capabilityLen = 4 // the AFI, a reserved byte and the SAFI
	var families []layers.BGPFamily
	for _, c := range m.Capabilities {
		if c.Code != layers.BGPCapabilityFamily || len(c.Value) != capabilityLen {
			continue
		}
		family := layers.BGPFamily{AFI: binary.BigEndian.Uint16(c.Value), SAFI: c.Value[3]}
		if len(families) < maxFamilies {
			families = append(families, family)
		}
	}
	return families
}

// describeOtherFamilies names the families that live sessions may carry, and that tables
// leave out. That explains an empty table where the capture has only a session's start.
func (t *bgpTracker) describeOtherFamilies() []string {
	var names []string
	for _, h := range t.live {
		for _, family := range h.otherFamilies {
			if !h.reverse.sawOpen || slices.Contains(h.reverse.otherFamilies, family) {
				names = append(names, familyName(family))
			}
		}
	}
	return appendAbout(nil, sortedSet(names),
		"BGP: tables hold only "+keptFamilies+", but OPEN messages also offer %s")
}

// countRoutes returns how many routes of any family there are, if that can be told.
func countRoutes(routes layers.BGPRoutes, session *layers.BGPSession) (n int, countable bool) {
	size := safis[routes.Family.SAFI].size
	switch {
	case len(routes.Other) == 0:
		return len(routes.Prefixes), true
	case size == nil:
		return 0, false
	case session.Known:
		if n, fits := countBySize(routes.Other, size, slices.Contains(session.AddPath, routes.Family)); fits {
			return n, true
		}
	}
	// Without the OPEN messages, or where an MRT record misstates the encoding, the
	// bytes must leave no doubt whether there are path IDs.
	plain, plainFits := countBySize(routes.Other, size, false)
	withIDs, idsFit := countBySize(routes.Other, size, true)
	if plainFits {
		return plain, !idsFit || plain == withIDs
	}
	return withIDs, idsFit
}

// countBySize counts the routes in b, and reports whether they fill it exactly.
func countBySize(b []byte, size routeSize, pathIDs bool) (n int, fits bool) {
	const pathIDLen = 4
	for offset := 0; offset < len(b); n++ {
		if pathIDs {
			offset += pathIDLen
		}
		if offset >= len(b) {
			return 0, false
		}
		var start [4]byte // padded with zeros, so that size cannot read past the end
		copy(start[:], b[offset:])
		offset += size(start[:])
		if offset > len(b) {
			return 0, false
		}
	}
	return n, true
}
