package sim

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// A Sim is one run of a simulation.
type Sim struct {
	config Config
	state  *topology.State // which links and routers work now
	nodes  []*node         // the routers, indexed by topology.Router.Index
	loads  [][2]float64    // each link's traffic, as last measured; indexed as state.Costs is
	random *rand.Rand
	// borderRouters lists, by AS, the routers that have a link to another AS.
	borderRouters map[uint32][]*node
	// silent marks, by Link.Index, the links that have passed nothing for a whole timeout.
	silent []bool

	now   time.Duration
	queue eventQueue
	// runnable lists the routers that have something to respond to in this instant.
	runnable []*node
	// changed lists the routers whose tables may have changed in this instant, or to which
	// an event happened.
	changed []string
	// lastChange is the time of the last change to a table, or of the topology's last
	// event if that is later.
	lastChange time.Duration

	// onDelivery, if set, is given each IP packet as it arrives. An error ends the run.
	onDelivery func(at time.Time, packet []byte) error
	// onChange, if set, is called with Sim.changed at the end of each instant in which that list
	// is not empty.
	onChange func(routers []string)

	result routing.SimResult
	err    error
}

// New prepares a run. It returns an error if the settings do not suit the topology.
func New(network *topology.Topology, config Config) (*Sim, error) {
	if err := config.complete(network); err != nil {
		return nil, err
	}
	s := &Sim{
		config:        config,
		state:         network.At(-1), // before any event
		loads:         make([][2]float64, len(network.Links)),
		silent:        make([]bool, len(network.Links)),
		borderRouters: map[uint32][]*node{},
		random:        rand.New(rand.NewPCG(config.Seed, 0)),
		// Starting one link delay early makes the first packet arrive at zero, so a capture's times
		// are the topology's.
		now:    -config.Delay,
		queue:  newEventQueue(),
		result: routing.SimResult{Phases: []routing.Phase{{}}},
	}
	if network.Mixed() {
		// Routers can use only the links that carry the IP version over which they talk.
		family := inet.IPv4
		if config.IPv6 {
			family = inet.IPv6
		}
		s.state = s.state.Over(family)
	}
	for _, router := range network.Routers {
		n := newNode(router)
		s.nodes = append(s.nodes, n)
		if !n.LAN && slices.ContainsFunc(n.Links, (*topology.Link).Border) {
			s.borderRouters[n.AS] = append(s.borderRouters[n.AS], n)
		}
	}
	for _, link := range network.Links {
		s.silent[link.Index] = link.Loss >= 1
	}
	return s, nil
}

// Run runs the network until it has settled after its last event. It stops sooner at
// [Config.Until], or at one of the limits on a run.
func (s *Sim) Run(ctx context.Context) (routing.SimResult, error) {
	quietPeriod := s.start()
	// With very slow timers, MaxSettlingTime alone would be too short to see the network settle.
	deadline := s.lastChange + max(MaxSettlingTime, 4*quietPeriod)
	s.runRouters()
	for s.err == nil {
		end := s.config.Until
		if end == 0 {
			end = min(deadline, s.lastChange+quietPeriod)
		}
		next, ok := s.queue.next()
		if !ok || next > end {
			s.now = end
			break
		}
		s.err = ctx.Err()
		if s.result.Total.Messages > MaxMessages {
			break
		}
		s.now = next
		for _, action := range s.queue.pop() {
			action()
		}
		s.runRouters()
	}
	s.result.Ended = s.now
	s.result.Settled = s.now >= s.lastChange+quietPeriod
	s.measureLies()
	return s.result, s.err
}

// start boots the routers and schedules the topology's events. It returns how long the
// tables must stay unchanged for the network to count as settled.
func (s *Sim) start() (quietPeriod time.Duration) {
	for _, n := range s.nodes {
		if n.LAN {
			continue
		}
		s.boot(n)
		quietPeriod = max(quietPeriod, s.config.quietPeriod(s.protocolOf(n)))
		if n.speaker != nil {
			quietPeriod = max(quietPeriod, bgpHoldTime+bgpKeepaliveInterval)
		}
	}
	for _, event := range s.state.Events {
		s.schedule(event.At, func() { s.apply(event) })
		s.lastChange = event.At
	}
	if len(s.state.Demands) > 0 {
		s.scheduleLoadMeasurements()
		// Costs that follow load are stable only if several measurements change no table.
		quietPeriod = max(quietPeriod, 3*loadInterval)
	}
	return quietPeriod
}

// clock returns the virtual time as a time of day.
func (s *Sim) clock() time.Time { return epoch.Add(s.now) }

// schedule has an action run at some time. In lock-step, the time is rounded up to a round.
func (s *Sim) schedule(at time.Duration, action func()) {
	if s.config.LockStep && at > 0 {
		at = (at + round - 1).Truncate(round)
	}
	s.queue.add(at, action)
}

// apply makes one of the topology's events happen, and tells the routers that can notice.
func (s *Sim) apply(event topology.Event) {
	if s.currentPhase().At != event.At {
		s.result.Phases = append(s.result.Phases, routing.Phase{At: event.At})
	}
	phase := s.currentPhase()
	phase.Events = append(phase.Events, event.String())

	s.state.Apply(event)
	n := s.nodeOf(event.Router)
	if !n.LAN {
		s.changed = append(s.changed, n.Name)
	}
	affected := n.Links
	switch {
	case event.Link != nil:
		affected = []*topology.Link{event.Link}
	case n.LAN:
		// A LAN has nothing to stop or to start.
	case event.Action == topology.Down:
		n.igp = nil
		n.speaker = nil
	case event.Action == topology.Up && !n.running():
		s.boot(n)
	case event.Action == topology.Lie:
		s.setLying(n, true)
	case event.Action == topology.Honest:
		s.setLying(n, false)
	}
	s.trackSilence(affected)
	if n.LAN && len(affected) > 1 {
		affected = affected[:1] // any one attachment stands for all the members
	}
	for _, link := range affected {
		s.notifyEnds(link)
	}
}

func (s *Sim) currentPhase() *routing.Phase { return &s.result.Phases[len(s.result.Phases)-1] }

// Snapshot returns the routers' own tables. The tables go on changing while the simulation runs.
// A router that is down has an empty table.
func (s *Sim) Snapshot() *routing.Snapshot {
	snapshot := &routing.Snapshot{Table: s.tableOf}
	for _, n := range s.nodes {
		if !n.LAN {
			snapshot.Routers = append(snapshot.Routers, n.Name)
		}
	}
	slices.Sort(snapshot.Routers)
	return snapshot
}

func (s *Sim) tableOf(name string) *layers.Table {
	router := s.state.Router(name)
	if router == nil || !s.nodeOf(router).running() {
		return layers.NewTable(nil)
	}
	if router.IsLANHost() {
		return s.state.HostTable(router, s.tableOf)
	}
	return s.nodeOf(router).igp.Table()
}
