package live

// This file gives routers their host names and addresses, and finds routers by those.

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// Loopback returns the address that a router's name resolves to. The address is on no link, so
// it can be reached for as long as any path to the router is left. For the file's Nth router:
//
//	IPv4, routers 1 to 254    198.19.255.N
//	IPv4, from router 255 on  100.127.(N/100).(N%100), so that router 1234 has 100.127.12.34
//	IPv6                      2001:db8:ffff::N, with N in decimal digits
func Loopback(r *topology.Router, family inet.Family) netip.Addr {
	number := r.Index + 1
	switch {
	case family == inet.IPv6:
		return lab.IPv6Addr(0x2001, 0xdb8, 0xffff, 0, 0, 0, 0, lab.Decimal(number))
	case number < 255:
		return netip.AddrFrom4([4]byte{198, 19, 255, byte(number)})
	}
	return netip.AddrFrom4([4]byte{100, 127, byte(number / 100), byte(number % 100)})
}

// FirstRouter returns the file's first router or host.
func (n *Network) FirstRouter() *topology.Router { return n.routers[0].Router }

// hostPrefix returns the /32 or /128 of an address.
func hostPrefix(addr netip.Addr) netip.Prefix { return netip.PrefixFrom(addr, addr.BitLen()) }

// maxLabelLen leaves room for a suffix within the 63 bytes of a DNS label (RFC 1035, section 2.3.4).
const maxLabelLen = 50

var notInLabel = regexp.MustCompile(`[^a-z0-9]+`)

// dnsLabel turns a router's name into a DNS label: "New York" becomes "new-york". A name
// with no ASCII letters or digits becomes "r".
func dnsLabel(name string) string {
	label := notInLabel.ReplaceAllString(strings.ToLower(name), "-")
	label = label[:min(len(label), maxLabelLen)]
	return cmp.Or(strings.Trim(label, "-"), "r")
}

// hostNames returns a distinct DNS label for each router. A name in a topology file can be
// any text, so nothing but these labels ever reaches the kernel or a command line.
//
// Where several routers want one label, it goes to a router whose name is exactly that, or
// else to one whose name differs only in case. The others get their number appended.
func hostNames(routers []*topology.Router) []string {
	names := make([]string, len(routers))
	taken := map[string]bool{"localhost": true}
	claim := func(i int, label string) {
		if names[i] == "" && !taken[label] {
			names[i] = label
			taken[label] = true
		}
	}
	for i, r := range routers {
		if label := dnsLabel(r.Name); label == r.Name {
			claim(i, label)
		}
	}
	for i, r := range routers {
		if label := dnsLabel(r.Name); strings.EqualFold(label, r.Name) {
			claim(i, label)
		}
	}
	for i, r := range routers {
		label := dnsLabel(r.Name)
		for names[i] == "" {
			claim(i, label)
			label = fmt.Sprintf("%s-%d", label, i+1)
		}
	}
	return names
}

// Find returns a router or a host, given either its name in the topology file or its host name.
func (n *Network) Find(name string) (*topology.Router, error) {
	r, err := n.FindAny(name)
	if err == nil && r.LAN {
		return nil, fmt.Errorf("%s is a LAN, in which nothing runs; name one of its members", name)
	}
	return r, err
}

// FindLink returns the link between two routers, or between a router and a LAN.
func (n *Network) FindLink(a, b string) (*topology.Link, error) {
	first, errFirst := n.FindAny(a)
	second, errSecond := n.FindAny(b)
	if err := cmp.Or(errFirst, errSecond); err != nil {
		return nil, err
	}
	if link := n.Link(first, second); link != nil {
		return link, nil
	}
	for adjacency := range first.Adjacencies() {
		if adjacency.To == second {
			return nil, fmt.Errorf("%s and %s have no link of their own; name one of them and their LAN, %s",
				a, b, n.hostNames[adjacency.Near.LAN().Index])
		}
	}
	return nil, fmt.Errorf("there is no link between %s and %s; hoplab status lists the links", a, b)
}

// FindAny is [Network.Find] for a name that may also be a LAN's.
func (n *Network) FindAny(name string) (*topology.Router, error) {
	if r := n.Router(name); r != nil {
		return r, nil
	}
	for i, hostName := range n.hostNames {
		if strings.EqualFold(strings.TrimSuffix(name, ".lab"), hostName) {
			return n.Routers[i], nil
		}
	}
	// Snapshot.Find words the error for an unknown router. The snapshot's time does not matter.
	return nil, n.At(0).Snapshot().Find(name)
}

// HostName returns the host name of the router that has an address, or "".
func (n *Network) HostName(addr netip.Addr) string {
	if node := n.lab.Owner(addr); node != nil {
		return node.Name
	}
	for _, r := range n.routers {
		for link, p := range r.ports {
			if link.Tunnel && p.addresses[inet.IPv6] == addr { // lab.Owner does not know tunnel addresses
				return r.node.Name
			}
		}
	}
	return ""
}
