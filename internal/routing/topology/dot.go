package topology

// This file makes routers and links of the graphs in a DOT file.

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// startsDOT reports whether a text starts with "[strict] graph|digraph [NAME] {".
func startsDOT(text string) bool {
	s := newDOTScanner(text)
	s.accept("strict")
	if !s.accept("graph") && !s.accept("digraph") {
		return false
	}
	if s.token.isName {
		s.next()
	}
	return s.at("{")
}

var (
	// dotMeaningful are the attributes that are read, besides those that may hold costs.
	dotMeaningful = []string{"label", "xlabel", "shape", "style", "dir", "color", "metric", "transit"}
	// dotAppearance are Graphviz's numeric attributes of edges, which are not worth offering as costs.
	dotAppearance = []string{
		"arrowsize", "color", "constraint", "fontsize", "id", "key", "labelangle", "labeldistance", "labelfontsize",
		"minlen", "penwidth", "lp", "pos", "xlp", "head_lp", "tail_lp", "label",
	}
)

// maxCostChoices is the most attributes that a warning offers for --cost.
const maxCostChoices = 20

func (l *loader) loadDOT(text string) error {
	numeric := map[string]bool{} // the edges' attributes that could be chosen with --cost
	keep := func(name, value string, ofEdge bool) bool {
		if ofEdge && len(numeric) < maxCostChoices && !slices.Contains(dotAppearance, name) && isNumber(value) {
			numeric[name] = true
		}
		return slices.Contains(dotMeaningful, name) || l.mayHoldCosts(name)
	}
	g, err := l.parseDOT(newDOTParser(text, keep))
	if err != nil {
		return err
	}
	nameDOTNodes(g.nodes)
	l.dropInvisibleEdges(&g.graph)
	l.interpretDrawing(&g)

	costAttribute, err := l.findDOTCosts(g.edges, numeric)
	if err != nil {
		return err
	}
	for i := range g.edges {
		edge := &g.edges[i]
		if costs := edge.attributes[costAttribute]; isCostLabel(costs) {
			forward, reverse, _ := strings.Cut(costs, "/")
			edge.attributes[costAttribute] = strings.TrimSpace(forward)
			edge.reverseCost = strings.TrimSpace(reverse)
		}
		if g.directed {
			edge.followArrowheads()
		}
	}
	return l.addGraph(g.graph, costAttribute)
}

// parseDOT parses a whole file. That is one graph, or else gotraceroute's graphs for several
// addresses of one host, which are joined.
func (l *loader) parseDOT(p *dotParser) (dotGraph, error) {
	p.parseGraph()
	for p.token != (dotToken{}) {
		switch {
		case p.accept(";"):
		case !p.at("graph") && !p.at("digraph") && !p.at("strict"):
			p.fail(fmt.Errorf("%v follows the graph's closing brace; check the braces", p.token))
		case p.parsed.drawing() == pathsDrawing:
			p.parseGraph()
		default:
			p.fail(errors.New("a second graph starts here; keep one graph in a file"))
		}
	}
	l.line = p.line
	return p.parsed, p.err
}

// nameDOTNodes has nodes named by their ids, since a label in DOT is often a whole description.
// Only a node whose id is a bare number keeps its label, if that is one line of plain text.
func nameDOTNodes(nodes []element) {
	for _, node := range nodes {
		isPlain := !strings.ContainsAny(node.attributes["label"], "\\<|\n")
		if !isPlain || !isNumber(node.attributes["id"]) {
			delete(node.attributes, "label")
		}
		delete(node.attributes, "name")
	}
}

// dropInvisibleEdges leaves out the edges that only steer the layout.
func (l *loader) dropInvisibleEdges(g *graph) {
	isInvisible := func(edge element) bool { return strings.Contains(edge.attributes["style"], "invis") }
	if first := slices.IndexFunc(g.edges, isInvisible); first >= 0 {
		l.deferWarning(g.edges[first].line, "invisible edges, such as this one, are left out; "+
			"take style=invis off those that are links")
		g.edges = slices.DeleteFunc(g.edges, isInvisible)
	}
}

// followArrowheads makes an edge of a digraph go the way that it is drawn.
func (e *element) followArrowheads() {
	switch e.attributes["dir"] {
	case "none", "both":
		e.overridesDirected = true
	case "back":
		e.attributes["source"], e.attributes["target"] = e.attributes["target"], e.attributes["source"]
	}
}

// isCostLabel reports whether a label is a cost, or the costs of both directions, as in "3/4".
// A pair with a zero is more likely an interface's number.
func isCostLabel(label string) bool {
	forward, reverse, isPair := strings.Cut(label, "/")
	if !isPair {
		return isNumber(label)
	}
	isCost := func(text string) bool {
		text = strings.TrimSpace(text)
		return isNumber(text) && text != "0"
	}
	return isCost(forward) && isCost(reverse)
}

// findDOTCosts returns the attribute that holds the costs, or "". People write a cost where
// it shows, in the label, and programs write it in an attribute such as "weight". To
// Graphviz, though, "weight" is a hint for the layout. So if the two disagree, the user must choose.
func (l *loader) findDOTCosts(edges []element, numeric map[string]bool) (string, error) {
	available := maps.Clone(numeric)
	for _, edge := range edges {
		for name := range edge.attributes {
			if name == "label" || l.mayHoldCosts(name) {
				available[name] = true
			}
		}
	}
	l.line = wholeFile
	attribute, err := chooseCostAttribute(slices.Sorted(maps.Keys(available)), l.options.Cost)
	if err != nil || l.options.Cost != "" {
		return attribute, err
	}

	for _, edge := range edges {
		label := edge.attributes["label"]
		switch {
		case !isCostLabel(label):
		case attribute == "":
			return "label", l.checkCostLabels(edges)
		case attribute == "weight" && !isSameNumber(label, edge.attributes[attribute]):
			l.line = edge.line
			return "", errors.New(`this edge's "label" and its "weight" differ; say which is the cost with --cost`)
		}
	}
	if attribute != "" {
		return attribute, nil
	}
	hasDigits := func(edge element) bool { return strings.ContainsAny(edge.attributes["label"], "0123456789") }
	if first := slices.IndexFunc(edges, hasDigits); first >= 0 && len(numeric) == 0 {
		l.deferWarning(edges[first].line, "the label %.40q is no cost, so every link costs 1; "+
			"write costs as bare numbers, or give --cost none", edges[first].attributes["label"])
	}
	l.warnOfUnusedNumbers(numeric)
	return "", nil
}

func isSameNumber(a, b string) bool {
	x, errA := parseNumber(a, "")
	y, errB := parseNumber(b, "")
	return errA == nil && errB == nil && x == y
}

// checkCostLabels refuses a label that is no cost, in a graph where others are.
func (l *loader) checkCostLabels(edges []element) error {
	for _, edge := range edges {
		if label := edge.attributes["label"]; label != "" && !isCostLabel(label) {
			l.line = edge.line
			return fmt.Errorf("the label %.40q is no cost, though others are; "+
				"write a bare number, or give --cost none", label)
		}
	}
	return nil
}
