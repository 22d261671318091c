//go:build linux

package lab

import (
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
)

// A Node is a host or a router: one network namespace, which forwards.
type Node struct {
	Name string
	// LimitICMP keeps Linux's usual limit on ICMP errors: a burst of six to each
	// address, and then one a second. Otherwise there is no limit.
	LimitICMP bool
	// NoPingSockets keeps Linux's default, under which only raw sockets can send ICMP.
	NoPingSockets bool
	// Addresses are more addresses, on the loopback interface. Others reach them
	// only through routes that the scenario adds.
	Addresses []netip.Addr
	// Files replace the files of those paths for the node's commands. The lab
	// supplies /etc/hosts and /etc/resolv.conf unless they are given here.
	Files map[string]string

	lab        *Lab
	interfaces []*Interface
	routes     []route
	rules      []Rule

	ns       namespace
	netlink  *netlink.Handle
	startDNS func() error
}

func (n *Node) String() string { return n.Name }

// Toward returns the node's interface on the link to a neighbour, or nil.
func (n *Node) Toward(neighbour string) *Interface {
	i := slices.IndexFunc(n.interfaces, func(ifc *Interface) bool { return ifc.Peer().Node.Name == neighbour })
	if i < 0 {
		return nil
	}
	return n.interfaces[i]
}

// Addr returns the address that the node's name stands for: the first that its
// links give it.
func (n *Node) Addr(f inet.Family) netip.Addr {
	for _, ifc := range n.interfaces {
		if ifc.link.carries(f) {
			return ifc.Addr(f)
		}
	}
	return netip.Addr{}
}

// Owner returns the node that has an address, or nil.
func (l *Lab) Owner(a netip.Addr) *Node {
	for _, n := range l.nodes {
		if slices.Contains(n.allAddresses(), a.WithZone("")) {
			return n
		}
	}
	return nil
}

func (n *Node) allAddresses() []netip.Addr {
	all := slices.Clone(n.Addresses)
	for _, ifc := range n.interfaces {
		for _, p := range ifc.prefixes() {
			all = append(all, p.Addr())
		}
	}
	return all
}

// Do runs f inside the node. Sockets that f opens stay there, whoever uses them;
// goroutines that it starts do not.
func (n *Node) Do(f func() error) error { return n.ns.do(f) }

// Netlink returns the node's handle on its links and routes.
func (n *Node) Netlink() *netlink.Handle { return n.netlink }

// Sysctl sets one of the node's parameters, named by its path under /proc/sys/net.
func (n *Node) Sysctl(path, value string) error {
	return n.Do(func() error { return sysctl(path, value) })
}

type setting struct{ path, value string }

var (
	routerSettings = []setting{
		{"ipv4/ip_forward", "1"},
		{"ipv6/conf/all/forwarding", "1"},
		{"ipv4/conf/all/rp_filter", "0"},
		{"ipv4/conf/default/rp_filter", "0"},
		{"ipv4/icmp_errors_use_inbound_ifaddr", "1"}, // as hardware routers do
		{"ipv6/conf/default/accept_dad", "0"},
		{"ipv6/conf/default/addr_gen_mode", "1"}, // link-local addresses are ours to give
		{"ipv6/conf/default/keep_addr_on_down", "1"},
	}
	pingSockets   = setting{"ipv4/ping_group_range", "0 0"}
	limitedICMP   = []setting{{"ipv4/icmp_ratelimit", "1000"}, {"ipv6/icmp/ratelimit", "1000"}}
	unlimitedICMP = []setting{{"ipv4/icmp_ratemask", "0"}, {"ipv6/icmp/ratemask", ""}}
)

func apply(settings []setting) error {
	for _, s := range settings {
		if err := sysctl(s.path, s.value); err != nil {
			return err
		}
	}
	return nil
}

func (n *Node) create() (err error) {
	if n.ns, err = n.lab.newNamespace(); err != nil {
		return err
	}
	n.startDNS = sync.OnceValue(func() error { return n.ServeDNS(DNSServer, n.lab.zone) })
	icmp := unlimitedICMP
	if n.LimitICMP {
		icmp = limitedICMP
	}
	settings := slices.Concat(routerSettings, icmp)
	if !n.NoPingSockets {
		settings = append(settings, pingSockets)
	}
	return n.Do(func() error {
		if n.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		n.lab.hold(closerFunc(func() error { n.netlink.Close(); return nil }))
		if err := apply(settings); err != nil {
			return err
		}
		return n.netlink.LinkSetUp(loopback)
	})
}

func (n *Node) address() error {
	for _, a := range n.Addresses {
		if err := n.addAddress(loopback, netip.PrefixFrom(a, a.BitLen())); err != nil {
			return err
		}
	}
	return each(n.interfaces, (*Interface).address)()
}

func (n *Node) addAddress(dev netlink.Link, p netip.Prefix) error {
	return n.netlink.AddrReplace(dev, &netlink.Addr{IPNet: inet.IPNet(p), Flags: unix.IFA_F_NODAD})
}

// awaitAddresses waits for the kernel's workers, which put an IPv6 address into
// service a moment after it is added.
func (n *Node) awaitAddresses() error {
	missing := slices.DeleteFunc(n.allAddresses(), netip.Addr.Is4)
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(time.Millisecond) {
		local, _ := n.netlink.RouteListFiltered(unix.AF_INET6, &netlink.Route{Table: unix.RT_TABLE_LOCAL}, netlink.RT_FILTER_TABLE)
		missing = slices.DeleteFunc(missing, func(a netip.Addr) bool {
			return slices.ContainsFunc(local, func(r netlink.Route) bool { return r.Dst.IP.Equal(a.AsSlice()) })
		})
		if len(missing) == 0 {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("address %v never came up", missing[0])
		}
	}
}
