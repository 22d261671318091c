package topology

// This file reads what hopkit's own drawings say through their appearance.

import (
	"regexp"
	"slices"
	"strconv"

	"github.com/hopkit/hopkit/layers"
)

// A drawing is a kind of graph that --dot writes, by the graph's name.
type drawing string

const (
	otherDrawing   drawing = ""
	networkDrawing drawing = "network" // pcapdv routes
	treeDrawing    drawing = "tree"    // pcapdv tree
	pathsDrawing   drawing = "paths"   // gotraceroute --multipath
)

// drawing tells hopkit's drawings from others by their names and their defaults, which
// also survive a pass through Graphviz.
func (g *dotGraph) drawing() drawing {
	node, edge := g.defaults.node, g.defaults.edge
	if !g.directed || node["shape"] != "box" || node["style"] != "rounded" {
		return otherDrawing
	}
	switch kind := drawing(g.name); {
	case kind == networkDrawing && edge["color"] == "gray50", kind == treeDrawing, kind == pathsDrawing:
		return kind
	}
	return otherDrawing
}

func (l *loader) interpretDrawing(g *dotGraph) {
	kind := g.drawing()
	g.impliesWayBack = kind != otherDrawing
	switch kind {
	case networkDrawing:
		l.interpretNodes(g.nodes)
		l.dropEdgesThatAreNoLinks(&g.graph)
	case treeDrawing:
		if !slices.ContainsFunc(g.edges, hasLabel) {
			l.deferWarning(wholeFile, "a tree's drawing has no costs, so every link costs 1; "+
				"pcapdv routes --dot draws the whole network, with its costs")
		}
	case pathsDrawing:
		countSilentHops(g.edges)
	}
}

func hasLabel(e element) bool { return e.attributes["label"] != "" }

// interpretNodes reads the nodes of a network. A LAN has no box, and a router has its AS beside it.
func (l *loader) interpretNodes(nodes []element) {
	for i := range nodes {
		node := &nodes[i]
		node.isLAN = node.attributes["shape"] == "plaintext"
		node.as = numberIn(asLabel, node.attributes["xlabel"])
		for _, name := range pathSettingNames {
			if value := node.attributes[name]; value != "" && !node.isLAN {
				node.settings = append(node.settings, name+"="+value)
			}
		}
	}

	// A capture may show the AS of only some routers, but a topology needs all or none.
	lacksAS := slices.IndexFunc(nodes, func(node element) bool { return !node.isLAN && node.as == 0 })
	hasAS := slices.ContainsFunc(nodes, func(node element) bool { return node.as != 0 })
	if hasAS && lacksAS >= 0 {
		l.deferWarning(nodes[lacksAS].line, `%.40q has no AS, so those of the others are ignored; `+
			`give every router one, as in xlabel="AS 64500"`, nodes[lacksAS].attributes["id"])
		for i := range nodes {
			nodes[i].as = 0
		}
	}
}

var (
	asLabel     = regexp.MustCompile(`^AS (\d+)$`)
	silentLabel = regexp.MustCompile(`^(\d+) silent$`)
)

// numberIn returns the number that a pattern captures in a text, or zero.
func numberIn(pattern *regexp.Regexp, text string) uint32 {
	match := pattern.FindStringSubmatch(text)
	if match == nil {
		return 0
	}
	number, err := strconv.ParseUint(match[1], 10, 32)
	if err != nil {
		return 0
	}
	return uint32(number)
}

// dropEdgesThatAreNoLinks looks at the edges whose label is empty. Such an edge is a BGP or
// RIP session, or the arrow of a packet across a LAN. If links with costs already lead from
// one end to the other, it would be a shortcut that the network does not have.
func (l *loader) dropEdgesThatAreNoLinks(g *graph) {
	joined := unionFind{}
	for _, edge := range g.edges {
		if hasLabel(edge) {
			joined.union(edge.attributes["source"], edge.attributes["target"])
		}
	}
	asOf := map[string]uint32{}
	for _, node := range g.nodes {
		asOf[node.attributes["id"]] = node.as
	}
	g.edges = slices.DeleteFunc(g.edges, func(edge element) bool {
		label, isDrawnByUs := edge.attributes["label"]
		source, target := edge.attributes["source"], edge.attributes["target"]
		return isDrawnByUs && label == "" && asOf[source] == asOf[target] && joined.find(source) == joined.find(target)
	})
	if len(g.edges) > 0 && !slices.ContainsFunc(g.edges, hasLabel) {
		l.deferWarning(wholeFile, "its edges have no costs, and may be sessions; each is read as a link that costs 1")
	}
}

// countSilentHops makes each edge of a trace cost the number of hops that it spans.
func countSilentHops(edges []element) {
	for _, edge := range edges {
		if label := edge.attributes["label"]; label == "" || silentLabel.MatchString(label) {
			edge.attributes["label"] = strconv.FormatUint(uint64(numberIn(silentLabel, label))+1, 10)
		}
	}
}

// pathSettingNames are the settings of a router that change its paths. A drawing has them as
// attributes of the node, which Graphviz ignores.
var pathSettingNames = []string{"metric", "transit"}

// pathSettings returns those settings, for the routers that have any.
func (t *Topology) pathSettings() map[string][]string {
	settings := map[string][]string{}
	for _, router := range t.Routers {
		if router.Metric != layers.MetricSum {
			for name, metric := range metrics {
				if metric == router.Metric {
					settings[router.Name] = append(settings[router.Name], "metric="+name)
				}
			}
		}
		if router.NoTransit {
			settings[router.Name] = append(settings[router.Name], "transit=no")
		}
	}
	return settings
}
