package topology

import (
	"errors"
	"fmt"
	"html"
	"regexp"
	"strings"
)

// A gmlReader reads GML, the Graph Modelling Language. A file is a list of keys and
// values, in which a value is a number, a string, or another such list in brackets:
//
//	graph [ node [ id 1 label "a" ] node [ id 2 ] edge [ source 1 target 2 ] ]
type gmlReader struct {
	graph
	unread    string
	openLists []string // the keys of the lists that enclose the next token, outermost first
	current   element  // the node or edge that is being read
}

// readGML reads a graph's nodes and edges, and skips everything else.
func readGML(text string) (graph, error) {
	r := &gmlReader{graph: graph{line: 1}, unread: text}
	err := r.read()
	return r.graph, err
}

func (r *gmlReader) read() error {
	for {
		key := strings.ToLower(r.nextToken())
		switch {
		case key == "" && len(r.openLists) == 0 && r.unread == "":
			return nil
		case key == "":
			return errors.New("the file ends inside a list or a string; it may be cut off")
		case key == "]" && len(r.openLists) > 0:
			r.closeList()
		case strings.ContainsAny(key, `[]"`):
			return fmt.Errorf("%.20q stands where a key should; check the brackets and quotes", key)
		default:
			if err := r.readValue(key); err != nil {
				return err
			}
		}
	}
}

// gmlToken skips spaces and comments, and captures a string, a bracket or a word.
var gmlToken = regexp.MustCompile(`^(?:[\s\pZ]|#.*)*("[^"]*"|[\[\]]|[^\s\pZ\[\]"]+)?`)

// nextToken returns "" at the end of the text, and at a string that is never closed.
func (r *gmlReader) nextToken() string {
	match := gmlToken.FindStringSubmatch(r.unread)
	consumed, token := match[0], match[1]
	r.line += strings.Count(consumed, "\n")
	r.unread = r.unread[len(consumed):]
	return token
}

// The depths of the lists that matter.
const (
	gmlGraphDepth   = 1
	gmlElementDepth = 2
)

func (r *gmlReader) readValue(key string) error {
	value := r.nextToken()
	switch {
	case value == "[":
		r.openLists = append(r.openLists, key)
		if len(r.openLists) == gmlElementDepth {
			r.current = element{line: r.line, attributes: map[string]string{}}
		}
	case value == "" || value == "]":
		return fmt.Errorf("%.20q has no value; the file may be cut off", key)
	case r.isIn("node") || r.isIn("edge"):
		// GML writes non-ASCII characters as HTML entities, such as &#246; for ö.
		r.current.attributes[key] = html.UnescapeString(strings.Trim(value, `"`))
	case len(r.openLists) == gmlGraphDepth && key == "directed":
		r.directed = value == "1"
	}
	return nil
}

func (r *gmlReader) closeList() {
	switch {
	case r.isIn("node"):
		r.nodes = append(r.nodes, r.current)
	case r.isIn("edge"):
		r.edges = append(r.edges, r.current)
	}
	r.openLists = r.openLists[:len(r.openLists)-1]
}

// isIn reports whether the innermost open list has the given key, and is directly inside "graph".
func (r *gmlReader) isIn(key string) bool {
	return len(r.openLists) == gmlElementDepth && r.openLists[0] == "graph" && r.openLists[1] == key
}
