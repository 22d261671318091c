package infer

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// An lspContent is what one fragment of an LSP says, or all of a node's fragments together.
// It never changes.
type lspContent struct {
	flags      uint8
	areas      isisAreaAddrs
	protocols  []layers.NLPID
	topologies []layers.ISISTopology
	addrs      []netip.Addr // some of the router's own

	links    []layers.ISISNeighbor // in order of neighbour
	prefixes []layers.ISISPrefix
	// narrow and wide say which styles of metric the links are sent in. It may be both.
	narrow, wide bool
}

// The topologies that tables come from (RFC 5120, section 7.5).
const (
	standardTopology = 0
	ipv6Topology     = 2
)

// The limits of the metrics.
const (
	maxNarrowPathMetric = 1023       // section 7.5
	maxWideLinkMetric   = 0xffffff   // a link with it is left out (RFC 5305, section 3)
	maxWidePathMetric   = 0xfe000000 // a prefix above it is left out (RFC 5305, section 4)
)

// newLSPContent copies what is needed of an LSP, whose memory belongs to its frame.
func newLSPContent(flags uint8, body *layers.ISISBody) *lspContent {
	c := &lspContent{
		flags:      flags,
		areas:      areaAddrsOf(body),
		protocols:  slices.Clone(body.Protocols),
		topologies: slices.Clone(body.Topologies),
		links:      make([]layers.ISISNeighbor, 0, len(body.Neighbors)),
		prefixes:   make([]layers.ISISPrefix, 0, len(body.Prefixes)),
	}
	if body.RouterID.IsValid() {
		c.addrs = append(c.addrs, body.RouterID)
	}
	c.addrs = append(c.addrs, body.Addrs...)
	for _, link := range body.Neighbors {
		link.SubTLVs = nil
		c.links = append(c.links, link)
		c.narrow = c.narrow || link.Narrow
		c.wide = c.wide || !link.Narrow && link.Topology == standardTopology
	}
	sortISISLinks(c.links)
	for _, p := range body.Prefixes {
		// An internal prefix cannot have an external metric (RFC 5302, section 3.3).
		if p.Prefix.IsValid() && p.Metric <= maxWidePathMetric && (p.External || !p.ExternalMetric) {
			p.SubTLVs = nil
			c.prefixes = append(c.prefixes, p)
		}
	}
	return c
}

func (c *lspContent) entries() int {
	if c == nil {
		return 0
	}
	return len(c.areas) + len(c.addrs) + len(c.links) + len(c.prefixes) + (len(c.protocols)+4*len(c.topologies))/lsaBytesPerEntry
}

// joinFragments puts fragments together. The flags and topologies are those of the first.
func joinFragments(parts []*lspContent) *lspContent {
	if len(parts) == 0 {
		return new(lspContent)
	}
	if len(parts) == 1 && !(parts[0].narrow && parts[0].wide) {
		return parts[0]
	}
	all := &lspContent{flags: parts[0].flags, areas: parts[0].areas, topologies: parts[0].topologies}
	for _, part := range parts {
		all.protocols = append(all.protocols, part.protocols...)
		all.addrs = append(all.addrs, part.addrs...)
		all.links = append(all.links, part.links...)
		all.prefixes = append(all.prefixes, part.prefixes...)
		all.narrow = all.narrow || part.narrow
		all.wide = all.wide || part.wide
	}
	if all.narrow && all.wide {
		all.dropNarrowCopies()
	}
	sortISISLinks(all.links)
	return all
}

// dropNarrowCopies is for a router that sends both styles of metric, as it does while a network
// changes over. The wide ones count, since the narrow ones may have been cut down to 63.
func (c *lspContent) dropNarrowCopies() {
	wideLinks, widePrefixes := map[layers.ISISNodeID]bool{}, map[netip.Prefix]bool{}
	for _, link := range c.links {
		if !link.Narrow && link.Topology == standardTopology {
			wideLinks[link.ID] = true
		}
	}
	for _, p := range c.prefixes {
		if !p.Narrow && p.Topology == standardTopology {
			widePrefixes[p.Prefix] = true
		}
	}
	c.links = slices.DeleteFunc(c.links, func(link layers.ISISNeighbor) bool { return link.Narrow && wideLinks[link.ID] })
	c.prefixes = slices.DeleteFunc(c.prefixes, func(p layers.ISISPrefix) bool { return p.Narrow && widePrefixes[p.Prefix] })
}

func sortISISLinks(links []layers.ISISNeighbor) {
	slices.SortFunc(links, func(a, b layers.ISISNeighbor) int {
		return cmp.Or(compareNodeIDs(a.ID, b.ID), cmp.Compare(a.Topology, b.Topology), cmp.Compare(a.Metric, b.Metric))
	})
}

func compareNodeIDs(a, b layers.ISISNodeID) int {
	return cmp.Or(bytes.Compare(a.System[:], b.System[:]), cmp.Compare(a.Pseudonode, b.Pseudonode))
}

// lists reports whether there is a link to a node, in any topology.
func (c *lspContent) lists(id layers.ISISNodeID) bool {
	_, found := slices.BinarySearchFunc(c.links, id, func(link layers.ISISNeighbor, id layers.ISISNodeID) int {
		return compareNodeIDs(link.ID, id)
	})
	return found
}

// listsIn reports whether there is a link to a node in one topology.
func (c *lspContent) listsIn(topology uint16, id layers.ISISNodeID) bool {
	_, found := slices.BinarySearchFunc(c.links, id, func(link layers.ISISNeighbor, id layers.ISISNodeID) int {
		return cmp.Or(compareNodeIDs(link.ID, id), cmp.Compare(link.Topology, topology))
	})
	return found
}

// topology returns a router's flags in a topology, and whether it takes part in that.
func (c *lspContent) topology(id uint16) (topology layers.ISISTopology, member bool) {
	i := slices.IndexFunc(c.topologies, func(t layers.ISISTopology) bool { return t.ID == id })
	if id == standardTopology {
		topology.Overload = c.flags&layers.ISISOverload != 0
		topology.Attached = c.flags&layers.ISISAttached != 0
		return topology, i >= 0 || len(c.topologies) == 0
	}
	if i < 0 {
		return topology, false
	}
	return c.topologies[i], true
}

// topologyFor returns the topology from which a router takes its routes of one version of IP.
func (c *lspContent) topologyFor(family inet.Family) uint16 {
	if _, member := c.topology(ipv6Topology); member && family == inet.IPv6 {
		return ipv6Topology
	}
	return standardTopology
}

// forwards reports whether a router says that it forwards a version of IP. One that names no
// protocol is judged by its prefixes.
func (c *lspContent) forwards(family inet.Family) bool {
	switch {
	case len(c.protocols) == 0:
		return family == inet.IPv4 || slices.ContainsFunc(c.prefixes, func(p layers.ISISPrefix) bool { return p.Prefix.Addr().Is6() })
	case family == inet.IPv4:
		return slices.Contains(c.protocols, layers.NLPIDIPv4)
	}
	return slices.Contains(c.protocols, layers.NLPIDIPv6)
}

// runsLevel2 reports whether the LSP's IS type is that of a level-2 router. Such a router may
// run level 1 as well, or not.
func (c *lspContent) runsLevel2() bool { return c.flags&layers.ISISLevel2 != 0 }

// isisAreaAddrs is a router's area addresses, as the routers write them.
type isisAreaAddrs []string

func areaAddrsOf(body *layers.ISISBody) isisAreaAddrs {
	const maxAreaAddrs = 254 // section 9.5; nearly all routers allow 3
	var addrs isisAreaAddrs
	for _, area := range body.Areas[:min(len(body.Areas), maxAreaAddrs)] {
		addrs = append(addrs, area.String())
	}
	return addrs
}

// excludes reports whether two routers are known to be in different areas.
func (a isisAreaAddrs) excludes(b isisAreaAddrs) bool {
	inB := func(addr string) bool { return slices.Contains(b, addr) }
	return len(a) > 0 && len(b) > 0 && !slices.ContainsFunc(a, inB)
}
