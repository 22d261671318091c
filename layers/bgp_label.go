package layers

// This file has the routes that carry MPLS labels: labelled unicast (RFC 8277), and the
// routes of BGP/MPLS VPNs (RFC 4364 and RFC 4659).

import (
	"fmt"
	"net/netip"
)

// A BGPLabelledPrefix is a route of labelled unicast, or of a VPN.
type BGPLabelledPrefix struct {
	BGPPrefix
	// Labels are the MPLS labels, outermost first. In a withdrawal they mean nothing, and
	// there are none if the sender has put a placeholder there.
	Labels []uint32
	RD     RouteDistinguisher // set only in a VPN family
}

// A RouteDistinguisher keeps apart the routes of VPNs that use the same prefix
// (RFC 4364, section 4.2). Its upper 16 bits are its type.
type RouteDistinguisher uint64

// The types of [RouteDistinguisher] say what its administrator is.
const (
	rdTypeAS2 = iota
	rdTypeIPv4
	rdTypeAS4
)

const rdLen = 8

func (rd RouteDistinguisher) kind() uint16 { return uint16(rd >> 48) }

// String returns the administrator and the assigned number, as in 65001:7 or 192.0.2.1:7.
// A distinguisher of an unknown type is written in hexadecimal.
func (rd RouteDistinguisher) String() string {
	switch rd.kind() {
	case rdTypeAS2:
		return fmt.Sprintf("%d:%d", uint16(rd>>32), uint32(rd))
	case rdTypeIPv4:
		return fmt.Sprintf("%v:%d", addr4(be.AppendUint32(nil, uint32(rd>>16))), uint16(rd))
	case rdTypeAS4:
		return fmt.Sprintf("%d:%d", uint32(rd>>16), uint16(rd))
	}
	return fmt.Sprintf("0x%016x", uint64(rd))
}

// A label takes three bytes: 20 bits of value, three reserved, and the bottom-of-stack bit.
const (
	bgpLabelLen      = 3
	bgpLabelShift    = 4
	bgpBottomOfStack = 1
	// bgpNoLabel takes the place of the labels in a withdrawal. Some routers send zero.
	bgpNoLabel = 0x800000
)

// readLabelledPrefixes reads the routes of a family for which hasLabels is true.
func (s *BGPSession) readLabelledPrefixes(data []byte, family BGPFamily, withdrawn bool) ([]BGPLabelledPrefix, error) {
	hasPathIDs := s.expectsPathIDs(data, family)
	list, fits := tryLabelledPrefixes(data, family, hasPathIDs, withdrawn)
	if !fits && !s.Known {
		list, fits = tryLabelledPrefixes(data, family, !hasPathIDs, withdrawn)
	}
	if !fits {
		return nil, malformed("BGP update", "its labelled prefixes do not fit their lengths")
	}
	return list, nil
}

// tryLabelledPrefixes reads data with path IDs or without, and reports whether that fits the bytes.
//
// RFC 8277 has a single label field, whatever its bottom-of-stack bit says, in withdrawals and
// wherever stacks were not negotiated. But routers that follow RFC 3107 send stacks unasked, and
// repeat them in withdrawals. So a route is read with a stack if it can be, and else with one label.
func tryLabelledPrefixes(data []byte, family BGPFamily, hasPathIDs, withdrawn bool) (list []BGPLabelledPrefix, fits bool) {
	r := reader{data: data}
	for r.remaining() > 0 {
		var pathID uint32
		if hasPathIDs {
			pathID = r.uint32()
		}
		bits := int(r.uint8()) // of the labels, the distinguisher and the prefix together
		body := r.bytes((bits + 7) / 8)

		depth := labelStackDepth(body)
		hasPlaceholder := withdrawn && startsWithPlaceholder(body)
		if hasPlaceholder {
			depth = 1
		}
		route := readLabelledPrefix(body, bits, depth, family)
		if depth > 1 && (!route.Prefix.IsValid() || route.RD.kind() > rdTypeAS4) {
			route = readLabelledPrefix(body, bits, 1, family)
		}
		if r.short() || !route.Prefix.IsValid() {
			return nil, false
		}
		if hasPlaceholder {
			route.Labels = nil
		}
		route.HasPathID, route.PathID = hasPathIDs, pathID
		list = append(list, route)
	}
	return list, true
}

func startsWithPlaceholder(body []byte) bool {
	r := reader{data: body}
	field := r.uint24()
	return field == bgpNoLabel || field == 0
}

// labelStackDepth counts the labels up to the bottom of the stack. It returns 1 if there is no bottom.
func labelStackDepth(body []byte) int {
	r := reader{data: body}
	for depth := 1; r.remaining() >= bgpLabelLen; depth++ {
		if r.uint24()&bgpBottomOfStack != 0 {
			return depth
		}
	}
	return 1
}

// readLabelledPrefix reads one route with depth labels. Its prefix is invalid if that does not fit.
func readLabelledPrefix(body []byte, bits, depth int, family BGPFamily) (route BGPLabelledPrefix) {
	r := reader{data: body}
	for range depth {
		route.Labels = append(route.Labels, r.uint24()>>bgpLabelShift)
	}
	if family.SAFI == safiVPN {
		route.RD = RouteDistinguisher(r.uint64())
	}
	if prefixBits := bits - 8*r.pos; prefixBits >= 0 {
		route.Prefix = r.prefix(family.addrLen(), prefixBits)
	}
	return route
}

// decodeVPNNextHops reads next hops that each follow a route distinguisher of zero
// (RFC 4364, section 4.3.2). It returns nil if the length does not fit that form.
func decodeVPNNextHops(data []byte) (nextHops []netip.Addr) {
	addrLen := ipv6AddrLen
	if len(data) == rdLen+ipv4AddrLen {
		addrLen = ipv4AddrLen
	}
	if len(data)%(rdLen+addrLen) != 0 {
		return nil
	}
	r := reader{data: data}
	for r.remaining() > 0 {
		r.skip(rdLen)
		nextHops = append(nextHops, r.addr(addrLen))
	}
	return nextHops
}
