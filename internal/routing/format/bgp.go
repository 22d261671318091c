package format

import (
	"bufio"
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
)

// absent stands in a column for an attribute that a route lacks.
const absent = "-"

// A bgpColumn is one of the aligned columns of a BGP table. The attributes whose length has no
// bound come after the columns, so that one long AS path does not widen every line.
type bgpColumn struct {
	heading string
	always  bool                           // it is shown even if no route has a value for it
	cell    func(*routing.BGPRoute) string // "" for no value
}

var bgpColumns = []bgpColumn{
	{"table", false, func(r *routing.BGPRoute) string { return r.View }},
	{"RD", false, distinguisher},
	{"destination", true, func(r *routing.BGPRoute) string { return r.Prefix.String() }},
	{"path ID", false, pathID},
	{"labels", false, labelStack},
	{"next hop", true, nextHop},
	{"MED", true, func(r *routing.BGPRoute) string { return optionalNumber(r.MED) }},
	{"local pref", true, func(r *routing.BGPRoute) string { return optionalNumber(r.LocalPref) }},
	{"origin", true, origin},
}

func distinguisher(r *routing.BGPRoute) string {
	if !r.IsVPN() {
		return ""
	}
	return r.RD.String()
}

func pathID(r *routing.BGPRoute) string {
	if !r.HasPathID {
		return ""
	}
	return optionalNumber(&r.PathID)
}

func labelStack(r *routing.BGPRoute) string { return string(appendNumbers(nil, r.Labels, '/')) }

func nextHop(r *routing.BGPRoute) string {
	if !r.NextHop.IsValid() {
		return ""
	}
	return r.NextHop.String()
}

func origin(r *routing.BGPRoute) string {
	if r.Origin == nil {
		return ""
	}
	return r.Origin.String()
}

func optionalNumber(n *uint32) string {
	if n == nil {
		return ""
	}
	return strconv.FormatUint(uint64(*n), 10)
}

func speakerText(s routing.BGPSpeaker) string {
	if s.AS == 0 {
		return s.Name
	}
	return fmt.Sprint(s.Name, " in AS ", s.AS)
}

// printAdjRIB writes the routes that one speaker has announced to another, under a heading.
func printAdjRIB(w *bufio.Writer, rib routing.AdjRIB) {
	heading := "router " + speakerText(rib.Sender) + ", as it advertises in BGP to " + speakerText(rib.Receiver)
	if rib.Receiver.Name == "" {
		heading = "router " + speakerText(rib.Sender) + ", its own routes in the table dump"
	}
	columns := usedColumns(rib)
	switch {
	case len(columns) > 0:
		printLine(w, "%s", heading)
	case rib.Missing != "":
		printLine(w, "%s: unknown, as %s", heading, rib.Missing)
		return
	default:
		printLine(w, "%s: nothing", heading)
		return
	}

	cells := make([]string, len(columns)+1)
	widths := make([]int, len(cells))
	for i, column := range columns {
		cells[i], widths[i] = column.heading, column.width
	}
	cells[len(columns)] = "path and other attributes"
	printRow(w, indent, widths, cells)

	var attrs *routing.BGPAttributes
	var remarks string
	for route := range rib.Routes {
		for i, column := range columns {
			cells[i] = cmp.Or(column.cell(route), absent)
		}
		if route.BGPAttributes != attrs {
			attrs, remarks = route.BGPAttributes, otherAttributes(route.BGPAttributes)
		}
		cells[len(columns)] = joinRemarks(remarks, route.Doubt)
		if printRow(w, indent, widths, cells) != nil {
			return
		}
	}
	if rib.Missing != "" {
		printLine(w, indent+"any others are unknown: %s", rib.Missing)
	}
}

type measuredColumn struct {
	bgpColumn
	width int
}

// usedColumns returns the columns that some routes need, or nil if there are no routes.
func usedColumns(rib routing.AdjRIB) (columns []measuredColumn) {
	widths := make([]int, len(bgpColumns))
	hasRoutes := false
	for route := range rib.Routes {
		hasRoutes = true
		for i, column := range bgpColumns {
			widths[i] = max(widths[i], cellWidth(column.cell(route)))
		}
	}
	for i, column := range bgpColumns {
		if widths[i] > 0 || column.always && hasRoutes {
			columns = append(columns, measuredColumn{column, max(widths[i], len(column.heading))})
		}
	}
	return columns
}

// otherAttributes describes the attributes that have no column.
func otherAttributes(a *routing.BGPAttributes) string {
	remarks := make([]string, 0, 8)
	add := func(name, value string) {
		if value != "" {
			remarks = append(remarks, name+" "+value)
		}
	}
	add("AS path", asPathText(a.ASPath, a.ASSegments))
	add("communities", spaced(a.Communities))
	add("extended communities", spaced(a.ExtendedCommunities))
	add("large communities", spaced(a.LargeCommunities))
	if a.LinkLocalNextHop.IsValid() {
		add("link-local next hop", a.LinkLocalNextHop.String())
	}
	if a.AtomicAggregate {
		remarks = append(remarks, "atomic aggregate")
	}
	if a.Aggregator.IsValid() {
		add("aggregated by", fmt.Sprint(a.Aggregator, " in AS ", a.AggregatorAS))
	}
	if a.Originator.IsValid() {
		add("originator", a.Originator.String())
	}
	add("cluster list", spaced(a.ClusterList))
	add("only to customer", optionalNumber(a.OnlyToCustomer))
	return strings.Join(remarks, "; ")
}

func spaced[T fmt.Stringer](values []T) string {
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = value.String()
	}
	return strings.Join(words, " ")
}

// BGPRemark says in one line all that a route was announced with.
func BGPRemark(route *routing.BGPRoute) string {
	var remarks string
	for _, column := range bgpColumns {
		isDestination := column.heading == "RD" || column.heading == "destination"
		if cell := column.cell(route); cell != "" && !isDestination {
			remarks = joinRemarks(remarks, column.heading+" "+escape.Terminal(cell))
		}
	}
	return joinRemarks(joinRemarks(remarks, otherAttributes(route.BGPAttributes)), route.Doubt)
}
