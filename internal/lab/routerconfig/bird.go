package routerconfig

import (
	"fmt"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
)

// BIRDLog is the log file that BIRD's configuration names.
const BIRDLog = "/run/bird/bird.log"

// BIRD returns a router's configuration for BIRD 2. A definition among the user's lines
// replaces a generated one of the same name.
func BIRD(r *Router, lines ...Lines) *File {
	w := birdWriter{Router: r}
	w.settings()
	for _, family := range r.families() {
		if !r.LANHost {
			w.kernel(family)
		}
		w.held(family)
		w.ospf(family)
	}
	if len(r.Sessions) > 0 {
		w.bgp()
	}
	return mergeStatements(w.String(), lines)
}

// A birdWriter writes statements in any order. [mergeStatements] sorts them by kind.
type birdWriter struct {
	*Router
	File
}

func (w *birdWriter) settings() {
	w.printf(`# BIRD's configuration for the router %s, written by hoplab.
router id %v;
log "%s" 1000000 "%[3]s.old" all;
debug protocols { states };
define hello_time = %d;
define dead_time = %d;`, word(w.Name), w.ID, BIRDLog, w.Hello, Dead(w.Hello))
	for _, iface := range w.Interfaces {
		w.printf("define cost_%s = %d;", word(iface.Name), iface.Cost)
	}
	w.printf(`protocol device devices { }
protocol direct connected { ipv4; ipv6; }`)
}

// kernel writes the protocol that installs routes. Their source address is the loopback,
// since other ASes have no route back to a link's address.
func (w *birdWriter) kernel(family inet.Family) {
	loopback, _ := w.loopback(family)
	w.printf(`filter kernel_routes%[1]d {
	if proto = "connected" || proto = "held%[1]d" then reject;
	if source = RTS_BGP && dest = RTD_UNREACHABLE then reject;
	krt_prefsrc = %[2]v;
	accept;
}
protocol kernel kernel%[1]d {
	ipv%[1]d { export filter kernel_routes%[1]d; };
	merge paths yes limit %[3]d;
	scan time 5;
}`, version(family), loopback, maxPaths)
}

// held writes static routes to the router's own prefixes, for BGP to announce. Their
// preference lies between BGP's 100 and OSPF's 150, so OSPF can find a cheaper holder.
func (w *birdWriter) held(family inet.Family) {
	prefixes := w.announcedOf(family)
	if len(prefixes) == 0 {
		return
	}
	w.printf("protocol static held%d {\n\tipv%[1]d { preference 120; };", version(family))
	for _, p := range prefixes {
		w.printf("\troute %v blackhole;", p.Prefix)
	}
	w.printf("}")
}

func (w *birdWriter) ospf(family inet.Family) {
	ospfVersion := "v2"
	if family == inet.IPv6 {
		ospfVersion = "v3"
	}
	loopback, _ := w.loopback(family)
	w.printf(`protocol ospf %s ospf%d {
	ipv%[2]d { import all; export none; };
	debug { states, events };
	ecmp yes limit %d;
	area 0 {
		stubnet %v/%d { cost 0; };`, ospfVersion, version(family), maxPaths, loopback, loopback.BitLen())
	for _, p := range w.announcedOf(family) {
		w.printf("\t\tstubnet %v { cost %d; };", p.Prefix, p.Cost)
	}
	for _, iface := range w.Interfaces {
		if iface.Only.Overlaps(family) {
			w.ospfInterface(iface)
		}
	}
	w.printf("\t};\n}")
}

func (w *birdWriter) ospfInterface(iface Interface) {
	w.printf("\t\tinterface \"%s\" { # to %s", word(iface.Name), word(iface.LeadsTo))
	defer w.printf("\t\t};")
	w.printf("\t\t\tcost cost_%s;", word(iface.Name))
	switch {
	case iface.Passive:
		w.printf("\t\t\tstub yes;")
		return
	case w.LANHost:
		w.printf("\t\t\ttype broadcast; priority 0;")
	case iface.Broadcast:
		w.printf("\t\t\ttype broadcast; wait %d;", w.retransmit())
	default:
		w.printf("\t\t\ttype ptp;")
	}
	w.printf("\t\t\thello hello_time; dead dead_time; retransmit %d;", w.retransmit())
	if w.Key != "" {
		w.printf("\t\t\tauthentication cryptographic;")
		w.printf("\t\t\tpassword \"%s\" { algorithm hmac sha256; };", w.password())
	}
}

// bgp writes all of BGP. A speaker that has accepted a connection refuses any other until the
// startup hold time is over, even if the first is dead, so that time is as short as the others.
func (w *birdWriter) bgp() {
	w.printf(`template bgp neighbour {
	local as %d;
	debug { states, events };
	startup hold time dead_time;
	connect delay time 1;
	connect retry time %d;
	error wait time 1, 1;
	graceful restart off;
}`, w.AS, w.retransmit())
	if neighbours := w.externalNeighbours(); len(neighbours) > 0 {
		w.ownPrefixes()
		for _, s := range neighbours {
			w.importFilter(s)
			w.exportFilter(s)
		}
	}
	count := map[string]int{}
	for _, s := range w.Sessions {
		name := fmt.Sprintf("bgp%d_%s", version(inet.FamilyOf(s.Remote)), word(s.Neighbour))
		count[name]++
		if count[name] > 1 { // the two routers share a link and a LAN, or several LANs
			name = fmt.Sprintf("%s__%d", name, count[name])
		}
		w.session(name, s)
	}
}

// ownPrefixes writes the function that picks the AS's own routes. One set cannot hold
// prefixes of both IP versions.
func (w *birdWriter) ownPrefixes() {
	w.printf("function is_own() {\n\tif source = RTS_BGP then return false;")
	for _, family := range inet.Families {
		var texts []string
		for _, prefix := range w.asPrefixesOf(family) {
			texts = append(texts, prefix.String())
		}
		if len(texts) > 0 {
			w.printf("\tif net.type = NET_IP%d then return net ~ [\n\t\t%s\n\t];",
				version(family), strings.Join(texts, ",\n\t\t"))
		}
	}
	w.printf("\treturn false;\n}")
	w.printf(`# BIRD keeps a route whose next hop it cannot reach, and would pass it on.
function is_learned() { return source = RTS_BGP && dest != RTD_UNREACHABLE; }
# Marks the routes of peers and providers.
define customers_only = (%d, 0, 1);`, w.AS)
}

func (w *birdWriter) importFilter(s Session) {
	w.printf("# %s\nfilter from_%s {", s.describe(), word(s.Neighbour))
	if preference, ok := localPreference[s.Role]; ok {
		w.printf("\tbgp_local_pref = %d;", preference)
	}
	if s.Role.restricted() {
		w.printf("\tbgp_large_community.add(customers_only);")
	}
	w.printf("\taccept;\n}")
}

func (w *birdWriter) exportFilter(s Session) {
	w.printf("filter to_%s {", word(s.Neighbour))
	if s.Role.restricted() {
		w.printf("\tif is_learned() && customers_only ~ bgp_large_community then reject;")
	}
	w.printf("\tif is_own() || is_learned() then accept;\n\treject;\n}")
}

func (w *birdWriter) session(name string, s Session) {
	hold := "dead_time"
	filters := fmt.Sprintf("import filter from_%s; export filter to_%[1]s;", word(s.Neighbour))
	if s.Role == Internal {
		hold = fmt.Sprint(InternalHold(w.Hello))
		filters = "import all; export where source = RTS_BGP;"
	}
	w.printf(`protocol bgp %s from neighbour {
	local %v;
	neighbor %v as %d;
	hold time %s;`, name, s.Local, s.Remote, s.AS, hold)
	if s.Passive {
		w.printf("\tpassive yes;")
	}
	w.printf("\tipv%d { %s next hop self; };\n}", version(inet.FamilyOf(s.Remote)), filters)
}
