package labtest

// This file turns a Config into the text of a topology, and leads messages about that text
// back to the Config. So links from Go are checked by the same code as those from a file.

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/lab/remote"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A source is the lines of Config.Topology, and then a line for each of Config.Links.
type source struct {
	lines     []string
	firstLink int // the index of the line for Links[0]
}

func newSource(c Config) source {
	lines := unindent(strings.Split(c.Topology, "\n"))
	if strings.TrimSpace(c.Topology) == "" {
		lines = []string{topology.FormatLine} // under which any name is safe
	}
	s := source{lines: lines, firstLink: len(lines)}
	for _, link := range c.Links {
		s.lines = append(s.lines, link.line())
	}
	return s
}

func (s source) text() string { return strings.Join(s.lines, "\n") }

// check reads the topology, and passes its warnings on.
func (s source) check(setup remote.Setup, warn func(string)) error {
	topo, err := setup.Read(warn)
	if err != nil || topo.Router("router") == nil {
		return err
	}
	// "client router" and then "router server" is the first topology that many will write. Its
	// second line is valid, but only declares a router, so the server would be cut off.
	for i, line := range s.lines {
		words := strings.Fields(line)
		if len(words) > 1 && words[0] == "router" && !strings.Contains(line, "=") {
			return fmt.Errorf(`%s: "router" is a keyword at the start of a line; for a link, write "%s router"`,
				topo.Where(i+1), words[1])
		}
	}
	return nil
}

// unindent removes the indentation of the first line that has text from all lines. A tab
// would be taken for an empty cell in CSV, and is an error in YAML.
func unindent(lines []string) []string {
	var indent string
	for _, line := range lines {
		if text := strings.TrimLeft(line, " \t"); text != "" {
			indent = strings.TrimSuffix(line, text)
			break
		}
	}
	for i, line := range lines {
		lines[i] = strings.TrimPrefix(line, indent)
	}
	return lines
}

// line returns the link as a line of a topology.
func (l Link) line() string {
	words := []string{topology.Quote(l.A), topology.Quote(l.B)}
	if words[0] != l.A && words[1] == l.B {
		// A may be a keyword such as "host". After a user's text, quotes do not make it a name.
		slices.Reverse(words)
	}
	if l.Cost != 0 {
		words = append(words, strconv.Itoa(l.Cost))
	}
	if l.Delay != 0 {
		words = append(words, delaySetting(l.Delay))
	}
	if l.Jitter != 0 {
		words = append(words, fmt.Sprint("jitter=", l.Jitter))
	}
	if l.Loss != 0 {
		words = append(words, lossSetting(l.Loss))
	}
	if l.Rate != 0 {
		words = append(words, fmt.Sprintf("rate=%dbit", l.Rate))
	}
	if l.MTU != 0 {
		words = append(words, fmt.Sprint("mtu=", l.MTU))
	}
	return strings.Join(words, " ")
}

func delaySetting(delay time.Duration) string { return fmt.Sprint("delay=", delay) }

func lossSetting(share float64) string {
	return "loss=" + strconv.FormatFloat(100*share, 'f', -1, 64) + "%"
}

var position = regexp.MustCompile(`^` + remote.TopologyName + `:(\d+): `)

// locate rewrites a message that starts with a line's number, so that it shows the line. The
// number alone is hard to find in a Go file.
func (s source) locate(message string) string {
	match := position.FindStringSubmatch(message)
	if match == nil {
		return message
	}
	number, _ := strconv.Atoi(match[1])
	index, rest := number-1, message[len(match[0]):]
	switch {
	case index < 0 || index >= len(s.lines):
		return message
	case index >= s.firstLink:
		return fmt.Sprintf("Links[%d]: %s", index-s.firstLink, rest)
	}
	return fmt.Sprintf("line %d of the topology, %.60q: %s", number, strings.TrimSpace(s.lines[index]), rest)
}
