package topology

// This file parses the grammar of DOT, which https://graphviz.org/doc/info/lang.html gives.

import (
	"errors"
	"fmt"
	"html"
	"maps"
	"slices"
	"strings"
)

// dotAttributes are the attributes of a node or an edge, by their names in lower case.
type dotAttributes = map[string]string

// A dotGraph is one graph of a DOT file, with its subgraphs flattened.
type dotGraph struct {
	graph
	name     string
	defaults dotScope // the defaults at the end of the outermost braces
}

// A dotScope holds what "node [...]" and "edge [...]" have set, until the braces around them close.
type dotScope struct{ node, edge dotAttributes }

const (
	// maxDOTDepth limits subgraphs inside subgraphs, and so the parser's recursion.
	maxDOTDepth = 20
	// maxDOTMentions allows each node to be named once, and once more for each of its edges.
	maxDOTMentions = MaxRouters + 2*maxEdges
)

// A dotParser reads a graph by recursive descent. Its methods return no errors: the scanner
// keeps the first one, and then reports the end of the file, which ends every loop.
type dotParser struct {
	*dotScanner
	// keep says whether an attribute matters. The others are dropped, since defaults are
	// copied into every node and edge.
	keep func(name, value string, ofEdge bool) bool

	parsed    dotGraph
	strict    bool                       // two nodes have at most one edge
	nodeIndex map[string]int             // the index in parsed.nodes, by id
	edgeIndex map[namePair]dotAttributes // in a strict graph, the attributes of each edge
	mentions  []string                   // the ids of nodes, each time that a statement names one
	depth     int

	edgeCount, mentionCount int
}

func newDOTParser(text string, keep func(name, value string, ofEdge bool) bool) *dotParser {
	return &dotParser{
		dotScanner: newDOTScanner(text),
		keep:       keep,
		nodeIndex:  map[string]int{},
		edgeIndex:  map[namePair]dotAttributes{},
	}
}

// parseGraph parses "[strict] graph|digraph [NAME] { STATEMENT... }", and adds to p.parsed.
func (p *dotParser) parseGraph() {
	p.strict = p.accept("strict")
	p.parsed.directed = p.accept("digraph")
	if !p.parsed.directed {
		p.expect("graph")
	}
	if p.token.isName {
		p.parsed.name = p.parseName()
	}
	p.parsed.defaults = p.parseBlock(dotScope{node: dotAttributes{}, edge: dotAttributes{}})
}

func (p *dotParser) expect(text string) {
	if !p.accept(text) {
		p.failWanting(fmt.Sprintf("%q", text))
	}
}

func (p *dotParser) failWanting(what string) {
	p.fail(fmt.Errorf("DOT wants %s here, not %v; check the brackets and quotes", what, p.token))
}

// parseName parses a name, which may be strings joined by "+".
func (p *dotParser) parseName() string {
	var name strings.Builder
	for {
		if !p.token.isName {
			p.failWanting("a name")
		}
		name.WriteString(p.token.text)
		p.next()
		if !p.accept("+") {
			return normalizeName(html.UnescapeString(name.String()))
		}
	}
}

// parseBlock parses statements in braces, and returns the defaults that they leave.
func (p *dotParser) parseBlock(outer dotScope) dotScope {
	scope := dotScope{node: maps.Clone(outer.node), edge: maps.Clone(outer.edge)}
	p.expect("{")
	for p.err == nil && !p.accept("}") {
		if p.depth == 0 {
			p.mentions = p.mentions[:0] // only an enclosing subgraph would need them
		}
		p.parseStatement(scope)
		p.accept(";")
	}
	return scope
}

func (p *dotParser) parseStatement(scope dotScope) {
	switch {
	case p.token == dotToken{}:
		p.fail(errors.New("the file ends inside braces; it may be cut off"))
	case p.accept("node"):
		maps.Copy(scope.node, p.parseAttributes(false))
	case p.accept("edge"):
		maps.Copy(scope.edge, p.parseAttributes(true))
	case p.accept("graph"):
		p.parseAttributes(false)
	case p.atAssignment(): // an attribute of the graph
		p.parseName()
		p.expect("=")
		p.parseName()
	default:
		p.parseNodesOrEdges(scope)
	}
}

func (p *dotParser) atAssignment() bool {
	ahead := *p.dotScanner
	ahead.next()
	return p.token.isName && ahead.at("=")
}

// parseAttributes parses any number of lists such as "[a=1, b=2]".
func (p *dotParser) parseAttributes(ofEdge bool) dotAttributes {
	attributes := dotAttributes{}
	for p.accept("[") {
		for p.err == nil && !p.accept("]") {
			name := strings.ToLower(p.parseName())
			p.expect("=")
			value := p.parseName()
			if p.keep(name, value, ofEdge) {
				attributes[name] = value
			}
			if !p.accept(",") {
				p.accept(";")
			}
		}
	}
	return attributes
}

// parseNodesOrEdges parses "a [...]", "a -- b -- c [...]", or the same with subgraphs.
func (p *dotParser) parseNodesOrEdges(scope dotScope) {
	line := p.line
	isSubgraph := !p.token.isName
	ids := p.parseOperand(scope)
	if p.at("--") || p.at("->") {
		p.parseEdges(line, ids, scope)
		return
	}
	attributes := p.parseAttributes(false)
	if !isSubgraph && p.err == nil {
		for _, id := range ids {
			maps.Copy(p.parsed.nodes[p.nodeIndex[id]].attributes, attributes)
		}
	}
}

// parseEdges parses the rest of a chain of edges, given the nodes that it starts with.
func (p *dotParser) parseEdges(line int, sources []string, scope dotScope) {
	var edges []namePair
	for p.acceptEdgeOperator() {
		targets := p.parseOperand(scope)
		// An edge between two subgraphs joins all their nodes, so a short file can ask for many.
		p.edgeCount += len(sources) * len(targets)
		if p.edgeCount > maxEdges {
			p.fail(fmt.Errorf("more edges than the limit of %d", maxEdges))
			return
		}
		for _, source := range sources {
			for _, target := range targets {
				edges = append(edges, namePair{source, target})
			}
		}
		sources = targets
	}
	attributes := p.parseAttributes(true)
	for _, ends := range edges {
		p.addEdge(line, ends, scope.edge, attributes)
	}
}

func (p *dotParser) acceptEdgeOperator() bool {
	kind, operator, other := "graph", "--", "->"
	if p.parsed.directed {
		kind, operator, other = "digraph", "->", "--"
	}
	if p.at(other) {
		p.fail(fmt.Errorf("a %s has no %s; write %s", kind, other, operator))
	}
	return p.accept(operator)
}

// parseOperand parses a subgraph or a list of nodes, and returns the ids of the nodes.
func (p *dotParser) parseOperand(scope dotScope) []string {
	start := len(p.mentions)
	if p.at("subgraph") || p.at("{") {
		p.parseSubgraph(scope)
	} else {
		p.parseNode(scope)
		for p.accept(",") {
			p.parseNode(scope)
		}
	}
	// Dropping the repeats from p.mentions too spares each enclosing subgraph that work.
	slices.Sort(p.mentions[start:])
	ids := slices.Compact(p.mentions[start:])
	p.mentions = p.mentions[:start+len(ids)]
	return slices.Clone(ids)
}

func (p *dotParser) parseSubgraph(scope dotScope) {
	if p.depth == maxDOTDepth {
		p.fail(fmt.Errorf("subgraphs are nested deeper than the limit of %d", maxDOTDepth))
		return
	}
	if p.accept("subgraph") && p.token.isName {
		p.parseName()
	}
	p.depth++
	p.parseBlock(scope)
	p.depth--
}

// parseNode parses "NAME[:PORT[:COMPASS]]", and adds the node if it is new.
func (p *dotParser) parseNode(scope dotScope) {
	line := p.line
	id := p.parseName()
	for p.accept(":") {
		p.parseName()
	}
	p.mentions = append(p.mentions, id)
	if p.mentionCount++; p.mentionCount > maxDOTMentions {
		p.fail(fmt.Errorf("nodes are named more often than the limit of %d times", maxDOTMentions))
	}
	if _, known := p.nodeIndex[id]; known {
		return
	}
	if len(p.parsed.nodes) == MaxRouters {
		p.fail(fmt.Errorf("more routers than the limit of %d", MaxRouters))
		return
	}
	node := element{line: line, attributes: maps.Clone(scope.node)}
	node.attributes["id"] = id
	p.nodeIndex[id] = len(p.parsed.nodes)
	p.parsed.nodes = append(p.parsed.nodes, node)
}

// addEdge adds an edge. In a strict graph, an edge that is there already gets the attributes.
func (p *dotParser) addEdge(line int, ends namePair, defaults, own dotAttributes) {
	if earlier := p.edgeIndex[ends]; earlier != nil {
		maps.Copy(earlier, own)
		return
	}
	attributes := maps.Clone(defaults)
	maps.Copy(attributes, own)
	attributes["source"], attributes["target"] = ends.from, ends.to
	p.parsed.edges = append(p.parsed.edges, element{line: line, attributes: attributes})
	if p.strict {
		p.edgeIndex[ends] = attributes
		if !p.parsed.directed {
			p.edgeIndex[namePair{ends.to, ends.from}] = attributes
		}
	}
}
