package export

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/text/escape"
	"github.com/hopkit/hopkit/layers"
)

// Text returns the network as a topology file, which begins with the given comments.
func (n *Network) Text(comments []string) string {
	w := &writer{Network: n, hasLink: map[[2]string]bool{}, isWritten: map[string]bool{}, lanNames: map[*segment]string{}}
	w.line(topology.FormatLine)
	for _, comment := range comments {
		w.line("#", escape.Terminal(comment))
	}
	for _, s := range n.segments {
		w.writeSegment(s)
	}
	w.writeRouters()
	w.writePrefixes()
	return w.text.String()
}

type writer struct {
	*Network
	text      strings.Builder
	hasLink   map[[2]string]bool // the pairs of routers that have been given a link
	isWritten map[string]bool    // the routers and LANs that a line has named
	lanNames  map[*segment]string
}

// line writes the words that are not empty.
func (w *writer) line(words ...string) {
	words = slices.DeleteFunc(words, func(word string) bool { return word == "" })
	w.text.WriteString(strings.Join(words, " ") + "\n")
}

// writeSegment writes a link if it can, since that is what an event names most easily. A file has
// only one link between two routers, so a parallel link has to be a LAN of two.
func (w *writer) writeSegment(s *segment) {
	if len(s.members) < 2 {
		return
	}
	var words []string
	ends := [2]string{s.members[0].router, s.members[1].router}
	if len(s.members) == 2 && !w.hasLink[ends] {
		w.hasLink[ends] = true
		forth, back := s.members[0].linkCost(), s.members[1].linkCost()
		words = []string{topology.Quote(ends[0]), topology.Quote(ends[1]), forth}
		if back != forth {
			words = append(words, back)
		}
	} else {
		w.lanNames[s] = w.newName(cmp.Or(s.name, ends[0]+"-"+ends[1]))
		words = []string{"lan", topology.Quote(w.lanNames[s])}
		for _, m := range s.members {
			words = append(words, topology.Quote(m.router)+"="+m.linkCost())
		}
	}
	for _, m := range s.members {
		w.isWritten[m.router] = true
	}

	switch {
	case s.carries == w.carries:
	case s.carries.ipv4:
		words = append(words, "only=ipv4")
	default:
		words = append(words, "only=ipv6")
	}
	if s.remark != "" {
		words = append(words, "#", s.remark)
	}
	w.line(words...)
}

// linkCost returns the member's cost as a file can hold it. Some routers allow a cost of zero.
func (m member) linkCost() string { return fmt.Sprint(max(m.cost, 1)) }

// newName returns a name for a LAN that nothing else has.
func (w *writer) newName(wanted string) string {
	const maxLen = 200 // leaves room for the number within a file's limit on names
	wanted = wanted[:min(len(wanted), maxLen)]
	name := wanted
	for i := 2; ; i++ {
		if _, isRouter := w.routers[name]; !isRouter && !w.isWritten[name] {
			w.isWritten[name] = true
			return name
		}
		name = fmt.Sprintf("%s-%d", wanted, i)
	}
}

// writeRouters writes the routers that have a setting, or that no link has named.
func (w *writer) writeRouters() {
	metrics := map[layers.Metric]string{layers.MetricHops: "metric=hops", layers.MetricWidest: "metric=widest"}
	for _, name := range slices.SortedFunc(maps.Keys(w.routers), compareNames) {
		router := w.routers[name]
		metric, transit := metrics[router.Metric], ""
		if router.NoTransit {
			transit = "transit=no"
		}
		if metric != "" || transit != "" || !w.isWritten[name] {
			w.line("router", topology.Quote(name), metric, transit)
		}
	}
}

func (w *writer) writePrefixes() {
	holder := func(h holding) string { return cmp.Or(h.router, w.lanNames[h.lan]) }
	holdings := slices.SortedFunc(maps.Keys(w.prefixes), func(a, b holding) int {
		return cmp.Or(compareNames(holder(a), holder(b)), a.prefix.Compare(b.prefix))
	})
	for _, h := range holdings {
		cost := ""
		if w.prefixes[h] != 0 {
			cost = fmt.Sprint("cost=", w.prefixes[h])
		}
		w.line("prefix", topology.Quote(holder(h)), h.prefix.String(), cost)
	}
}
