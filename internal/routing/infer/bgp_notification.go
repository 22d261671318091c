package infer

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A NOTIFICATION gives a code, but seldom the values that it is about. This file finds those in
// the two speakers' OPEN messages.

// A bgpOpen is what two speakers have to agree on.
type bgpOpen struct {
	as       uint32
	id       netip.Addr
	holdTime uint16
	families []layers.BGPFamily
	role     bgpRole
}

// A bgpRole is what a speaker says that it is to its neighbour (RFC 9234, section 4.1).
type bgpRole int

const (
	noRole bgpRole = iota - 1
	roleProvider
	roleRouteServer
	roleClient
	roleCustomer
	rolePeer
)

func (r bgpRole) String() string {
	if r == noRole {
		return "no role"
	}
	return "the role " + [...]string{"provider", "route server", "route server's client", "customer", "peer"}[r]
}

func openOf(m *layers.BGP) *bgpOpen {
	const capabilityRole = 9
	open := &bgpOpen{as: m.SpeakerAS(), id: m.ID, holdTime: m.HoldTime, families: familiesOffered(m), role: noRole}
	for _, c := range m.Capabilities {
		if c.Code == capabilityRole && len(c.Value) == 1 && bgpRole(c.Value[0]) <= rolePeer {
			open.role = bgpRole(c.Value[0])
		}
	}
	if len(open.families) == 0 { // a speaker from before RFC 4760
		open.families = []layers.BGPFamily{{AFI: afiIPv4, SAFI: safiUnicast}}
	}
	return open
}

func (o *bgpOpen) asText() string {
	if o == nil {
		return "unknown"
	}
	return strconv.FormatUint(uint64(o.as), 10)
}

func (o *bgpOpen) familiesText() string {
	var names []string
	for _, f := range o.families {
		name, _, _ := strings.Cut(familyName(f), " (")
		names = append(names, name)
	}
	return routing.ListNames(names)
}

// A bgpError is the code and the subcode of a NOTIFICATION.
type bgpError struct{ code, subcode uint8 }

var (
	badPeerAS             = bgpError{2, 2}
	badIdentifier         = bgpError{2, 3}
	unacceptableHoldTime  = bgpError{2, 6}
	unsupportedCapability = bgpError{2, 7}
	roleMismatch          = bgpError{2, 11}
	holdTimerExpired      = bgpError{4, 0}
	tooManyPrefixes       = bgpError{6, 1}
	connectionRejected    = bgpError{6, 5}
	// Two speakers that connect to each other at once close one connection so. It is no fault.
	connectionCollision = bgpError{6, 7}
)

// mayBeCollision reports whether speakers also use a reason to close the second of two connections.
func (e bgpError) mayBeCollision() bool {
	const wrongState, cease = 5, 6
	return e.code == wrongState || e == bgpError{cease, 0} || e == connectionRejected
}

// noteNotification reports a NOTIFICATION, which h's speaker has sent.
func (t *bgpTracker) noteNotification(p *peering, c *bgpConnection, h *halfSession, m *layers.BGP) {
	reason := bgpError{m.Code, m.Subcode}
	wasOpen := !c.closed
	c.closed = true
	if reason == connectionCollision {
		if p.established == c {
			p.established = nil
		}
		return
	}

	sender, peer := p.endsFrom(h.from.Addr())
	if p.established != c && reason.mayBeCollision() && c.sawStart() {
		t.noteFailure(p, c, routing.KindBGPNotification, sender, "%s ended its session with %s: %s.%s",
			h.speaker, h.peer(), m.Reason(), adviceOn(reason, sender, peer, h, m))
		t.setStateUnlessEstablished(p, down("Idle", "%s sent a NOTIFICATION: %s", sender.name, m.Reason()))
		return
	}
	found := t.report(routing.KindBGPNotification, t.thisMoment(), "", h.speaker, h.peer())
	// A speaker that refuses an OPEN may be told so in turn, or be shut down later. The cause stays.
	if advice := adviceOn(reason, sender, peer, h, m); advice != "" || !found.hasAdvice {
		found.explain("%s ended its session with %s: %s.%s", h.speaker, h.peer(), m.Reason(), advice)
		found.hasAdvice = advice != ""
	}
	if !wasOpen || p.established != nil && p.established != c {
		return
	}
	p.addCause(found)
	p.idleUntil = t.now + maxIdleHoldTime
	p.failures = slices.DeleteFunc(p.failures, func(f *bgpFailure) bool { return f.last.at-f.first.at < maxStartTime })

	if reason == holdTimerExpired && (p.established == c || p.timeout != nil) {
		t.noteSessionLost(p, "the hold timer of %s has run out, as no message from %s has reached it%s",
			sender.name, peer.name, adviceOnSilence(p, c))
	}
	p.established, p.timeout = nil, nil
	t.setState(p.adjacency, down("Idle", "%s sent a NOTIFICATION: %s", sender.name, m.Reason()))
}

// adviceOn returns the sentences that follow a NOTIFICATION's reason, with a space in front.
func adviceOn(reason bgpError, sender, peer *peeringEnd, h *halfSession, m *layers.BGP) string {
	bothOpen := sender.open != nil && peer.open != nil
	switch {
	case reason == badPeerAS && peer.open != nil:
		return fmt.Sprintf(" %s says that it is in AS %d, and %s (AS %s) is configured for another, which no message gives. "+
			"Set the remote AS at %[3]s to %[2]d, or correct the local AS at %[1]s.", peer.name, peer.open.as, sender.name, sender.open.asText())
	case reason == badIdentifier && bothOpen && sender.open.id == peer.open.id:
		return fmt.Sprintf(" Both have the router ID %v. Give one of them another.", peer.open.id)
	case reason == badIdentifier && peer.open != nil:
		return fmt.Sprintf(" The router ID of %s is %v. Give it another.", peer.name, peer.open.id)
	case reason == unacceptableHoldTime && peer.open != nil:
		return fmt.Sprintf(" %s offers a hold time of %d s, which is under the least that %s accepts. Raise it.", peer.name, peer.open.holdTime, sender.name)
	case reason == unsupportedCapability && bothOpen && !haveCommonFamily(sender.open, peer.open):
		return " " + describeFamilies(sender, peer)
	case reason == roleMismatch && bothOpen:
		return fmt.Sprintf(" %s has %s and %s has %s. A provider needs a customer, and a peer a peer.", sender.name, sender.open.role, peer.name, peer.open.role)
	case reason == holdTimerExpired && h.agreedHoldTime() > 0:
		return fmt.Sprintf(" No message from %s reached it for the hold time of %v.", peer.name, h.agreedHoldTime())
	case reason == tooManyPrefixes:
		return describePrefixLimit(sender, peer, h, m)
	case reason == connectionRejected:
		return fmt.Sprintf(" It probably has no neighbour %v, or has it shut down.", peer.addr)
	}
	return ""
}

func describePrefixLimit(sender, peer *peeringEnd, h *halfSession, m *layers.BGP) string {
	const limitAt, dataLen = 3, 7 // after the family (RFC 4486, section 4)
	limit := ""
	if len(m.Data) == dataLen {
		limit = fmt.Sprint(" of ", binary.BigEndian.Uint32(m.Data[limitAt:]))
	}
	return fmt.Sprintf(" The capture has %s from %s, and %s has a limit%s. Raise the limit, or filter what %[2]s sends.",
		plural(len(h.reverse.routes), "route"), peer.name, sender.name, limit)
}

func haveCommonFamily(a, b *bgpOpen) bool {
	return slices.ContainsFunc(a.families, func(f layers.BGPFamily) bool { return slices.Contains(b.families, f) })
}

func describeFamilies(a, b *peeringEnd) string {
	return fmt.Sprintf("%s offers %s and %s offers %s, so they have no address family in common. Enable the same one at both.",
		a.name, a.open.familiesText(), b.name, b.open.familiesText())
}

// checkFamilies reports a session that has come up although it can carry no route.
func (t *bgpTracker) checkFamilies(p *peering, c *bgpConnection) {
	a, b := p.ends[0], p.ends[1]
	if c.sides[a.addr].sentOpen && c.sides[b.addr].sentOpen && !haveCommonFamily(a.open, b.open) {
		t.report(routing.KindFamilyMismatch, c.start, "", p.Routers...).explain("%s", describeFamilies(a, b))
	}
}
