package routerconfig

import (
	"fmt"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
)

// FRR returns a router's configuration for all of FRR's daemons, as vtysh reads it. The
// user's lines come last, so they override the generated ones.
func FRR(r *Router, lines ...Lines) *File {
	w := &frrWriter{Router: r}
	w.settings()
	for _, family := range r.families() {
		w.kernel(family)
		w.ospf(family)
		for i, p := range r.prefixesOf(family) {
			if !p.Withdrawn {
				w.announce(p, i)
				w.printf("!")
			}
		}
	}
	for _, iface := range r.Interfaces {
		w.ospfInterface(iface)
	}
	if len(r.Sessions) > 0 {
		w.bgp()
	}
	for _, l := range lines {
		w.addUsers("!", l.File, 1, l.Text)
	}
	return &w.File
}

// FRRChanges returns the commands that take a running router from one configuration to
// another. The two may differ only in their costs, and in which prefixes are withdrawn.
func FRRChanges(from, to *Router) []string {
	w := &frrWriter{Router: to}
	for _, family := range to.families() {
		for i, iface := range to.Interfaces {
			if iface != from.Interfaces[i] && iface.Only.Overlaps(family) {
				w.printf("interface %s\n %s cost %d\nexit", word(iface.Name), frrWords[family].ipOSPF(), iface.Cost)
			}
		}
		before := from.prefixesOf(family)
		for i, p := range to.prefixesOf(family) {
			switch {
			case p.Withdrawn && !before[i].Withdrawn:
				w.withdraw(p)
			case !p.Withdrawn && p != before[i]:
				w.announce(p, i)
			}
		}
	}
	return strings.FieldsFunc(w.String(), func(c rune) bool { return c == '\n' })
}

type frrWriter struct {
	*Router
	File
}

// frrKeywords are the words in which the commands for IPv4 and IPv6 differ.
type frrKeywords struct{ ip, ospf string }

var frrWords = map[inet.Family]frrKeywords{inet.IPv4: {"ip", "ospf"}, inet.IPv6: {"ipv6", "ospf6"}}

// ipOSPF returns the words with which an interface's OSPF commands begin.
func (k frrKeywords) ipOSPF() string { return k.ip + " " + k.ospf }

// settings turns off the kernel's next-hop objects, so that "ip route" reads as in any other lab.
func (w *frrWriter) settings() {
	w.printf(`! FRR's configuration for the router %s, written by hoplab.
no zebra nexthop kernel enable
zebra route-map delay-timer 0
!`, word(w.Name))
}

// kernel writes the route map through which routes are installed. Their source address is the
// loopback, since other ASes have no route back to a link's address.
func (w *frrWriter) kernel(family inet.Family) {
	loopback, _ := w.loopback(family)
	k := frrWords[family]
	action := "permit"
	if w.LANHost {
		action = "deny"
	}
	w.printf(`route-map kernel_routes%[1]d %[5]s 10
 set src %[2]v
exit
%[3]s protocol %[4]s route-map kernel_routes%[1]d
%[3]s protocol bgp route-map kernel_routes%[1]d
!`, version(family), loopback, k.ip, k.ospf, action)
}

// announce writes a static route to the router's ith prefix of an IP version, and an entry of
// a route map that gives the prefix its cost. FRR cannot add a prefix to a router-LSA, so this
// becomes an external route of type 1, whose cost is likewise added to the path's.
func (w *frrWriter) announce(p Prefix, i int) {
	family := inet.FamilyOf(p.Addr())
	k := frrWords[family]
	w.printf(`%[1]s prefix-list held%[3]d_%[4]d permit %[2]v
route-map held%[3]d permit %[4]d
 match %[1]s address prefix-list held%[3]d_%[4]d
 set metric %[5]d
exit
%[1]s route %[2]v blackhole`, k.ip, p.Prefix, version(family), i+1, p.Cost)
	if p.Bits() == 0 { // redistribution leaves a default route out
		w.printf("router %s\n default-information originate always metric %d metric-type 1\nexit", k.ospf, p.Cost)
	}
}

func (w *frrWriter) withdraw(p Prefix) {
	k := frrWords[inet.FamilyOf(p.Addr())]
	w.printf("no %s route %v blackhole", k.ip, p.Prefix)
	if p.Bits() == 0 {
		w.printf("router %s\n no default-information originate\nexit", k.ospf)
	}
}

// ospf writes the protocol's settings. Its timers do not hold back LSAs or the routing
// computation, as they would to protect a large network.
func (w *frrWriter) ospf(family inet.Family) {
	k := frrWords[family]
	w.printf(`router %[1]s
 %[1]s router-id %[2]v
 log-adjacency-changes
 maximum-paths %[3]d
 timers throttle spf 10 50 500
 timers lsa min-arrival 0`, k.ospf, w.ID, maxPaths)
	if family == inet.IPv4 {
		w.printf(" timers throttle lsa all 0")
	}
	if len(w.prefixesOf(family)) > 0 {
		// A route map cannot set a metric of zero, so that is made the default.
		w.printf(" redistribute static metric 0 metric-type 1 route-map held%d", version(family))
	}
	w.printf("exit\ninterface lo\n %s passive\n %[1]s area 0\nexit\n!", k.ipOSPF())
}

func (w *frrWriter) ospfInterface(iface Interface) {
	w.printf("interface %s\n description to %s", word(iface.Name), word(iface.LeadsTo))
	for _, family := range w.families() {
		if !iface.Only.Overlaps(family) {
			continue
		}
		for _, setting := range w.interfaceSettings(iface, family) {
			w.printf(" %s %s", frrWords[family].ipOSPF(), setting)
		}
	}
	w.printf("exit\n!")
}

// interfaceSettings ends with the area, since that line starts OSPF on the interface.
func (w *frrWriter) interfaceSettings(iface Interface, family inet.Family) []string {
	settings := []string{fmt.Sprint("cost ", iface.Cost)}
	if iface.Passive {
		return append(settings, "passive", "area 0")
	}
	network := "network point-to-point"
	if iface.Broadcast {
		network = "network broadcast"
	}
	settings = append(settings, network,
		fmt.Sprint("hello-interval ", w.Hello),
		fmt.Sprint("dead-interval ", Dead(w.Hello)),
		fmt.Sprint("retransmit-interval ", w.retransmit()))
	if w.LANHost {
		settings = append(settings, "priority 0")
	}
	switch {
	case w.Key == "":
	case family == inet.IPv4:
		settings = append(settings, "authentication message-digest", "message-digest-key 1 md5 "+w.password())
	default:
		settings = append(settings, "authentication key-id 1 hash-algo hmac-sha-256 key "+w.password())
	}
	return append(settings, "area 0")
}
