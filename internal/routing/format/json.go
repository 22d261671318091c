package format

import (
	"bufio"
	"fmt"
	"strconv"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
	"github.com/hopkit/hopkit/layers"
)

// JSONLines writes each value as one line of JSON.
func JSONLines[T any](w *bufio.Writer, values ...T) {
	for _, value := range values {
		_ = escape.WriteJSON(w, value) // the caller sees the error when it flushes
	}
}

// TablesJSON writes a line of JSON for each route of some routers. A large network has
// millions of routes, so the lines are built by hand, in the writer's own buffer.
func TablesJSON(w *bufio.Writer, snapshot *routing.Snapshot, routers []string) error {
	for _, router := range routers {
		lineStart := escape.AppendJSON([]byte(`{"router":`), []byte(router))
		for _, view := range routing.Tables(snapshot.ViewsOf(router)) {
			if err := writeViewJSON(w, lineStart, view); err != nil {
				return err
			}
		}
	}
	return nil
}

func writeViewJSON(w *bufio.Writer, lineStart []byte, view *routing.View) error {
	for _, rib := range view.Sent {
		if err := writeAdjRIBJSON(w, lineStart, rib); err != nil {
			return err
		}
	}
	if len(view.Sent) > 0 {
		return nil
	}
	routes := view.Table.Routes()
	for i := range routes {
		line := append(w.AvailableBuffer(), lineStart...)
		line = appendRouteKeys(line, view, &routes[i])
		line = append(line, "}\n"...)
		if _, err := w.Write(line); err != nil {
			return err
		}
	}
	return nil
}

// appendRouteKeys appends a route's keys and values, each after a comma.
func appendRouteKeys(line []byte, view *routing.View, route *layers.Route) []byte {
	line = append(line, `,"destination":`...)
	if route.Prefix.IsValid() && route.Router == "" { // a prefix needs no escapes
		line = append(route.Prefix.AppendTo(append(line, '"')), '"')
	} else {
		line = escape.AppendJSON(line, []byte(route.Router))
	}
	line = appendCostAndVia(line, route)
	line = appendASPathKeys(line, route)
	if route.Kind != layers.RouteIntraArea {
		line = append(line, `,"type":`...)
		line = escape.AppendJSON(line, []byte(routeKindNames[route.Kind]))
	}
	if route.Kind == layers.RouteExternal2 {
		line = append(line, `,"external_cost":`...)
		line = strconv.AppendUint(line, uint64(route.ExternalCost), 10)
	}
	if view.Advertised != "" {
		line = append(line, `,"advertised_in":`...)
		line = escape.AppendJSON(line, []byte(view.Advertised))
	}
	if doubt := view.DoubtOf(route.Destination); doubt != "" {
		line = append(line, `,"unknown":`...)
		line = escape.AppendJSON(line, []byte(doubt))
	}
	return line
}

func appendCostAndVia(line []byte, route *layers.Route) []byte {
	line = append(line, `,"cost":`...)
	line = strconv.AppendUint(line, uint64(route.Cost), 10)
	line = append(line, `,"via":[`...)
	for i, nextHop := range route.Via {
		if i > 0 {
			line = append(line, ',')
		}
		line = escape.AppendJSON(line, []byte(nextHop))
	}
	return append(line, ']')
}

// segmentTypeNames are the values of "type" in "as_path_segments".
var segmentTypeNames = map[uint8]string{
	layers.ASSet:            "set",
	layers.ASSequence:       "sequence",
	layers.ASConfedSequence: "confederation-sequence",
	layers.ASConfedSet:      "confederation-set",
}

// appendASPathKeys appends a route's AS path, if it has one. The path's length and
// segments are given only if the path is more than a plain AS_SEQUENCE.
func appendASPathKeys(line []byte, route *layers.Route) []byte {
	if len(route.ASPath) > 0 {
		line = append(line, `,"as_path":[`...)
		line = appendNumbers(line, route.ASPath, ',')
		line = append(line, ']')
	}
	if route.ASSegments == nil {
		return line
	}
	line = fmt.Appendf(line, `,"as_path_length":%d,"as_path_segments":[`, route.ASPathLength())
	for i, segment := range route.ASSegments {
		if i > 0 {
			line = append(line, ',')
		}
		line = fmt.Appendf(line, `{"type":%q,"asns":[`, segmentTypeNames[segment.Type])
		line = appendNumbers(line, segment.ASes, ',')
		line = append(line, "]}"...)
	}
	return append(line, ']')
}

func appendNumbers(line []byte, numbers []uint32, separator byte) []byte {
	for i, number := range numbers {
		if i > 0 {
			line = append(line, separator)
		}
		line = strconv.AppendUint(line, uint64(number), 10)
	}
	return line
}
