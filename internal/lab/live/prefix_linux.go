package live

// This file keeps a file's prefixes and the lab's own addresses out of each other's way.

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/gaissmai/bart"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// ownPrefixes returns the subnets of the lab's links and LANs, and the routers' loopback addresses.
func (n *Network) ownPrefixes() *bart.Lite {
	own := new(bart.Lite)
	for _, r := range n.routers {
		for _, addr := range r.node.Addresses {
			own.Insert(hostPrefix(addr))
		}
		for _, p := range r.ports {
			for _, addr := range p.addresses {
				own.Insert(subnetOf(addr))
			}
		}
	}
	return own
}

var subnetBits = map[inet.Family]int{inet.IPv4: 24, inet.IPv6: 64}

// subnetOf returns the subnet of an address on a link or a LAN.
func subnetOf(addr netip.Addr) netip.Prefix {
	return netip.PrefixFrom(addr, subnetBits[inet.FamilyOf(addr)]).Masked()
}

// dropOverlappingPrefixes leaves out the file's prefixes that lie within the lab's own. A file
// that was made from the capture of a lab has such prefixes, but on other links.
func (n *Network) dropOverlappingPrefixes() {
	own := n.ownPrefixes()
	var dropped []netip.Prefix
	for _, r := range n.Routers {
		r.Prefixes = slices.DeleteFunc(r.Prefixes, func(prefix netip.Prefix) bool {
			overlaps := own.LookupPrefix(prefix)
			if overlaps && !slices.Contains(dropped, prefix) {
				dropped = append(dropped, prefix)
			}
			return overlaps
		})
	}
	switch len(dropped) {
	case 0:
	case 1:
		n.config.Warn(fmt.Sprintf("the prefix %v is left out, as the lab uses those addresses itself", dropped[0]))
	default:
		n.config.Warn(fmt.Sprintf("%d prefixes, such as %v, are left out, as the lab uses those addresses itself",
			len(dropped), dropped[0]))
	}
}

// announceOwnAddresses makes prefixes of the addresses from which each router's packets come: its
// loopback addresses, and the outside address of its NAT. Other ASes learn only prefixes, and need
// a route back for their replies. For a NAT under BIRD and FRR, see [Network.natSubnets].
func (n *Network) announceOwnAddresses() {
	for _, r := range n.routers {
		if r.AS == 0 {
			continue
		}
		for _, addr := range r.node.Addresses {
			r.Prefixes = append(r.Prefixes, hostPrefix(addr))
		}
		if suites[n.config.Protocol] != nil {
			continue
		}
		for _, link := range r.Links {
			if link.NAT[link.End(r.Router)] && link.Carries(inet.IPv4) {
				r.Prefixes = append(r.Prefixes, hostPrefix(r.ports[link].addresses[inet.IPv4]))
			}
		}
	}
}

// natSubnets returns the subnets that an AS is attached to, and on which a NAT has its outside
// address. BIRD and FRR announce these, and not the address alone: a route to that would beat the
// neighbour's connected route, and lead its BGP session with the NAT astray.
func (n *Network) natSubnets(as uint32) []netip.Prefix {
	var subnets []netip.Prefix
	for _, r := range n.routers {
		for _, link := range r.Links {
			if !link.NAT[link.End(r.Router)] || !link.Carries(inet.IPv4) {
				continue
			}
			isAttached := r.AS == as
			for a := range link.Adjacencies(r.Router) {
				isAttached = isAttached || a.To.AS == as
			}
			if isAttached {
				subnets = append(subnets, subnetOf(r.ports[link].addresses[inet.IPv4]))
			}
		}
	}
	return subnets
}

// guardMetric is above that of any other route in a lab. FRR takes the top byte of a kernel
// route's metric for its distance, and would prefer the route to its own unless that is high.
const guardMetric = 255 << 24

// guardOwnAddresses is for the routers that hold a prefix such as 0.0.0.0/0, which covers the lab's
// own. Every address in a held prefix answers, so such a router would answer for another that has
// become unreachable. An unreachable route for each of the lab's prefixes prevents that.
func (n *Network) guardOwnAddresses() error {
	own := n.ownPrefixes()
	for _, r := range n.routers {
		var guards []lab.KernelRoute
		for _, held := range heldPrefixes(r.Router) {
			for prefix := range own.Subnets(held) {
				if prefix != held { // see announceOwnAddresses
					guards = append(guards, lab.KernelRoute{
						To: prefix, Type: unix.RTN_UNREACHABLE, Protocol: unix.RTPROT_STATIC, Metric: guardMetric,
					})
				}
			}
		}
		if err := r.node.AddRoutes(guards...); err != nil {
			return fmt.Errorf("%s: %w", r.node.Name, err)
		}
	}
	return nil
}

// heldPrefixes returns a router's own prefixes, and those of its LANs.
func heldPrefixes(r *topology.Router) []netip.Prefix {
	held := slices.Clone(r.Prefixes)
	for _, link := range r.Links {
		if lan := link.LAN(); lan != nil {
			held = append(held, lan.Prefixes...)
		}
	}
	return held
}
