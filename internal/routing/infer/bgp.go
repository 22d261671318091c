package infer

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// BGP (RFC 4271) shows what each speaker announces to each peer. It does not show the
// policy by which a speaker chooses among routes, so a capture gives no forwarding table.
// For each direction of each session, the tracker keeps the routes that were announced and
// not withdrawn: the sender's Adj-RIB-Out. Routes of unicast, labelled unicast and VPNs are kept.
//
// The gateways of a simulation are the exception. They give their names in their OPEN
// messages, and their policy is known, so they do get forwarding tables.
//
// BGP sends each change once, over TCP, so a segment that the capture lacks can leave a
// route wrong for good. The dissector reassembles the stream, and says where each message
// lies in it and what is missing. With that the tracker applies messages in the order in
// which they were sent, and marks the routes that a gap could have changed.
//
// This file follows sessions. bgp_stream.go follows their TCP streams, bgp_update.go and
// bgp_path.go read updates, bgp_rib.go and bgp_attributes.go store routes, and bgp_table.go and
// bgp_view.go give the results. bgp_restart.go has graceful restart, and bgp_mrt.go MRT files.
// bgp_peering.go, bgp_failure.go and bgp_notification.go say why a session is not up.

// maxEndedSessions is how many ended sessions are remembered, so that their last TCP
// segments are not taken for new sessions.
const maxEndedSessions = 1024

// entriesPerHalf is what a [halfSession] counts for against [MaxEntries], without its routes.
const entriesPerHalf = 10

type bgpTracker struct {
	trackerBase
	halves map[tcpEnds]*halfSession // the halves of all sessions, live or ended
	live   []*halfSession           // both halves of each live session, in order of appearance
	ended  []*halfSession           // one half of each ended session, oldest first

	peerings     map[[2]netip.Addr]*peering // followed only under Watch
	peeringOrder []*peering
	leaks        leakSearch

	mrt   *mrtState // nil unless the input is an MRT file
	stale map[addressPair]*staleRoutes

	// The fields in this group let routes share what they have in common.
	scopes            []routeScope
	scopeNumbers      map[routeScope]uint32
	latestEntries     map[packedAttributes]*ribEntry
	latestEntriesSize int
	packBuffer        []byte

	changed   map[string]bool // the speakers whose routes have changed since they were published
	published publishedTables

	gateways   map[string]bool // the speakers that are gateways of a simulation
	lostRoutes []string        // the speakers that had routes when a session ended
}

// tcpEnds names one direction of a TCP connection.
type tcpEnds struct{ from, to netip.AddrPort }

func tcpEndsOf(ip *dissect.Network) tcpEnds {
	return tcpEnds{netip.AddrPortFrom(ip.Src, ip.SrcPort), netip.AddrPortFrom(ip.Dst, ip.DstPort)}
}

// A sessionState says whether a session has ended, and how that is known.
type sessionState int

const (
	sessionLive     sessionState = iota
	sessionClosed                // by a NOTIFICATION, a FIN or a reset
	sessionTimedOut              // the capture holds no message for a whole hold time
)

// A halfSession is one direction of a session: what one speaker has sent to its peer.
type halfSession struct {
	tcpEnds
	tcpStream
	reverse    *halfSession
	speaker    string // the sender's address, or in a simulation its name
	state      sessionState
	lastHeard  time.Duration
	sawMessage bool

	recorded bool       // it is from an MRT file
	dump     *tableDump // the latest that had routes of it, or nil

	// The fields in this group come from the speaker's OPEN message.
	sawOpen       bool
	as            uint32
	holdTime      time.Duration
	simulated     bool
	otherFamilies []layers.BGPFamily // the address families offered whose routes are not kept
	restart       restartOffer

	// The fields in this group describe the speaker's UPDATE messages.
	hadUnreadable  bool // an update could not be read
	hadOtherFamily bool // an update held routes of a family that is skipped
	formatGuessed  bool // an update was read without knowing what the OPEN messages agreed
	sawEndOfRIB    bool // the speaker has said of some family that it has sent all its routes
	everAnnounced  int  // how many routes it has announced, with repeats
	asWidth        int  // bytes per AS number; 0 until an OPEN or an update has shown it

	routes rib // the Adj-RIB-Out; nil until the first update
	// withdrawnAt has the stream offsets of withdrawals, while an announcement that was
	// sent before them may still be captured.
	withdrawnAt map[nlri]int64
	// routesBeforeTimeout are kept when a session times out, in case the silence turns out
	// to be a gap in the capture. See undoTimeout.
	routesBeforeTimeout rib
}

func (h *halfSession) peer() string { return h.reverse.speaker }

func (h *halfSession) bothHalves() []*halfSession { return []*halfSession{h, h.reverse} }

func (h *halfSession) inSameSession(other *halfSession) bool { return other == h || other == h.reverse }

// involves reports whether a speaker is at either end of the session.
func (h *halfSession) involves(speaker string) bool {
	return h.speaker == speaker || h.peer() == speaker
}

// agreedHoldTime is the smaller of the two hold times offered (RFC 4271, section 4.2). It is
// 0 if the hold timer is turned off, or if the capture lacks an OPEN.
func (h *halfSession) agreedHoldTime() time.Duration { return min(h.holdTime, h.reverse.holdTime) }

func newBGPTracker(base trackerBase) *bgpTracker {
	return &bgpTracker{
		trackerBase:   base,
		halves:        map[tcpEnds]*halfSession{},
		peerings:      map[[2]netip.Addr]*peering{},
		stale:         map[addressPair]*staleRoutes{},
		scopeNumbers:  map[routeScope]uint32{},
		latestEntries: map[packedAttributes]*ribEntry{},
		changed:       map[string]bool{},
		published:     publishedTables{},
		gateways:      map[string]bool{},
	}
}

// startBGP makes sure that m.bgp is set, and reports false if the options leave BGP out.
// One tracker serves both versions of IP, since a session over either may carry both.
func (m *Model) startBGP() bool {
	t, wanted := trackerFor(m, trackerKey{protocol: protocolBGP}, newBGPTracker)
	if wanted {
		m.bgp = t
	}
	return wanted
}

// newSession starts a session, and returns its half with the given ends.
func (t *bgpTracker) newSession(ends tcpEnds) *halfSession {
	h := &halfSession{tcpEnds: ends, speaker: ends.from.Addr().String(), lastHeard: t.now}
	h.reverse = &halfSession{
		tcpEnds:   tcpEnds{from: ends.to, to: ends.from},
		reverse:   h,
		speaker:   ends.to.Addr().String(),
		lastHeard: t.now,
	}
	t.halves[h.reverse.tcpEnds] = h.reverse
	t.halves[ends] = h
	t.live = append(t.live, h, h.reverse)
	t.entries += 2 * entriesPerHalf
	return h
}

// halfSessionFor returns the half-session that a message belongs to.
func (t *bgpTracker) halfSessionFor(ends tcpEnds, m *layers.BGP, place dissect.StreamPlace) *halfSession {
	h := t.halves[ends]
	switch {
	case h == nil:
		return t.newSession(ends)
	case h.state == sessionLive:
		return h
	case h.tally != place.Tally || (m.Type == layers.BGPOpen && !place.Late):
		return t.newSession(ends) // the ports are being used again
	case h.state == sessionClosed || m.Type == layers.BGPNotification:
		return h // the message was on its way when the session ended
	case h.missingBothWays() > h.missingWhenLive:
		t.undoTimeout(h)
		return h
	}
	return t.newSession(ends)
}

func (t *bgpTracker) receive(layer *dissect.Layer, m *layers.BGP, whole bool) {
	place := layer.StreamPlace()
	h := t.halfSessionFor(tcpEndsOf(layer.Net), m, place)
	t.locateMessage(h, place)
	h.lastHeard = t.now
	h.sawMessage = true
	if m.Type == layers.BGPOpen {
		t.takeOpen(h, m)
	}
	if t.Watch {
		t.followMessage(h, layer.Net, m)
	}

	switch m.Type {
	case layers.BGPUpdate:
		if h.state == sessionLive {
			t.takeUpdate(h, m, whole)
		} else {
			t.skip(skipKind{"BGP", "update", "the session had already ended"}, 1)
		}
	case layers.BGPNotification:
		t.endByNotification(h, m)
	case layers.BGPKeepalive:
		if h.state == sessionLive {
			t.resumeAfterRestart(h)
		}
	case layers.BGPOpen, layers.BGPRouteRefresh:
		// These messages carry no routes.
	default:
		t.skip(skipKind{"BGP", "message", fmt.Sprintf("type %d is not known", m.Type)}, 1)
	}
	if hold := h.agreedHoldTime(); hold > 0 {
		t.scheduleExpiry(t.now + hold)
	}
}

func (t *bgpTracker) takeOpen(h *halfSession, m *layers.BGP) {
	// An OPEN that was captured late belongs to the updates that came before it.
	if !h.late {
		t.dropRoutes(h)
		h.hadUnreadable = false
		h.formatGuessed = false
	}
	h.sawOpen = true
	h.as = m.SpeakerAS()
	h.holdTime = time.Duration(m.HoldTime) * time.Second
	h.otherFamilies = slices.DeleteFunc(familiesOffered(m), isKept)
	h.restart = restartOfferOf(m)
	if host, domain := m.Hostname(); domain == routing.SimDomain && host != "" {
		h.speaker = host
		h.simulated = true
	}
	// Four-byte AS numbers need both speakers' consent, so one OPEN can rule them out.
	isAS4 := func(c layers.BGPCapability) bool { return c.Code == layers.BGPCapabilityAS4 }
	if !slices.ContainsFunc(m.Capabilities, isAS4) {
		h.asWidth = 2
		h.reverse.asWidth = 2
	}
}

func (t *bgpTracker) dropRoutes(h *halfSession) {
	t.entries -= h.routes.size() + len(h.withdrawnAt)
	t.publishWithdrawals(h, h.routes)
	h.routes = nil
	h.withdrawnAt = nil
	t.markChanged(h)
	// trackerFor sets dirty for each message, but the cause here may be a bare TCP segment.
	t.dirty = true
}

// markChanged marks both ends of a session, since a gateway's table has what its peer announces.
func (t *bgpTracker) markChanged(h *halfSession) {
	t.changed[h.speaker] = true
	t.changed[h.peer()] = true
}

// endByNotification ends a session at a NOTIFICATION, which as a rule leaves no stale routes.
func (t *bgpTracker) endByNotification(h *halfSession, m *layers.BGP) {
	if h.state == sessionLive && !h.allowsRestart(m) {
		for _, half := range h.bothHalves() {
			half.restart.keepFor = nil
			if half.routes != nil { // and so it is not the second of two connections
				t.dropStale(half, everyFamily)
			}
		}
	}
	t.endSession(h, sessionClosed)
}

// endSession ends a session, which withdraws its routes unless graceful restart keeps them.
func (t *bgpTracker) endSession(h *halfSession, state sessionState) {
	wasLive := h.state == sessionLive
	h.state = state
	h.reverse.state = state
	if !wasLive {
		return
	}
	t.reportRefusedRoutes(h)
	t.reportRefusedRoutes(h.reverse)
	if h.routes != nil || h.reverse.routes != nil {
		// The names are put in order, so that it is one link whichever end closes it.
		t.noteLinkDown(min(h.speaker, h.peer()), max(h.speaker, h.peer()))
	}
	for _, half := range h.bothHalves() {
		if len(half.routes) > 0 && !half.simulated && !slices.Contains(t.lostRoutes, half.speaker) {
			t.lostRoutes = append(t.lostRoutes, half.speaker)
		}
		if state == sessionTimedOut {
			half.routesBeforeTimeout = half.routes
			t.entries += half.routesBeforeTimeout.size()
		} else {
			t.keepAsStale(half)
		}
		t.restartStaleTimers(half)
		t.dropRoutes(half)
	}
	t.live = slices.DeleteFunc(t.live, h.inSameSession)
	t.ended = append(t.ended, h)
	if len(t.ended) > maxEndedSessions {
		t.forgetSession(t.ended[0])
		t.ended = slices.Delete(t.ended, 0, 1)
	}
}

// undoTimeout brings back a session that seemed to have timed out. It has gone on, and
// TCP's sequence numbers show that the silence was a gap in the capture.
func (t *bgpTracker) undoTimeout(h *halfSession) {
	t.ended = slices.DeleteFunc(t.ended, h.inSameSession)
	for _, half := range h.bothHalves() {
		half.state = sessionLive
		half.lastHeard = t.now
		half.routes = half.routesBeforeTimeout
		half.routesBeforeTimeout = nil
		for route, entry := range half.routes {
			t.publishChange(half, route, entry, "")
		}
		t.live = append(t.live, half)
		t.changed[half.speaker] = true

		hasSpeaker := func(other *halfSession) bool { return other.involves(half.speaker) }
		if !slices.ContainsFunc(t.ended, hasSpeaker) {
			t.lostRoutes = slices.DeleteFunc(t.lostRoutes, func(speaker string) bool { return speaker == half.speaker })
		}
	}
}

// forgetSession frees a session that has ended.
func (t *bgpTracker) forgetSession(h *halfSession) {
	for _, half := range h.bothHalves() {
		t.countStreamLosses(half)
		t.entries -= entriesPerHalf + half.routesBeforeTimeout.size()
		if t.halves[half.tcpEnds] == half {
			delete(t.halves, half.tcpEnds)
		}
	}
}

// expire applies the hold timers and the restart timers.
func (t *bgpTracker) expire() time.Duration {
	next := t.expireStale()
	for _, h := range slices.Clone(t.live) { // a copy, because endSession changes t.live
		hold := h.agreedHoldTime()
		if hold == 0 || h.state != sessionLive {
			continue
		}
		deadline := h.lastHeard + hold
		if deadline > t.now {
			next = min(next, deadline)
			continue
		}
		if t.Watch {
			t.noteTimeout(h)
		}
		t.endSession(h, sessionTimedOut)
	}
	return next
}
