//go:build linux

package lab

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/hopkit/hopkit/internal/inet"
)

// A Link is a veth pair between two nodes.
type Link struct {
	MTU  int         // or zero, for 1500
	Only inet.Family // or zero, for both

	number  int
	ends    [2]*Interface
	effects []Effect
}

// An Interface is one end of a link.
type Interface struct {
	Node *Node
	Name string

	link *Link
	end  int
	dev  netlink.Link
}

func newLink(number int, a, b *Node) *Link {
	k := &Link{number: number}
	for end, n := range [...]*Node{a, b} {
		k.ends[end] = &Interface{Node: n, Name: fmt.Sprint("eth", len(n.interfaces)), link: k, end: end}
		n.interfaces = append(n.interfaces, k.ends[end])
	}
	return k
}

func (k *Link) String() string { return k.ends[0].Node.Name + " - " + k.ends[1].Node.Name }

func (k *Link) mtu() int { return cmp.Or(k.MTU, 1500) }

func (k *Link) carries(f inet.Family) bool {
	const minMTU6 = 1280
	return k.Only.Overlaps(f) && (f == inet.IPv4 || k.mtu() >= minMTU6)
}

// Prefix returns the link's subnet.
func (k *Link) Prefix(f inet.Family) netip.Prefix { return k.ends[0].prefix(f).Masked() }

func (i *Interface) String() string { return i.Name }

// Peer returns the other end of the link.
func (i *Interface) Peer() *Interface { return i.link.ends[1-i.end] }

// Addr returns the interface's address.
func (i *Interface) Addr(f inet.Family) netip.Addr { return i.prefix(f).Addr() }

// LinkLocal returns the interface's link-local address, without a zone.
func (i *Interface) LinkLocal() netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf("fe80::%d:%d", i.link.number, i.end+1))
}

func (i *Interface) prefix(f inet.Family) netip.Prefix {
	n, host := i.link.number, i.end+1
	if f == inet.IPv4 {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{198, 18 + byte(n>>8), byte(n), byte(host)}), 24)
	}
	return netip.MustParsePrefix(fmt.Sprintf("2001:db8:%d::%d/64", n, host))
}

func (i *Interface) prefixes() (all []netip.Prefix) {
	if i.link.carries(inet.IPv4) {
		all = append(all, i.prefix(inet.IPv4))
	}
	if i.link.carries(inet.IPv6) {
		all = append(all, i.prefix(inet.IPv6), netip.PrefixFrom(i.LinkLocal(), 64))
	}
	return all
}

func (i *Interface) mac() net.HardwareAddr {
	return net.HardwareAddr{2, 0, 0, byte(i.link.number >> 8), byte(i.link.number), byte(i.end + 1)}
}

func (k *Link) create() error {
	if len(k.effects) > 0 {
		return k.createWire()
	}
	peer := k.ends[1]
	return k.ends[0].addVeth(peer.Node.ns, peer.Name, peer.mac())
}

// addVeth makes the interface, as one end of a veth pair.
func (i *Interface) addVeth(peerNS namespace, peerName string, peerMAC net.HardwareAddr) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.HardwareAddr = i.Name, i.link.mtu(), i.mac()
	// If both ends of a pair had one index, the kernel would take up to a second
	// to notice their carrier.
	attrs.Index = 1000 + 2*i.link.number + i.end
	attrs.NumTxQueues, attrs.NumRxQueues = 1, 1
	veth := netlink.NewVeth(attrs)
	veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = peerName, peerMAC, netlink.NsFd(peerNS.fd())
	return i.Node.netlink.LinkAdd(veth)
}

// Index returns the interface's number in its node.
func (i *Interface) Index() int { return i.dev.Attrs().Index }

// SetUp plugs a running lab's link in, or pulls it out. The kernel forgets the routes
// over a link that is down.
func (k *Link) SetUp(up bool) error {
	for _, i := range k.ends {
		set := i.address
		if !up {
			set = func() error { return i.Node.netlink.LinkSetDown(i.dev) }
		}
		if err := set(); err != nil {
			return err
		}
	}
	return nil
}

// Mute makes what an interface sends get lost, with no sign of it at either end, or
// ends that. The frames go to a hardware address that nobody has.
func (i *Interface) Mute(muted bool) error {
	to := i.Peer().mac()
	if muted {
		to[1] = 0xff
	}
	for _, p := range i.Peer().prefixes() {
		// IPv6 soon forgets the path MTUs that it has learned by way of anything but a router.
		entry := netlink.Neigh{LinkIndex: i.Index(), State: netlink.NUD_PERMANENT, Flags: netlink.NTF_ROUTER, IP: p.Addr().AsSlice(), HardwareAddr: to}
		if err := i.Node.netlink.NeighSet(&entry); err != nil {
			return err
		}
	}
	return nil
}

// address brings the interface up. Its neighbour is entered by hand, so that no
// first packet waits for ARP.
func (i *Interface) address() (err error) {
	n := i.Node
	if i.dev == nil {
		if i.dev, err = n.netlink.LinkByName(i.Name); err != nil {
			return err
		}
	}
	if err := n.netlink.LinkSetUp(i.dev); err != nil {
		return err
	}
	for _, ours := range i.prefixes() {
		if err := n.addAddress(i.dev, ours); err != nil {
			return err
		}
	}
	return i.Mute(false)
}
