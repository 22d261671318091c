package infer

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// With graceful restart (RFC 4724), a speaker keeps the routes of a peer whose session has
// broken, and goes on forwarding by them. No message says that it does, and it does not if it
// has itself restarted. So such routes are neither dropped nor trusted: they are shown as stale,
// until the timer runs out or a new session has replaced them.

// staleDoubt marks those routes.
const staleDoubt = "stale: the session has ended, and graceful restart may keep the route"

// A restartOffer is what an OPEN says about graceful restart.
type restartOffer struct {
	capable bool
	// afterNotification is set if routes outlive a NOTIFICATION too, but for a hard reset (RFC 8538).
	afterNotification bool
	// keepFor says how long the speaker wants its routes of each family to be kept.
	keepFor map[layers.BGPFamily]time.Duration
	// preserved lists the families that it has gone on forwarding through a restart.
	preserved []layers.BGPFamily
}

func restartOfferOf(m *layers.BGP) restartOffer {
	const (
		gracefulRestart, longLivedRestart = 64, 71 // RFC 4724 and RFC 9494
		notificationFlag, timeMask        = 0x4000, 0xfff
		forwardingFlag                    = 0x80
		entryLen, longLivedEntryLen       = 4, 7
	)
	offer := restartOffer{keepFor: map[layers.BGPFamily]time.Duration{}}
	// An entry is a family and its flags.
	add := func(entry []byte, seconds uint32) {
		family := layers.BGPFamily{AFI: binary.BigEndian.Uint16(entry), SAFI: entry[2]}
		if !isKept(family) {
			return
		}
		offer.keepFor[family] += time.Duration(seconds) * time.Second // the long-lived time follows the other
		if entry[3]&forwardingFlag != 0 {
			offer.preserved = append(offer.preserved, family)
		}
	}
	// Of several such capabilities, the last counts (RFC 4724, section 3).
	var restart, longLived []byte
	for _, c := range m.Capabilities {
		switch c.Code {
		case gracefulRestart:
			restart = c.Value
		case longLivedRestart:
			longLived = c.Value
		}
	}
	if len(restart) < 2 {
		return offer
	}
	header := binary.BigEndian.Uint16(restart)
	offer.capable, offer.afterNotification = true, header&notificationFlag != 0
	for entries := restart[2:]; len(entries) >= entryLen; entries = entries[entryLen:] {
		add(entries, uint32(header&timeMask))
	}
	for ; len(longLived) >= longLivedEntryLen; longLived = longLived[longLivedEntryLen:] {
		const staleTimeMask = 1<<24 - 1
		add(longLived, binary.BigEndian.Uint32(longLived[3:])&staleTimeMask)
	}
	return offer
}

// allowsRestart reports whether routes may outlive the NOTIFICATION that ends a session.
func (h *halfSession) allowsRestart(notification *layers.BGP) bool {
	const cease, hardReset = 6, 9
	isHardReset := notification.Code == cease && notification.Subcode == hardReset
	return !isHardReset && h.restart.afterNotification && h.reverse.restart.afterNotification
}

// staleRoutes are those that the receiver may have kept from a session that has ended.
type staleRoutes struct {
	half   *halfSession // the direction in which they were sent
	routes rib
	// until says when each family's routes go. It is never while a new session is replacing them.
	until map[layers.BGPFamily]time.Duration
}

// An addressPair is the addresses of a sender and a receiver, on whichever connection.
type addressPair struct{ from, to netip.Addr }

func (h *halfSession) addresses() addressPair { return addressPair{h.from.Addr(), h.to.Addr()} }

// keepAsStale takes out of an ending session the routes that graceful restart may keep.
func (t *bgpTracker) keepAsStale(h *halfSession) {
	// A receiver whose OPEN was not seen may be capable too.
	receiverRefuses := h.reverse.sawOpen && !h.reverse.restart.capable
	if len(h.routes) == 0 || len(h.restart.keepFor) == 0 || receiverRefuses {
		return
	}
	t.dropStale(h, everyFamily) // those of the restart before do not outlive a second one
	stale := &staleRoutes{half: h, routes: rib{}, until: map[layers.BGPFamily]time.Duration{}}
	for route, entry := range h.routes {
		family := t.scopeOf(route).family
		if keepFor := h.restart.keepFor[family]; keepFor > 0 {
			delete(h.routes, route)
			stale.routes[route] = entry
			stale.until[family] = t.scheduleExpiry(t.now + keepFor)
			t.publishChange(h, route, entry, staleDoubt)
		}
	}
	if len(stale.routes) > 0 {
		t.stale[h.addresses()] = stale
	}
}

// resumeAfterRestart takes a sign that a session is established. The stale routes of earlier
// sessions now wait for its End-of-RIB, if the speaker says that it has kept on forwarding.
func (t *bgpTracker) resumeAfterRestart(h *halfSession) {
	stale := t.stale[h.addresses()]
	if stale == nil || !h.sawOpen {
		return
	}
	t.dropStale(h, func(family layers.BGPFamily) bool { return !slices.Contains(h.restart.preserved, family) })
	for family := range stale.until {
		stale.until[family] = never
	}
}

// restartStaleTimers takes the end of a session that may not have replaced all stale routes yet.
func (t *bgpTracker) restartStaleTimers(h *halfSession) {
	stale := t.stale[h.addresses()]
	if stale == nil {
		return
	}
	for family, until := range stale.until {
		if until == never {
			stale.until[family] = t.scheduleExpiry(t.now + stale.half.restart.keepFor[family])
		}
	}
}

// replaceStale removes a stale route that a new session has announced or withdrawn.
func (t *bgpTracker) replaceStale(h *halfSession, route nlri) {
	if len(t.stale) == 0 {
		return
	}
	if stale := t.stale[h.addresses()]; stale != nil && stale.routes[route] != nil {
		t.removeStale(stale, route)
	}
}

func (t *bgpTracker) removeStale(stale *staleRoutes, route nlri) {
	t.entries -= stale.routes[route].size()
	delete(stale.routes, route)
	t.publishChange(stale.half, route, nil, "")
	if len(stale.routes) == 0 {
		delete(t.stale, stale.half.addresses())
	}
}

func everyFamily(layers.BGPFamily) bool { return true }

// dropStale drops the stale routes of some families that were sent in h's direction.
func (t *bgpTracker) dropStale(h *halfSession, chosen func(layers.BGPFamily) bool) {
	stale := t.stale[h.addresses()]
	if stale == nil {
		return
	}
	families := len(stale.until)
	maps.DeleteFunc(stale.until, func(family layers.BGPFamily, _ time.Duration) bool { return chosen(family) })
	if len(stale.until) == families {
		return
	}
	t.dirty = true
	for route := range stale.routes {
		if _, kept := stale.until[t.scopeOf(route).family]; !kept {
			t.removeStale(stale, route)
		}
	}
}

// expireStale applies the restart timers, and returns the time of the next.
func (t *bgpTracker) expireStale() time.Duration {
	next := never
	for _, stale := range t.stale {
		t.dropStale(stale.half, func(family layers.BGPFamily) bool { return stale.until[family] <= t.now })
		for _, until := range stale.until {
			next = min(next, until)
		}
	}
	return next
}

// staleFrom returns the stale routes that a speaker had sent, in order of receiver.
func (t *bgpTracker) staleFrom(speaker string) (all []*staleRoutes) {
	for _, stale := range t.stale {
		if stale.half.speaker == speaker {
			all = append(all, stale)
		}
	}
	slices.SortFunc(all, func(a, b *staleRoutes) int { return a.half.to.Compare(b.half.to) })
	return all
}
