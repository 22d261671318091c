//go:build linux

package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/trace/format"
)

func TestMain(m *testing.M) {
	if !lab.Isolated() && guest.Inside() == "" {
		fetchModulesForWindows()
	}
	harness.Main(m, "gotraceroute")
}

// A mode is one way to run a trace. Its test is a subtest of its own.
type mode struct {
	*testing.T
	family inet.Family
	priv   lab.Privilege
	method string
}

// The methods that a scenario is run with.
var (
	udpOnly    = []string{""}
	allMethods = []string{"", "-U", "-I", "-T"}
)

// inEveryMode runs a scenario with each method, in both families, with privileges
// and without. Under -short it takes only the first method.
func inEveryMode(t *testing.T, methods []string, scenario func(mode)) {
	t.Parallel()
	if testing.Short() {
		methods = methods[:1]
	}
	for _, f := range inet.Families {
		for who, priv := range map[string]lab.Privilege{"root": lab.Root, "user": lab.Unprivileged} {
			for _, method := range methods {
				t.Run(f.String()+"/"+who+method, func(t *testing.T) {
					t.Parallel()
					scenario(mode{t, f, priv, method})
				})
			}
		}
	}
}

// pick returns whichever suits the mode's family.
func pick[T any](m mode, v4, v6 T) T {
	if m.family == inet.IPv4 {
		return v4
	}
	return v6
}

// spawn starts gotraceroute on the lab's "src".
func (m mode) spawn(l *lab.Lab, args string) *harness.Process {
	m.Helper()
	return harness.Spawn(m, l.Node("src"), m.priv, "gotraceroute "+pick(m, "-4 ", "-6 ")+m.method+" "+args)
}

func (m mode) trace(l *lab.Lab, args string) traced {
	m.Helper()
	return m.parse(l, m.spawn(l, "--json "+args).Output())
}

func (m mode) parse(l *lab.Lab, line string) traced {
	m.Helper()
	tr := traced{t: m.T, lab: l}
	harness.Must(m, json.Unmarshal([]byte(line), &tr.Trace))
	return tr
}

// traced is a trace's JSON, with the lab that it ran in.
type traced struct {
	format.Trace
	t   *testing.T
	lab *lab.Lab
}

// path names the nodes that answered at each hop, with their marks.
func (tr traced) path() string {
	var hops []string
	for _, hop := range tr.Hops {
		var nodes []string
		for _, p := range hop.Probes {
			if n := tr.lab.Owner(p.From); n != nil {
				nodes = append(nodes, n.Name+p.Mark)
			} else if p.From.IsValid() {
				nodes = append(nodes, p.From.String()+p.Mark)
			}
		}
		slices.Sort(nodes)
		if nodes == nil {
			nodes = []string{"*"}
		}
		hops = append(hops, strings.Join(slices.Compact(nodes), "|"))
	}
	return strings.Join(hops, " ")
}

// want checks the path, why it ended, and the kinds of all its notes but "resent",
// which any delay on a busy machine can cause.
func (tr traced) want(path string, stop trace.Stop, notes ...trace.NoteKind) traced {
	tr.t.Helper()
	var got []trace.NoteKind
	for _, n := range tr.Notes {
		if n.Kind != trace.NoteResent {
			got = append(got, n.Kind)
		}
	}
	if tr.path() != path || tr.Stop != stop || !slices.Equal(got, notes) || tr.Reached != (stop == trace.StopArrived) {
		tr.t.Errorf("got  %s: %s %v, reached %v\nwant %s: %s %v", tr.path(), tr.Stop, got, tr.Reached, path, stop, notes)
	}
	return tr
}

func (tr traced) wantNoStars() {
	tr.t.Helper()
	for _, hop := range tr.Hops {
		if len(hop.Probes) != 3 || slices.ContainsFunc(hop.Probes, func(p format.Probe) bool { return p.RTT == nil }) {
			tr.t.Errorf("hop %d lacks some of its three answers", hop.TTL)
		}
	}
}

func wantText(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

// patient is a long, fixed wait. It is for scenarios whose replies pass through a lab.Wire,
// which is a part of the test program and can be held up with it.
// How short the waits may be is
// tested in virtual time, in package trace.
const patient = "-w 3 "
