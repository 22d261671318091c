package live

// This file makes the firewalls that a file's nat and drop lines call for.

import (
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// dropTable is the nftables table of a router's drop rules, which can be replaced without
// touching its NAT.
const dropTable = "drop-rules"

// addFirewalls gives the routers their NAT rules, and warns of drop rules that will not work.
func (n *Network) addFirewalls() {
	for _, r := range n.routers {
		if rules := n.natRules(r); len(rules) > 0 {
			r.node.Filter(rules...)
		}
		if slices.ContainsFunc(r.Drops, n.namesRouting) {
			n.config.Warn(fmt.Sprintf("%s has a drop rule for the lab's own routing messages, which it lets through; "+
				"to stop those, mute a link", r.node.Name))
		}
	}
}

func (n *Network) natRules(r *router) []lab.Rule {
	var rules []lab.Rule
	for _, link := range r.Links {
		if link.NAT[link.End(r.Router)] && link.Carries(inet.IPv4) {
			rules = append(rules, lab.NATRouter(r.ports[link].iface)...)
		}
	}
	if len(rules) == 0 {
		return nil
	}
	var exemptions []lab.Rule
	for _, match := range n.forwardedRouting() {
		exemptions = append(exemptions, lab.Untranslated(match))
	}
	return slices.Concat(n.spareRouting(), exemptions, rules)
}

// installDrops installs the file's drop rules in a lab that has started.
func (n *Network) installDrops() error {
	for _, r := range n.routers {
		if len(r.Drops) == 0 {
			continue // so a lab without a firewall needs no nftables in the kernel
		}
		if err := n.SetDrops(r.Router, r.Drops); err != nil {
			return err
		}
	}
	return nil
}

// SetDrops replaces the drop rules of a running router or host, in one transaction.
//
// A rule drops the packets that the router would forward or receive. One for ICMP also drops the
// errors that the router makes itself, so that it makes a path MTU hole. No rule touches the lab's
// routing messages, neighbour discovery, or the router's loopback, on which its DNS server is.
func (n *Network) SetDrops(r *topology.Router, drops []topology.Drop) error {
	if r.LAN {
		return fmt.Errorf("%s is a LAN, which has no firewall; name one of its members", n.hostNames[r.Index])
	}
	rules := append(n.spareRouting(),
		lab.Accept(lab.Input, lab.ArrivesBy("lo")),
		lab.Accept(lab.Output, lab.LeavesBy("lo")),
		lab.Accept(lab.Input, lab.NeighbourDiscovery()),
		lab.Accept(lab.Output, lab.NeighbourDiscovery()),
		// Dropping these would fail the router's own ping with EPERM. Their replies are dropped.
		lab.Accept(lab.Output, lab.ICMPType(inet.IPv4, uint8(layers.ICMPv4EchoRequest))),
		lab.Accept(lab.Output, lab.ICMPType(inet.IPv6, uint8(layers.ICMPv6EchoRequest))))
	for _, drop := range drops {
		match := matchOf(drop)
		rules = append(rules, lab.Drop(lab.Input, match), lab.Drop(lab.Forward, match))
		if drop.Protocol == layers.IPProtocolICMPv4 || drop.Protocol == layers.IPProtocolICMPv6 {
			rules = append(rules, lab.Drop(lab.Output, match))
		}
	}
	if err := n.Node(r).SetTable(dropTable, rules...); err != nil {
		return fmt.Errorf("the drop rules of %s: %w", n.Node(r).Name, err)
	}
	n.noteDrops(r, drops)
	return nil
}

func matchOf(drop topology.Drop) lab.Match {
	if drop.Port == 0 {
		return lab.Protocol(drop.Protocol)
	}
	return lab.ToPort(drop.Protocol, drop.Port)
}

var bgpTraffic = topology.Drop{Protocol: layers.IPProtocolTCP, Port: 179}

// routingTraffic returns the protocols and ports of the lab's routing messages.
func (n *Network) routingTraffic() []topology.Drop {
	switch n.config.Protocol {
	case Central:
		return nil
	case topology.LS:
		return []topology.Drop{{Protocol: layers.IPProtocolUDP, Port: layers.LSPort}}
	case topology.DV:
		return []topology.Drop{{Protocol: layers.IPProtocolUDP, Port: layers.DVPort}}
	}
	return []topology.Drop{{Protocol: layers.IPProtocolOSPF}, bgpTraffic}
}

func (n *Network) namesRouting(drop topology.Drop) bool {
	return slices.Contains(n.routingTraffic(), drop)
}

// forwardedRouting matches the routing messages that cross other routers. Only BGP's do, inside an AS.
func (n *Network) forwardedRouting() []lab.Match {
	if !n.namesRouting(bgpTraffic) {
		return nil
	}
	return []lab.Match{matchOf(bgpTraffic), lab.FromPort(bgpTraffic.Protocol, bgpTraffic.Port)}
}

// spareRouting returns the rules that let routing messages through.
func (n *Network) spareRouting() []lab.Rule {
	var rules []lab.Rule
	for _, traffic := range n.routingTraffic() {
		if traffic != bgpTraffic {
			rules = append(rules, lab.Accept(lab.Input, matchOf(traffic)))
		}
	}
	for _, match := range n.forwardedRouting() {
		rules = append(rules, lab.Accept(lab.Input, match), lab.Accept(lab.Forward, match))
	}
	return rules
}
