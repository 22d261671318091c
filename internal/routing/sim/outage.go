package sim

import (
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An outageMeter adds up the time during which a run's tables have a forwarding loop or a
// black hole. It starts with the first event, as no router has any route when it boots.
//
// Unlike the reader of a capture, it knows the true state of the links. So it counts a
// black hole from the moment that a link fails, even if no router has noticed yet.
type outageMeter struct {
	inLoops      time.Duration
	inBlackHoles time.Duration

	sim       *Sim
	updatedAt time.Duration
	phases    int               // the number of phases that the run had at updatedAt
	correct   *routing.Snapshot // the tables that the links call for; nil before the first event

	tables      map[string]*layers.Table // each router's table, as last given to the watcher
	watcher     routing.Watcher
	looping     map[layers.Destination]bool // the destinations that have a loop
	blackHoling map[string]bool             // the routers that drop deliverable packets
}

func newOutageMeter(s *Sim) *outageMeter {
	return &outageMeter{
		sim:         s,
		phases:      len(s.result.Phases),
		tables:      map[string]*layers.Table{},
		looping:     map[layers.Destination]bool{},
		blackHoling: map[string]bool{},
	}
}

// addElapsedTime charges the time since the last update to the faults that existed then.
func (m *outageMeter) addElapsedTime() {
	elapsed := m.sim.now - m.updatedAt
	m.updatedAt = m.sim.now
	if len(m.looping) > 0 {
		m.inLoops += elapsed
	}
	if len(m.blackHoling) > 0 {
		m.inBlackHoles += elapsed
	}
}

// update accounts for the elapsed time, and looks for faults again at the given routers,
// whose tables may have changed in this instant.
func (m *outageMeter) update(routers []string) {
	m.addElapsedTime()
	if phases := len(m.sim.result.Phases); phases != m.phases {
		// An event changes what is correct, so every router must be judged again.
		m.phases = phases
		m.correct = m.sim.state.Snapshot().Cached()
		routers = m.sim.Snapshot().Routers
	}
	if m.correct == nil {
		return
	}
	for _, name := range m.withLANHosts(routers) {
		table := m.sim.tableOf(name)
		for route := range routing.Changes(m.tables[name], table) {
			m.watcher.Set(name, route)
		}
		m.tables[name] = table
		if m.sim.dropsPackets(name, table, m.correct.Table(name)) {
			m.blackHoling[name] = true
		} else {
			delete(m.blackHoling, name)
		}
	}
	for faults := range m.watcher.Examine() {
		if faults.Loops != nil {
			m.looping[faults.Destination] = true
		} else {
			delete(m.looping, faults.Destination)
		}
	}
}

// withLANHosts adds to some routers the hosts on LANs whose gateways they are, as those hosts'
// tables change with theirs.
func (m *outageMeter) withLANHosts(routers []string) []string {
	all := slices.Clone(routers)
	for _, name := range routers {
		n := m.sim.nodeOf(m.sim.state.Router(name))
		for _, neighbour := range n.neighbours {
			if host := neighbour.current.To; host.Gateway == n.Router && host.IsLANHost() {
				all = append(all, host.Name)
			}
		}
	}
	return all
}

// dropsPackets reports whether a router loses packets for a destination that it could
// reach: either it has no route, or a next hop lies across a link that passes nothing.
func (s *Sim) dropsPackets(name string, actual, correct *layers.Table) bool {
	n := s.nodeOf(s.state.Router(name))
	isCutOff := func(nextHop string) bool { return !s.canSend(n, nextHop) }
	// Both tables are sorted, so one pass finds each destination.
	routes := actual.Routes()
	for _, want := range correct.Routes() {
		for len(routes) > 0 && routes[0].Compare(want.Destination) < 0 {
			routes = routes[1:]
		}
		hasRoute := len(routes) > 0 && routes[0].Destination == want.Destination
		if !hasRoute || slices.ContainsFunc(routes[0].Via, isCutOff) {
			return true
		}
	}
	return false
}
