//go:build linux

package lab

import (
	"fmt"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
)

// A route sends a prefix to some of a node's neighbours.
type route struct {
	to  netip.Prefix
	via []*Interface // the neighbours' interfaces
}

// Route sends a prefix through the given neighbours, in place of any route that
// the lab would give it.
func (n *Node) Route(to netip.Prefix, neighbours ...string) {
	r := route{to: to}
	for _, name := range neighbours {
		r.via = append(r.via, n.gateway(name)) // nil if not a neighbour, which installRoutes reports
	}
	n.routes = append(n.routes, r)
}

// gateway returns the interface at which the node reaches a neighbour, or nil.
func (n *Node) gateway(name string) *Interface {
	for _, iface := range n.interfaces {
		for neighbour := range iface.neighbours {
			if neighbour.Node.Name == name {
				return neighbour
			}
		}
	}
	return nil
}

func (n *Node) installRoutes() error {
	routes := n.routes
	if !n.lab.Unrouted {
		// The caller's routes come last, and so replace the lab's own.
		routes = slices.Concat(n.shortestRoutes(inet.IPv4), n.shortestRoutes(inet.IPv6), routes)
	}
	hasMultipath := slices.ContainsFunc(routes, func(r route) bool { return len(r.via) > 1 })
	if hasMultipath {
		if err := n.Balance(); err != nil {
			return err
		}
	}
	kernelRoutes := make([]KernelRoute, len(routes))
	for i, r := range routes {
		if len(r.via) == 0 || slices.Contains(r.via, nil) {
			return fmt.Errorf("the route to %v goes through no neighbour", r.to)
		}
		kernelRoutes[i] = n.kernelRoute(r)
	}
	return n.AddRoutes(kernelRoutes...)
}

func (n *Node) kernelRoute(r route) KernelRoute {
	family := inet.FamilyOf(r.to.Addr())
	kernelRoute := KernelRoute{To: r.to, Type: unix.RTN_UNICAST, Protocol: unix.RTPROT_BOOT}
	for _, gateway := range r.via {
		hop := NextHop{Index: n.interfaceIn(gateway.subnet).Index(), Gateway: gateway.Addr(family)}
		kernelRoute.NextHops = append(kernelRoute.NextHops, hop)
	}
	return kernelRoute
}

var defaultPrefix = map[inet.Family]netip.Prefix{
	inet.IPv4: netip.PrefixFrom(netip.IPv4Unspecified(), 0),
	inet.IPv6: netip.PrefixFrom(netip.IPv6Unspecified(), 0),
}

// shortestRoutes returns a route to every subnet that the node is not on, towards the
// subnet's nearest member. A node with one neighbour needs only a default route.
func (n *Node) shortestRoutes(family inet.Family) []route {
	if len(n.interfaces) == 1 && n.interfaces[0].link.carries(family) {
		if neighbours := slices.Collect(n.interfaces[0].neighbours); len(neighbours) == 1 {
			return []route{{to: defaultPrefix[family], via: neighbours}}
		}
	}
	paths := n.shortestPaths(family)
	var routes []route
	for _, s := range n.lab.subnets {
		if n.interfaceIn(s) != nil {
			continue
		}
		var nearest pathSet
		for _, member := range s.members {
			path, reached := paths[member.Node]
			if reached && member.link.carries(family) && (nearest.hops == 0 || path.hops < nearest.hops) {
				nearest = path
			}
		}
		if nearest.hops > 0 {
			routes = append(routes, route{to: s.prefix(family), via: nearest.firstHops})
		}
	}
	return routes
}

// A pathSet describes all the shortest paths to one node.
type pathSet struct {
	hops      int
	firstHops []*Interface // the interfaces of the source's neighbours, with which those paths start
}

// shortestPaths searches breadth-first for the paths to every node that n can reach.
func (n *Node) shortestPaths(family inet.Family) map[*Node]pathSet {
	paths := map[*Node]pathSet{n: {}}
	for queue := []*Node{n}; len(queue) > 0; queue = queue[1:] {
		current := queue[0]
		toCurrent := paths[current]
		for _, gateway := range current.gateways(family) {
			next := gateway.Node
			toNext, seen := paths[next]
			if seen && toNext.hops <= toCurrent.hops {
				continue
			}
			if !seen {
				queue = append(queue, next)
			}

			firstHops := toCurrent.firstHops
			if current == n {
				firstHops = []*Interface{gateway}
			}
			for _, hop := range firstHops {
				if !slices.Contains(toNext.firstHops, hop) {
					toNext.firstHops = append(toNext.firstHops, hop)
				}
			}
			toNext.hops = toCurrent.hops + 1
			paths[next] = toNext
		}
	}
	return paths
}

// gateways returns the interfaces at which the node reaches its neighbours over an IP version.
func (n *Node) gateways(family inet.Family) []*Interface {
	var gateways []*Interface
	for _, iface := range n.interfaces {
		for neighbour := range iface.neighbours {
			if iface.link.carries(family) && neighbour.link.carries(family) {
				gateways = append(gateways, neighbour)
			}
		}
	}
	return gateways
}
