//go:build linux

package lab

// This file holds the kernel parameters of a node. The kernel describes them in
// Documentation/networking/ip-sysctl.rst.

import (
	"os"
	"slices"

	"golang.org/x/sys/unix"
)

// A sysctl is a value for one parameter, which is named by its path under /proc/sys/net.
type sysctl struct{ path, value string }

// writeSysctls sets parameters of the calling thread's network namespace.
func writeSysctls(sysctls ...sysctl) error {
	// Every namespace has a directory of this name, and the kernel compares them one by one. So
	// it is looked up only once. Package os would also offer each file to the poller.
	const root = "/proc/sys/net/"
	dir, err := unix.Open(root, unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return &os.PathError{Op: "open", Path: root, Err: err}
	}
	defer unix.Close(dir)
	for _, s := range sysctls {
		fd, err := unix.Openat(dir, s.path, unix.O_WRONLY|unix.O_CLOEXEC, 0)
		if err != nil {
			return &os.PathError{Op: "open", Path: root + s.path, Err: err}
		}
		_, err = unix.Write(fd, []byte(s.value+"\n"))
		unix.Close(fd)
		if err != nil {
			return &os.PathError{Op: "write", Path: root + s.path, Err: err}
		}
	}
	return nil
}

// Sysctl sets one of the node's parameters, named by its path under /proc/sys/net.
func (n *Node) Sysctl(path, value string) error {
	return n.Do(func() error { return writeSysctls(sysctl{path, value}) })
}

var (
	routerSysctls = []sysctl{
		{"ipv4/ip_forward", "1"},
		{"ipv6/conf/all/forwarding", "1"},
		// Paths may be asymmetric, which the reverse-path filter would take for spoofing.
		{"ipv4/conf/all/rp_filter", "0"},
		{"ipv4/conf/default/rp_filter", "0"},
		// Hardware routers send an error from the interface on which the packet arrived.
		{"ipv4/icmp_errors_use_inbound_ifaddr", "1"},
		// IPv6 addresses, link-local ones too, are given by the lab and must work at once.
		{"ipv6/conf/default/accept_dad", "0"},        // no duplicate address detection
		{"ipv6/conf/default/addr_gen_mode", "1"},     // 1 is "none": no automatic link-local address
		{"ipv6/conf/default/keep_addr_on_down", "1"}, // addresses survive when the link goes down
	}
	fabricSysctls = []sysctl{{"ipv6/conf/default/disable_ipv6", "1"}}
	// icmpOncePerSecond sets the least time between ICMP errors to one address, in milliseconds.
	icmpOncePerSecond = []sysctl{{"ipv4/icmp_ratelimit", "1000"}, {"ipv6/icmp/ratelimit", "1000"}}
	// icmpUnlimited empties the set of ICMP types that are rate-limited. IPv4 writes that set
	// as a bit mask, and IPv6 as a list, so the empty set is "0" for IPv4 and "" for IPv6.
	icmpUnlimited = []sysctl{{"ipv4/icmp_ratemask", "0"}, {"ipv6/icmp/ratemask", ""}}
	// allowPingSockets lets group 0, which every command in a lab has, open ICMP datagram sockets.
	// The value is the lowest and the highest group ID that may do so.
	allowPingSockets = sysctl{"ipv4/ping_group_range", "0 0"}
)

func (n *Node) initialSysctls() []sysctl {
	if n == n.lab.fabricNode {
		return fabricSysctls
	}
	icmp := icmpUnlimited
	if n.LimitICMP {
		icmp = icmpOncePerSecond
	}
	sysctls := slices.Concat(routerSysctls, icmp)
	if !n.NoPingSockets {
		sysctls = append(sysctls, allowPingSockets)
	}
	for path, value := range n.Sysctls {
		sysctls = append(sysctls, sysctl{path, value})
	}
	return sysctls
}

var (
	// fiveTupleHash is ECMP hash policy 3, which hashes the fields in a mask. 0x37 stands for
	// both addresses (0x01, 0x02), the protocol (0x04) and both ports (0x10, 0x20).
	fiveTupleHash = []sysctl{
		{"ipv4/fib_multipath_hash_policy", "3"},
		{"ipv4/fib_multipath_hash_fields", "0x37"},
		{"ipv6/fib_multipath_hash_policy", "3"},
		{"ipv6/fib_multipath_hash_fields", "0x37"},
	}
	// layer4Hash is ECMP hash policy 1, the fallback for kernels that lack policy 3.
	layer4Hash = []sysctl{
		{"ipv4/fib_multipath_hash_policy", "1"},
		{"ipv6/fib_multipath_hash_policy", "1"},
	}
)

// Balance sets the ECMP (equal-cost multipath) hash policy of a running node, so that the
// node chooses among equal-cost next hops by a packet's five-tuple, as a real router does.
//
// The kernel's usual layer 4 policy does not hash the five-tuple in a lab. It reuses any hash
// that a packet already has, and across veth a packet keeps the random hash of the socket
// that sent it. Balance falls back on that policy only before Linux 5.14, which added policy 3.
func (n *Node) Balance() error { return n.Do(hashByFiveTuple) }

func hashByFiveTuple() error {
	if err := writeSysctls(fiveTupleHash...); err != nil {
		return writeSysctls(layer4Hash...)
	}
	return nil
}
