package export

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// maxCompared is the most routers whose tables are compared. The work grows with the square of
// the network, so of a larger one an even sample is taken.
const maxCompared = 250

// A Comparison says how far the routes of a topology file are those of a capture.
type Comparison struct {
	Routers, ComparedRouters int
	Routes                   int // the routes that the capture settles, at the compared routers

	Different    int // of those, the routes that have another cost in the file, or none
	Extra        int // routes to prefixes that only the file has, where the capture's table is complete
	FirstProblem string
	FirstExtra   string
}

// Compare reads a topology file's text, and compares its tables with those of a capture.
func Compare(text string, capture *routing.Snapshot) (Comparison, error) {
	t, err := topology.Read("the topology", strings.NewReader(text), topology.Options{Warn: func(string) {}})
	if err != nil {
		return Comparison{}, err
	}
	file := t.At(0).Snapshot()

	c := Comparison{Routers: len(file.Routers)}
	for sample := range slices.Chunk(file.Routers, 1+(len(file.Routers)-1)/maxCompared) {
		router := sample[0]
		c.ComparedRouters++
		if views := routing.Tables(capture.ViewsOf(router)); len(views) > 0 && views[0].Advertised == "" {
			c.compareTable(router, views[0], file.Table(router))
		}
	}
	return c, nil
}

func (c *Comparison) compareTable(router string, captured *routing.View, file *layers.Table) {
	for _, want := range captured.Table.Routes() {
		if _, isOwn := captured.Redistributed.Get(want.Destination); isOwn {
			continue // the router prefers the route that it redistributes
		}
		c.Routes++
		got, found := file.Get(want.Destination)
		if found && got.Cost == want.Cost {
			continue
		}
		c.Different++
		switch {
		case c.FirstProblem != "":
		case found:
			c.FirstProblem = fmt.Sprintf("%s reaches %v at %d, and in the file at %d", router, want.Destination, want.Cost, got.Cost)
		default:
			c.FirstProblem = fmt.Sprintf("%s reaches %v, and in the file it does not", router, want.Destination)
		}
	}
	if captured.Missing != "" {
		return
	}
	for _, got := range file.Routes() {
		if _, found := captured.Table.Get(got.Destination); found || got.Router != "" || len(got.Via) == 0 {
			continue
		}
		c.Extra++
		if c.FirstExtra == "" {
			c.FirstExtra = fmt.Sprintf("from %s to %v", router, got.Destination)
		}
	}
}

// Agreement is a sentence on the routes that agree, or "" if the capture settles none.
func (c Comparison) Agreement() string {
	where := ""
	if c.ComparedRouters < c.Routers {
		where = fmt.Sprintf(" (%d of the %d routers were compared)", c.ComparedRouters, c.Routers)
	}
	if c.Routes == 0 {
		return ""
	}
	return fmt.Sprintf("routes that have the same cost here as in the capture: %d of %d%s", c.Routes-c.Different, c.Routes, where)
}

// Warnings returns a sentence for each way in which the routes differ.
func (c Comparison) Warnings() []string {
	var warnings []string
	if c.Routes == 0 {
		warnings = append(warnings, "the capture settles no route, so the file's routes could not be checked")
	}
	if c.Different > 0 {
		warnings = append(warnings, fmt.Sprintf("the file differs from the capture in %d of %d routes: for one, %s",
			c.Different, c.Routes, c.FirstProblem))
	}
	if c.Extra > 0 {
		warnings = append(warnings, fmt.Sprintf("the file has routes that the routers lack (%d), such as one %s", c.Extra, c.FirstExtra))
	}
	return warnings
}
