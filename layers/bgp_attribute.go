package layers

import (
	"net/netip"
	"strconv"
	"strings"
)

// A BGPAttribute is a path attribute of an update (RFC 4271, section 5).
type BGPAttribute struct {
	Flags, Type uint8
	Value       []byte
}

// The types of the common attributes.
const (
	BGPAttrOrigin            = 1
	BGPAttrASPath            = 2
	BGPAttrNextHop           = 3
	BGPAttrMED               = 4
	BGPAttrLocalPref         = 5
	BGPAttrAggregator        = 7
	BGPAttrCommunities       = 8
	BGPAttrOriginator        = 9
	BGPAttrClusterList       = 10
	BGPAttrReach             = 14
	BGPAttrUnreach           = 15
	BGPAttrExtendedCommunity = 16
	BGPAttrAS4Path           = 17
	BGPAttrAS4Aggregator     = 18
	BGPAttrLargeCommunity    = 32
)

// bgpExtendedLength is the flag of an attribute whose length takes two bytes.
const bgpExtendedLength = 0x10

// Check returns an error if the attribute is one of the common ones, and malformed.
func (a *BGPAttribute) Check(session *BGPSession) error {
	switch a.Type {
	case BGPAttrASPath, BGPAttrAS4Path:
		_, err := a.Path(session)
		return err
	case BGPAttrReach, BGPAttrUnreach:
		_, err := a.Routes(session)
		return err
	}
	if !a.hasValidLength() {
		return malformed("BGP update", "attribute %d cannot be %d bytes long", a.Type, len(a.Value))
	}
	return nil
}

// hasValidLength checks the attributes that have a fixed size, or are lists of fixed-size items.
func (a *BGPAttribute) hasValidLength() bool {
	length := len(a.Value)
	switch a.Type {
	case BGPAttrOrigin:
		return length == 1
	case BGPAttrNextHop, BGPAttrMED, BGPAttrLocalPref, BGPAttrOriginator:
		return length == 4
	case BGPAttrAS4Aggregator:
		return length == 8
	case BGPAttrCommunities, BGPAttrClusterList:
		return length%4 == 0
	case BGPAttrExtendedCommunity:
		return length%8 == 0
	case BGPAttrLargeCommunity:
		return length%12 == 0
	}
	return true
}

// The types of [ASSegment] (RFC 4271, section 4.3, and RFC 5065, section 3).
const (
	ASSet            = 1
	ASSequence       = 2
	ASConfedSequence = 3
	ASConfedSet      = 4
)

// An ASSegment is part of an AS path.
type ASSegment struct {
	Type uint8 // [ASSequence] and so on
	Wide bool  // the AS numbers took four bytes each on the wire
	ASes []uint32
}

// String writes the segment as routers do: a sequence as 1 2, and a set as {1,2}.
// Within a confederation, those are (1 2) and [1,2].
func (s ASSegment) String() string {
	numbers := make([]string, len(s.ASes))
	for i, as := range s.ASes {
		numbers[i] = strconv.FormatUint(uint64(as), 10)
	}
	switch s.Type {
	case ASSet:
		return "{" + strings.Join(numbers, ",") + "}"
	case ASConfedSequence:
		return "(" + strings.Join(numbers, " ") + ")"
	case ASConfedSet:
		return "[" + strings.Join(numbers, ",") + "]"
	}
	return strings.Join(numbers, " ")
}

// Path reads a [BGPAttrASPath] or a [BGPAttrAS4Path]. If the session is not known, it
// tries AS numbers of four bytes, and then of two.
func (a *BGPAttribute) Path(session *BGPSession) ([]ASSegment, error) {
	wide := session.AS4 || !session.Known || a.Type == BGPAttrAS4Path
	path, fits := tryASPath(a.Value, wide)
	if !fits && !session.Known {
		path, fits = tryASPath(a.Value, false)
	}
	if !fits {
		return nil, malformed("BGP update", "its AS path does not fit its length")
	}
	return path, nil
}

// tryASPath reads a path whose numbers take four bytes if wide is set, and otherwise two.
// It reports whether the data is well formed at that width.
func tryASPath(data []byte, wide bool) (path []ASSegment, fits bool) {
	r := reader{data: data}
	for r.remaining() > 0 {
		segment := ASSegment{Type: r.uint8(), Wide: wide}
		count := r.uint8()
		segment.ASes = make([]uint32, count)
		for i := range segment.ASes {
			if wide {
				segment.ASes[i] = r.uint32()
			} else {
				segment.ASes[i] = uint32(r.uint16())
			}
		}
		knownType := segment.Type >= ASSet && segment.Type <= ASConfedSet
		if r.short() || !knownType || count == 0 {
			return nil, false
		}
		path = append(path, segment)
	}
	return path, true
}

// BGPRoutes are what a [BGPAttrReach] or a [BGPAttrUnreach] holds. Those are MP_REACH_NLRI
// and MP_UNREACH_NLRI of RFC 4760.
type BGPRoutes struct {
	Family   BGPFamily
	NextHops []netip.Addr // the next hop, and in IPv6 perhaps a link-local next hop after it
	Prefixes []BGPPrefix  // the routes, if the family is IPv4 or IPv6, unicast or multicast
	Other    []byte       // the bytes of the routes of any other family
	// Labelled are the routes in Other, if the family is IPv4 or IPv6, labelled unicast or VPN.
	Labelled []BGPLabelledPrefix
}

// Routes reads a [BGPAttrReach] or a [BGPAttrUnreach].
func (a *BGPAttribute) Routes(session *BGPSession) (routes BGPRoutes, err error) {
	r := reader{data: a.Value}
	routes.Family = readBGPFamily(&r)
	var nextHops []byte
	if a.Type == BGPAttrReach {
		nextHops = r.lengthPrefixed()
		r.skip(1) // reserved
	}
	if r.short() {
		return routes, malformed("BGP update", "attribute %d ends within its next hop", a.Type)
	}
	if routes.Family.SAFI == safiVPN {
		routes.NextHops = decodeVPNNextHops(nextHops)
	}
	if routes.NextHops == nil {
		routes.NextHops = decodeBGPNextHops(nextHops)
	}

	if routes.Family.hasPlainPrefixes() {
		routes.Prefixes, err = session.readPrefixes(nil, r.rest(), routes.Family)
		return routes, err
	}
	routes.Other = r.rest()
	if routes.Family.hasLabels() {
		routes.Labelled, err = session.readLabelledPrefixes(routes.Other, routes.Family, a.Type == BGPAttrUnreach)
	}
	return routes, err
}

// decodeBGPNextHops reads one IPv4 address, or any number of IPv6 addresses. Only the
// length tells which, since IPv4 routes may have IPv6 next hops.
func decodeBGPNextHops(data []byte) []netip.Addr {
	r := reader{data: data}
	switch {
	case len(data) == ipv4AddrLen:
		return r.addrsToEnd(nil, ipv4AddrLen)
	case len(data)%ipv6AddrLen == 0:
		return r.addrsToEnd(nil, ipv6AddrLen)
	}
	return nil
}
