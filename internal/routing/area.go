package routing

import (
	"net/netip"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// An Area is the graph that one link-state database describes: an area of OSPF, a level of
// IS-IS in one area, or a whole LS network. "pcapdv topology" makes a file of a capture's areas.
type Area struct {
	Protocol string      // as the user reads it, such as "OSPFv2"
	Name     string      // such as "area 0.0.0.1" or "level 2"; empty if the protocol has no areas
	Family   inet.Family // the IP version that is routed over the graph, or Either for both

	Routers []AreaRouter
	LANs    []string
	// Links has each direction of each link that passes the protocol's two-way check, and so
	// lists two routers again for each parallel link. A link from a LAN to a router is left out.
	Links []Link
	// Paths are costs between routers that stand for a path through other areas, such as
	// OSPF's virtual links. They are listed only where the capture lacks those areas.
	Paths []Link
	// Prefixes has the prefixes where they enter the captured areas. A prefix that a router
	// merely passes on from one captured area to another is left out.
	Prefixes []Attachment
}

// An AreaRouter is a router of an [Area].
type AreaRouter struct {
	Name      string
	NoTransit bool // paths may end at the router, but not lead through it
	Metric    layers.Metric
}

// An Attachment is a prefix that lies at some cost beyond a router or a LAN.
type Attachment struct {
	Node   string
	Prefix netip.Prefix
	Cost   uint32
}
