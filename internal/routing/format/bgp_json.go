package format

import (
	"bufio"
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
	var line []byte
	for route := range rib.Routes {
		line = append(line[:0], lineStart...)
		line = appendAddressKey(line, "destination", route.Prefix)
		line = appendAttributeKeys(line, route.BGPAttributes)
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
	var cost uint32
	if a.MED != nil {
		cost = *a.MED
	}
	line = appendNumberKey(line, "cost", &cost)
	line = append(line, `,"via":[`...)
	if a.NextHop.IsValid() {
		line = appendQuoted(line, a.NextHop)
	}
	line = append(line, ']')
	line = appendASPathKeys(line, &layers.Route{ASPath: a.ASPath, ASSegments: a.ASSegments})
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
	appender
}

func appendAddressKey[T address](line []byte, key string, value T) []byte {
	if !value.IsValid() {
		return line
	}
	return appendQuoted(appendKey(line, key), value)
}

func appendQuoted[T appender](line []byte, value T) []byte {
	return append(value.AppendTo(append(line, '"')), '"')
}

func appendListKey[T appender](line []byte, key string, values []T) []byte {
	if len(values) == 0 {
		return line
	}
	line = append(appendKey(line, key), '[')
	for i, value := range values {
		if i > 0 {
			line = append(line, ',')
		}
		line = appendQuoted(line, value)
	}
	return append(line, ']')
}
