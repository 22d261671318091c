package routing

import (
	"iter"
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// A BGPSpeaker is one end of a BGP session.
type BGPSpeaker struct {
	Name string
	AS   uint32 // 0 if it is not known
}

// An AdjRIB holds the routes that one BGP speaker has announced to another, and not withdrawn.
// It is the sender's Adj-RIB-Out and the receiver's Adj-RIB-In (RFC 4271, section 3.2).
type AdjRIB struct {
	Sender BGPSpeaker
	// Receiver is zero for the routes in a table dump that are the sender's own.
	Receiver BGPSpeaker

	// Routes yields the routes in order of family, distinguisher, prefix and path ID. There
	// may be millions, so each is made on demand, and is valid only until the next.
	Routes iter.Seq[*BGPRoute]
	// Missing says why there may be more routes. It is empty if there are none.
	Missing string
}

// BGPRouteID tells a route from all others that one speaker sends to another.
type BGPRouteID struct {
	layers.BGPPrefix
	Family layers.BGPFamily
	RD     layers.RouteDistinguisher // set only if IsVPN is true

	// A table dump may hold one peer's prefix several times. View names the dump's table, if
	// that is not the first with this family, and Copy counts the repeats within one table.
	View string
	Copy uint16
}

// The subsequent address families (SAFIs) whose routes are kept.
const (
	SAFIUnicast  = 1
	SAFILabelled = 4   // RFC 8277
	SAFIVPN      = 128 // RFC 4364
)

// IsVPN reports whether the route belongs to a VPN, and so not to the global table.
func (id BGPRouteID) IsVPN() bool { return id.Family.SAFI == SAFIVPN }

// String returns the prefix, after its distinguisher if it has one.
func (id BGPRouteID) String() string {
	if id.IsVPN() {
		return id.RD.String() + " " + id.Prefix.String()
	}
	return id.Prefix.String()
}

// A BGPRoute is a route as it was announced.
type BGPRoute struct {
	BGPRouteID
	*BGPAttributes
	Labels []uint32 // outermost first
	Doubt  string   // why the route may no longer hold, or ""
}

// BGPAttributes are a route's path attributes. One that the route lacks is nil, empty or an invalid address.
type BGPAttributes struct {
	NextHop, LinkLocalNextHop netip.Addr

	// ASPath and ASSegments are as in [layers.Route].
	ASPath     []uint32
	ASSegments []layers.ASSegment

	Origin         *BGPOrigin
	MED, LocalPref *uint32

	Communities         []Community
	ExtendedCommunities []ExtendedCommunity
	LargeCommunities    []LargeCommunity

	AtomicAggregate bool
	AggregatorAS    uint32
	Aggregator      netip.Addr
	Originator      netip.Addr   // RFC 4456
	ClusterList     []netip.Addr // RFC 4456
	OnlyToCustomer  *uint32      // RFC 9234
}

// Route returns what a table holds of a route with these attributes. Its cost is the MED.
func (a *BGPAttributes) Route(prefix netip.Prefix) layers.Route {
	route := layers.Route{Destination: layers.Destination{Prefix: prefix}, ASPath: a.ASPath, ASSegments: a.ASSegments}
	if a.MED != nil {
		route.Cost = layers.Distance(*a.MED)
	}
	if a.NextHop.IsValid() {
		route.Via = []string{a.NextHop.String()}
	}
	return route
}

// A BGPOrigin says how a route came into BGP (RFC 4271, section 5.1.1).
type BGPOrigin uint8

func (o BGPOrigin) String() string {
	switch o {
	case 0:
		return "IGP"
	case 1:
		return "EGP"
	case 2:
		return "incomplete"
	}
	return "invalid"
}
