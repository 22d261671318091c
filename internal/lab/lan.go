//go:build linux

package lab

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/hopkit/hopkit/internal/inet"
)

// A LAN is a shared segment: a bridge, to which each member has a link of its own. The
// bridge is in none of the nodes, and sends nothing itself.
type LAN struct {
	name   string
	lab    *Lab
	subnet *subnet
}

// LAN returns the LAN of that name, which it adds if there is none.
func (l *Lab) LAN(name string) *LAN {
	for _, lan := range l.lans {
		if lan.name == name {
			return lan
		}
	}
	lan := &LAN{name: name, lab: l, subnet: l.newSubnet()}
	l.lans = append(l.lans, lan)
	return lan
}

func (lan *LAN) String() string { return lan.name }

// Prefix returns the LAN's subnet.
func (lan *LAN) Prefix(family inet.Family) netip.Prefix { return lan.subnet.prefix(family) }

// Attach returns a node's link to the LAN. It adds the node and the link if they are missing.
// The link's first end is the node's interface, and its second is a port of the bridge.
func (lan *LAN) Attach(name string) *Link {
	node := lan.lab.Node(name)
	if iface := node.interfaceIn(lan.subnet); iface != nil {
		return iface.link
	}
	port := &Interface{Node: lan.lab.fabric(), Name: fmt.Sprint("port", len(lan.lab.links)+1)}
	link := lan.lab.addLink(lan.subnet.join(node), port)
	link.lan = lan
	return link
}

// bridge returns the LAN's device, which is in [Lab.fabric].
func (lan *LAN) bridge() *netlink.Bridge {
	attrs := netlink.NewLinkAttrs()
	attrs.Name = fmt.Sprint("lan", lan.subnet.number)
	attrs.Index = firstBridgeIndex + lan.subnet.number
	// Without snooping, multicast reaches every member, also before the member has reported its groups.
	return &netlink.Bridge{LinkAttrs: attrs, MulticastSnooping: new(false)}
}

func (lan *LAN) create() error {
	if members := len(lan.subnet.members); members > MaxLANMembers {
		return fmt.Errorf("a LAN of %d members: the limit is %d", members, MaxLANMembers)
	}
	handle := lan.lab.fabric().netlink
	if err := handle.LinkAdd(lan.bridge()); err != nil {
		return needsModule(err, "bridge")
	}
	return handle.LinkSetUp(lan.bridge())
}
