package html

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/layers"
)

// The page has one row for each router and destination. A BGP speaker may send a destination to
// several peers, and by several paths, so its row has a line for each different announcement.

// maxBGPDestinations leaves some of [maxDestinations] for the other protocols.
const maxBGPDestinations = maxDestinations - 1000

// A bgpRow holds a speaker's announcements of one destination.
type bgpRow map[bgpPath]bgpLine

type bgpPath struct {
	receiver string
	routing.BGPRouteID
}

type bgpLine struct {
	remark string
	med    layers.Distance
}

// SetBGPRoute records a change to what one BGP speaker announces to another. A route without
// attributes is withdrawn.
func (h *History) SetBGPRoute(sender, receiver string, route *routing.BGPRoute) {
	destination := layers.Destination{Prefix: route.Prefix}
	if route.IsVPN() {
		destination = layers.Destination{Router: route.String()} // a name keeps it apart from the global prefix
	}
	// A full table must not keep the findings and the sessions from being shown.
	if _, known := h.destinations[destination]; !known && len(h.destinations) >= maxBGPDestinations {
		h.omitsBGP = true
		return
	}
	if !h.hasRoom() {
		return
	}
	node := h.advertiserNode(sender, "BGP")
	key := routeKey{destination: h.destinations.number(destination), router: h.nodes.number(node)}
	if h.bgpRows[key] == nil {
		h.bgpRows[key] = bgpRow{}
	}
	row, path := h.bgpRows[key], bgpPath{receiver, route.BGPRouteID}

	before, wasThere := row[path]
	if route.BGPAttributes == nil {
		delete(row, path)
	} else {
		row[path] = bgpLine{remark: format.BGPRemark(route), med: route.Route(route.Prefix).Cost}
	}
	if after, isThere := row[path]; after != before || isThere != wasThere {
		h.pendingRoutes[key] = routerRoute{router: node}
	}
}

// summary returns the row's lowest MED, or [layers.Unreachable] if it is empty, and its text.
func (row bgpRow) summary() (cost layers.Distance, text string) {
	cost = layers.Unreachable
	receivers := map[string][]string{} // by remark
	for path, line := range row {
		cost = min(cost, line.med)
		receivers[line.remark] = append(receivers[line.remark], cmp.Or(path.receiver, "its own table"))
	}
	var lines []string
	for _, remark := range slices.Sorted(maps.Keys(receivers)) {
		names := slices.Compact(slices.Sorted(slices.Values(receivers[remark])))
		lines = append(lines, strings.TrimSuffix("advertised to "+strings.Join(names, ", ")+": "+remark, ": "))
	}
	return cost, strings.Join(lines, "\n")
}

// Notes says what the history has had to leave out.
func (h *History) Notes() []string {
	if !h.omitsBGP {
		return nil
	}
	return []string{fmt.Sprintf("BGP routes are shown for only the first %d destinations; pcapdv routes lists them all", maxBGPDestinations)}
}
