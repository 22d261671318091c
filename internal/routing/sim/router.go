package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// A node is a simulated router. A LAN has a node too, which never runs.
type node struct {
	*topology.Router
	igp     layers.Router // the LS or DV state machine, or nil while the router is down
	speaker *bgpSpeaker   // nil unless the router is up and has a link to another AS

	neighbours      []*neighbour // in the AS, in the order of the router's links
	neighbourByName map[string]*neighbour

	wakeAt   time.Duration // when the router's timer is set to fire
	runnable bool          // the router is listed in Sim.runnable
	// inbox holds the messages that have arrived in this instant. The router reads them all
	// at once, which is quicker as its state then stays in the processor's cache.
	inbox []message
}

type message struct {
	from string
	data []byte
}

func (n *node) running() bool { return n.igp != nil }

// address returns a router's one address; links are unnumbered. It is in 198.18.0.0/15,
// which is for benchmarks (RFC 2544), or 2001:db8::/32, for documentation (RFC 3849).
func (n *node) address(ipv6 bool) netip.Addr {
	number := n.Index + 1
	high, low := byte(number>>8), byte(number)
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: high, 15: low})
	}
	return netip.AddrFrom4([4]byte{198, 18, high, low})
}

func (s *Sim) nodeOf(router *topology.Router) *node { return s.nodes[router.Index] }

func (s *Sim) protocolOf(n *node) topology.Protocol {
	return s.config.protocolOf(s.state.Topology, n.Router)
}

// boot starts a router. A router that restarts remembers nothing.
func (s *Sim) boot(n *node) {
	n.igp = s.newIGP(n)
	if slices.ContainsFunc(n.Links, (*topology.Link).Border) {
		n.speaker = &bgpSpeaker{sim: s, node: n}
	}
	n.igp.SetPrefixes(s.clock(), s.state.Entries(n.Router))
	for _, link := range n.Links {
		s.notifyLinkState(n, link)
	}
	s.markRunnable(n)
}

func (s *Sim) newIGP(n *node) layers.Router {
	config := s.config.Router
	config.Name = n.Name
	config.Metric = n.Metric
	config.Seed = s.random.Uint64()
	if n.Key != "" {
		config.Key = []byte(n.Key)
	}
	if s.protocolOf(n) == topology.LS {
		return layers.NewLSRouter(s.clock(), layers.LSConfig{RouterConfig: config, DelayUnit: s.config.DelayUnit})
	}
	return layers.NewDVRouter(s.clock(), layers.DVConfig{
		RouterConfig: config,
		Horizon:      s.config.Horizon,
		Infinity:     s.config.Infinity,
		Busy:         s.config.Busy,
	})
}

// notifyLinkState tells a router whether one of its links is up, and what it costs.
func (s *Sim) notifyLinkState(n *node, link *topology.Link) {
	if !n.running() {
		return
	}
	for adjacency := range link.Adjacencies(n.Router) {
		if adjacency.Border() {
			n.speaker.updateSession(adjacency)
		} else {
			s.updateNeighbour(n, n.neighbourByName[adjacency.To.Name])
		}
	}
	if lan := link.LAN(); lan != nil && len(lan.Prefixes) > 0 {
		s.announcePrefixes(n)
	}
	s.markRunnable(n)
}

// notifyEnds tells the routers at both ends of a link how it stands. For a LAN, that is all its
// members: they learn at once that one of them has lost its attachment, as over a link.
func (s *Sim) notifyEnds(link *topology.Link) {
	if link.LAN() == nil {
		s.notifyLinkState(s.nodeOf(link.Ends[0]), link)
		s.notifyLinkState(s.nodeOf(link.Ends[1]), link)
		return
	}
	for _, attachment := range link.LAN().Links {
		s.notifyLinkState(s.nodeOf(attachment.Ends[0]), attachment)
	}
}

// announcePrefixes gives a router's interior protocol the prefixes that it now has.
func (s *Sim) announcePrefixes(n *node) {
	if n.speaker != nil {
		n.speaker.scheduleRedistribution()
	} else {
		n.igp.SetPrefixes(s.clock(), s.state.Entries(n.Router))
	}
}

// markRunnable has a router run at the end of this instant.
func (s *Sim) markRunnable(n *node) {
	if !n.runnable {
		n.runnable = true
		s.runnable = append(s.runnable, n)
	}
}

// runRouters ends an instant, by letting each router respond to all that happened in it.
func (s *Sim) runRouters() {
	for i := 0; i < len(s.runnable); i++ {
		s.runRouter(s.runnable[i])
	}
	if s.onChange != nil && len(s.changed) > 0 {
		s.onChange(s.changed)
	}
	s.runnable = s.runnable[:0]
	s.changed = s.changed[:0]
}

// runRouter gives a router its messages and the time, and sends the messages that the router
// produces.
func (s *Sim) runRouter(n *node) {
	inbox := n.inbox
	n.inbox = nil
	n.runnable = false
	if !n.running() {
		return
	}
	for _, received := range inbox {
		_ = n.igp.Receive(s.clock(), received.from, received.data) // a refused message is as good as lost
	}
	step := n.igp.Advance(s.clock())
	for _, outgoing := range step.Send {
		s.sendUDP(n, outgoing)
	}
	if step.Changed {
		s.changed = append(s.changed, n.Name)
		s.lastChange = max(s.lastChange, s.now)
		phase := s.currentPhase()
		phase.Converged = max(s.now-phase.At, 0) // routers boot just before time zero
		if n.speaker != nil {
			n.speaker.scheduleAdvertisement()
			if s.state.HasPolicy() {
				n.speaker.scheduleRedistribution() // other speakers may have come into reach, or gone
			}
		}
	}
	s.setTimer(n, step.Wake.Sub(epoch))
}

// setTimer makes sure that a router runs again by some time. Timers cannot be cancelled,
// and need not be: a router that is woken early just sets its timer again.
func (s *Sim) setTimer(n *node, at time.Duration) {
	pending := n.wakeAt > s.now
	if pending && n.wakeAt <= at {
		return
	}
	n.wakeAt = at
	s.schedule(at, func() { s.markRunnable(n) })
}
