package live

// This file turns a topology's links and LANs into those of a lab, and changes them while it runs.

import (
	"errors"
	"net/netip"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// addLinks adds the topology's links to the lab, and gives the routers their ports. A tunnel gets
// only its two ports, since its devices are made later, by startTunnels.
func (n *Network) addLinks() {
	n.labLinks = make([]*lab.Link, len(n.Links))
	for i, link := range n.Links {
		n.settings = append(n.settings, link.LinkSettings)
		if link.Tunnel {
			n.addTunnelPorts(link)
			continue
		}
		labLink := n.addLabLink(link)
		labLink.MTU = link.MTU
		labLink.Only = link.Only
		labLink.Quality = qualityOf(link.LinkSettings)
		n.labLinks[i] = labLink
		for _, end := range link.Ends {
			if !end.LAN {
				n.routerOf(end).ports[link] = newPort(link, n.interfaceOn(link, end))
			}
		}
	}
}

func (n *Network) addLabLink(link *topology.Link) *lab.Link {
	first, second := n.hostNames[link.Ends[0].Index], n.hostNames[link.Ends[1].Index]
	if link.LAN() == nil {
		return n.lab.Link(first, second)
	}
	// A gateway often forwards a packet back onto the LAN that it came from. Every node forwards,
	// and so ignores the redirect that would follow, but ping would print each one.
	sysctls := n.Node(link.Ends[0]).Sysctls
	sysctls["ipv4/conf/all/send_redirects"] = "0"
	sysctls["ipv4/conf/default/send_redirects"] = "0"
	return n.lab.LAN(second).Attach(first)
}

func qualityOf(s topology.LinkSettings) lab.Quality {
	return lab.Quality{Delay: s.Delay, Jitter: s.Jitter, Loss: s.Loss, Rate: s.Rate}
}

func newPort(link *topology.Link, iface *lab.Interface) *port {
	p := &port{device: iface.Name, index: iface.Index(), addresses: map[inet.Family]netip.Addr{}, iface: iface}
	for _, family := range inet.Families {
		if link.Carries(family) {
			p.addresses[family] = iface.Addr(family)
		}
	}
	return p
}

// interfaceOn returns the interface at one end of a link. For a LAN, that is a port of its
// bridge. The link must not be a tunnel.
func (n *Network) interfaceOn(link *topology.Link, end *topology.Router) *lab.Interface {
	return n.labLinks[link.Index].Ends()[link.End(end)]
}

// AllowChanges lets [Network.ChangeLink] add delay, jitter or loss to the links that start with
// none. It must be called before [Network.Build], and doubles the number of devices.
func (n *Network) AllowChanges() {
	for _, labLink := range n.labLinks {
		if labLink != nil {
			labLink.Adjustable = true
		}
	}
}

// ChangeLink calls change with a link's present settings, and gives the running link those that
// result. Routing is not told: to its protocols, and to [Network.Converge], the link is as the
// file has it. On an attachment to a LAN, delay, jitter and loss apply to what the member receives.
func (n *Network) ChangeLink(link *topology.Link, change func(*topology.LinkSettings)) error {
	if link.Tunnel {
		return errors.New("a tunnel has no settings of its own to change; change a link on its path")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	present := &n.settings[link.Index]
	wanted := *present
	change(&wanted)
	if wanted.Only != present.Only {
		return errors.New("a running link cannot change its IP versions")
	}
	labLink := n.labLinks[link.Index]
	if wanted.MTU != present.MTU {
		if err := labLink.SetMTU(wanted.MTU); err != nil {
			return err
		}
		present.MTU = wanted.MTU
	}
	if err := labLink.SetQuality(qualityOf(wanted)); err != nil {
		return err
	}
	*present = wanted
	return nil
}
