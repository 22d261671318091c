package format

import (
	"bufio"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
	"github.com/hopkit/hopkit/layers"
)

// bgpFamilyNames are the values of "family".
var bgpFamilyNames = map[layers.BGPFamily]string{
	{AFI: 1, SAFI: routing.SAFIUnicast}:  "ipv4-unicast",
	{AFI: 2, SAFI: routing.SAFIUnicast}:  "ipv6-unicast",
	{AFI: 1, SAFI: routing.SAFILabelled}: "ipv4-labelled-unicast",
	{AFI: 2, SAFI: routing.SAFILabelled}: "ipv6-labelled-unicast",
	{AFI: 1, SAFI: routing.SAFIVPN}:      "ipv4-vpn",
	{AFI: 2, SAFI: routing.SAFIVPN}:      "ipv6-vpn",
}

// writeAdjRIBJSON writes a line for each route that one speaker has announced to another.
// lineStart opens the object, and names the sender.
func writeAdjRIBJSON(w *bufio.Writer, lineStart []byte, rib routing.AdjRIB) error {
	sessionKeys := appendSessionKeys(nil, rib)
	var attrs *routing.BGPAttributes
	var attributeKeys, line []byte
	for route := range rib.Routes {
		if route.BGPAttributes != attrs {
			attrs = route.BGPAttributes
			attributeKeys = appendAttributeKeys(attributeKeys[:0], attrs)
		}
		line = append(line[:0], lineStart...)
		line = appendAddressKey(line, "destination", route.Prefix)
		line = append(line, attributeKeys...)
		line = appendIdentityKeys(line, route)
		line = append(line, sessionKeys...)
		if route.Doubt != "" {
			line = appendTextKey(line, "unknown", route.Doubt)
		}
		line = append(line, "}\n"...)
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}

func appendSessionKeys(line []byte, rib routing.AdjRIB) []byte {
	if rib.Sender.AS != 0 {
		line = appendNumberKey(line, "router_as", &rib.Sender.AS)
	}
	if rib.Receiver.Name != "" {
		line = appendTextKey(line, "sent_to", rib.Receiver.Name)
	}
	if rib.Receiver.AS != 0 {
		line = appendNumberKey(line, "sent_to_as", &rib.Receiver.AS)
	}
	return appendTextKey(line, "advertised_in", "BGP")
}

// appendIdentityKeys appends what tells a route from others to the same prefix, and its labels.
func appendIdentityKeys(line []byte, route *routing.BGPRoute) []byte {
	line = appendTextKey(line, "family", bgpFamilyNames[route.Family])
	if route.View != "" {
		line = appendTextKey(line, "table", route.View)
	}
	if route.IsVPN() {
		line = appendTextKey(line, "rd", route.RD.String())
	}
	if route.HasPathID {
		line = appendNumberKey(line, "path_id", &route.PathID)
	}
	if len(route.Labels) > 0 {
		line = append(line, `,"labels":[`...)
		line = appendNumbers(line, route.Labels, ',')
		line = append(line, ']')
	}
	return line
}

func appendAttributeKeys(line []byte, a *routing.BGPAttributes) []byte {
	route := a.Route(netip.Prefix{})
	line = appendCostAndVia(line, &route)
	line = appendASPathKeys(line, &route)
	if a.Origin != nil {
		line = appendTextKey(line, "origin", a.Origin.String())
	}
	line = appendNumberKey(line, "med", a.MED)
	line = appendNumberKey(line, "local_pref", a.LocalPref)
	line = appendListKey(line, "communities", a.Communities)
	line = appendListKey(line, "extended_communities", a.ExtendedCommunities)
	line = appendListKey(line, "large_communities", a.LargeCommunities)
	line = appendAddressKey(line, "link_local_next_hop", a.LinkLocalNextHop)
	if a.AtomicAggregate {
		line = append(line, `,"atomic_aggregate":true`...)
	}
	if a.Aggregator.IsValid() {
		line = appendAddressKey(line, "aggregator", a.Aggregator)
		line = appendNumberKey(line, "aggregator_as", &a.AggregatorAS)
	}
	line = appendAddressKey(line, "originator_id", a.Originator)
	line = appendListKey(line, "cluster_list", a.ClusterList)
	return appendNumberKey(line, "only_to_customer", a.OnlyToCustomer)
}

// The functions below append a comma, a key and a value. For an absent value they append nothing.

func appendKey(line []byte, key string) []byte {
	line = append(line, `,"`...)
	line = append(line, key...)
	return append(line, `":`...)
}

func appendTextKey(line []byte, key, value string) []byte {
	return escape.AppendJSON(appendKey(line, key), []byte(value))
}

func appendNumberKey(line []byte, key string, value *uint32) []byte {
	if value == nil {
		return line
	}
	return strconv.AppendUint(appendKey(line, key), uint64(*value), 10)
}

// An address is a [netip.Addr] or a [netip.Prefix]. One from the wire has no zone, and so
// needs no escaping.
type address interface {
	IsValid() bool
	AppendTo([]byte) []byte
}

func appendAddressKey[T address](line []byte, key string, value T) []byte {
	if !value.IsValid() {
		return line
	}
	line = append(appendKey(line, key), '"')
	return append(value.AppendTo(line), '"')
}

func appendListKey[T fmt.Stringer](line []byte, key string, values []T) []byte {
	if len(values) == 0 {
		return line
	}
	line = append(appendKey(line, key), '[')
	for i, value := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = escape.AppendJSON(line, []byte(value.String()))
	}
	return append(line, ']')
}
