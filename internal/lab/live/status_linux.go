package live

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/text/escape"
)

// status lists the routers with their links, and then the LANs with their members, by host name.
func (n *Network) status() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, r := range n.routers {
		addresses := strings.Trim(fmt.Sprint(r.node.Addresses), "[]")
		fmt.Fprintln(table, n.bothNames(r.Router), addresses)
		for _, link := range r.Links {
			neighbour := n.hostNames[link.Other(r.Router).Index]
			fmt.Fprintf(table, "  %s\tto %s\t%s\n", r.ports[link].device, neighbour, n.linkStatus(link, r.Router))
		}
	}
	for _, lan := range n.Routers {
		if !lan.LAN {
			continue
		}
		fmt.Fprintln(table, n.bothNames(lan), "is a LAN")
		for _, link := range lan.Links {
			member := n.routerOf(link.Other(lan))
			fmt.Fprint(table, "  ", member.node.Name)
			for _, family := range inet.Families {
				if link.Carries(family) {
					fmt.Fprint(table, "\t", member.ports[link].addresses[family])
				}
			}
			fmt.Fprintln(table)
		}
	}
	table.Flush()
	return text.String()
}

// bothNames returns a router's host name and, if that differs, its name in the file.
func (n *Network) bothNames(r *topology.Router) string {
	name := n.hostNames[r.Index]
	if name != r.Name {
		name += " (" + escape.Terminal(r.Name) + ")"
	}
	return name
}

func (n *Network) linkStatus(link *topology.Link, from *topology.Router) string {
	if n.state.IsDown(link) {
		return "down"
	}
	status := fmt.Sprintf("cost %d", n.state.Cost(link, from))
	if link.NAT[link.End(from)] {
		status += ", nat"
	}
	if !n.state.Passes(link, from) {
		status += ", mute"
	}
	return status
}
