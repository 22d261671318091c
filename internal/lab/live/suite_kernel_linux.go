package live

// This file reads the routes that BIRD or FRR have put into the kernels.

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/routerd"
	"github.com/hopkit/hopkit/layers"
)

// nextHops holds the neighbours by which a router reaches each prefix, by name and sorted.
type nextHops map[netip.Prefix][]string

// routeDifferences says how a router's kernel differs from the topology's table. It looks only
// at the topology's destinations: daemons also route the links' subnets, and whatever the user adds.
func (s *suiteRouting) routeDifferences(r *router, family inet.Family, destinations map[netip.Prefix]string) []string {
	have, err := s.kernelNextHops(r, family)
	if err != nil {
		return []string{fmt.Sprintf("%s's routes cannot be read (%v)", r.Name, err)}
	}
	want := s.expectedNextHops(r, family)
	mayLosePaths := s.mayLosePaths(r, family)
	var differing []netip.Prefix
	for prefix := range destinations {
		switch {
		case slices.Equal(have[prefix], want[prefix]):
		case r.Host && prefix.Bits() == 0: // the lab gives a host that route itself
		case mayLosePaths && isSomeOf(have[prefix], want[prefix]):
		default:
			differing = append(differing, prefix)
		}
	}
	slices.SortFunc(differing, netip.Prefix.Compare)

	var differences []string
	for _, prefix := range differing {
		to, via, wantedVia := destinations[prefix], strings.Join(have[prefix], " and "), strings.Join(want[prefix], " and ")
		switch {
		case via == "":
			differences = append(differences, fmt.Sprintf("%s has no route to %s, which should go by %s", r.Name, to, wantedVia))
		case wantedVia == "":
			differences = append(differences, fmt.Sprintf("%s reaches %s by %s, and should have no route", r.Name, to, via))
		default:
			differences = append(differences, fmt.Sprintf("%s reaches %s by %s, not by %s", r.Name, to, via, wantedVia))
		}
	}
	return differences
}

// mayLosePaths reports whether a router may use only some of its equal-cost paths. Both suites
// do so if a detour leads to one of the router's own LANs at the same cost as its attachment. FRR's
// OSPFv3 may do so beyond any point at which equal paths have met, depending on the order of its LSAs.
func (s *suiteRouting) mayLosePaths(r *router, family inet.Family) bool {
	n := s.network
	if s.Suite == routerd.FRR && family == inet.IPv6 {
		return true
	}
	for a := range r.Adjacencies() {
		if a.Near.LAN() == nil {
			continue
		}
		detour, ok := n.expectedTable(r, family).Get(layers.Destination{Router: a.To.Name})
		if ok && detour.Cost+layers.Distance(n.state.Cost(a.Far, a.To)) == layers.Distance(n.state.Cost(a.Near, r.Router)) {
			return true
		}
	}
	return false
}

// isSomeOf reports whether a list is not empty, and has nothing that another lacks.
func isSomeOf(some, all []string) bool {
	return len(some) > 0 && !slices.ContainsFunc(some, func(name string) bool { return !slices.Contains(all, name) })
}

// destinations returns the prefixes that the topology has routes for, and what to call each.
func (s *suiteRouting) destinations() map[netip.Prefix]string {
	names := map[netip.Prefix]string{}
	for _, prefix := range attachedPrefixes(s.network.Routers...) {
		names[prefix] = prefix.String()
	}
	for _, r := range s.network.routers {
		for _, addr := range r.loopbacks() {
			names[hostPrefix(addr)] = fmt.Sprintf("%s (%v)", r.Name, addr)
		}
	}
	return names
}

// expectedNextHops returns the routes that the daemons should install.
func (s *suiteRouting) expectedNextHops(r *router, family inet.Family) nextHops {
	hops := nextHops{}
	static := s.staticTable(r, family)
	for _, route := range s.network.expectedTable(r, family).Routes() {
		if _, isStatic := static.Get(route.Destination); isStatic {
			continue
		}
		prefix := route.Prefix
		if route.Router != "" {
			prefix = hostPrefix(Loopback(s.network.Router(route.Router), family))
		}
		hops[prefix] = route.Via
	}
	return hops
}

// kernelNextHops returns the routes in a router's main table that the kernel uses, except for
// those that the lab has installed.
func (s *suiteRouting) kernelNextHops(r *router, family inet.Family) (nextHops, error) {
	addressFamily := unix.AF_INET
	if family == inet.IPv6 {
		addressFamily = unix.AF_INET6
	}
	routes, err := r.node.Netlink().RouteList(nil, addressFamily)
	if err != nil {
		return nil, err
	}
	best := map[netip.Prefix]*netlink.Route{}
	for i := range routes {
		route := &routes[i]
		length, _ := route.Dst.Mask.Size()
		prefix := netip.PrefixFrom(addrOf(route.Dst.IP), length)
		if rival := best[prefix]; rival == nil || route.Priority < rival.Priority {
			best[prefix] = route
		}
	}
	maps.DeleteFunc(best, func(_ netip.Prefix, route *netlink.Route) bool {
		return route.Protocol == routeProtocol || route.Type != unix.RTN_UNICAST
	})

	hops := nextHops{}
	for prefix, route := range best {
		paths := route.MultiPath
		if len(paths) == 0 {
			paths = []*netlink.NexthopInfo{{LinkIndex: route.LinkIndex, Gw: route.Gw}}
		}
		var names []string
		for _, path := range paths {
			if path.Gw != nil {
				names = append(names, s.neighbourAt(r, path.LinkIndex, addrOf(path.Gw)))
			}
		}
		slices.Sort(names)
		hops[prefix] = slices.Compact(names)
	}
	return hops, nil
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

// neighbourAt returns the name of the router that a next hop stands for, or else its address.
func (s *suiteRouting) neighbourAt(r *router, interfaceIndex int, gateway netip.Addr) string {
	for _, link := range r.Links {
		if r.ports[link].index != interfaceIndex {
			continue
		}
		if link.LAN() == nil {
			return link.Other(r.Router).Name
		}
		for a := range link.Adjacencies(r.Router) {
			far := s.network.interfaceOn(a.Far, a.To)
			if gateway == far.LinkLocal() || gateway == far.Addr(inet.FamilyOf(gateway)) {
				return a.To.Name
			}
		}
	}
	return gateway.String()
}

// A routeWatch tells whether any route has changed, in any of some nodes.
type routeWatch struct {
	sockets []int
	count   int // how many calls of generation have found a change
}

func (w *routeWatch) add(node *lab.Node) error {
	return node.Do(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
		if err != nil {
			return os.NewSyscallError("netlink socket", err)
		}
		w.sockets = append(w.sockets, fd)
		// What the messages say does not matter, so most of them may be dropped.
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 0)
		groups := &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_IPV4_ROUTE | unix.RTMGRP_IPV6_ROUTE}
		return os.NewSyscallError("bind", unix.Bind(fd, groups))
	})
}

// generation returns a number that rises whenever routes have changed since the last call.
func (w *routeWatch) generation() int {
	changed := false
	var discard [1]byte
	for _, fd := range w.sockets {
		for {
			_, err := unix.Read(fd, discard[:])
			if err != nil && !errors.Is(err, unix.ENOBUFS) {
				break
			}
			changed = true
		}
	}
	if changed {
		w.count++
	}
	return w.count
}

func (w *routeWatch) close() {
	for _, fd := range w.sockets {
		unix.Close(fd)
	}
	w.sockets = nil
}
