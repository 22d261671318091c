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

// Most BGP sessions that do not come up fail below BGP, so that no message says why. This file
// follows two speakers from one TCP connection to the next, and bgp_failure.go explains what it finds.
//
// Both speakers connect, and one is usually ready before the other. So a refused or lost
// connection is part of a healthy start. It becomes a finding only if no session follows soon.

// A peering is two addresses between which there is, or should be, a BGP session.
type peering struct {
	*adjacency
	ends        [2]*peeringEnd // in order of address
	connections map[tcpEnds]*bgpConnection

	established *bgpConnection // the connection of the session, while there is one
	failures    []*bgpFailure  // since the last session, the latest of each kind
	timeout     *finding       // the loss of the session by silence, which may prove to be a gap in the capture
	// idleUntil is how long the speakers may refuse connections because of the last NOTIFICATION.
	idleUntil time.Duration
}

// A peeringEnd is what one speaker's packets have shown, on any connection.
type peeringEnd struct {
	addr netip.Addr
	name string

	sentSYN bool
	signed  tcpSignature // of its latest SYN
	ttl     uint8        // of its latest SYN or message; 0 until there is one
	open    *bgpOpen     // its latest OPEN, or nil
}

// A bgpConnection is one TCP connection between the ends of a peering.
type bgpConnection struct {
	tcpEnds        // from the client to the server, if the capture has the SYN
	start   moment // its first segment
	sides   map[netip.Addr]*connectionSide

	accepted  bool // the server has sent a SYN-ACK
	completed bool // the client has acknowledged that
	closed    bool
	// drewICMPError is set if an ICMP error has answered the SYN. The client may send the SYN
	// again all the same, and succeed (RFC 1122, section 4.2.3.9).
	drewICMPError bool
}

// A connectionSide is what one end has sent on a connection.
type connectionSide struct {
	sentSegment, sentOpen bool
	// A speaker confirms the other's OPEN with a KEEPALIVE. The session is established when
	// both of those have arrived.
	confirmed, confirmationArrived bool
	confirmationEnd                *uint32 // the sequence number after the KEEPALIVE

	// The fields in this group follow the segment that has been sent most often in a row.
	seq         uint32
	length      int
	transmitted int
	lastSentAt  time.Duration
}

// sawStart reports whether the capture has an OPEN of the connection.
func (c *bgpConnection) sawStart() bool {
	return c.sides[c.from.Addr()].sentOpen || c.sides[c.to.Addr()].sentOpen
}

// A tcpSignature is the option with which a segment is authenticated.
type tcpSignature uint8

const (
	unsigned  tcpSignature = 0
	signedMD5 tcpSignature = 19 // RFC 2385
	signedAO  tcpSignature = 29 // RFC 5925
)

func signatureOf(tcp *layers.TCP) tcpSignature {
	for option, err := range tcp.Options.All() {
		if kind := tcpSignature(option.Type); err == nil && (kind == signedMD5 || kind == signedAO) {
			return kind
		}
	}
	return unsigned
}

func (s tcpSignature) String() string {
	switch s {
	case signedMD5:
		return "TCP MD5"
	case signedAO:
		return "TCP-AO"
	}
	return "nothing"
}

// maxConnections bounds the connections that one peering remembers.
const maxConnections = 16

// peeringOf returns the peering of two addresses, and creates it if need be.
func (t *bgpTracker) peeringOf(a, b netip.Addr) *peering {
	key := [2]netip.Addr{a, b}
	slices.SortFunc(key[:], netip.Addr.Compare)
	p := t.peerings[key]
	if p == nil {
		p = &peering{adjacency: t.newAdjacency("BGP", key[0].String(), key[1].String()), connections: map[tcpEnds]*bgpConnection{}}
		p.Addresses = slices.Clone(p.Routers)
		for i, addr := range key {
			p.ends[i] = &peeringEnd{addr: addr, name: p.Routers[i]}
		}
		t.peerings[key] = p
		t.peeringOrder = append(t.peeringOrder, p)
		t.entries += 2 * entriesPerHalf
	}
	return p
}

// endsFrom returns the end with some address, and then the other.
func (p *peering) endsFrom(addr netip.Addr) (this, other *peeringEnd) {
	if p.ends[0].addr == addr {
		return p.ends[0], p.ends[1]
	}
	return p.ends[1], p.ends[0]
}

// connectionOf returns the connection that a segment belongs to, or nil.
func (p *peering) connectionOf(ends tcpEnds) *bgpConnection {
	if c := p.connections[ends]; c != nil {
		return c
	}
	return p.connections[tcpEnds{ends.to, ends.from}]
}

func (t *bgpTracker) newConnection(p *peering, ends tcpEnds) *bgpConnection {
	if len(p.connections) >= maxConnections {
		var oldest *bgpConnection
		for _, c := range p.connections {
			if c != p.established && (oldest == nil || c.start.frame < oldest.start.frame) {
				oldest = c
			}
		}
		delete(p.connections, oldest.tcpEnds)
	} else {
		t.entries += entriesPerHalf
	}
	c := &bgpConnection{tcpEnds: ends, start: t.thisMoment(), sides: map[netip.Addr]*connectionSide{
		ends.from.Addr(): new(connectionSide),
		ends.to.Addr():   new(connectionSide),
	}}
	delete(p.connections, tcpEnds{ends.to, ends.from})
	p.connections[ends] = c
	return c
}

// followConnection takes a TCP segment to or from BGP's port, after any messages in it.
func (t *bgpTracker) followConnection(ip *dissect.Network, tcp *layers.TCP) {
	ends := tcpEndsOf(ip)
	p := t.peeringOf(ip.Src, ip.Dst)
	c := p.connectionOf(ends)
	sender, _ := p.endsFrom(ip.Src)

	const synAck = layers.TCPSyn | layers.TCPAck
	switch {
	case tcp.Flags&synAck == layers.TCPSyn:
		if c == nil || c.sides[ip.Src].seq != tcp.Seq {
			c = t.newConnection(p, ends)
		}
		sender.sentSYN, sender.signed, sender.ttl = true, signatureOf(tcp), ip.TTL
		t.setStateUnlessEstablished(p, down("Connect", "no TCP connection has been made yet"))
	case c == nil || c.closed:
		return
	case tcp.Flags&(layers.TCPRst|layers.TCPFin) != 0:
		t.noteClosing(p, c, sender, tcp.Flags&layers.TCPRst != 0)
		return
	case tcp.Flags&layers.TCPSyn != 0:
		c.accepted = true
		if !sender.sentSYN && sender.open == nil {
			sender.ttl = ip.TTL
		}
		return
	default:
		c.completed = true
	}

	side, otherSide := c.sides[ip.Src], c.sides[ip.Dst]
	side.sentSegment = true
	if side.confirmed && side.confirmationEnd == nil {
		side.confirmationEnd = new(tcp.Seq + uint32(len(tcp.LayerPayload())))
	}
	if end := otherSide.confirmationEnd; end != nil && !otherSide.confirmationArrived && int32(tcp.Ack-*end) >= 0 {
		otherSide.confirmationArrived = true
		if side.confirmationArrived && p.established != c {
			t.noteEstablished(p, c)
		}
	}
	if side.countTransmission(t.now, tcp) {
		t.noteRetransmission(p, c, sender, tcp.Flags&layers.TCPSyn != 0)
	}
}

// countTransmission notes a segment, and reports whether it is one that has been sent before.
func (s *connectionSide) countTransmission(now time.Duration, tcp *layers.TCP) (repeated bool) {
	// TCP's shortest timeout is 200 ms, and a merged capture's copies are closer as a rule.
	const minTimeout = 150 * time.Millisecond
	length := len(tcp.LayerPayload())
	switch {
	case length == 0 && tcp.Flags&layers.TCPSyn == 0:
		return false
	case s.transmitted == 0 || tcp.Seq != s.seq:
		s.seq, s.length, s.transmitted = tcp.Seq, length, 1
	case now-s.lastSentAt >= minTimeout:
		s.transmitted++
		repeated = true
	}
	s.lastSentAt = now
	return repeated
}

// followMessage takes a BGP message.
func (t *bgpTracker) followMessage(h *halfSession, ip *dissect.Network, m *layers.BGP) {
	p := t.peeringOf(ip.Src, ip.Dst)
	c := p.connectionOf(h.tcpEnds)
	if c == nil {
		c = t.newConnection(p, h.tcpEnds)
	}
	sender, receiver := p.endsFrom(ip.Src)
	mine, theirs := c.sides[ip.Src], c.sides[ip.Dst]
	c.accepted, c.completed = true, true
	sender.ttl = ip.TTL
	if m.Type == layers.BGPNotification {
		t.noteNotification(p, c, h, m)
		return
	}
	if c.closed {
		return
	}

	if m.Type == layers.BGPOpen {
		mine.sentOpen = true
		t.noteOpen(p, sender, h, m)
		if theirs.sentOpen {
			t.setStateUnlessEstablished(p, down("OpenConfirm", "they have exchanged OPENs, and not yet confirmed them"))
		} else {
			t.setStateUnlessEstablished(p, down("OpenSent", "%s has not answered the OPEN of %s", receiver.name, sender.name))
		}
		return
	}
	// Any message after the first KEEPALIVE is sent in Established.
	isLater := mine.confirmed || m.Type != layers.BGPKeepalive || !c.sawStart()
	mine.confirmed = true
	if !isLater {
		return
	}
	theirs.confirmationArrived = true
	isBothWays := mine.confirmationArrived || !theirs.sentSegment || !c.sawStart()
	if isBothWays && h.state == sessionLive && p.established != c {
		t.noteEstablished(p, c)
	}
}

func (t *bgpTracker) noteOpen(p *peering, sender *peeringEnd, h *halfSession, m *layers.BGP) {
	sender.open = openOf(m)
	sender.name = h.speaker
	p.Routers = []string{p.ends[0].name, p.ends[1].name}
	p.Detail = fmt.Sprintf("AS %s and %s", p.ends[0].open.asText(), p.ends[1].open.asText())
}

func (t *bgpTracker) setStateUnlessEstablished(p *peering, state adjacencyState) {
	if p.established == nil {
		t.setState(p.adjacency, state)
	}
}

func (t *bgpTracker) noteEstablished(p *peering, c *bgpConnection) {
	// Two connections that begin together are a collision, whose end the capture may lack.
	const maxCollisionTime = 5 * time.Second
	if p.established != nil && c.sawStart() && c.start.at-p.established.start.at > maxCollisionTime {
		t.noteSessionLost(p, "a new session has replaced it, as after a restart")
	}
	if p.timeout != nil && c.start.frame <= p.timeout.FirstFrame {
		t.findings.withdraw(p.timeout) // the old session goes on
	}
	t.reportFailures(p, true)
	p.established, p.timeout = c, nil
	t.setState(p.adjacency, up("Established"))
	t.checkFamilies(p, c)
}

// noteSessionLost reports the end of an established session.
func (t *bgpTracker) noteSessionLost(p *peering, format string, args ...any) *finding {
	cause := fmt.Sprintf(format, args...)
	p.established = nil
	t.setState(p.adjacency, down("Idle", "%s", cause))
	return t.reportLoss(t.thisMoment(), p.Routers, "The BGP session of %s has ended: %s.", routing.ListNames(p.Routers), cause)
}

// noteTimeout takes the end of a hold time in which a speaker has sent nothing.
func (t *bgpTracker) noteTimeout(silent *halfSession) {
	p := t.peeringOf(silent.from.Addr(), silent.to.Addr())
	if p.established == nil || p.established != p.connectionOf(silent.tcpEnds) {
		return
	}
	advice := adviceOnSilence(p, p.established)
	p.timeout = t.noteSessionLost(p, "the capture has nothing from %s for the hold time of %v%s", silent.speaker, silent.agreedHoldTime(), advice)
	// Segments that are sent again show that the silence is not just the capture's.
	if advice == "" {
		p.timeout.Confidence = routing.Likely
		t.setState(p.adjacency, unknown("the capture has nothing from %s for the hold time of %v", silent.speaker, silent.agreedHoldTime()))
	}
}
