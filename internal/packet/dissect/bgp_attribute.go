package dissect

import (
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// A bgpAttribute is a path attribute, with the session that says how it is encoded.
type bgpAttribute struct {
	*layers.BGPAttribute
	session *layers.BGPSession
}

// pathAttribute starts the names of most fields here.
const pathAttribute = "bgp.update.path_attribute."

var (
	attributeNames = valueNames{
		1:  "origin",
		2:  "AS path",
		3:  "next hop",
		4:  "multi-exit discriminator",
		5:  "local preference",
		6:  "atomic aggregate",
		7:  "aggregator",
		8:  "communities",
		9:  "originator",
		10: "cluster list",
		14: "routes of another family",
		15: "withdrawals of another family",
		16: "extended communities",
		17: "four-byte AS path",
		18: "four-byte aggregator",
		32: "large communities",
		35: "only to customer",
	}
	originNames = valueNames{
		0: "IGP",
		1: "EGP",
		2: "incomplete",
	}
	segmentNames = valueNames{
		1: "set",
		2: "sequence",
		3: "confederation sequence",
		4: "confederation set",
	}
)

// routes parses an MP_REACH_NLRI or MP_UNREACH_NLRI attribute (RFC 4760).
func (a bgpAttribute) routes() (layers.BGPRoutes, error) { return a.Routes(a.session) }

func (a bgpAttribute) isASPath() bool {
	return a.Type == layers.BGPAttrASPath || a.Type == layers.BGPAttrAS4Path
}

// segments returns the segments of an AS path. Any error was reported when the message was
// decoded.
func (a bgpAttribute) segments() []layers.ASSegment {
	path, _ := a.Path(a.session)
	return path
}

// An aggregator is an AS number of two or four bytes, and then a router's address.
const (
	aggregatorLenAS2 = 6
	aggregatorLenAS4 = 8
)

func (a bgpAttribute) isAggregator() bool {
	if a.Type != layers.BGPAttrAggregator && a.Type != layers.BGPAttrAS4Aggregator {
		return false
	}
	return len(a.Value) == aggregatorLenAS2 || len(a.Value) == aggregatorLenAS4
}

func (a bgpAttribute) aggregatorAS() uint32 {
	if len(a.Value) == aggregatorLenAS2 {
		return uint32(bigEndian.Uint16(a.Value))
	}
	return bigEndian.Uint32(a.Value)
}

func (a bgpAttribute) aggregatorAddr() netip.Addr { return addrOf(a.Value[len(a.Value)-4:]) }

// attributeValues returns a getter that cuts an attribute of one type into values of a
// size. The getter returns nil for another type, or for a length that is no multiple of the
// size.
func attributeValues(typ uint8, size int) func(bgpAttribute) [][]byte {
	return func(a bgpAttribute) [][]byte {
		if a.Type != typ || len(a.Value)%size != 0 {
			return nil
		}
		return chunks(a.Value, size)
	}
}

// attributeField defines a field that occurs once for each value that [attributeValues]
// finds.
func attributeField(typ uint8, size int, field fieldDef[[]byte]) fieldDef[bgpAttribute] {
	return repeated(attributeValues(typ, size), field)
}

// multiprotocolFields defines the fields of MP_REACH_NLRI or MP_UNREACH_NLRI.
func multiprotocolFields(typ uint8, name string, nextHopFields ...fieldDef[layers.BGPRoutes]) fieldDef[bgpAttribute] {
	return when(func(a bgpAttribute) bool { return a.Type == typ }, ifParsed(bgpAttribute.routes,
		decimal(pathAttribute+name+".afi", "AFI", func(r layers.BGPRoutes) uint16 { return r.Family.AFI }),
		decimal(pathAttribute+name+".safi", "SAFI", func(r layers.BGPRoutes) uint8 { return r.Family.SAFI }),
		table(nextHopFields...),
		bgpPrefixes("Prefix", func(r layers.BGPRoutes) []layers.BGPPrefix { return r.Prefixes },
			ipv4Addr("bgp."+name+"_ipv4_prefix", "Prefix", identity[netip.Addr]),
			ipv6Addr("bgp."+name+"_ipv6_prefix", "Prefix", identity[netip.Addr])),
		labelledRouteFields(name)))
}

// nextHop returns a getter of the next hop at an index. The second next hop, if there is
// one, is link-local.
func nextHop(index int) func(layers.BGPRoutes) netip.Addr {
	return func(routes layers.BGPRoutes) netip.Addr {
		if index >= len(routes.NextHops) {
			return netip.Addr{}
		}
		return routes.NextHops[index]
	}
}

// segmentASes returns the AS numbers of a path's segment.
func segmentASes(segment layers.ASSegment) []uint32 { return segment.ASes }

// isWellKnownCommunity reports whether a community is in the reserved ranges, and so is
// not an AS and a value (RFC 1997).
func isWellKnownCommunity(community []byte) bool {
	as := bigEndian.Uint16(community)
	return as == 0 || as == 0xffff
}

var attributeFields = table(
	enum(pathAttribute+"type_code", "Type", attributeNames.lookup, func(a bgpAttribute) uint8 { return a.Type }),
	hexadecimal(pathAttribute+"flags", "Flags", func(a bgpAttribute) uint8 { return a.Flags },
		hidden(
			flagBit(pathAttribute+"flags.optional", "Optional", 0x80),
			flagBit(pathAttribute+"flags.transitive", "Transitive", 0x40),
			flagBit(pathAttribute+"flags.partial", "Partial", 0x20),
			flagBit(pathAttribute+"flags.extended_length", "Extended length", 0x10))),
	decimal(pathAttribute+"length", "Length", func(a bgpAttribute) int { return len(a.Value) }),
	hidden(byteString(pathAttribute+"value", "Value", func(a bgpAttribute) []byte { return a.Value })),
	attributeField(layers.BGPAttrOrigin, 1, enum(pathAttribute+"origin", "Origin", originNames.lookup, byteAt(0))),
	when(bgpAttribute.isASPath,
		subtrees("Segment", bgpAttribute.segments,
			enum(pathAttribute+"as_path_segment.type", "Type", segmentNames.lookup,
				func(s layers.ASSegment) uint8 { return s.Type }),
			decimal(pathAttribute+"as_path_segment.length", "Length",
				func(s layers.ASSegment) int { return len(s.ASes) }),
			when(func(s layers.ASSegment) bool { return !s.Wide },
				repeated(segmentASes, decimal(pathAttribute+"as_path_segment.as2", "AS", identity[uint32]))),
			when(func(s layers.ASSegment) bool { return s.Wide },
				repeated(segmentASes, decimal(pathAttribute+"as_path_segment.as4", "AS", identity[uint32]))))),
	attributeField(layers.BGPAttrNextHop, 4, ipv4Addr(pathAttribute+"next_hop", "Next hop", addrOf)),
	attributeField(layers.BGPAttrMED, 4, decimal(pathAttribute+"multi_exit_disc", "Discriminator", uint32At(0))),
	attributeField(layers.BGPAttrLocalPref, 4, decimal(pathAttribute+"local_pref", "Preference", uint32At(0))),
	when(bgpAttribute.isAggregator,
		decimal(pathAttribute+"aggregator_as", "AS", bgpAttribute.aggregatorAS),
		ipv4Addr(pathAttribute+"aggregator_origin", "Router", bgpAttribute.aggregatorAddr)),
	subtrees("Community", attributeValues(layers.BGPAttrCommunities, 4),
		when(isWellKnownCommunity,
			hexadecimal(pathAttribute+"community_wellknown", "Well-known community", uint32At(0))),
		when(func(data []byte) bool { return !isWellKnownCommunity(data) },
			decimal(pathAttribute+"community_as", "Community's AS", uint16At(0)),
			decimal(pathAttribute+"community_value", "Its value", uint16At(2)))),
	attributeField(layers.BGPAttrOriginator, 4, ipv4Addr(pathAttribute+"originator_id", "Originator", addrOf)),
	attributeField(layers.BGPAttrClusterList, 4, ipv4Addr("bgp.path_attribute.cluster_id", "Cluster", addrOf)),
	extendedCommunityFields,
	subtrees("Large community", attributeValues(layers.BGPAttrLargeCommunity, 12),
		decimal("bgp.large_communities.ga", "Administrator", uint32At(0)),
		decimal("bgp.large_communities.ldp1", "First value", uint32At(4)),
		decimal("bgp.large_communities.ldp2", "Second value", uint32At(8))),
	multiprotocolFields(layers.BGPAttrReach, "mp_reach_nlri",
		ipv4Addr(pathAttribute+"mp_reach_nlri.next_hop.ipv4", "Next hop", nextHop(0)),
		ipv6Addr(pathAttribute+"mp_reach_nlri.next_hop.ipv6", "Next hop", nextHop(0)),
		ipv6Addr(pathAttribute+"mp_reach_nlri.next_hop.ipv6.link_local", "Link-local next hop", nextHop(1))),
	multiprotocolFields(layers.BGPAttrUnreach, "mp_unreach_nlri"),
)
