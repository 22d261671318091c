package live

// This file keeps the kernel's routes in step with a daemon's table.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

const (
	// installDelay is how long a changed table waits before it is installed, so that a
	// burst of changes reaches the kernel as one update.
	installDelay = 5 * time.Millisecond
	// retryDelay is the wait before a refused route is tried again. The kernel refuses a route
	// over a link that is only just coming up.
	retryDelay = 50 * time.Millisecond

	// routeProtocol marks the daemons' routes, for "ip route show proto 104". A real routing
	// daemon that a user runs in the lab would delete routes that carry its own number. This
	// number is not listed in Linux's rtnetlink.h, iproute2's rt_protos or FRR's rt_netlink.h.
	routeProtocol = 104
	// hostDefaultMetric is above the kernel's defaults (0 for IPv4, 1024 for IPv6), so
	// that a host prefers a default route from the routing protocol to the one from addDefaultRoute.
	hostDefaultMetric = 2048
	// localMetric puts a router's own prefixes ahead of any route that BIRD or FRR has to them.
	localMetric   = 1
	loopbackIndex = 1
)

// A fib, or forwarding information base, records what a daemon has put into the kernel.
type fib struct {
	table      *layers.Table                   // the table that was installed last
	installed  map[layers.Destination][]string // each route's next hops by name, or unknownNextHops
	installAt  time.Time                       // when to install the protocol's table; zero if none is due
	needsRetry bool                            // the kernel may lack some of the table's routes
}

// unknownNextHops marks a route that the kernel may not have. No router has an empty name,
// so this value differs from any real next hops, and install therefore writes the route again.
var unknownNextHops = []string{""}

func (f *fib) installPending() bool { return !f.installAt.IsZero() }

func (f *fib) invalidate(destination layers.Destination) {
	f.installed[destination] = unknownNextHops
	f.needsRetry = true
}

// matches reports whether the kernel has a table's routes and no others. With anyNextHop,
// one of a route's several next hops is enough, since distance vector keeps only one.
func (f *fib) matches(expected *layers.Table, anyNextHop bool) bool {
	if f.needsRetry || f.installPending() {
		return false
	}
	return slices.EqualFunc(f.table.Routes(), expected.Routes(), func(have, want layers.Route) bool {
		if have.Destination != want.Destination || have.Cost != want.Cost {
			return false
		}
		if anyNextHop && len(have.Via) == 1 {
			return slices.Contains(want.Via, have.Via[0])
		}
		return slices.Equal(have.Via, want.Via)
	})
}

// installWhenDue installs the protocol's table, if fib.installAt has come, and
// schedules the next installation. The caller holds the lock.
func (d *daemon) installWhenDue(now time.Time, tableChanged bool) {
	f := &d.fib
	if (tableChanged || f.needsRetry) && !f.installPending() {
		f.installAt = now.Add(installDelay)
	}
	if !f.installPending() || f.installAt.After(now) {
		return
	}
	f.installAt = time.Time{}
	d.install(d.protocol.Table())
	if f.needsRetry {
		f.installAt = now.Add(retryDelay)
	}
}

// install makes the kernel's routes match a table, and changes only the routes that differ.
// A nil table has no routes. The caller holds the lock.
func (d *daemon) install(table *layers.Table) {
	d.fib.table = table
	d.fib.needsRetry = false
	for _, route := range table.Routes() {
		via, isInstalled := d.fib.installed[route.Destination]
		if !isInstalled || !slices.Equal(via, route.Via) {
			d.replaceRoute(route.Destination, route.Via)
		}
	}
	for destination := range d.fib.installed {
		if _, wanted := table.Get(destination); !wanted {
			d.deleteRoute(destination)
		}
	}
	if d.router.Host && len(d.neighbourAddrs) > 0 {
		d.addDefaultRoute()
	}
	if d.fib.needsRetry && d.protocol == nil {
		d.timer.Reset(retryDelay) // with a protocol, step sets the timer
	}
}

func (d *daemon) replaceRoute(destination layers.Destination, via []string) {
	d.fib.installed[destination] = via
	for _, prefix := range d.prefixesOf(destination) {
		if err := d.router.node.Netlink().RouteReplace(d.kernelRoute(prefix, via)); err != nil {
			d.noteError("%s's kernel refused the route to %v: %v", d.router.Name, prefix, err)
			d.fib.invalidate(destination)
		}
	}
}

func (d *daemon) deleteRoute(destination layers.Destination) {
	delete(d.fib.installed, destination)
	for _, prefix := range d.prefixesOf(destination) {
		// In a deletion, the scope "nowhere" matches a route of any scope.
		route := &netlink.Route{Dst: inet.IPNet(prefix), Protocol: routeProtocol, Scope: unix.RT_SCOPE_NOWHERE}
		_ = d.router.node.Netlink().RouteDel(route) // the route may have gone with its link
	}
}

// addDefaultRoute gives a host a default route through the one router that it is linked to.
func (d *daemon) addDefaultRoute() {
	self := d.router.Router
	gateway := self.Links[0].Other(self)
	defaultPrefix := netip.PrefixFrom(Loopback(self, d.family), 0).Masked() // 0.0.0.0/0 or ::/0
	route := d.kernelRoute(defaultPrefix, []string{gateway.Name})
	route.Priority = hostDefaultMetric
	route.Protocol = unix.RTPROT_STATIC
	_ = d.router.node.Netlink().RouteReplace(route) // the host's link may be down
}

// prefixesOf returns the prefixes of the kernel routes that one destination needs. A destination
// router needs a host route to each of its addresses. An address on a link to the daemon's own
// router is left out, since the link's connected route covers it.
func (d *daemon) prefixesOf(destination layers.Destination) []netip.Prefix {
	target := d.network.Router(destination.Router)
	if target == nil {
		prefix := destination.Prefix
		if prefix.IsValid() && prefix.Addr().Is4() == (d.family == inet.IPv4) {
			return []netip.Prefix{prefix}
		}
		return nil
	}
	prefixes := []netip.Prefix{hostPrefix(Loopback(target, d.family))}
	for link, p := range d.network.routerOf(target).ports {
		addr, hasAddr := p.addresses[d.family]
		isShared := d.router.ports[link] != nil
		if hasAddr && !isShared {
			prefixes = append(prefixes, hostPrefix(addr))
		}
	}
	return prefixes
}

// kernelRoute returns a route as netlink takes it. An empty via means that this router holds
// the prefix. The route is then a local route, so that every address in the prefix answers.
func (d *daemon) kernelRoute(to netip.Prefix, via []string) *netlink.Route {
	route := &netlink.Route{Dst: inet.IPNet(to), Protocol: routeProtocol}
	if len(via) == 0 {
		route.Type = unix.RTN_LOCAL
		route.Scope = unix.RT_SCOPE_HOST
		route.LinkIndex = loopbackIndex
		route.Priority = localMetric
		return route
	}
	route.Src = Loopback(d.router.Router, d.family).AsSlice()
	for _, neighbour := range via {
		if p := d.router.ports[d.linkTo(neighbour)]; p != nil {
			nextHop := &netlink.NexthopInfo{LinkIndex: p.index, Gw: d.neighbourAddrs[neighbour].AsSlice()}
			route.MultiPath = append(route.MultiPath, nextHop)
		}
	}
	return route
}

// linkTo returns the link to a neighbour, or nil.
func (d *daemon) linkTo(neighbour string) *topology.Link {
	return d.network.Link(d.router.Router, d.network.Router(neighbour))
}

// invalidateRoutesOver notes that the kernel is about to delete the routes over a link,
// as it does when the link's device goes down.
func (d *daemon) invalidateRoutesOver(link *topology.Link) {
	d.mu.Lock()
	defer d.mu.Unlock()
	neighbour := link.Other(d.router.Router).Name
	for destination, via := range d.fib.installed {
		if slices.Contains(via, neighbour) {
			d.fib.invalidate(destination)
		}
	}
}
