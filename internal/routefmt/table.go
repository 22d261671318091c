// Package routefmt writes routing tables, walks, trees and findings, as text, JSON
// and DOT. Its writers are buffered, and their callers find any error in flushing.
package routefmt

import (
	"bufio"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/hopkit/hopkit/internal/escape"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

var kindNames = map[layers.RouteKind]string{layers.RouteInterArea: "inter-area", layers.RouteExternal1: "external-1", layers.RouteExternal2: "external-2"}

// TablesJSON writes a line for each route of some routers.
func TablesJSON(w *bufio.Writer, s *routing.Snapshot, routers []string) error {
	for _, router := range routers {
		start := append(escape.AppendJSON([]byte(`{"router":`), []byte(router)), `,"destination":`...)
		for _, r := range s.Table(router).Routes() {
			b := escape.AppendJSON(append(w.AvailableBuffer(), start...), []byte(r.String()))
			b = append(strconv.AppendUint(append(b, `,"cost":`...), uint64(r.Cost), 10), `,"via":[`...)
			for i, via := range r.Via {
				b = escape.AppendJSON(append(b, ","[:min(i, 1)]...), []byte(via))
			}
			if b = append(b, ']'); len(r.ASPath) > 0 {
				b = append(appendPath(append(b, `,"as_path":[`...), r.ASPath, ","), ']')
			}
			if r.Kind != layers.RouteIntraArea {
				b = append(b, `,"type":"`+kindNames[r.Kind]+`"`...)
			}
			if r.Kind == layers.RouteExternal2 {
				b = strconv.AppendUint(append(b, `,"external_cost":`...), uint64(r.ExternalCost), 10)
			}
			if _, err := w.Write(append(b, "}\n"...)); err != nil {
				return err
			}
		}
	}
	return nil
}

func appendPath(b []byte, path []uint32, separator string) []byte {
	for i, as := range path {
		b = strconv.AppendUint(append(b, separator[:min(i, 1)]...), uint64(as), 10)
	}
	return b
}

// Tables writes the tables of some routers, for people.
func Tables(w *bufio.Writer, s *routing.Snapshot, routers []string) error {
	for i, router := range routers {
		heading, routes := "router "+router, s.Table(router).Routes()
		if as := s.AS[router]; as != 0 {
			heading += fmt.Sprint(" in AS ", as)
		}
		if !s.Forwards(router) {
			heading += ", as it advertises"
		}
		if len(routes) == 0 {
			heading += ": no routes"
		}
		if _, err := fmt.Fprintln(w, "\n"[:min(i, 1)]+escape.Terminal(heading)); err != nil {
			return err
		}
		writeGrid(w, "  ", len(routes)+min(len(routes), 1), func(row int) []string {
			if row == 0 {
				return []string{"destination", "cost", "via"}
			}
			r := &routes[row-1]
			via := strings.Join(r.Via, " ")
			if via == "" && s.Forwards(router) {
				via = "direct"
			} else if via == "" {
				via = "-"
			}
			return []string{r.String(), strconv.FormatUint(uint64(r.Cost), 10), via, Remark(r)}
		})
	}
	return nil
}

// Remark says what kind of route one is, unless it is an ordinary one.
func Remark(r *layers.Route) string {
	switch {
	case len(r.ASPath) > 0:
		return string(appendPath([]byte("AS path "), r.ASPath, " "))
	case r.Kind == layers.RouteExternal2:
		return fmt.Sprint(kindNames[r.Kind], ", metric ", r.ExternalCost)
	}
	return kindNames[r.Kind]
}

// writeGrid writes rows in columns. Unlike a tabwriter it holds none of them, and
// asks for each twice.
func writeGrid(w *bufio.Writer, indent string, rows int, cells func(row int) []string) {
	var widths []int
	for row := range rows {
		for i, cell := range cells(row) {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(escape.Terminal(cell)))
		}
	}
	for row := range rows {
		owed := 0
		w.WriteString(indent)
		for i, cell := range cells(row) {
			if cell = escape.Terminal(cell); cell != "" {
				w.WriteString(strings.Repeat(" ", owed) + cell)
				owed = -utf8.RuneCountInString(cell)
			}
			owed += widths[i] + 2
		}
		w.WriteByte('\n')
	}
}

func writeRows(w *bufio.Writer, indent string, rows [][]string) {
	writeGrid(w, indent, len(rows), func(i int) []string { return rows[i] })
}

// say writes a line, in which anything may be outside text.
func say(w *bufio.Writer, format string, args ...any) {
	fmt.Fprintln(w, escape.Terminal(fmt.Sprintf(format, args...)))
}
