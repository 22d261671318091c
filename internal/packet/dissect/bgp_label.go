package dissect

import (
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

const safiVPN = 128

// A labelledRoute is a route of labelled unicast or of a VPN.
type labelledRoute struct {
	layers.BGPLabelledPrefix
	isVPN bool
}

func labelledRoutes(routes layers.BGPRoutes) (list []labelledRoute) {
	for _, prefix := range routes.Labelled {
		list = append(list, labelledRoute{prefix, routes.Family.SAFI == safiVPN})
	}
	return list
}

// appendRoute appends the prefix, after its distinguisher if it has one.
func appendRoute(buf []byte, r *labelledRoute) []byte {
	if r.isVPN {
		buf = append(buf, r.RD.String()...)
		buf = append(buf, ' ')
	}
	return appendBGPPrefix(buf, &r.BGPPrefix)
}

// appendLabelStack appends the labels in Wireshark's words.
func appendLabelStack(buf []byte, r labelledRoute) []byte {
	if len(r.Labels) == 0 {
		return append(buf, "0 (withdrawn)"...)
	}
	separator := ""
	for _, label := range r.Labels {
		buf = appendNumber(buf, separator, label)
		separator = ","
	}
	return append(buf, " (bottom)"...)
}

// lengthOnWire returns the route's length field, which counts its labels and distinguisher too.
func (r labelledRoute) lengthOnWire() int {
	const labelBits, rdBits = 24, 64
	bits := labelBits*max(len(r.Labels), 1) + r.Prefix.Bits()
	if r.isVPN {
		bits += rdBits
	}
	return bits
}

// labelledRouteFields defines the routes in the attribute mp_reach_nlri or mp_unreach_nlri. Of an
// IPv6 VPN route Wireshark has no field but the labels, so bgp.labelled_route is our own.
func labelledRouteFields(attribute string) fieldDef[layers.BGPRoutes] {
	return subtrees("Labelled route", labelledRoutes,
		spelled("bgp.labelled_route", "Route", func(buf []byte, r labelledRoute) []byte { return appendRoute(buf, &r) }),
		spelled("bgp.label_stack", "Labels", appendLabelStack),
		when(func(r labelledRoute) bool { return r.HasPathID },
			decimal("bgp.nlri_path_id", "Path ID", func(r labelledRoute) uint32 { return r.PathID })),
		when(func(r labelledRoute) bool { return r.Prefix.Addr().Is4() || !r.isVPN },
			decimal("bgp.prefix_length", "Length", labelledRoute.lengthOnWire),
			when(func(r labelledRoute) bool { return r.isVPN },
				text("bgp.rd", "Route distinguisher", func(r labelledRoute) string { return r.RD.String() })),
			within(func(r labelledRoute) netip.Addr { return r.Prefix.Addr() },
				ipv4Addr("bgp."+attribute+"_ipv4_prefix", "Prefix", identity[netip.Addr]),
				ipv6Addr("bgp."+attribute+"_ipv6_prefix", "Prefix", identity[netip.Addr]))))
}
