package topology

// This file reads the nodes and links of containerlab's topology files, *.clab.yml.

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

var (
	topologyKey = regexp.MustCompile(`topology["']?\s*:`)
	// clabBlock matches the key "topology" at the start of a line, and later an indented
	// "nodes" or "links". clabFlow matches them in braces, as YAML's flow style and JSON have them.
	clabBlock = regexp.MustCompile(`(?ms)^[ \t]*["']?topology["']?[ \t]*:[\t\pZ]*(?:[#&][^\n]*)?$` +
		`.*?^[\t\pZ]+["']?(?:nodes|links)["']?[ \t]*:[\t\pZ]*(?:$|[#&*{\[])`)
	clabFlow = regexp.MustCompile(`(?ms)(?:^[ \t]*|^[^#\n]*[{,]\s*)["']?topology["']?\s*:\s*\{.*?\bnodes["']?\s*:\s*[{*&]`)

	// templateControl matches the actions of Go's templates that can add or remove lines.
	templateControl = regexp.MustCompile(`\{\{-?\s*(?:range|if|with|template|block)\b`)
)

func isContainerlab(text string) bool {
	if !topologyKey.MatchString(text) { // which spares most files the slower search
		return false
	}
	if strings.HasPrefix(strings.TrimSpace(text), "{") && !strings.HasPrefix(strings.TrimSpace(text), "{{") {
		if _, err := readNodeLink(text); err == nil {
			return false // NetworkX's JSON can have any attributes
		}
	}
	return clabBlock.MatchString(text) || clabFlow.MatchString(text)
}

var errTemplate = errors.New("this is a template, which is not filled in here; " +
	"give the file that containerlab renders from it, or write the nodes and links out")

func (l *loader) loadContainerlab(text string) error {
	if match := templateControl.FindStringIndex(text); match != nil {
		l.line = lineAt(text, match[0])
		return errTemplate
	}
	r := &clabReader{loader: l, kinds: map[string]string{}, segments: unionFind{}, linked: map[namePair]bool{}}
	root := r.parse(text)
	r.readTopology(root)
	if r.err != nil {
		l.line = r.errLine
		// A template's values do no harm in, say, the name of an image, unless they break the YAML.
		action := strings.Index(text, "{{")
		if action >= 0 && (root == nil || lineAt(text, action) == r.errLine) {
			l.line = lineAt(text, action)
			return errTemplate
		}
		return r.err
	}
	r.joinBridges()
	r.warnOfChanges()
	costAttribute, err := l.findCostAttribute(r.graph.edges)
	if err != nil {
		return err
	}
	return l.addGraph(r.graph, costAttribute)
}

// A clabReader makes a graph of a containerlab file.
type clabReader struct {
	yamlReader
	loader *loader
	graph  graph

	kinds    map[string]string // each node's kind, by its name
	segments unionFind         // the bridges that are linked to each other
	linked   map[namePair]bool // the ends of each link, in both orders

	// The lines of the links that are not read as they stand.
	outside, parallel, oversized []int
}

// bridgeKinds are the kinds of node that switch frames, and so become LANs.
var bridgeKinds = []string{"bridge", "ovs-bridge"}

func (r *clabReader) isBridge(name string) bool { return slices.Contains(bridgeKinds, r.kinds[name]) }

func (r *clabReader) readTopology(root *yaml.Node) {
	topology := r.mapping(r.mapping(root).values["topology"])
	defaults := r.mapping(topology.values["defaults"])
	groups := r.mapping(topology.values["groups"])
	nodes := r.mapping(topology.values["nodes"])
	if len(nodes.keys) == 0 {
		r.failf(wholeFile, `it has no nodes; want "nodes:" indented below "topology:"`)
	}
	for _, key := range nodes.keys {
		node := r.mapping(nodes.values[r.scalar(key)])
		groupName := r.scalar(cmp.Or(node.values["group"], defaults.values["group"]))
		group := r.mapping(groups.values[groupName])
		kind := r.scalar(cmp.Or(node.values["kind"], group.values["kind"], defaults.values["kind"]))

		name := r.nodeName(key, r.scalar(key))
		r.kinds[name] = strings.ToLower(kind)
		attributes := map[string]string{"id": name}
		r.graph.nodes = append(r.graph.nodes, element{line: key.Line, attributes: attributes, isLAN: r.isBridge(name)})
	}
	if misplaced := r.mapping(root).values["links"]; misplaced != nil {
		r.failf(misplaced.Line, `these links are outside "topology:"; indent them as far as "nodes:"`)
	}
	for _, link := range r.list(topology.values["links"]) {
		r.readLink(link)
	}
}

// nodeName refuses a name that containerlab would fill in from outside the file.
func (r *clabReader) nodeName(at *yaml.Node, name string) string {
	switch {
	case strings.Contains(name, "{{"):
		r.failf(at.Line, "%w", errTemplate)
	case strings.Contains(name, "$"):
		r.failf(at.Line, "%.40q takes a name from the environment; write the name out", name)
	}
	return normalizeName(name)
}

var (
	// pairTypes are the types of link that have two endpoints. The brief form has no type.
	pairTypes = []string{"", "brief", "veth", "veth-stitch"}
	// outsideTypes are the types of link that lead from one node to the outside, or nowhere. In
	// the brief form, they stand in place of a node's name.
	outsideTypes = []string{"host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy"}
)

func (r *clabReader) readLink(item *yaml.Node) {
	link := r.mapping(item)
	linkType := strings.ToLower(r.scalar(link.values["type"]))
	if slices.Contains(outsideTypes, linkType) {
		r.outside = append(r.outside, item.Line)
		return
	}
	if !slices.Contains(pairTypes, linkType) {
		r.failf(item.Line, "the type of link %.40q is not known; want veth, or one of %s",
			linkType, strings.Join(outsideTypes, ", "))
	}
	endpoints := r.list(link.values["endpoints"])
	if len(endpoints) != 2 {
		r.failf(item.Line, `a link needs two endpoints, as in - endpoints: ["u:eth1", "v:eth1"]`)
		return
	}

	source, sourceIsInside := r.readEndpoint(endpoints[0])
	target, targetIsInside := r.readEndpoint(endpoints[1])
	switch {
	case !sourceIsInside || !targetIsInside:
		r.outside = append(r.outside, item.Line)
		return
	case r.isBridge(source) && r.isBridge(target):
		r.segments.union(source, target)
		return
	case source != target && r.linked[namePair{source, target}]:
		r.parallel = append(r.parallel, item.Line)
	}
	r.linked[namePair{source, target}], r.linked[namePair{target, source}] = true, true

	attributes := r.costAttributes(link)
	attributes["source"], attributes["target"] = source, target
	edge := element{line: item.Line, attributes: attributes, mtu: r.readMTU(link.values["mtu"])}
	r.graph.edges = append(r.graph.edges, edge)
}

// readEndpoint reads "NODE:INTERFACE", or a mapping with the key "node".
func (r *clabReader) readEndpoint(endpoint *yaml.Node) (name string, isInside bool) {
	if resolved := resolveAlias(endpoint); resolved != nil && resolved.Kind == yaml.MappingNode {
		name = r.scalar(r.mapping(resolved).values["node"])
	} else {
		name, _, _ = strings.Cut(r.scalar(endpoint), ":")
	}
	name = r.nodeName(endpoint, name)
	_, isInside = r.kinds[name]
	switch {
	case name == "":
		r.failf(endpoint.Line, `this endpoint names no node; write "u:eth1" without a space, or give it a "node:"`)
	case !isInside && !slices.Contains(outsideTypes, name):
		r.failf(endpoint.Line, `unknown node %.60q; check its spelling, or add it to "nodes:"`, name)
	}
	return name, isInside
}

// costAttributes returns those of a link's own labels and variables that may hold its cost.
// containerlab itself has no costs.
func (r *clabReader) costAttributes(link yamlMapping) map[string]string {
	attributes := map[string]string{}
	for _, section := range []string{"labels", "vars"} {
		members := r.mapping(link.values[section])
		for _, key := range members.keys {
			name, value := strings.ToLower(r.scalar(key)), members.values[r.scalar(key)]
			isScalar := value != nil && value.Kind == yaml.ScalarNode
			if isScalar && r.loader.mayHoldCosts(name) {
				attributes[name] = r.scalar(value)
			}
		}
	}
	return attributes
}

// readMTU returns zero for a nil node.
func (r *clabReader) readMTU(node *yaml.Node) int {
	if node == nil {
		return 0
	}
	mtu, err := strconv.Atoi(r.scalar(node))
	if err != nil || mtu < minMTU {
		r.failf(node.Line, "%.40q is no MTU; want a number from %d up", node.Value, minMTU)
	}
	if mtu > maxMTU {
		r.oversized = append(r.oversized, node.Line)
	}
	return min(mtu, maxMTU)
}

// joinBridges makes one LAN of the bridges that are linked to each other.
func (r *clabReader) joinBridges() {
	for _, edge := range r.graph.edges {
		edge.attributes["source"] = r.segments.find(edge.attributes["source"])
		edge.attributes["target"] = r.segments.find(edge.attributes["target"])
	}
	r.graph.nodes = slices.DeleteFunc(r.graph.nodes, func(node element) bool {
		return r.segments.find(node.attributes["id"]) != node.attributes["id"]
	})
}

// warnOfChanges says how the topology differs from the lab that containerlab would build.
func (r *clabReader) warnOfChanges() {
	warn := func(lines []int, format string, args ...any) {
		if len(lines) > 0 {
			r.loader.deferWarning(lines[0], format+" (%d in all)", append(args, len(lines))...)
		}
	}
	warn(r.outside, "this link leads to no other node, and is left out")
	warn(r.parallel, "this link is parallel to another, and the two count as one")
	warn(r.oversized, "this MTU is lowered to the limit of %d", maxMTU)

	hasLink := map[string]bool{}
	for _, edge := range r.graph.edges {
		hasLink[edge.attributes["source"]], hasLink[edge.attributes["target"]] = true, true
	}
	var unlinked []int
	for _, node := range r.graph.nodes {
		if !hasLink[node.attributes["id"]] && len(r.graph.edges) > 0 {
			unlinked = append(unlinked, node.line)
		}
	}
	warn(unlinked, "this node has no link, so no route leads to it")
}
