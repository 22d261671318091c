package topology

// This file turns a graph of nodes and edges, from any format that has them, into routers and links.

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// maxEdges allows an edge in each direction of every link.
const maxEdges = 2 * MaxLinks

// A graph is what GML, GraphML, DOT and the other formats of nodes and edges have in common.
type graph struct {
	directed bool
	// impliesWayBack says that it is usual, and needs no warning, for a directed edge to have none back.
	impliesWayBack bool

	nodes, edges []element
	line         int      // the line at which reading stopped
	warnings     []string // one for each part of the file that is skipped
}

func (g *graph) warnf(format string, args ...any) {
	g.warnings = append(g.warnings, fmt.Sprintf(format, args...))
}

// An element is a node or an edge. A node has the attribute "id", and an edge has
// "source" and "target".
type element struct {
	line       int
	attributes map[string]string // the names are in lower case
	// overridesDirected marks a directed edge in an undirected graph, or the other way round.
	overridesDirected bool

	// Only some formats have the remaining fields.

	isLAN       bool     // the node is a shared segment, not a router
	as          uint32   // the node's autonomous system
	settings    []string // the node's settings, as a "router" statement has them
	reverseCost string   // the edge's cost from its target to its source
	mtu         int      // the edge's MTU
}

// loadGraph reads a file with the reader of its format. After an error, a reader still
// returns its graph, whose line field says where the error is.
func (l *loader) loadGraph(text string, read func(string) (graph, error)) error {
	g, err := read(text)
	if err != nil {
		l.line = g.line
		return err
	}
	l.line = wholeFile
	costAttribute, err := l.findCostAttribute(g.edges)
	if err != nil {
		return err
	}
	return l.addGraph(g, costAttribute)
}

// addGraph adds a graph's routers and links. Without a cost attribute, every link costs 1.
func (l *loader) addGraph(g graph, costAttribute string) error {
	for _, warning := range g.warnings {
		l.deferWarning(wholeFile, "%s", warning)
	}
	routersByID, err := l.addNodes(g.nodes)
	if err != nil {
		return err
	}
	for _, edge := range g.edges {
		l.line = edge.line
		directed := g.directed
		if edge.overridesDirected {
			directed = !directed
		}
		if err := l.addEdge(edge, directed, routersByID, costAttribute); err != nil {
			return err
		}
	}
	if len(l.Links) == 0 {
		l.deferWarning(wholeFile, "it has no links, so there are no routes; check that its edges were saved")
	}
	if !g.impliesWayBack {
		l.warnOfOneWayEdges()
	}
	return l.completeGraphLANs()
}

// addNodes adds a router for each node, and returns them by id. A router is named by its
// node's label. If several nodes have one label, the id is appended until the name is unique.
func (l *loader) addNodes(nodes []element) (map[string]*Router, error) {
	labelUses := map[string]int{}
	for _, node := range nodes {
		labelUses[node.label()]++
	}
	routersByID := map[string]*Router{}
	for _, node := range nodes {
		l.line = node.line
		id := node.attributes["id"]
		if routersByID[id] != nil {
			return nil, fmt.Errorf("two nodes have the id %.40q", id)
		}
		name := node.label()
		if labelUses[name] > 1 {
			for labelUses[name] > 0 || l.Router(name) != nil {
				name += "-" + id
			}
		}
		router, err := l.addRouter(name)
		if err != nil {
			return nil, err
		}
		router.LAN, router.AS = node.isLAN, node.as
		for _, setting := range node.settings {
			if err := router.applySetting(setting); err != nil {
				return nil, err
			}
		}
		routersByID[id] = router
	}
	return routersByID, nil
}

// label returns what a node is called: its label, or else its name, or else its id.
func (e element) label() string {
	return cmp.Or(normalizeName(e.attributes["label"]), normalizeName(e.attributes["name"]), e.attributes["id"])
}

// mayHoldCosts reports whether an attribute has a usual name for costs, or the one from --cost.
func (l *loader) mayHoldCosts(name string) bool {
	return slices.Contains(costNames, name) || strings.EqualFold(name, l.options.Cost)
}

// identifierAttributes are the attributes of an edge that cannot be costs, though they may be numbers.
var identifierAttributes = []string{"id", "key", "source", "target", "label"}

// findCostAttribute returns the attribute that holds the edges' costs, or "". It warns if no
// attribute has a usual name for costs, but some numeric attribute could be chosen with --cost.
func (l *loader) findCostAttribute(edges []element) (string, error) {
	all, numeric := map[string]bool{}, map[string]bool{}
	for _, edge := range edges {
		for name, value := range edge.attributes {
			all[name] = true
			if !numeric[name] && isNumber(value) && !slices.Contains(identifierAttributes, name) {
				numeric[name] = true
			}
		}
	}
	attribute, err := chooseCostAttribute(slices.Sorted(maps.Keys(all)), l.options.Cost)
	if err != nil {
		return "", err
	}
	if attribute == "" {
		l.warnOfUnusedNumbers(numeric)
	}
	return attribute, nil
}

// warnOfUnusedNumbers is for a file in which no costs were found. It names the attributes that could be.
func (l *loader) warnOfUnusedNumbers(numeric map[string]bool) {
	if l.options.Cost == "" && len(numeric) > 0 {
		choices := strings.Join(slices.Sorted(maps.Keys(numeric)), ", ")
		l.deferWarning(wholeFile, "no attribute is called cost, so every link costs 1; --cost takes one of: %.200s",
			choices)
	}
}

func (l *loader) addEdge(edge element, directed bool, routersByID map[string]*Router, costAttribute string) error {
	source, err := edge.endpoint("source", routersByID)
	if err != nil {
		return err
	}
	target, err := edge.endpoint("target", routersByID)
	if err != nil {
		return err
	}
	costText := edge.attributes[costAttribute]
	const groupingMarks = "," // so that "1,234" is refused as ambiguous; see parseNumber
	cost, err := l.parseCost(costText, groupingMarks)
	if err != nil {
		return err
	}
	if source == target {
		return nil // published graphs have self-loops, which no route would use
	}
	if costAttribute != "" && costText == "" {
		l.linesWithoutCost = append(l.linesWithoutCost, edge.line)
	}
	reverse := cost
	if edge.reverseCost != "" {
		if reverse, err = l.parseCost(edge.reverseCost, groupingMarks); err != nil {
			return err
		}
	} else if directed {
		reverse = noReverseCost
	}

	var link *Link
	switch {
	case source.LAN && target.LAN:
		err = fmt.Errorf("%s and %s are both LANs; put a router between them, or make them one", source.Name, target.Name)
	case source.LAN:
		link, err = l.addAttachment(target, source, cost)
	case target.LAN:
		link, err = l.addAttachment(source, target, cost)
	default:
		link, err = l.addLink(source, target, cost, reverse)
	}
	if err != nil {
		return err
	}
	link.limitMTU(edge.mtu)
	return nil
}

// limitMTU lowers the MTU to a given one, unless that is zero. Of parallel links, and of
// the members of a LAN, the narrowest counts.
func (l *LinkSettings) limitMTU(mtu int) {
	if mtu == 0 || (l.MTU != 0 && l.MTU < mtu) {
		return
	}
	l.MTU = mtu
	if mtu < layers.MinTunnelMTU {
		l.Only = inet.IPv4 // IPv6 needs 1280 bytes on every link
	}
}

// completeGraphLANs gives the attachments of each LAN the same settings, and the LAN its AS.
func (l *loader) completeGraphLANs() error {
	for _, lan := range l.Routers {
		if !lan.LAN {
			continue
		}
		var shared LinkSettings
		for _, link := range lan.Links {
			shared.limitMTU(link.MTU)
		}
		for _, link := range lan.Links {
			link.LinkSettings = shared
		}
	}
	return l.newParser(whitespace, neverKeywords).assignLANsToASes()
}

// endpoint returns the router at an edge's "source" or "target".
func (e element) endpoint(end string, routersByID map[string]*Router) (*Router, error) {
	id := e.attributes[end]
	if router := routersByID[id]; router != nil {
		return router, nil
	}
	if id == "" {
		return nil, fmt.Errorf(`the edge has no %s; give each a "source" and a "target" that are the ids of nodes`, end)
	}
	return nil, fmt.Errorf("the edge's %s is %.40q, and no node has that id", end, id)
}

// warnOfOneWayEdges warns of directed edges with no way back.
func (l *loader) warnOfOneWayEdges() {
	var oneWay []*Link
	for _, link := range l.Links {
		if link.costOrigin[1] == costMirrored && link.LAN() == nil {
			oneWay = append(oneWay, link)
		}
	}
	if len(oneWay) > 0 {
		example := oneWay[0].Ends
		l.deferWarning(wholeFile, "links work both ways, so a directed edge with none back "+
			"(%d in all, such as %.40s to %.40s) gets one of the same cost; add those that should cost otherwise",
			len(oneWay), example[0].Name, example[1].Name)
	}
}
