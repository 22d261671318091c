//go:build linux

package lab

import (
	"net"
	"net/netip"

	"github.com/hopkit/hopkit/internal/inet"
)

// An Interface is one end of a link. The end of a link that is at a [LAN] is a port of the
// LAN's bridge. It has no addresses, and its Node has no name.
type Interface struct {
	Node *Node
	Name string

	link   *Link
	end    int     // this interface's index in link.ends: 0 or 1
	subnet *subnet // nil for a port of a bridge
	host   byte    // the last part of each of the interface's addresses, from 1
	muting muting  // guarded by link.mu
}

func (i *Interface) String() string { return i.Name }

// Peer returns the other end of the link.
func (i *Interface) Peer() *Interface { return i.link.ends[1-i.end] }

// Index returns the kernel's interface index (ifindex).
func (i *Interface) Index() int { return firstInterfaceIndex + 2*i.link.number + i.end }

// Addr returns the interface's address.
func (i *Interface) Addr(family inet.Family) netip.Addr {
	return i.subnet.address(family, i.host).Addr()
}

// LinkLocal returns the interface's link-local address, without a zone.
func (i *Interface) LinkLocal() netip.Addr { return i.subnet.linkLocal(i.host) }

// prefixes returns all the addresses that the interface is given.
func (i *Interface) prefixes() []netip.Prefix {
	if i.subnet == nil {
		return nil
	}
	var all []netip.Prefix
	if i.link.carries(inet.IPv4) {
		all = append(all, i.subnet.address(inet.IPv4, i.host))
	}
	if i.link.carries(inet.IPv6) {
		all = append(all, i.subnet.address(inet.IPv6, i.host), netip.PrefixFrom(i.LinkLocal(), 64))
	}
	return all
}

func (i *Interface) mac() net.HardwareAddr {
	if i.subnet == nil {
		return nil
	}
	return i.subnet.mac(i.host)
}

func (i *Interface) device() device {
	return device{node: i.Node, name: i.Name, index: i.Index(), mtu: i.link.mtu(), mac: i.mac()}
}

// neighbours yields the other interfaces of the subnet.
func (i *Interface) neighbours(yield func(*Interface) bool) {
	if i.subnet == nil {
		return
	}
	for _, member := range i.subnet.members {
		if member != i && !yield(member) {
			return
		}
	}
}

func (i *Interface) bringUp() error { return i.Node.requests.execute(i.upRequests()...) }

// conditions returns what must hold before the interface can be used.
func (i *Interface) conditions() []condition {
	d := i.device()
	conditions := []condition{d.hasCarrier()}
	for _, prefix := range i.prefixes() {
		conditions = append(conditions, d.hasAddresses(prefix.Addr())...)
	}
	return conditions
}

// upRequests set the interface up, and give it its addresses. They also enter its neighbours
// into the neighbour table, so that no first packet waits for ARP or neighbour discovery.
func (i *Interface) upRequests() []request {
	d := i.device()
	requests := []request{d.upRequest(true)}
	for _, prefix := range i.prefixes() {
		requests = append(requests, d.addressRequest(prefix))
	}
	return append(requests, i.neighbourRequests()...)
}

func (i *Interface) neighbourRequests() []request {
	d := i.device()
	var requests []request
	for neighbour := range i.neighbours {
		mac := neighbour.mac()
		if i.muting == byWrongMAC {
			mac[1] = 0xff // this byte is zero in every MAC address of the lab
		}
		for _, prefix := range neighbour.prefixes() {
			if i.link.carries(inet.FamilyOf(prefix.Addr())) {
				requests = append(requests, d.neighbourRequest(prefix.Addr(), mac))
			}
		}
	}
	return requests
}
