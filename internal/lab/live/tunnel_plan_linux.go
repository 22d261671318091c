package live

// This file works out how each end of a tunnel is to be run, and what its IPv4 path does to it.

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/tunnel/tunnelcmd"
	"github.com/hopkit/hopkit/layers"
)

// allowedTunnelFlags are the flags that a topology file may give tunnel6in4. The file may
// come from anyone, so these only shape the tunnel's packets and routes. A flag that
// tunnel6in4 gains later is refused until it is listed here.
var allowedTunnelFlags = []string{
	"address", "route", "route-metric", "route-table", "mtu", "mss", "ttl", "allow",
	"keepalive", "peer", "datapath", "no-ecn", "no-offload",
}

// refusedTunnelFlags says, for the flags that a file may not give, why not and what to do instead.
var refusedTunnelFlags = map[string]string{
	"on-change": "a topology file may not run commands; start tunnel6in4 yourself with hoplab on",
	"pcap":      "a topology file may not write files; use hoplab capture",
	"metrics":   "a topology file may not open ports; hoplab log shows the counters",
}

func checkTunnelFlags(flags []string) error {
	names, err := tunnelcmd.ParseFlags(flags)
	if err != nil {
		return fmt.Errorf("%.200s; see tunnel6in4 --help", err.Error())
	}
	for _, name := range names {
		if reason := refusedTunnelFlags[name]; reason != "" {
			return fmt.Errorf("--%s is refused, since %s", name, reason)
		}
		if !slices.Contains(allowedTunnelFlags, name) {
			return fmt.Errorf("--%s is for the lab to decide; leave it out", name)
		}
	}
	return nil
}

// planTunnels checks each tunnel before anything is built, and gives each of its two ports a tunnelEnd.
func (n *Network) planTunnels() error {
	if !slices.ContainsFunc(n.Links, func(l *topology.Link) bool { return l.Tunnel }) {
		return nil
	}
	ipv4 := n.state.Over(inet.IPv4).Snapshot().Cached()
	for _, link := range n.Links {
		if !link.Tunnel {
			continue
		}
		for _, end := range link.Ends {
			if err := n.planTunnelEnd(ipv4, link, end); err != nil {
				return fmt.Errorf("%s: %w", n.Where(link.Line), err)
			}
		}
	}
	return nil
}

func (n *Network) planTunnelEnd(ipv4 *routing.Snapshot, tunnel *topology.Link, end *topology.Router) error {
	if err := checkTunnelFlags(tunnel.TunnelFlags[tunnel.End(end)]); err != nil {
		return fmt.Errorf("the tunnel's flags at %s: %w", end.Name, err)
	}
	peer := tunnel.Other(end)
	walk := ipv4.Walk(peer.Name, ipv4Target(peer, end))
	if walk.End != routing.Delivered {
		return fmt.Errorf("no IPv4 path joins %s and %s, so their tunnel cannot work; "+
			"link them through other routers", end.Name, peer.Name)
	}
	remote := n.sourceAfter(walk.Path)
	r := n.routerOf(end)
	for link, p := range r.ports {
		if p.tunnel != nil && p.tunnel.remote == remote {
			return fmt.Errorf("%s and %s are behind one NAT, and protocol 41 has no ports, so %s cannot "+
				"tell their tunnels apart; keep one of them", link.Other(end).Name, peer.Name, end.Name)
		}
	}
	r.ports[tunnel].tunnel = &tunnelEnd{remote: remote}
	return nil
}

// ipv4Target returns what one router's tables call another. Other ASes know only its address.
func ipv4Target(from, to *topology.Router) routing.Target {
	if from.AS != to.AS {
		return routing.Target{Addr: Loopback(to, inet.IPv4)}
	}
	return routing.Target{Destination: layers.Destination{Router: to.Name}}
}

// sourceAfter returns the source address that a packet has at the end of a path: that of the
// last NAT which it has left by, or else its sender's.
func (n *Network) sourceAfter(path []string) netip.Addr {
	source := Loopback(n.Router(path[0]), inet.IPv4)
	// A NAT translates only what it forwards, so the sender does not count.
	for i := 1; i+1 < len(path); i++ {
		hop := n.Router(path[i])
		for next := range hop.Adjacencies() {
			if next.To.Name == path[i+1] && next.Near.NAT[next.Near.End(hop)] && next.Near.Carries(inet.IPv4) {
				source = n.routerOf(hop).ports[next.Near].addresses[inet.IPv4]
			}
		}
	}
	return source
}

// noteDrops follows a change of a router's drop rules.
func (n *Network) noteDrops(r *topology.Router, drops []topology.Drop) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.routerOf(r).dropsTunnels = slices.Contains(drops, topology.Drop{Protocol: layers.IPProtocolIPv6})
	n.noteFilteredTunnels()
}

// noteFilteredTunnels marks the tunnels whose path has a router that drops protocol 41. No
// routing message crosses such a tunnel, so routing converges without it. Central control
// sends no messages, and like static routes goes on using the tunnel. The caller holds n.mu.
func (n *Network) noteFilteredTunnels() {
	if n.config.Protocol == Central {
		return
	}
	// The tables are needed only if there are both a tunnel and a rule.
	hasRule := slices.ContainsFunc(n.routers, func(r *router) bool { return r.dropsTunnels })
	ipv4 := sync.OnceValue(func() *routing.Snapshot { return n.state.Over(inet.IPv4).Snapshot().Cached() })
	isFiltered := func(from, to *topology.Router) bool {
		for hop := range ipv4().Flow(from.Name, ipv4Target(from, to)).Hops {
			if n.routerOf(n.Router(hop.To)).dropsTunnels {
				return true
			}
		}
		return false
	}
	n.state.FilterTunnels(func(tunnel *topology.Link) bool {
		a, b := tunnel.Ends[0], tunnel.Ends[1]
		return hasRule && (isFiltered(a, b) || isFiltered(b, a))
	})
	clear(n.expectedTables)
}
