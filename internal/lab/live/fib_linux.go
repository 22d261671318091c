package live

// This file keeps the kernel's routes in step with a daemon's table.

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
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
	localMetric = 1
)

// A fib, or forwarding information base, records what a daemon has put into the kernel.
type fib struct {
	table      *layers.Table                   // the table that was installed last
	installed  map[layers.Destination][]string // each route's next hops by name, or unknownNextHops
	installAt  time.Time                       // when to install the protocol's table; zero if none is due
	staleSince time.Time                       // when the installation that is due was first wanted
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
	gate := &d.network.gate
	if tableChanged {
		gate.noteChange(now)
	}
	if (tableChanged || f.needsRetry) && !f.installPending() {
		f.staleSince = now
		f.installAt = now.Add(installDelay)
	}
	if !f.installPending() || f.installAt.After(now) {
		return
	}
	if !gate.tryTo(d.installCurrent, f.staleSince, now) {
		f.installAt = now.Add(gate.quiet)
		return
	}
	f.installAt = time.Time{}
	if f.needsRetry {
		f.installAt = now.Add(retryDelay)
	}
}

func (d *daemon) installCurrent() {
	if d.isGivenTable() {
		d.install(d.fib.table)
	} else {
		d.install(d.protocol.Table())
	}
}

// install makes the kernel's routes match a table, and changes only the routes that differ.
// A nil table has no routes. The caller holds the lock.
func (d *daemon) install(table *layers.Table) {
	d.fib.table = table
	d.fib.needsRetry = false
	var changed []layers.Route
	for _, route := range table.Routes() {
		via, isInstalled := d.fib.installed[route.Destination]
		if !isInstalled || !slices.Equal(via, route.Via) {
			changed = append(changed, route)
		}
	}
	d.replaceRoutes(changed)
	d.deleteRoutesNotIn(table)
	if d.router.Host {
		d.addDefaultRoute()
	}
	if d.fib.needsRetry && d.protocol == nil {
		d.timer.Reset(retryDelay) // with a protocol, step sets the timer
	}
}

func (d *daemon) replaceRoutes(routes []layers.Route) {
	var kernelRoutes []lab.KernelRoute
	var destinations []layers.Destination // of each of the kernelRoutes
	for _, route := range routes {
		// A local route has a metric of its own, so it neither replaces another kind nor is replaced by one.
		if via, isInstalled := d.fib.installed[route.Destination]; isInstalled && (len(via) == 0) != (len(route.Via) == 0) {
			d.deleteRoutes(d.prefixesOf(route.Destination))
		}
		d.fib.installed[route.Destination] = route.Via
		for _, prefix := range d.prefixesOf(route.Destination) {
			kernelRoutes = append(kernelRoutes, d.kernelRoute(prefix, route.Via))
			destinations = append(destinations, route.Destination)
		}
	}
	refused, err := d.router.node.ReplaceRoutes(kernelRoutes...)
	for i, route := range kernelRoutes {
		if reason := cmp.Or(refused[i], err); reason != nil {
			d.noteError("%s's kernel refused the route to %v: %v", d.router.Name, route.To, reason)
			d.fib.invalidate(destinations[i])
		}
	}
}

func (d *daemon) deleteRoutesNotIn(table *layers.Table) {
	if len(d.fib.installed) == len(table.Routes()) {
		return // all the table's routes are in fib.installed, so there are no others
	}
	var prefixes []netip.Prefix
	for destination := range d.fib.installed {
		if _, wanted := table.Get(destination); !wanted {
			delete(d.fib.installed, destination)
			prefixes = append(prefixes, d.prefixesOf(destination)...)
		}
	}
	d.deleteRoutes(prefixes)
}

func (d *daemon) deleteRoutes(prefixes []netip.Prefix) {
	if err := d.router.node.DeleteRoutes(routeProtocol, prefixes...); err != nil {
		d.noteError("%s could not delete routes: %v", d.router.Name, err)
	}
}

// addDefaultRoute gives a host a default route through its gateway, if it has one.
func (d *daemon) addDefaultRoute() {
	gateway := d.router.Gateway
	if gateway == nil || d.neighbourByName[gateway.Name] == nil {
		return
	}
	defaultPrefix := netip.PrefixFrom(Loopback(gateway, d.family), 0).Masked() // 0.0.0.0/0 or ::/0
	route := d.kernelRoute(defaultPrefix, []string{gateway.Name})
	route.Metric = hostDefaultMetric
	route.Protocol = unix.RTPROT_STATIC
	_ = d.router.node.AddRoutes(route) // the host's link may be down
}

// prefixesOf returns the prefixes of the kernel routes that one destination needs. A destination
// router needs a host route to each of its addresses. An address on a link or a LAN of the daemon's
// own router is left out, since the connected route covers it.
func (d *daemon) prefixesOf(destination layers.Destination) []netip.Prefix {
	target := d.network.Router(destination.Router)
	if target == nil || target.LAN {
		prefix := destination.Prefix
		if prefix.IsValid() && prefix.Addr().Is4() == (d.family == inet.IPv4) {
			return []netip.Prefix{prefix}
		}
		return nil
	}
	prefixes := []netip.Prefix{hostPrefix(Loopback(target, d.family))}
	for _, link := range target.Links {
		addr, hasAddr := d.network.routerOf(target).ports[link].addresses[d.family]
		isRouted := d.network.routesLinkAddresses() || link.NAT[link.End(target)]
		if hasAddr && isRouted && !d.isOnSubnetOf(link) {
			prefixes = append(prefixes, hostPrefix(addr))
		}
	}
	return prefixes
}

// isOnSubnetOf reports whether the router is at an end of a link or, if the link is an
// attachment, on the same LAN.
func (d *daemon) isOnSubnetOf(link *topology.Link) bool {
	if lan := link.LAN(); lan != nil {
		return d.network.Link(d.router.Router, lan) != nil
	}
	return d.router.ports[link] != nil
}

// kernelRoute returns the route to a prefix. An empty via means that this router holds
// the prefix. The route is then a local route, so that every address in the prefix answers.
func (d *daemon) kernelRoute(to netip.Prefix, via []string) lab.KernelRoute {
	if len(via) == 0 {
		return lab.KernelRoute{To: to, Type: unix.RTN_LOCAL, Protocol: routeProtocol, Metric: localMetric}
	}
	route := lab.KernelRoute{
		To:       to,
		Type:     unix.RTN_UNICAST,
		Protocol: routeProtocol,
		Source:   Loopback(d.router.Router, d.family),
	}
	for _, name := range via {
		if next := d.neighbourByName[name]; next != nil {
			hop := lab.NextHop{Index: d.router.ports[next.current.Near].index, Gateway: d.addressOf(next.current)}
			route.NextHops = append(route.NextHops, hop)
		}
	}
	return route
}

// invalidateRoutesOver notes that the kernel is about to delete the routes over a link,
// as it does when the link's device goes down.
func (d *daemon) invalidateRoutesOver(link *topology.Link) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.invalidateRoutesVia(func(next *neighbour) bool { return next.current.Near == link })
}

// invalidateRoutesVia has the routes through some neighbours written again. The caller holds the lock.
func (d *daemon) invalidateRoutesVia(isAffected func(*neighbour) bool) {
	for destination, via := range d.fib.installed {
		for _, name := range via {
			if next := d.neighbourByName[name]; next != nil && isAffected(next) {
				d.fib.invalidate(destination)
			}
		}
	}
}
