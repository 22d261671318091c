package format

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/text/escape"
)

const networkHeader = `digraph network {
	layout=neato; overlap=false; splines=true;
	node [shape=box, style=rounded];
	edge [color=gray50, dir=none];
`

// noCost stands for the cost of an edge that has no cost, or whose cost is not known.
const noCost = 0

// DOT draws a network for Graphviz. The hops in highlighted, which packets take, are black
// arrows. Every other link is one grey line.
func DOT(w *bufio.Writer, snapshot *routing.Snapshot, highlighted map[routing.Hop]bool) {
	w.WriteString(networkHeader)
	for _, router := range snapshot.Routers {
		// Graphviz ignores the settings. They let the drawing be read back with the same tables.
		attributes := snapshot.Settings[router]
		if as := snapshot.AS[router]; as != 0 {
			attributes = append([]string{fmt.Sprintf(`xlabel="AS %d"`, as)}, attributes...)
		}
		if len(attributes) > 0 {
			fmt.Fprintf(w, "\t%s [%s];\n", escape.DOT(router), strings.Join(attributes, ", "))
		} else {
			fmt.Fprintf(w, "\t%s;\n", escape.DOT(router))
		}
	}
	for _, lan := range snapshot.LANs {
		fmt.Fprintf(w, "\t%s [shape=plaintext];\n", escape.DOT(lan))
	}

	costs := edgeCosts(snapshot, highlighted)
	for _, edge := range slices.SortedFunc(maps.Keys(costs), routing.Hop.Compare) {
		reverse := routing.Hop{From: edge.To, To: edge.From}
		reverseCost, twoWay := costs[reverse]
		var label, style string
		switch {
		case highlighted[edge]:
			if highlighted[reverse] {
				reverseCost = noCost // that direction has an arrow of its own
			}
			label = costLabel(costs[edge], reverseCost)
			style = ", dir=forward, color=black, penwidth=2"
		case twoWay && (highlighted[reverse] || edge.From > edge.To):
			continue // the other direction stands for both
		default:
			label = costLabel(costs[edge], reverseCost)
		}
		fmt.Fprintf(w, "\t%s -> %s [label=%q%s];\n", escape.DOT(edge.From), escape.DOT(edge.To), label, style)
	}
	w.WriteString("}\n")
}

// edgeCosts returns every edge to draw, with its cost or noCost. Sessions have no cost. Nor
// has a hop across a LAN, whose two routers are linked to the LAN and not to each other.
func edgeCosts(snapshot *routing.Snapshot, highlighted map[routing.Hop]bool) map[routing.Hop]uint32 {
	costs := map[routing.Hop]uint32{}
	for hop := range highlighted {
		costs[hop] = noCost
	}
	for _, session := range snapshot.Sessions {
		costs[routing.Hop{From: session.From, To: session.To}] = noCost
	}
	for _, link := range snapshot.Links {
		costs[routing.Hop{From: link.From, To: link.To}] = link.Cost
	}
	return costs
}

// costLabel shows the costs of a link's two directions, leaving out noCost or a repeat.
func costLabel(forward, reverse uint32) string {
	switch {
	case forward == noCost && reverse == noCost:
		return ""
	case forward == noCost:
		return fmt.Sprint(reverse)
	case reverse == noCost || reverse == forward:
		return fmt.Sprint(forward)
	default:
		return fmt.Sprintf("%d/%d", forward, reverse)
	}
}

// TreeDOT draws a tree for Graphviz, with only the routers that are on it.
func TreeDOT(w *bufio.Writer, source string, branches []routing.Hop) {
	w.WriteString("digraph tree {\n\tnode [shape=box, style=rounded];\n")
	fmt.Fprintf(w, "\t%s [penwidth=2];\n", escape.DOT(source))
	for _, branch := range branches {
		fmt.Fprintf(w, "\t%s -> %s;\n", escape.DOT(branch.From), escape.DOT(branch.To))
	}
	w.WriteString("}\n")
}
