//go:build linux

package lab

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
)

// A Node is a host or a router: one network namespace, with IP forwarding on.
type Node struct {
	Name string
	// LimitICMP keeps Linux's usual limit on ICMP errors: a burst of six to each
	// address, and then one a second. Otherwise there is no limit.
	LimitICMP bool
	// NoPingSockets keeps Linux's default, under which only raw sockets can send ICMP.
	NoPingSockets bool
	// Balanced is for a node whose routes will have several next hops; see [Node.Balance].
	Balanced bool
	// Sysctls are more parameters to start with, by their paths under /proc/sys/net.
	Sysctls map[string]string
	// Addresses are more addresses, on the loopback interface. Other nodes reach them
	// only through routes that the caller adds.
	Addresses []netip.Addr
	// Files maps paths to the contents that the node's commands see there. The lab
	// supplies /etc/hosts and /etc/resolv.conf unless they are given here.
	Files map[string]string

	lab        *Lab
	interfaces []*Interface
	routes     []route
	rules      []Rule

	ns       namespace
	netlink  *netlink.Handle
	requests batchSocket
	startDNS func() error // does nothing after the first call
}

func (n *Node) String() string { return cmp.Or(n.Name, "the namespace between the nodes") }

// Toward returns the node's interface on the link to a neighbour, or nil. It does not look at LANs.
func (n *Node) Toward(neighbour string) *Interface {
	for _, iface := range n.interfaces {
		if iface.link.lan == nil && iface.Peer().Node.Name == neighbour {
			return iface
		}
	}
	return nil
}

// interfaceIn returns the node's interface in a subnet, or nil.
func (n *Node) interfaceIn(s *subnet) *Interface {
	for _, iface := range n.interfaces {
		if iface.subnet == s {
			return iface
		}
	}
	return nil
}

// Addr returns the address that the node's name resolves to: the node's address on its first
// link that carries the IP version. Without such a link, it returns the zero Addr.
func (n *Node) Addr(family inet.Family) netip.Addr {
	for _, iface := range n.interfaces {
		if iface.link.carries(family) {
			return iface.Addr(family)
		}
	}
	return netip.Addr{}
}

// Owner returns the node that has an address, or nil.
func (l *Lab) Owner(addr netip.Addr) *Node {
	for _, n := range l.nodes {
		if slices.Contains(n.allAddresses(), addr.WithZone("")) {
			return n
		}
	}
	return nil
}

func (n *Node) allAddresses() []netip.Addr {
	all := slices.Clone(n.Addresses)
	for _, iface := range n.interfaces {
		for _, prefix := range iface.prefixes() {
			all = append(all, prefix.Addr())
		}
	}
	return all
}

// Do runs f on a thread that is in the node's namespace. Sockets that f opens belong to
// the node, whoever uses them later. Goroutines that f starts run outside the node.
func (n *Node) Do(f func() error) error { return n.ns.do(f) }

// Netlink returns the node's handle on its links and routes.
func (n *Node) Netlink() *netlink.Handle { return n.netlink }

// create makes the node's namespace, and sets it up as a router with no links yet. It leaves the
// calling thread in that namespace.
func (n *Node) create() error {
	n.startDNS = sync.OnceValue(func() error { return n.ServeDNS(DNSServer, n.lab.Zone()) })
	var err error
	n.ns, err = n.lab.enterNewNamespace()
	if err != nil {
		return err
	}
	n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return err
	}
	n.lab.onClose(func() error {
		n.netlink.Close()
		return nil
	})
	if err := n.requests.open(); err != nil {
		return err
	}
	n.lab.onClose(n.requests.file.Close)
	if n.Balanced {
		if err := hashByFiveTuple(); err != nil {
			return err
		}
	}
	return writeSysctls(n.initialSysctls()...)
}

func (n *Node) bringUpLoopback() error {
	lo := n.loopback()
	requests := []request{lo.upRequest(true)}
	for _, addr := range n.Addresses {
		requests = append(requests, lo.addressRequest(netip.PrefixFrom(addr, addr.BitLen())))
	}
	return n.requests.execute(requests...)
}

// awaitDevices waits until all the node's devices and addresses can be used.
func (n *Node) awaitDevices() error {
	if n == n.lab.fabricNode {
		var conditions []condition
		for _, link := range n.lab.links {
			conditions = append(conditions, link.fabricConditions()...)
		}
		return n.await(conditions...)
	}
	conditions := n.loopback().hasAddresses(n.Addresses...)
	for _, iface := range n.interfaces {
		conditions = append(conditions, iface.conditions()...)
	}
	return n.await(conditions...)
}

func (n *Node) loopback() device { return device{node: n, name: "lo", index: loopback.Index} }
