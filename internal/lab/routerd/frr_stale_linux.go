package routerd

// This file works around a race in FRR 8.4, when a router gives up a prefix of a LAN that is down.
//
// For a second or so, zebra still has OSPF's route to that prefix by the LAN's other routers. If
// the router's own static route goes in that time, zebra tries to replace it with the dead one. The
// kernel refuses, and the static route stays for good, both there and in BGP.

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/lab/routerconfig"
)

// awaitWithdrawals waits until the prefixes that a router is about to withdraw have no route by a
// link that is down. It gives up after a while, as a route that stays is reported by the lab.
func (f frr) awaitWithdrawals(r *Router, previous *routerconfig.Router) {
	const limit, interval = 5 * time.Second, 50 * time.Millisecond
	deadline := time.Now().Add(limit)
	for _, p := range r.config.Prefixes {
		if !p.Withdrawn || slices.Contains(previous.Prefixes, p) {
			continue
		}
		for f.hasDeadRoute(r, p.Prefix) && time.Now().Before(deadline) {
			time.Sleep(interval)
		}
	}
}

// frrNextHop matches the interface of a next hop, in zebra's description of a prefix.
var frrNextHop = regexp.MustCompile(`, via (\w+)`)

// hasDeadRoute reports whether zebra is known to have a route to a prefix by a link that is down.
func (f frr) hasDeadRoute(r *Router, prefix netip.Prefix) bool {
	ip := "ip"
	if prefix.Addr().Is6() {
		ip = "ipv6"
	}
	routes, err := f.ask(r, "zebra", fmt.Sprintf("show %s route %v", ip, prefix))
	if err != nil {
		return false
	}
	for _, match := range frrNextHop.FindAllStringSubmatch(routes, -1) {
		link, err := r.Node.Netlink().LinkByName(match[1])
		if err == nil && link.Attrs().Flags&net.FlagRunning == 0 {
			return true
		}
	}
	return false
}
