//go:build linux

package lab

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"

	"github.com/hopkit/hopkit/internal/inet"
)

type route struct {
	to  netip.Prefix
	via []*Interface
}

// Route sends a prefix through the given neighbours, in place of any route that
// the lab would give it.
func (n *Node) Route(to netip.Prefix, neighbours ...string) {
	r := route{to: to}
	for _, name := range neighbours {
		r.via = append(r.via, n.Toward(name))
	}
	n.routes = append(n.routes, r)
}

// Across veth, the kernel's usual layer 4 hash reuses the sending socket's random
// one. These hash the addresses, protocol and ports, as a real balancer does.
var fiveTupleHash = []setting{
	{"ipv4/fib_multipath_hash_policy", "3"}, {"ipv4/fib_multipath_hash_fields", "0x37"},
	{"ipv6/fib_multipath_hash_policy", "3"}, {"ipv6/fib_multipath_hash_fields", "0x37"},
}

// layer4Hash is the best that there is before Linux 5.14.
var layer4Hash = []setting{{"ipv4/fib_multipath_hash_policy", "1"}, {"ipv6/fib_multipath_hash_policy", "1"}}

// Balance makes a running node choose among equal routes by five-tuple.
func (n *Node) Balance() error {
	return n.Do(func() error {
		if apply(fiveTupleHash) == nil {
			return nil
		}
		return apply(layer4Hash)
	})
}

func (n *Node) route() error {
	routes := n.routes
	if !n.lab.Unrouted {
		routes = slices.Concat(n.shortestRoutes(inet.IPv4), n.shortestRoutes(inet.IPv6), routes)
	}
	if slices.ContainsFunc(routes, func(r route) bool { return len(r.via) > 1 }) {
		if err := n.Balance(); err != nil {
			return err
		}
	}
	for _, r := range routes {
		if len(r.via) == 0 || slices.Contains(r.via, nil) {
			return fmt.Errorf("the route to %v goes through no neighbour", r.to)
		}
		kernel := &netlink.Route{Dst: inet.IPNet(r.to)}
		for _, ifc := range r.via {
			gateway := ifc.Peer().Addr(inet.FamilyOf(r.to.Addr())).AsSlice()
			kernel.MultiPath = append(kernel.MultiPath, &netlink.NexthopInfo{LinkIndex: ifc.dev.Attrs().Index, Gw: gateway})
		}
		if err := n.netlink.RouteReplace(kernel); err != nil {
			return fmt.Errorf("route to %v: %w", r.to, err)
		}
	}
	return nil
}

var everywhere = map[inet.Family]netip.Prefix{
	inet.IPv4: netip.PrefixFrom(netip.IPv4Unspecified(), 0),
	inet.IPv6: netip.PrefixFrom(netip.IPv6Unspecified(), 0),
}

// shortestRoutes returns a route to the nearer end of every link that the node is
// not on. A node with one link needs only a default route.
func (n *Node) shortestRoutes(f inet.Family) (routes []route) {
	if len(n.interfaces) == 1 && n.interfaces[0].link.carries(f) {
		return []route{{everywhere[f], n.interfaces}}
	}
	ways := n.shortestWays(f)
	for _, k := range n.lab.links {
		a, b := ways[k.ends[0].Node], ways[k.ends[1].Node]
		if b.hops < a.hops {
			a = b
		}
		if k.carries(f) && a.hops > 0 {
			routes = append(routes, route{k.Prefix(f), a.via})
		}
	}
	return routes
}

// A way is how far a node is, and every first hop towards it.
type way struct {
	hops int
	via  []*Interface
}

func (n *Node) shortestWays(f inet.Family) map[*Node]way {
	ways := map[*Node]way{n: {}}
	for queue := []*Node{n}; len(queue) > 0; queue = queue[1:] {
		here := ways[queue[0]]
		for _, ifc := range queue[0].interfaces {
			next := ifc.Peer().Node
			w, seen := ways[next]
			if !ifc.link.carries(f) || seen && w.hops <= here.hops {
				continue
			}
			if !seen {
				queue = append(queue, next)
			}
			first := here.via
			if queue[0] == n {
				first = []*Interface{ifc}
			}
			for _, hop := range first {
				if !slices.Contains(w.via, hop) {
					w.via = append(w.via, hop)
				}
			}
			ways[next] = way{here.hops + 1, w.via}
		}
	}
	return ways
}
