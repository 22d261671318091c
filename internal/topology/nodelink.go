package topology

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strconv"
	"strings"
)

// readNodeLink reads the JSON of NetworkX and D3.
func readNodeLink(text string) (graph, error) {
	g, counted := graph{line: 1}, 0
	d := json.NewDecoder(strings.NewReader(text))
	locate := func() {
		at := len(text) - len(strings.TrimLeft(text[d.InputOffset():], ", \t\n"))
		g.line, counted = g.line+strings.Count(text[min(counted, at):at], "\n"), at
	}
	elements := func() (list []element, err error) {
		if open, _ := d.Token(); open != json.Delim('[') {
			return nil, errors.New("want a list of objects")
		}
		for err == nil && d.More() {
			locate()
			var raw map[string]json.RawMessage
			err = d.Decode(&raw)
			list = append(list, element{g.line, scalars(raw)})
		}
		if err == nil {
			_, err = d.Token()
		}
		return list, err
	}

	_, err := d.Token()
	for err == nil && d.More() {
		var key json.Token
		switch key, err = d.Token(); key {
		case nil:
		case "directed":
			err = d.Decode(&g.directed)
		case "nodes":
			g.nodes, err = elements()
		case "links", "edges":
			g.edges, err = elements()
		default:
			err = d.Decode(new(json.RawMessage))
		}
	}
	if err == nil {
		_, err = d.Token()
	}
	if locate(); err != nil {
		return g, fmt.Errorf(`%w; want JSON with lists of "nodes" and "links"`, err)
	}
	for i, n := range g.nodes {
		if n.attributes["id"] == "" { // without a key, links count the nodes
			n.attributes["id"] = cmp.Or(n.attributes["key"], strconv.Itoa(i))
		}
	}
	return g, nil
}

// scalars returns an object's members as text, but for objects within it. Graphology
// and Cytoscape keep the attributes in one of those.
func scalars(object map[string]json.RawMessage) map[string]string {
	attributes := map[string]string{}
	for _, holder := range []string{"attributes", "data"} {
		var inner map[string]json.RawMessage
		if json.Unmarshal(object[holder], &inner) == nil && len(inner) > 0 {
			maps.Copy(inner, object)
			object = inner
		}
	}
	for name, raw := range object {
		value := string(raw)
		if raw[0] == '"' {
			_ = json.Unmarshal(raw, &value) // the decoder has checked it
		}
		if raw[0] != '{' && string(raw) != "null" {
			attributes[strings.ToLower(name)] = strings.TrimSpace(value)
		}
	}
	return attributes
}
