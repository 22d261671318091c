package format

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Walks writes a line for the path from each router to a target. For an anycast prefix,
// the lines show which instance each router reaches.
func Walks(w *bufio.Writer, snapshot *routing.Snapshot, to routing.Target) {
	var rows [][]string
	for _, from := range snapshot.Routers {
		walk := snapshot.Walk(from, to)
		outcome := describeEnd(walk) + describeShares(snapshot.Flow(from, to))
		rows = append(rows, []string{strings.Join(walk.Path, " > "), outcome})
	}
	printRows(w, "", rows)
}

// Walk writes the path from one router to a target, with a line for each router that says
// why the router chose its route. If equal-cost paths split the traffic, each hop's share
// follows.
func Walk(w *bufio.Writer, snapshot *routing.Snapshot, from string, to routing.Target) {
	walk := snapshot.Walk(from, to)
	var rows [][]string
	for i, step := range walk.Steps {
		rows = append(rows, stepCells(snapshot, walk.Path[i], step))
	}
	printRows(w, "", rows)

	flow := snapshot.Flow(from, to)
	printLine(w, "%s%s", describeEnd(walk), describeShares(flow))

	splits := slices.ContainsFunc(walk.Steps, func(step routing.Step) bool { return len(step.Via) > 1 })
	// A hop in a loop carries the same packets many times, so its amount is not a share.
	loops := flow.Lost[routing.Loop] > 0
	if splits && walk.End == routing.Delivered && !loops {
		printHopShares(w, flow)
	}
}

func printHopShares(w *bufio.Writer, flow routing.Flow) {
	printLine(w, "equal-cost paths split the traffic:")
	var rows [][]string
	for _, hop := range slices.SortedFunc(maps.Keys(flow.Hops), routing.Hop.Compare) {
		rows = append(rows, []string{hop.From + " > " + hop.To, percent(flow.Hops[hop])})
	}
	printRows(w, indent, rows)
}

// stepCells returns a router's name, what it does with the packet, the route that matched,
// and remarks.
func stepCells(snapshot *routing.Snapshot, router string, step routing.Step) []string {
	var action string
	matched := fmt.Sprint(step.Destination, " at cost ", step.Cost)
	switch {
	case step.Advertised:
		action = "advertises it"
	case step.Redistributed:
		action = "brings it in"
		matched = fmt.Sprint(step.Destination, " from outside")
	case len(step.Via) > 0:
		action = "> " + step.Via[0]
	default:
		action = "holds it"
	}
	remarks := joinRemarks(explainChoice(snapshot, router, &step.Route), step.Doubt)
	return []string{router, action, matched, remarks}
}

// explainChoice says what kind of route a router chose, and what else it could have chosen.
func explainChoice(snapshot *routing.Snapshot, router string, route *layers.Route) string {
	text := Remark(route)
	if len(route.ASPath) > 0 && snapshot.AS[router] != 0 {
		text = joinRemarks(text, explainExit(snapshot.Exits(router, route.Destination)))
	}
	if len(route.Via) > 1 {
		text = joinRemarks(text, "as good by "+strings.Join(route.Via[1:], " or "))
	}
	return text
}

// explainExit says why the first of an AS's exits beats each of the others.
func explainExit(exits []routing.Exit) string {
	if len(exits) == 0 {
		return ""
	}
	best := exits[0]
	if len(exits) == 1 {
		return "the only exit is " + best.Gateway
	}
	text := "exit " + best.Gateway
	for _, exit := range exits[1:] {
		switch {
		case exit.Rank > best.Rank:
			text += fmt.Sprintf("; %s leads to a %s, and a %s is preferred", exit.Gateway, exit.From, best.From)
		case len(exit.ASPath) > len(best.ASPath):
			text += fmt.Sprintf("; %s has a longer AS path (%d ASes)", exit.Gateway, len(exit.ASPath))
		case exit.Cost > best.Cost:
			text += fmt.Sprintf("; %s is further (cost %d): hot potato", exit.Gateway, exit.Cost)
		default:
			text += fmt.Sprintf("; %s is as near", exit.Gateway)
		}
	}
	return text
}

func describeEnd(walk routing.Walk) string {
	last := walk.Path[len(walk.Path)-1]
	switch {
	case walk.End == routing.Loop:
		cycle := walk.Path[slices.Index(walk.Path, last):]
		return "loop: " + strings.Join(cycle, " > ")
	case walk.End == routing.BlackHole:
		return "black hole: " + last + " has no route"
	case walk.Missing != "":
		return "unknown: " + walk.Missing
	case walk.End == routing.Unknown:
		return "unknown: the capture does not show where " + last + " sends it"
	default:
		return "delivered at " + last
	}
}

var lossPhrases = map[routing.End]string{
	routing.Loop:      "into a loop",
	routing.BlackHole: "into a black hole",
	routing.Unknown:   "to an unknown end",
}

// describeShares says how much of the traffic meets each end. It returns "" if all
// equal-cost paths end alike.
func describeShares(flow routing.Flow) string {
	if len(flow.Delivered)+len(flow.Lost) < 2 {
		return ""
	}
	var parts []string
	for _, router := range slices.Sorted(maps.Keys(flow.Delivered)) {
		parts = append(parts, percent(flow.Delivered[router])+" to "+router)
	}
	for _, end := range slices.Sorted(maps.Keys(flow.Lost)) {
		parts = append(parts, percent(flow.Lost[end])+" "+lossPhrases[end])
	}
	return " (equal paths take " + strings.Join(parts, ", ") + ")"
}

// percent shows a share of at most one, to three significant digits and with no exponent.
func percent(share float64) string {
	if share < 0.0001 {
		return "under 0.01%"
	}
	return fmt.Sprintf("%.3g%%", 100*share)
}
