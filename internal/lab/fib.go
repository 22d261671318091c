//go:build linux

package lab

import (
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A KernelRoute is an entry of a node's main routing table.
type KernelRoute struct {
	To       netip.Prefix
	Type     uint8 // unix.RTN_UNICAST, which needs NextHops, or RTN_LOCAL or RTN_UNREACHABLE
	NextHops []NextHop
	Source   netip.Addr // the source address of the node's own packets; optional
	Protocol uint8      // who made the route, as in "ip route show proto"
	Metric   uint32     // zero means the kernel's default
}

// A NextHop is a neighbour's address, and the index of the interface that leads to it.
type NextHop struct {
	Index   int
	Gateway netip.Addr
}

// ReplaceRoutes adds routes, each in place of any with the same prefix and metric. It returns
// the kernel's reason for each route that it refused, by the route's index.
func (n *Node) ReplaceRoutes(routes ...KernelRoute) (refused map[int]error, err error) {
	requests := make([]request, len(routes))
	for i, r := range routes {
		requests[i] = r.replaceRequest()
	}
	refused = map[int]error{}
	err = n.requests.executeEach(requests, func(i int, err error) { refused[i] = err })
	return refused, err
}

// AddRoutes is [Node.ReplaceRoutes] for routes that must all be accepted.
func (n *Node) AddRoutes(routes ...KernelRoute) error {
	refused, err := n.ReplaceRoutes(routes...)
	for i, r := range routes {
		if refused[i] != nil {
			return fmt.Errorf("route to %v: %w", r.To, refused[i])
		}
	}
	return err
}

// DeleteRoutes deletes a protocol's routes to some prefixes. A route that is not there is no error.
func (n *Node) DeleteRoutes(protocol uint8, prefixes ...netip.Prefix) error {
	requests := make([]request, len(prefixes))
	for i, prefix := range prefixes {
		// In a deletion, the type "unspecified" and the scope "nowhere" match any route.
		header := KernelRoute{To: prefix, Protocol: protocol, Type: unix.RTN_UNSPEC}.header()
		header.Scope = unix.RT_SCOPE_NOWHERE
		requests[i] = newRequest(unix.RTM_DELROUTE, 0, header, nl.NewRtAttr(unix.RTA_DST, prefix.Addr().AsSlice()))
	}
	return n.requests.executeEach(requests, func(int, error) {})
}

func (r KernelRoute) header() *nl.RtMsg {
	return &nl.RtMsg{RtMsg: unix.RtMsg{
		Family:   uint8(addressFamily(r.To.Addr())),
		Dst_len:  uint8(r.To.Bits()),
		Table:    unix.RT_TABLE_MAIN,
		Protocol: r.Protocol,
		Scope:    unix.RT_SCOPE_UNIVERSE,
		Type:     r.Type,
	}}
}

func (r KernelRoute) replaceRequest() request {
	header := r.header()
	parts := []nl.NetlinkRequestData{header, nl.NewRtAttr(unix.RTA_DST, r.To.Addr().AsSlice())}
	if r.Source.IsValid() {
		parts = append(parts, nl.NewRtAttr(unix.RTA_PREFSRC, r.Source.AsSlice()))
	}
	if r.Metric != 0 {
		parts = append(parts, uint32Attr(unix.RTA_PRIORITY, int(r.Metric)))
	}
	if r.Type == unix.RTN_LOCAL {
		header.Scope = unix.RT_SCOPE_HOST
		parts = append(parts, uint32Attr(unix.RTA_OIF, loopback.Index))
	}
	if len(r.NextHops) > 0 {
		multipath := nl.NewRtAttr(unix.RTA_MULTIPATH, nil)
		for _, hop := range r.NextHops {
			multipath.AddChild(&nl.RtNexthop{
				RtNexthop: unix.RtNexthop{Ifindex: int32(hop.Index)},
				Children:  []nl.NetlinkRequestData{nl.NewRtAttr(unix.RTA_GATEWAY, hop.Gateway.AsSlice())},
			})
		}
		parts = append(parts, multipath)
	}
	return newRequest(unix.RTM_NEWROUTE, createOrReplace, parts...)
}
