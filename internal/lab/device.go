//go:build linux

package lab

// This file holds the kernel's network devices, of which links are made.

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// A device describes one end of a veth pair. The lab chooses each device's name and index, so
// it never has to ask the kernel for them.
type device struct {
	node  *Node
	name  string
	index int
	mtu   int
	mac   net.HardwareAddr // nil leaves the choice to the kernel
}

// Indexes are distinct in the whole lab. Left to the kernel, both ends of a veth pair could
// get the same index, each in its own namespace. The kernel would then take up to a second to
// notice that the pair has a carrier.
const (
	firstInterfaceIndex = 1000 // above any index that the kernel would choose in a lab
	firstBridgeIndex    = 100_000
	firstFabricIndex    = 200_000
)

// addVeth makes a veth pair, with each end in its own node from the start. Moving an end
// afterwards would wait for an RCU grace period, which takes milliseconds.
func addVeth(a, b device) error {
	return socket.Control(b.node.ns.file, func(peerNamespace int) error {
		peer := append(b.describe(), uint32Attr(unix.IFLA_NET_NS_FD, peerNamespace))
		info := nestedAttr(unix.IFLA_LINKINFO,
			stringAttr(nl.IFLA_INFO_KIND, "veth"),
			nestedAttr(nl.IFLA_INFO_DATA, nestedAttr(nl.VETH_INFO_PEER, peer...)))
		err := a.node.requests.execute(newRequest(unix.RTM_NEWLINK, createNew, append(a.describe(), info)...))
		return needsModule(err, "veth")
	})
}

// describe returns the header and the attributes with which the device is made.
func (d device) describe() []nl.NetlinkRequestData {
	parts := []nl.NetlinkRequestData{
		d.header(),
		stringAttr(unix.IFLA_IFNAME, d.name),
		uint32Attr(unix.IFLA_MTU, d.mtu),
		// By default a veth has a queue for each processor, and each queue has files in sysfs.
		uint32Attr(unix.IFLA_NUM_TX_QUEUES, 1),
		uint32Attr(unix.IFLA_NUM_RX_QUEUES, 1),
	}
	if d.mac != nil {
		parts = append(parts, nl.NewRtAttr(unix.IFLA_ADDRESS, d.mac))
	}
	return parts
}

func (d device) header() *nl.IfInfomsg {
	header := nl.NewIfInfomsg(unix.AF_UNSPEC)
	header.Index = int32(d.index)
	return header
}

// set changes one of the device's numeric attributes, such as IFLA_MTU.
func (d device) set(attrType, value int) error {
	return d.node.requests.execute(newRequest(unix.RTM_SETLINK, 0, d.header(), uint32Attr(attrType, value)))
}

func (d device) setUp(up bool) error { return d.node.requests.execute(d.upRequest(up)) }

func (d device) upRequest(up bool) request {
	header := d.header()
	header.Change = unix.IFF_UP
	if up {
		header.Flags = unix.IFF_UP
	}
	return newRequest(unix.RTM_SETLINK, 0, header)
}

// addressRequest adds an address without duplicate address detection, which would take a second.
func (d device) addressRequest(prefix netip.Prefix) request {
	header := nl.NewIfAddrmsg(addressFamily(prefix.Addr()))
	header.Index = uint32(d.index)
	header.Prefixlen = uint8(prefix.Bits())
	header.Flags = unix.IFA_F_NODAD
	parts := []nl.NetlinkRequestData{header, nl.NewRtAttr(unix.IFA_LOCAL, prefix.Addr().AsSlice())}
	if prefix.Addr().Is4() && !prefix.IsSingleIP() {
		broadcast := prefix.Addr().As4()
		broadcast[3] = 255 // every subnet of a lab is a /24
		parts = append(parts, nl.NewRtAttr(unix.IFA_BROADCAST, broadcast[:]))
	}
	return newRequest(unix.RTM_NEWADDR, createOrReplace, parts...)
}

// neighbourRequest makes a permanent neighbour entry. Since Linux 5.0, such entries do not
// count toward the size of the neighbour table, which all namespaces of the machine share.
func (d device) neighbourRequest(addr netip.Addr, mac net.HardwareAddr) request {
	header := &netlink.Ndmsg{
		Family: uint8(addressFamily(addr)),
		Index:  uint32(d.index),
		State:  netlink.NUD_PERMANENT,
		// IPv6's garbage collection drops a learned path MTU if the next hop is not marked as a router.
		Flags: netlink.NTF_ROUTER,
	}
	return newRequest(unix.RTM_NEWNEIGH, createOrReplace, header,
		nl.NewRtAttr(unix.NDA_DST, addr.AsSlice()), nl.NewRtAttr(unix.NDA_LLADDR, mac))
}

func addressFamily(addr netip.Addr) int {
	if addr.Is4() {
		return unix.AF_INET
	}
	return unix.AF_INET6
}

// needsModule adds the remedy to an error by which the kernel says that it lacks a feature.
func needsModule(err error, modules string) error {
	if errors.Is(err, unix.ENOENT) || errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EPROTONOSUPPORT) {
		return fmt.Errorf("the kernel lacks a module (%w); try sudo modprobe -a %s", err, modules)
	}
	return err
}
