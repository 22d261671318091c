package routerconfig

import "github.com/hopkit/hopkit/internal/inet"

func (w *frrWriter) bgp() {
	w.printf("bgp route-map delay-timer 1")
	neighbours := w.externalNeighbours()
	isBorder := len(neighbours) > 0
	if isBorder {
		w.ownPrefixes()
	}
	w.printf(`! OSPF carries the AS's own routes, whose AS path is empty.
bgp as-path access-list learned permit .
route-map internal permit 10
 match as-path learned
exit
!`)
	for _, s := range neighbours {
		w.routeMaps(s)
	}

	// Without multipath-relax, only routes with the very same AS path would share traffic.
	w.printf(`router bgp %d
 bgp router-id %v
 bgp log-neighbor-changes
 no bgp default ipv4-unicast
 bgp graceful-restart-disable
 bgp bestpath as-path multipath-relax
 bgp bestpath compare-routerid
 coalesce-time 100`, w.AS, w.ID)
	for _, s := range w.Sessions {
		w.session(s)
	}
	for _, family := range w.families() {
		w.addressFamily(family, isBorder)
	}
	w.printf("exit\n!")
}

// ownPrefixes writes the route maps that pick the AS's own routes. They clear the MED, which
// would otherwise be the OSPF cost, and would keep neighbours from taking their nearest exit.
func (w *frrWriter) ownPrefixes() {
	for _, family := range w.families() {
		ip := frrWords[family].ip
		for _, prefix := range w.asPrefixesOf(family) {
			w.printf("%s prefix-list own%d permit %v", ip, version(family), prefix)
		}
		w.printf(`route-map own%[2]d permit 10
 match %[1]s address prefix-list own%[2]d
 set metric 0
 set origin igp
exit
!`, ip, version(family))
	}
	w.printf(`! Marks the routes of peers and providers.
bgp large-community-list standard customers_only permit %d:0:1`, w.AS)
}

func (w *frrWriter) routeMaps(s Session) {
	name := word(s.Neighbour)
	w.printf("! %s\nroute-map from_%s permit 20", s.describe(), name)
	if preference, ok := localPreference[s.Role]; ok {
		w.printf(" set local-preference %d", preference)
	}
	if s.Role.restricted() {
		w.printf(` set large-community %d:0:1 additive
exit
route-map to_%s deny 10
 match large-community customers_only`, w.AS, name)
	}
	w.printf("exit\nroute-map to_%s permit 20\nexit\n!", name)
}

func (w *frrWriter) session(s Session) {
	hold := Dead(w.Hello)
	if s.Role == Internal {
		hold = InternalHold(w.Hello)
	}
	w.printf(` neighbor %[1]v remote-as %[2]d
 neighbor %[1]v description %[3]s
 neighbor %[1]v timers %[4]d %[5]d
 neighbor %[1]v timers connect %[6]d`, s.Remote, s.AS, word(s.Neighbour), hold/3, hold, w.retransmit())
	if s.Role == Internal {
		w.printf(" neighbor %v update-source %v", s.Remote, s.Local)
	}
	if s.Passive {
		w.printf(" neighbor %v passive", s.Remote)
	}
}

// addressFamily raises the distance of eBGP above OSPF's, so that a router prefers its own
// AS's holder of an anycast prefix.
func (w *frrWriter) addressFamily(family inet.Family, isBorder bool) {
	w.printf(` address-family ipv%d unicast
  distance bgp 200 200 200
  maximum-paths %d
  maximum-paths ibgp %[2]d`, version(family), maxPaths)
	if isBorder {
		for _, source := range []string{"connected", "static", frrWords[family].ospf} {
			w.printf("  redistribute %s route-map own%d", source, version(family))
		}
	}
	for _, s := range w.Sessions {
		if !family.Has(s.Remote) {
			continue
		}
		w.printf("  neighbor %v next-hop-self", s.Remote)
		if s.Role == Internal {
			w.printf("  neighbor %v route-map internal out", s.Remote)
		} else {
			w.printf("  neighbor %v route-map from_%s in", s.Remote, word(s.Neighbour))
			w.printf("  neighbor %v route-map to_%s out", s.Remote, word(s.Neighbour))
		}
		w.printf("  neighbor %v activate", s.Remote)
	}
	w.printf(" exit-address-family")
}
