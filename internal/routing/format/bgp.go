package format

import (
	"bufio"
	"bytes"
	"fmt"
	"net/netip"
	"strconv"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
)

// A table may have millions of routes, so their text is appended to one buffer. Garbage would
// have the collector go through all those routes again and again.

// A bgpColumn is one of the aligned columns of a BGP table. The attributes whose length has no
// bound come after the columns, so that one long AS path does not widen every line.
type bgpColumn struct {
	heading    string
	always     bool                                   // it is shown even if no route has a value for it
	appendCell func([]byte, *routing.BGPRoute) []byte // it appends nothing for no value
	width      int
}

var bgpColumns = []bgpColumn{
	{heading: "table", appendCell: appendView},
	{heading: "RD", appendCell: appendRD},
	{heading: "destination", always: true, appendCell: appendPrefix},
	{heading: "path ID", appendCell: appendPathID},
	{heading: "labels", appendCell: appendLabels},
	{heading: "next hop", always: true, appendCell: appendNextHop},
	{heading: "MED", always: true, appendCell: appendMED},
	{heading: "local pref", always: true, appendCell: appendLocalPref},
	{heading: "origin", always: true, appendCell: appendOrigin},
}

func appendView(b []byte, r *routing.BGPRoute) []byte {
	return escape.AppendTerminal(b, []byte(r.View))
}
func appendPrefix(b []byte, r *routing.BGPRoute) []byte    { return r.Prefix.AppendTo(b) }
func appendLabels(b []byte, r *routing.BGPRoute) []byte    { return appendNumbers(b, r.Labels, '/') }
func appendNextHop(b []byte, r *routing.BGPRoute) []byte   { return r.NextHop.AppendTo(b) }
func appendMED(b []byte, r *routing.BGPRoute) []byte       { return appendOptional(b, r.MED) }
func appendLocalPref(b []byte, r *routing.BGPRoute) []byte { return appendOptional(b, r.LocalPref) }

func appendRD(b []byte, r *routing.BGPRoute) []byte {
	if !r.IsVPN() {
		return b
	}
	return append(b, r.RD.String()...)
}

func appendPathID(b []byte, r *routing.BGPRoute) []byte {
	if !r.HasPathID {
		return b
	}
	return appendOptional(b, &r.PathID)
}

func appendOrigin(b []byte, r *routing.BGPRoute) []byte {
	if r.Origin == nil {
		return b
	}
	return append(b, r.Origin.String()...)
}

func appendOptional(b []byte, n *uint32) []byte {
	if n == nil {
		return b
	}
	return strconv.AppendUint(b, uint64(*n), 10)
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

	w.WriteString(indent)
	for _, column := range columns {
		fmt.Fprintf(w, "%-*s", column.width+columnGap, column.heading)
	}
	w.WriteString("path and other attributes\n")
	var line []byte
	for route := range rib.Routes {
		line = appendBGPRow(line[:0], columns, route)
		if _, err := w.Write(line); err != nil {
			return
		}
	}
	if rib.Missing != "" {
		printLine(w, indent+"any others are unknown: %s", rib.Missing)
	}
}

// usedColumns returns the columns that some routes need, with their widths. It returns nil if
// there are no routes.
func usedColumns(rib routing.AdjRIB) (columns []bgpColumn) {
	widths := make([]int, len(bgpColumns))
	var cell []byte
	hasRoutes := false
	for route := range rib.Routes {
		hasRoutes = true
		for i := range bgpColumns {
			cell = bgpColumns[i].appendCell(cell[:0], route)
			widths[i] = max(widths[i], utf8.RuneCount(cell))
		}
	}
	for i, column := range bgpColumns {
		if widths[i] > 0 || column.always && hasRoutes {
			column.width = max(widths[i], len(column.heading))
			columns = append(columns, column)
		}
	}
	return columns
}

func appendBGPRow(line []byte, columns []bgpColumn, route *routing.BGPRoute) []byte {
	line = append(line, indent...)
	for _, column := range columns {
		start := len(line)
		if line = column.appendCell(line, route); len(line) == start {
			line = append(line, '-')
		}
		for range column.width + columnGap - utf8.RuneCount(line[start:]) {
			line = append(line, ' ')
		}
	}
	remarks := remarkList{text: line, start: len(line)}
	remarks.addOtherAttributes(route)
	return append(bytes.TrimRight(remarks.text, " "), '\n')
}

// A remarkList is the end of a line, where remarks are joined by semicolons.
type remarkList struct {
	text  []byte
	start int // of the first remark
}

// add starts a remark.
func (l *remarkList) add(words string) {
	if len(l.text) > l.start {
		l.text = append(l.text, "; "...)
	}
	l.text = append(l.text, words...)
}

// An appender is a value whose text needs no escaping, such as a community or an address.
type appender interface{ AppendTo([]byte) []byte }

// addList adds a remark that names some values, if there are any.
func addList[T appender](l *remarkList, name string, values []T) {
	if len(values) > 0 {
		l.add(name)
	}
	for _, value := range values {
		l.text = value.AppendTo(append(l.text, ' '))
	}
}

func (l *remarkList) addAddr(name string, addr netip.Addr) {
	if addr.IsValid() {
		l.add(name)
		l.text = addr.AppendTo(append(l.text, ' '))
	}
}

// addOtherAttributes describes the attributes that have no column, and any doubt about the route.
func (l *remarkList) addOtherAttributes(r *routing.BGPRoute) {
	if len(r.ASPath) > 0 {
		l.add("AS path ")
		l.text = appendASPath(l.text, r.ASPath, r.ASSegments)
	}
	addList(l, "communities", r.Communities)
	addList(l, "extended communities", r.ExtendedCommunities)
	addList(l, "large communities", r.LargeCommunities)
	l.addAddr("link-local next hop", r.LinkLocalNextHop)
	if r.AtomicAggregate {
		l.add("atomic aggregate")
	}
	if r.Aggregator.IsValid() {
		l.addAddr("aggregated by", r.Aggregator)
		l.text = appendOptional(append(l.text, " in AS "...), &r.AggregatorAS)
	}
	l.addAddr("originator", r.Originator)
	addList(l, "cluster list", r.ClusterList)
	if r.OnlyToCustomer != nil {
		l.add("only to customer ")
		l.text = appendOptional(l.text, r.OnlyToCustomer)
	}
	if r.Doubt != "" {
		l.add(r.Doubt)
	}
}

// BGPRemark says in one line all that a route was announced with.
func BGPRemark(route *routing.BGPRoute) string {
	var remarks remarkList
	for _, column := range bgpColumns {
		isDestination := column.heading == "RD" || column.heading == "destination"
		if cell := column.appendCell(nil, route); len(cell) > 0 && !isDestination {
			remarks.add(column.heading + " " + string(cell))
		}
	}
	remarks.addOtherAttributes(route)
	return string(remarks.text)
}
