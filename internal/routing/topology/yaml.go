package topology

// This file walks a YAML document's tree. The library can also decode into structs, but
// that loses the line numbers, and takes quadratic time in the size of a mapping.

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

const (
	// maxYAMLSize is far below MaxSize, since the tree can take 100 times the memory of its text.
	maxYAMLSize = 4 << 20
	// maxYAMLSteps bounds how many keys are looked at. With aliases, a short file can
	// stand for a vast one.
	maxYAMLSteps = 10_000_000
	// maxMergeDepth bounds merges ("<<") of mappings that have merges, which may form a loop.
	maxMergeDepth = 20
)

// A yamlReader keeps its first error, with the line. After an error, every mapping is empty.
type yamlReader struct {
	err     error
	errLine int
	steps   int
}

func (r *yamlReader) failf(line int, format string, args ...any) {
	if r.err == nil {
		r.err, r.errLine = fmt.Errorf(format, args...), line
	}
}

var (
	// yamlError matches the library's errors. They lack the line if it is the first, or has a control character.
	yamlError     = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	unknownAnchor = regexp.MustCompile(`unknown anchor '(.*)' referenced`)
)

func isStrayControl(c rune) bool { return unicode.IsControl(c) && !unicode.IsSpace(c) }

// lineAt returns the number of the line that holds a byte.
func lineAt(text string, offset int) int { return 1 + strings.Count(text[:offset], "\n") }

// parse returns the root of a text's first document, or nil.
func (r *yamlReader) parse(text string) *yaml.Node {
	if len(text) > maxYAMLSize {
		r.err = fmt.Errorf("it is larger than the limit of %d MB for YAML", maxYAMLSize>>20)
		return nil
	}
	text = strings.ReplaceAll(text, "\u00a0", " ") // text from a web page has no-break spaces
	var document yaml.Node
	if err := yaml.Unmarshal([]byte(text), &document); err != nil {
		if match := unknownAnchor.FindStringSubmatch(err.Error()); match != nil {
			line := lineAt(text, max(strings.Index(text, "*"+match[1]), 0))
			r.failf(line, "no anchor is called %.40q; define it above, with &", match[1])
			return nil
		}
		match := yamlError.FindStringSubmatch(err.Error())
		line, _ := strconv.Atoi(match[1])
		if line == 0 {
			line = lineAt(text, max(strings.IndexFunc(text, isStrayControl), 0))
		}
		lines := strings.SplitN(text, "\n", line+1)
		r.failf(line, "bad YAML at or below %.30q: %.100s; check the indentation, which must be spaces, "+
			"and the brackets and quotes", lines[min(line, len(lines))-1], match[2])
		return nil
	}
	if len(document.Content) == 0 {
		r.err = errors.New("its YAML is empty")
		return nil
	}
	return document.Content[0]
}

// resolveAlias returns the node that an alias stands for, and nil for a null.
func resolveAlias(node *yaml.Node) *yaml.Node {
	if node != nil && node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if node == nil || node.Tag == "!!null" {
		return nil
	}
	return node
}

// A yamlMapping has a mapping's keys in order, and its values by key.
type yamlMapping struct {
	keys   []*yaml.Node
	values map[string]*yaml.Node
}

// mapping returns the members of a mapping, with those that it merges in. A nil node has none.
func (r *yamlReader) mapping(node *yaml.Node) yamlMapping {
	m := yamlMapping{values: map[string]*yaml.Node{}}
	r.merge(&m, node, 0)
	return m
}

// merge adds the members that m lacks. A mapping's own members come before the merged ones.
func (r *yamlReader) merge(m *yamlMapping, node *yaml.Node, depth int) {
	node = resolveAlias(node)
	if node == nil || r.err != nil {
		return
	}
	r.steps += 1 + len(node.Content)
	switch {
	case r.steps > maxYAMLSteps || depth > maxMergeDepth:
		r.failf(node.Line, "its aliases repeat too much, or refer to themselves; write them out")
		return
	case node.Kind == yaml.SequenceNode && depth > 0: // as in "<<: [*a, *b]"
		for _, item := range node.Content {
			r.merge(m, item, depth+1)
		}
		return
	case node.Kind != yaml.MappingNode:
		r.failf(node.Line, `want "key: value" here; check the indentation, and the space after each colon`)
		return
	}

	var merged []*yaml.Node
	for i := 0; i+1 < len(node.Content); i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		name := r.scalar(key)
		_, isTaken := m.values[name]
		switch {
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case !isTaken:
			m.keys = append(m.keys, key)
			m.values[name] = resolveAlias(value)
		case depth == 0:
			r.failf(key.Line, "%.40q is there twice; remove or rename one", name)
		}
	}
	for _, value := range merged {
		r.merge(m, value, depth+1)
	}
}

// list returns the items of a sequence. A nil node has none.
func (r *yamlReader) list(node *yaml.Node) []*yaml.Node {
	if node == nil {
		return nil
	}
	if node.Kind != yaml.SequenceNode {
		r.failf(node.Line, `want a list here; start each item with "- "`)
		return nil
	}
	return node.Content
}

// maxYAMLScalar is the longest key or value that is used. An alias could otherwise have one
// long text compared a million times.
const maxYAMLScalar = 1000

// scalar returns a node's text, or "" for a nil node.
func (r *yamlReader) scalar(node *yaml.Node) string {
	node = resolveAlias(node)
	switch {
	case node == nil:
		return ""
	case node.Kind != yaml.ScalarNode:
		r.failf(node.Line, "want one value here, not a list or a mapping; put quotes around it")
		return ""
	case len(node.Value) > maxYAMLScalar:
		r.failf(node.Line, "%.20q... is longer than the limit of %d bytes", node.Value, maxYAMLScalar)
		return ""
	}
	return strings.TrimSpace(node.Value)
}
