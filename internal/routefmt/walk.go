package routefmt

import (
	"bufio"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// ending says in words how a walk ends.
func ending(s *routing.Snapshot, walk routing.Walk) string {
	switch last := walk.Path[len(walk.Path)-1]; {
	case walk.End == routing.Loop:
		return "loop: " + strings.Join(walk.Path[slices.Index(walk.Path, last):], " > ")
	case walk.End == routing.BlackHole:
		return "black hole: " + last + " has no route"
	case walk.End == routing.Unknown && !s.Forwards(last):
		return "unknown: the capture shows what " + last + " advertises, not where it forwards"
	case walk.End == routing.Unknown:
		return "unknown: the capture does not show where " + last + " sends it"
	default:
		return "delivered at " + last
	}
}

// Walks writes a line for the way from each router. For an anycast prefix, that
// shows who reaches which holder.
func Walks(w *bufio.Writer, s *routing.Snapshot, to routing.Target) {
	var rows [][]string
	for _, from := range s.Routers {
		walk := s.Walk(from, to)
		rows = append(rows, []string{strings.Join(walk.Path, " > "), ending(s, walk) + shares(s.Flow(from, to).Delivered)})
	}
	writeRows(w, "", rows)
}

func shares(delivered map[string]float64) string {
	if len(delivered) < 2 {
		return ""
	}
	var parts []string
	for _, holder := range slices.Sorted(maps.Keys(delivered)) {
		parts = append(parts, fmt.Sprintf("%.3g%% to %s", 100*delivered[holder], holder))
	}
	return " (equal paths take " + strings.Join(parts, ", ") + ")"
}

// Walk writes the way from one router, and why each hop chose as it did.
func Walk(w *bufio.Writer, s *routing.Snapshot, from string, to routing.Target) {
	walk, split := s.Walk(from, to), false
	var rows [][]string
	for i, r := range walk.Routes {
		next := "holds it"
		if len(r.Via) > 0 {
			next = "> " + r.Via[0]
		} else if !s.Forwards(walk.Path[i]) {
			next = "advertises it"
		}
		rows = append(rows, []string{walk.Path[i], next, fmt.Sprint(r.Destination, " at cost ", r.Cost), reason(s, walk.Path[i], &r)})
		split = split || len(r.Via) > 1
	}
	writeRows(w, "", rows)
	flow := s.Flow(from, to)
	if say(w, "%s%s", ending(s, walk), shares(flow.Delivered)); !split || walk.End != routing.Delivered {
		return
	}
	say(w, "equal-cost paths split the traffic:")
	rows = nil
	for _, link := range slices.SortedFunc(maps.Keys(flow.Links), func(a, b [2]string) int { return slices.Compare(a[:], b[:]) }) {
		rows = append(rows, []string{link[0] + " > " + link[1], fmt.Sprintf("%.3g%%", 100*flow.Links[link])})
	}
	writeRows(w, "  ", rows)
}

func reason(s *routing.Snapshot, router string, r *layers.Route) string {
	var parts []string
	if note := Remark(r); note != "" {
		parts = append(parts, note)
	}
	if len(r.ASPath) > 0 && s.AS[router] != 0 {
		parts = append(parts, exitChoice(s.Exits(router, r.Destination))...)
	}
	if len(r.Via) > 1 {
		parts = append(parts, "as good by "+strings.Join(r.Via[1:], " or "))
	}
	return strings.Join(parts, "; ")
}

// exitChoice says why the first of some exits beats the others.
func exitChoice(exits []routing.Exit) (parts []string) {
	for i, e := range exits {
		switch best := exits[0]; {
		case len(exits) == 1:
			parts = append(parts, "the only exit is "+e.Gateway)
		case i == 0:
			parts = append(parts, "exit "+e.Gateway)
		case len(e.ASPath) > len(best.ASPath):
			parts = append(parts, fmt.Sprintf("%s has a longer AS path (%d ASes)", e.Gateway, len(e.ASPath)))
		case e.Cost > best.Cost:
			parts = append(parts, fmt.Sprintf("%s is further (cost %d): hot potato", e.Gateway, e.Cost))
		default:
			parts = append(parts, e.Gateway+" is as near")
		}
	}
	return parts
}

// Tree writes a broadcast tree with what it costs or, given members, the multicast tree.
func Tree(w *bufio.Writer, t routing.Tree, branches []routing.Branch, pruned bool) {
	say(w, "%s", t.Source)
	depth := map[string]int{}
	for _, b := range branches {
		depth[b.To] = depth[b.From] + 1
		say(w, "%s%s", strings.Repeat("  ", depth[b.To]), b.To)
	}
	if w.WriteByte('\n'); pruned {
		say(w, "packets: %d, of the %d that a broadcast takes", len(branches), t.Spanning)
		return
	}
	say(w, "packets for one broadcast:")
	writeRows(w, "  ", [][]string{
		{"flooding", fmt.Sprint(t.Flooding), "each router passes on its first copy, and must remember it"},
		{"reverse-path forwarding", fmt.Sprint(t.ReversePath), "each passes on the copy from its next hop to the source"},
		{"spanning tree", fmt.Sprint(t.Spanning), "each passes it along the tree"},
	})
}
