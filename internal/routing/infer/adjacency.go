package infer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
)

// entriesPerAdjacency is what an [adjacency] counts for against [MaxEntries].
const entriesPerAdjacency = 10

// An adjacency is a [routing.Adjacency], which its protocol's tracker keeps up to date.
type adjacency struct {
	routing.Adjacency
	// causes are the findings that keep the routers apart. They take the place of the reason.
	causes []*finding
	// isReal, if it is set, says at the end whether the routers were meant as neighbours at all.
	isReal func() bool
	// lastKnown is the latest status other than unknown.
	lastKnown routing.Status
}

// An adjacencyState is what a tracker makes of an adjacency at some moment.
type adjacencyState struct {
	status routing.Status
	name   string
	reason string // why it is not up: a clause, with no full stop
}

func up(name string) adjacencyState { return adjacencyState{status: routing.StatusUp, name: name} }

func down(name, format string, args ...any) adjacencyState {
	return adjacencyState{routing.StatusDown, name, fmt.Sprintf(format, args...)}
}

func unknown(format string, args ...any) adjacencyState {
	return adjacencyState{routing.StatusUnknown, "unknown", fmt.Sprintf(format, args...)}
}

func (m *Model) newAdjacency(protocol string, routers ...string) *adjacency {
	a := &adjacency{Adjacency: routing.Adjacency{Protocol: protocol, Routers: routers}}
	m.adjacencies = append(m.adjacencies, a)
	m.entries += entriesPerAdjacency
	return a
}

// setState puts an adjacency in a state, and records the change if it has come up or gone down.
func (m *Model) setState(a *adjacency, next adjacencyState) {
	if next.name != a.State {
		a.Since, a.SinceFrame = m.now.Seconds(), m.frame
		a.OrEarlier = a.lastKnown == "" || a.Status == routing.StatusUnknown && next.status == a.lastKnown
	}
	a.Status, a.State, a.Reason = next.status, next.name, next.reason

	switch {
	case next.status == routing.StatusUnknown:
		return
	case next.status == routing.StatusUp && a.lastKnown == routing.StatusDown:
		state := " (" + next.name + ")"
		if next.name == isisUp {
			state = "" // it would only repeat the word
		}
		m.noteChange(a.Protocol, routing.AdjacencyUp, a.Routers, "%s are up%s", routing.ListNames(a.Routers), state)
	case next.status == routing.StatusDown && a.lastKnown == routing.StatusUp:
		m.noteChange(a.Protocol, routing.AdjacencyDown, a.Routers, "%s are down: %s", routing.ListNames(a.Routers), next.reason)
	}
	if next.status == routing.StatusUp {
		a.causes = nil
	}
	a.lastKnown = next.status
}

// addCause makes a finding the reason why an adjacency is not up.
func (a *adjacency) addCause(found *finding) {
	const maxCauses = 10
	if len(a.causes) < maxCauses && !slices.Contains(a.causes, found) {
		a.causes = append(a.causes, found)
	}
}

// reportLoss reports that two routers are neighbours no longer.
func (m *Model) reportLoss(since moment, routers []string, format string, args ...any) *finding {
	found := m.report(routing.KindAdjacencyLost, since, "", routers...)
	found.explain(format, args...)
	found.Confidence = routing.Certain
	found.observations++
	return found
}

// Adjacencies returns all adjacencies as they now stand, in order of protocol and routers.
// They are followed only under [Options.Watch].
func (m *Model) Adjacencies() []routing.Adjacency {
	var all []routing.Adjacency
	for _, a := range m.adjacencies {
		if a.State == "" || a.isReal != nil && !a.isReal() {
			continue
		}
		result := a.Adjacency
		if explanation := m.explainCauses(a); explanation != "" && a.Status != routing.StatusUp {
			result.Reason = explanation
		}
		all = append(all, result)
	}
	// A merged capture shows a link from both ends. The copy that is known best is kept.
	slices.SortStableFunc(all, func(a, b routing.Adjacency) int {
		return cmp.Or(compareAdjacencies(a, b), cmp.Compare(rankOf(a.Status), rankOf(b.Status)))
	})
	return slices.CompactFunc(all, func(a, b routing.Adjacency) bool { return compareAdjacencies(a, b) == 0 })
}

// explainCauses joins the messages of those causes that later frames have not disproved.
func (m *Model) explainCauses(a *adjacency) string {
	var messages []string
	for _, found := range a.causes {
		switch {
		case m.findings.byKey[found.key] != found:
		case found.Confidence == routing.Likely:
			messages = append(messages, "Likely: "+found.Message)
		default:
			messages = append(messages, found.Message)
		}
	}
	return strings.Join(messages, " ")
}

func compareAdjacencies(a, b routing.Adjacency) int {
	return cmp.Or(
		cmp.Compare(a.Protocol, b.Protocol),
		slices.Compare(a.Routers, b.Routers),
		slices.Compare(a.Addresses, b.Addresses),
		cmp.Compare(a.Detail, b.Detail),
	)
}

func rankOf(s routing.Status) int {
	return slices.Index([]routing.Status{routing.StatusUp, routing.StatusDown, routing.StatusUnknown}, s)
}
