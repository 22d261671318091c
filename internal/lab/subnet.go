//go:build linux

package lab

// This file holds the address plan.

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"

	"github.com/hopkit/hopkit/internal/inet"
)

const (
	// MaxLinks is the most links that a lab can have. A subnet's number is written in
	// decimal digits into one group of its IPv6 prefix, which has room for four.
	MaxLinks = 9999
	// MaxLANMembers is the number of host addresses in a /24.
	MaxLANMembers = 254

	// benchmarkSubnets is how many subnets take their /24 from 198.18.0.0/15, the range for
	// benchmarks (RFC 2544). Its first /24 and its last few are left for the addresses that a
	// caller adds. Further subnets use 100.64.0.0/10, the shared address space (RFC 6598).
	benchmarkSubnets = 500
)

// A subnet is the interfaces that share a prefix: both ends of a link, or the members of a LAN.
type subnet struct {
	number  int // the subnet's position in the lab, from 1
	members []*Interface
}

func (l *Lab) newSubnet() *subnet {
	s := &subnet{number: len(l.subnets) + 1}
	l.subnets = append(l.subnets, s)
	return s
}

// join gives a node its next interface, and that interface the subnet's next host number.
func (s *subnet) join(node *Node) *Interface {
	iface := &Interface{
		Node:   node,
		Name:   fmt.Sprint("eth", len(node.interfaces)),
		subnet: s,
		host:   byte(len(s.members) + 1),
	}
	s.members = append(s.members, iface)
	node.interfaces = append(node.interfaces, iface)
	return iface
}

// address returns a host's address, with the length of the subnet's prefix. With N for the
// subnet's number and H for the host's:
//
//	IPv4, subnets 1 to 500    198.(18 + N/256).(N%256).H/24
//	IPv4, from subnet 501 on  100.(64 + N/256).(N%256).H/24
//	IPv6                      2001:db8:N::H/64, with N and H in decimal digits
func (s *subnet) address(family inet.Family, host byte) netip.Prefix {
	if family == inet.IPv6 {
		return netip.PrefixFrom(IPv6Addr(0x2001, 0xdb8, Decimal(s.number), 0, 0, 0, 0, Decimal(int(host))), 64)
	}
	high, low := byte(s.number/256), byte(s.number%256)
	octets := [4]byte{198, 18 + high, low, host}
	if s.number > benchmarkSubnets {
		octets = [4]byte{100, 64 + high, low, host}
	}
	return netip.PrefixFrom(netip.AddrFrom4(octets), 24)
}

func (s *subnet) prefix(family inet.Family) netip.Prefix { return s.address(family, 0) }

func (s *subnet) linkLocal(host byte) netip.Addr {
	return IPv6Addr(0xfe80, 0, 0, 0, 0, 0, Decimal(s.number), Decimal(int(host)))
}

// IPv6Addr returns the address that has these eight groups.
func IPv6Addr(groups ...uint16) netip.Addr {
	var bytes [16]byte
	for i, group := range groups {
		binary.BigEndian.PutUint16(bytes[2*i:], group)
	}
	return netip.AddrFrom16(bytes)
}

// Decimal returns the group of an IPv6 address that is written as a number up to 9999 is: 0x12 for 12.
func Decimal(number int) uint16 {
	return uint16(number/1000<<12 | number/100%10<<8 | number/10%10<<4 | number%10)
}

// mac returns a host's MAC address: 02:00:00, the subnet's number in two bytes, and the host's.
func (s *subnet) mac(host byte) net.HardwareAddr {
	const locallyAdministered = 0x02
	return net.HardwareAddr{locallyAdministered, 0, 0, byte(s.number >> 8), byte(s.number), host}
}
