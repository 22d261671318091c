package topology

// This file reads the edge lists that NetworkX writes, where they are not also valid in the
// text format. That is so if they have Python's dictionaries, or its tuples for names:
//
//	a b {'weight': 3.5}
//	(0, 0) (0, 1) 3.5

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// pythonDict matches a dictionary, but not a set, which has no colon.
	pythonDict = regexp.MustCompile(`^\{\s*(?:.*:.*)?\}$`)
	// twoTuples matches a line that starts with two tuples, and captures what is between them.
	// The text format can read them only if that is neither a space nor a comma.
	twoTuples = regexp.MustCompile(`^\s*\(.*?, .*?\) *([ ,]) *\(.*, .*\)`)
)

// edgeListDelimiter reports whether a text is an edge list, and returns what divides its fields.
func (l *loader) edgeListDelimiter(text string) (delimiter rune, isEdgeList bool) {
	sampled, offset := 0, 0
	for line := range strings.Lines(text) {
		above := text[:offset]
		offset += len(line)
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		delimiter, isEdgeList = delimiterBeforeDict(line)
		if !isEdgeList {
			delimiter, isEdgeList = delimiterBetweenTuples(line)
		}
		if isEdgeList {
			// Under a header, a dictionary is just a cell, in a column that may not matter.
			return delimiter, !l.hasHeader(above)
		}
		if sampled++; sampled == sampleRows {
			break
		}
	}
	return 0, false
}

// hasHeader reports whether one of a text's first rows is a header.
func (l *loader) hasHeader(text string) bool {
	delimiter := l.chooseDelimiter(text, false)
	return slices.ContainsFunc(splitRows(text, delimiter, sampleRows), func(r row) bool {
		_, isHeader := l.parseHeader(r, delimiter)
		return isHeader
	})
}

// delimiterBetweenTuples returns the delimiter under which a line is two tuples, and perhaps a weight.
func delimiterBetweenTuples(line string) (rune, bool) {
	match := twoTuples.FindStringSubmatch(line)
	if match == nil {
		return 0, false
	}
	delimiter := rune(match[1][0])
	fields, _ := splitPython(line, delimiter)
	return delimiter, len(fields) == 2 || (len(fields) == 3 && isNumber(fields[2]))
}

// delimiterBeforeDict returns the delimiter under which a line is names and then a dictionary.
// Besides the usual ones, it tries the character before the brace, as NetworkX takes any.
func delimiterBeforeDict(line string) (rune, bool) {
	before, _, hasBrace := strings.Cut(line, "{")
	if !hasBrace || before == "" {
		return 0, false
	}
	for _, delimiter := range []rune{'\t', ',', ';', '|', whitespace, rune(before[len(before)-1])} {
		fields, _ := splitPython(line, delimiter)
		if len(fields) > 2 && pythonDict.MatchString(fields[len(fields)-1]) {
			return delimiter, true
		}
	}
	return 0, false
}

// readEdgeList reads the edges, and makes a node of each name in them.
func readEdgeList(text string, delimiter rune) (graph, error) {
	// The list does not say whether it is directed. As in the text format, an edge
	// serves both directions unless there is also one back.
	g := graph{directed: true, impliesWayBack: true}
	named := map[string]bool{}
	for line := range strings.Lines(text) {
		g.line++
		fields, err := splitPython(line, delimiter)
		if err != nil {
			return g, err
		}
		if len(fields) == 0 {
			continue
		}
		attributes, err := parseEdgeData(fields)
		if err != nil {
			return g, err
		}
		attributes["source"], attributes["target"] = fields[0], fields[1]
		g.edges = append(g.edges, element{line: g.line, attributes: attributes})
		for _, name := range fields[:2] {
			if !named[name] {
				named[name] = true
				g.nodes = append(g.nodes, element{line: g.line, attributes: map[string]string{"id": name}})
			}
		}
		if len(g.nodes) > MaxRouters || len(g.edges) > maxEdges {
			return g, fmt.Errorf("more than the limits of %d routers and %d edges", MaxRouters, maxEdges)
		}
	}
	return g, nil
}

// parseEdgeData returns the attributes in what follows the two names of a line.
func parseEdgeData(fields []string) (map[string]string, error) {
	last := fields[len(fields)-1]
	switch {
	case len(fields) == 2 && !pythonDict.MatchString(last):
		return map[string]string{}, nil
	case len(fields) == 3 && strings.HasPrefix(last, "{"):
		return parsePythonDict(last)
	case len(fields) == 3 && isNumber(last):
		return map[string]string{"weight": last}, nil
	case len(fields) > 3 && pythonDict.MatchString(last):
		return nil, errors.New(`this edge has more than two names; if a name has spaces, ` +
			`write the list with delimiter="\t"`)
	}
	return nil, fmt.Errorf(`%.60q is no edge; want two names and their data, as in "u v {'weight': 2}"`,
		strings.Join(fields, " "))
}
