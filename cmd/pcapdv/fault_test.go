//go:build linux

package main

// These tests stage faults with real daemons. Each has a healthy twin, which differs only in
// the setting at fault, and must give no finding.

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing"
)

// A stage is two routers on a link, a at 198.18.1.1 and b at 198.18.1.2.
type stage struct {
	*testing.T
	a, b   *lab.Node
	broken bool
	tap    *harness.Tap
}

// pick returns one setting for the fault, and another for its twin.
func (s *stage) pick(broken, healthy string) string {
	if s.broken {
		return broken
	}
	return healthy
}

// capture starts the capture at a. One that has been started before is given up.
func (s *stage) capture() { s.tap = harness.Tcpdump(s, s.a, "eth0") }

// awaitAnswer waits until a daemon answers a command with some text.
func (s *stage) awaitAnswer(d daemon, command, want string) {
	harness.AwaitSlowly(s, command+" to say "+want, func() bool { return strings.Contains(d.ask(command), want) })
}

// awaitFrames waits until the capture has some number of frames that match a filter.
func (s *stage) awaitFrames(count int, filter string) {
	harness.AwaitSlowly(s, "frames of "+filter, func() bool { return s.countFrames(filter) >= count })
}

// countFrames returns how many frames so far match a filter.
func (s *stage) countFrames(filter string) int {
	return strings.Count(pcapdv("-Y", filter, "-e", "frame.number", s.tap.Path()), "\n")
}

// A fault is something to stage, and what pcapdv has to say of it.
type fault struct {
	kind    routing.FindingKind
	says    []string              // parts of the message
	besides []routing.FindingKind // other findings that are true as well
	state   string                // of the adjacency at the end, if that does not depend on timing
	// run starts the daemons. For the twin, it returns when they have been up for a while.
	run func(s *stage)
}

func testFaults(t *testing.T, healthyState string, faults map[string]fault) {
	t.Parallel()
	for name, f := range faults {
		for twin, broken := range map[string]bool{"broken": true, "healthy": false} {
			t.Run(name+"/"+twin, func(t *testing.T) {
				t.Parallel()
				l := harness.Start(t, unrouted("a", "b"))
				s := &stage{T: t, a: l.Node("a"), b: l.Node("b"), broken: broken}
				s.capture()
				f.run(s)
				if broken {
					f.check(s)
				} else {
					checkHealthy(s, healthyState)
				}
			})
		}
	}
}

// linesSoFar is jsonLines for a capture that is still being written, and so may be cut off.
func linesSoFar[T any](t *testing.T, command, path string) (values []T) {
	for line := range strings.Lines(pcapdv(command, "--json", path)) {
		var value T
		harness.Must(t, json.Unmarshal([]byte(line), &value))
		values = append(values, value)
	}
	return values
}

func (f fault) check(s *stage) {
	var findings []routing.Finding
	defer func() {
		if s.Failed() || testing.Verbose() {
			s.Log(pcapdv("check", s.tap.Path()), pcapdv("neighbours", s.tap.Path()))
		}
		if s.Failed() {
			s.Logf("%.6000s", pcapdv("-Y", "!arp && !icmpv6 && !igmp", s.tap.Path()))
		}
	}()
	isExpected := func(found routing.Finding) bool {
		lacks := func(part string) bool { return !strings.Contains(found.Message, part) }
		return found.Kind == f.kind && !slices.ContainsFunc(f.says, lacks)
	}
	hasState := func(a routing.Adjacency) bool {
		return a.Status == routing.StatusDown && a.State == f.state && a.Reason != ""
	}
	harness.AwaitSlowly(s, "a finding of "+string(f.kind), func() bool {
		findings = linesSoFar[routing.Finding](s.T, "check", s.tap.Path())
		adjacencies := linesSoFar[routing.Adjacency](s.T, "neighbours", s.tap.Path())
		return slices.ContainsFunc(findings, isExpected) && (f.state == "" || slices.ContainsFunc(adjacencies, hasState))
	})
	for _, found := range findings {
		if found.Kind != f.kind && !slices.Contains(f.besides, found.Kind) {
			s.Errorf("besides %s: %s: %s", f.kind, found.Kind, found.Message)
		}
	}

	page := filepath.Join(s.TempDir(), "report.html")
	harness.Run(s, s.a, "pcapdv report -o "+page, s.tap.Stop())
}

func checkHealthy(s *stage, state string) {
	path := s.tap.Stop()
	if found := pcapdv("check", path); found != "" {
		s.Errorf("findings:\n%s", found)
	}
	adjacencies := linesSoFar[routing.Adjacency](s.T, "neighbours", path)
	if state == "" && len(adjacencies) == 0 {
		return
	}
	// Hellos alone do not show that OSPF has reached Full.
	isGood := len(adjacencies) == 1 && (adjacencies[0].State == state || adjacencies[0].OrEarlier && adjacencies[0].Status == routing.StatusUnknown)
	if !isGood {
		s.Errorf("want one adjacency in %s:\n%s", state, pcapdv("neighbours", path))
	}
}

// unrouted returns a row of nodes whose routes are left to their daemons.
func unrouted(names ...string) *lab.Lab { return (&lab.Lab{Unrouted: true}).Path(names...) }
