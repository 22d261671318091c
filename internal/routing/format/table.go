package format

import (
	"bufio"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
	"github.com/hopkit/hopkit/layers"
)

// Tables writes the tables of some routers as text, with an empty line between them.
func Tables(w *bufio.Writer, snapshot *routing.Snapshot, routers []string) error {
	separator := ""
	for _, router := range routers {
		views := routing.Tables(snapshot.ViewsOf(router))
		if len(views) == 0 {
			views = []*routing.View{{Missing: "the capture does not show its table"}}
		}
		for _, view := range views {
			for _, rib := range view.Sent {
				if _, err := w.WriteString(separator); err != nil {
					return err
				}
				printAdjRIB(w, rib)
				separator = "\n"
			}
			if len(view.Sent) > 0 {
				continue
			}
			heading := escape.Terminal(tableHeading(router, snapshot.AS[router], view))
			if _, err := fmt.Fprintln(w, separator+heading); err != nil {
				return err
			}
			printRoutes(w, view)
			separator = "\n"
		}
	}
	return nil
}

// tableHeading names a table and, if it is empty, says why. It says "no routes" only if
// the table is known to be complete.
func tableHeading(router string, as uint32, view *routing.View) string {
	heading := "router " + router
	if as != 0 {
		heading += fmt.Sprint(" in AS ", as)
	}
	if view.Advertised != "" {
		heading += ", as it advertises in " + view.Advertised
	}
	switch {
	case view.Silent:
		return heading + ": no routes are known, as it has fallen silent"
	case len(view.Table.Routes()) > 0:
		return heading
	case view.Missing != "":
		return heading + ": unknown, as " + view.Missing
	case view.Advertised != "":
		return heading + ": nothing, in the captured sessions"
	default:
		return heading + ": no routes"
	}
}

func printRoutes(w *bufio.Writer, view *routing.View) {
	routes := view.Table.Routes()
	if len(routes) == 0 {
		return
	}
	// All tables of a large network are millions of rows, so the cells are made once, in one buffer.
	table := cellTable{columns: 4, text: make([]byte, 0, 40*len(routes)), ends: make([]int, 0, 4*(1+len(routes)))}
	for _, heading := range []string{"destination", "cost", "via", ""} {
		table.add(heading)
	}
	for i := range routes {
		addRouteCells(&table, view, &routes[i])
	}
	table.write(w, indent)
	if view.Missing != "" {
		printLine(w, indent+"any others are unknown: %s", view.Missing)
	}
}

// addRouteCells adds a route's destination, cost, next hops and remarks.
func addRouteCells(table *cellTable, view *routing.View, route *layers.Route) {
	if route.Router == "" && route.Prefix.IsValid() {
		table.end(route.Prefix.AppendTo(table.text))
	} else {
		table.add(route.Router)
	}
	table.end(strconv.AppendUint(table.text, uint64(route.Cost), 10))
	via := strings.Join(route.Via, " ")
	if via == "" {
		via = "direct"
		if view.Advertised != "" {
			via = "-" // an advertisement need not name a next hop
		}
	}
	table.add(via)
	remarks := joinRemarks(Remark(route), view.DoubtOf(route.Destination))
	_, redistributed := view.Redistributed.Get(route.Destination)
	if redistributed && len(route.Via) > 0 {
		remarks = joinRemarks(remarks, "unused: it brings this prefix in itself")
	}
	table.add(remarks)
}

// routeKindNames names OSPF's path types (RFC 2328, 11) and IS-IS's levels. Intra-area and
// level 1 routes go unmarked.
var routeKindNames = map[layers.RouteKind]string{
	layers.RouteInterArea: "inter-area",
	layers.RouteExternal1: "external-1",
	layers.RouteExternal2: "external-2",
	layers.RouteLevel2:    "level-2",
}

// Remark returns a route's AS path or its path type in OSPF or IS-IS, or "" for an ordinary route.
func Remark(route *layers.Route) string {
	switch {
	case len(route.ASPath) > 0:
		return string(appendASPath([]byte("AS path "), route.ASPath, route.ASSegments))
	case route.Kind == layers.RouteExternal2:
		return fmt.Sprint(routeKindNames[route.Kind], ", metric ", route.ExternalCost)
	default:
		return routeKindNames[route.Kind]
	}
}

// appendASPath appends a path that is given as in [layers.Route].
func appendASPath(b []byte, ases []uint32, segments []layers.ASSegment) []byte {
	if segments == nil {
		return appendNumbers(b, ases, ' ')
	}
	for i, segment := range segments {
		if i > 0 {
			b = append(b, ' ')
		}
		b = append(b, segment.String()...)
	}
	return b
}

// TableSizes shows what a division into ASes saves. It compares the sizes of a network's
// tables with flatSizes, the sizes that the tables would have if the network were all one AS.
func TableSizes(w *bufio.Writer, snapshot *routing.Snapshot, flatSizes []int) {
	var sizes []int
	for _, router := range snapshot.Routers {
		sizes = append(sizes, len(snapshot.Table(router).Routes()))
	}
	w.WriteByte('\n')
	printRows(w, "", [][]string{
		{"routes in a table", "mean", "most"},
		sizesRow("with ASes", sizes),
		sizesRow("as one flat network", flatSizes),
	})
}

func sizesRow(label string, sizes []int) []string {
	total := 0
	for _, size := range sizes {
		total += size
	}
	mean := float64(total) / float64(len(sizes))
	return []string{label, fmt.Sprintf("%.1f", mean), strconv.Itoa(slices.Max(sizes))}
}
