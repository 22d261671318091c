package live

// This file holds what a large lab does differently. Real routers have a processor each, but
// those of a lab share a few. So timers that suit ten routers make a thousand fall behind, lose
// their neighbours' hellos, and fall further behind.

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// The size up to which a lab runs on the protocols' own timers, and routes all its addresses.
const (
	smallLabRouters = 200
	smallLabLinks   = 500
)

// routesLinkAddresses reports whether each router gets routes to the addresses on the others' links,
// and not only to their loopback addresses. Those are most of the routes, so a large lab does
// without them, as large networks do (RFC 6860). Names resolve to loopback addresses, and
// traceroute needs no route to a hop.
func (n *Network) routesLinkAddresses() bool {
	return len(n.Routers) <= smallLabRouters && len(n.Links) <= smallLabLinks
}

// slowdown returns the factor by which the lab's timers are stretched, which is 1 in a small lab.
func (n *Network) slowdown() time.Duration {
	pairs := 0 // of neighbours that exchange messages
	for _, r := range n.Routers {
		pairs += pairsOn(r)
	}
	for _, link := range n.Links {
		if link.LAN() == nil {
			pairs++
		}
	}
	timesTooMany := func(count, limit int) int { return (count + limit - 1) / limit }
	return time.Duration(max(timesTooMany(len(n.routers), smallLabRouters), timesTooMany(pairs, smallLabLinks)))
}

// stretchTimers slows link state and distance vector down in a large lab. An interval that
// the user has chosen stays.
func (n *Network) stretchTimers() {
	factor := n.slowdown()
	if factor == 1 || !n.config.runsOwnProtocol() {
		return
	}
	interval := layers.LSInterval
	if n.config.Protocol == topology.DV {
		interval = layers.DVInterval
	}
	timers := &n.config.Router
	if timers.Interval == 0 {
		timers.Interval = factor * interval
		// A neighbour may be silent for as long as all routers take to flood, which grows with
		// the square of their number. A router that gave it up would start the flooding anew.
		timers.Timeout = cmp.Or(timers.Timeout, factor*layers.MissedIntervals*timers.Interval)
	}
	timers.Hold *= factor * factor
}

// holdForLANs makes routers wait until all their neighbours on a LAN have answered, before they
// advertise. Otherwise each answer would start a flood over the LAN's full mesh.
func (n *Network) holdForLANs() {
	const fewPairs, holdPerPair = 30, 2 * time.Millisecond
	for _, lan := range n.Routers {
		if pairs := pairsOn(lan); pairs > fewPairs {
			n.config.Router.Hold = max(n.config.Router.Hold, time.Duration(pairs)*holdPerPair)
		}
	}
}

// pairsOn returns how many pairs of a LAN's members exchange messages, or zero for a router.
func pairsOn(lan *topology.Router) int {
	if !lan.LAN {
		return 0
	}
	routers := routersOn(lan)
	hosts := len(lan.Links) - routers
	return routers*(routers-1)/2 + routers*hosts
}

// patience returns how long to wait for routing, whose work grows with the square of the routers.
func (n *Network) patience() time.Duration { return convergeTimeout * n.slowdown() * n.slowdown() }

// An installGate keeps the routers of a lab from computing and installing tables that are about to
// change again. It lets one router through at a time, once no table has changed for a while.
// That leaves the other processors free for hellos. The zero installGate is always open.
type installGate struct {
	quiet   time.Duration // how long no table must have changed
	maxWait time.Duration // how long a router waits for that, as changes may never end

	lastChange atomic.Pointer[time.Time]
	installing sync.Mutex
}

// minRoutersForGate is the size from which the gate saves more time than it costs.
const minRoutersForGate = 64

func (g *installGate) setUp(routers int) {
	if routers >= minRoutersForGate {
		g.quiet = time.Duration(routers) * 200 * time.Microsecond
		g.maxWait = time.Duration(routers*routers) * 100 * time.Microsecond
	}
}

func (g *installGate) noteChange(now time.Time) {
	if g.quiet > 0 {
		g.lastChange.Store(&now)
	}
}

// tryTo calls install if it is a router's turn, and reports whether it was. The router's
// table has been out of date since some time.
func (g *installGate) tryTo(install func(), since, now time.Time) bool {
	if g.quiet > 0 {
		last := g.lastChange.Load()
		isQuiet := last == nil || now.Sub(*last) >= g.quiet
		if !isQuiet && now.Sub(since) < g.maxWait || !g.installing.TryLock() {
			return false
		}
		defer g.installing.Unlock()
	}
	install()
	return true
}

// needs returns what routing takes, beyond the namespaces and links.
func (n *Network) needs() lab.Needs {
	// Each router has a control socket, and a socket for each IP version or a few files for its suite.
	const filesPerRouter = 3
	// Each router has a route to every other, for each IP version. These are the bytes for one
	// pair of routers, in the kernel and in this program, as measured on x86-64.
	bytesPerPair := int64(2200)
	if n.config.runsOwnProtocol() {
		bytesPerPair = 3000
	}
	routers := len(n.routers)
	return lab.Needs{Files: filesPerRouter * routers, Memory: bytesPerPair * int64(routers) * int64(routers)}
}
