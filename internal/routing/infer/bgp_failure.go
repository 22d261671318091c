package infer

import (
	"fmt"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// This file explains the TCP connections that end without a BGP session or a NOTIFICATION.

// maxStartTime is how long failures may come before a session, and still be a healthy start.
// A speaker tries again after ConnectRetryTime, which RFC 4271 suggests to be 120 s.
const maxStartTime = 150 * time.Second

// maxIdleHoldTime is how long a speaker may refuse connections after an error (RFC 4271,
// section 8.1.1). BIRD waits for up to five minutes.
const maxIdleHoldTime = 5 * time.Minute

// A bgpFailure is one way in which the connections of a peering have failed.
type bgpFailure struct {
	kind        routing.FindingKind
	culprit     *peeringEnd // the end that has refused, or has not answered
	first, last moment
	message     string
}

// noteFailure records a failed connection, to be judged by [bgpTracker.reportFailures].
func (t *bgpTracker) noteFailure(p *peering, c *bgpConnection, kind routing.FindingKind, culprit *peeringEnd, format string, args ...any) {
	if p.established != nil {
		return // a speaker needs only one connection
	}
	i := slices.IndexFunc(p.failures, func(f *bgpFailure) bool { return f.kind == kind && f.culprit == culprit })
	if i < 0 {
		i = len(p.failures)
		p.failures = append(p.failures, &bgpFailure{kind: kind, culprit: culprit, first: c.start})
	}
	p.failures[i].last = t.thisMoment()
	p.failures[i].message = fmt.Sprintf(format, args...)
}

// noteClosing takes the first FIN or RST of a connection that has had no NOTIFICATION.
func (t *bgpTracker) noteClosing(p *peering, c *bgpConnection, closer *peeringEnd, isReset bool) {
	c.closed = true
	_, other := p.endsFrom(closer.addr)
	verb := "closes"
	if isReset {
		verb = "resets"
	}
	switch {
	case p.established == c:
		t.noteSessionLost(p, "%s %s the connection with no NOTIFICATION, as when its BGP process is killed, crashes or restarts", closer.name, verb)
		return
	case !c.accepted && closer.addr == c.to.Addr():
		t.noteFailure(p, c, routing.KindBGPRefused, closer, "%s refuses the connection of %s to TCP port %d: "+
			"no BGP speaker listens on that address, or a firewall rejects it. Start BGP there, and check the neighbour's address.",
			closer.name, other.name, c.to.Port())
	case !c.completed:
		// The client has given up, or has never seen the answer.
	case c.sides[closer.addr].sentOpen && !c.sides[other.addr].sentOpen:
		t.noteUnansweredOpen(p, c, closer)
	case c.sides[closer.addr].sentOpen:
		t.noteFailure(p, c, routing.KindBGPReset, closer, "%s and %s exchange OPENs, and then %[1]s %[3]s the connection with no NOTIFICATION. "+
			"Its log should say why.", closer.name, other.name, verb)
	case t.now < p.idleUntil:
		// The closer knows its neighbour, and the NOTIFICATION has said what is wrong.
	case c.sides[other.addr].sentOpen:
		t.noteFailure(p, c, routing.KindBGPReset, closer, "%s accepts TCP from %s (AS %s), but %s the connection after its OPEN, with no NOTIFICATION. "+
			"%[1]s probably has no neighbour %[5]v, or has it shut down. Check that, and the source address that %[2]s uses.",
			closer.name, other.name, other.open.asText(), verb, other.addr)
	default:
		t.noteFailure(p, c, routing.KindBGPReset, closer, "%s %s its connection with %s before any OPEN. "+
			"It probably has no neighbour %v, or has it shut down.", closer.name, verb, other.name, other.addr)
	}
	t.setStateUnlessEstablished(p, down("Active", "%s %s the connection", closer.name, verb))
}

// noteRetransmission takes a segment that its sender repeats, because no answer has reached it.
func (t *bgpTracker) noteRetransmission(p *peering, c *bgpConnection, sender *peeringEnd, isSYN bool) {
	_, other := p.endsFrom(sender.addr)
	side := c.sides[sender.addr]
	switch {
	case isSYN && c.accepted:
		t.noteFailure(p, c, routing.KindBGPUnanswered, other, "%s answers the SYN of %s, which sends it again all the same: "+
			"the answer is dropped. Look at the filters of %[2]s, and at the route back to it.", other.name, sender.name)
	case isSYN && c.drewICMPError:
		// The error has said more than the silence does.
	case isSYN:
		t.noteFailure(p, c, routing.KindBGPUnanswered, other, "%s gets no answer to its SYNs to port %d of %s. "+
			"Look for a filter or a missing route, and for a TCP MD5 password or TTL security that only %[3]s has.", sender.name, c.to.Port(), other.name)
	case side.sentOpen && side.transmitted >= minTransmissions:
		// BIRD and FRR check the TTL only once they have accepted a connection, so with TTL
		// security the first messages may pass.
		t.noteUnansweredOpen(p, c, sender)
	}
}

func (t *bgpTracker) noteUnansweredOpen(p *peering, c *bgpConnection, sender *peeringEnd) {
	_, other := p.endsFrom(sender.addr)
	t.noteFailure(p, c, routing.KindBGPUnanswered, other, "%s accepts TCP from %s, but does not answer its first messages. "+
		"Look for TTL security or a filter at %[1]s.", other.name, sender.name)
}

// takeICMPError takes an ICMP error that quotes a segment to BGP's port.
func (t *bgpTracker) takeICMPError(icmp, quoted *dissect.Network) {
	p := t.peeringOf(quoted.Src, quoted.Dst)
	c := p.connectionOf(tcpEndsOf(quoted))
	if c == nil || c.completed || len(icmp.Payload) == 0 {
		return
	}
	client, server := p.endsFrom(quoted.Src)
	messageType := icmp.Payload[0]
	expired := messageType == uint8(layers.ICMPv4TimeExceeded)
	if quoted.Src.Is6() {
		expired = messageType == uint8(layers.ICMPv6TimeExceeded)
	}
	if expired {
		t.noteFailure(p, c, routing.KindBGPRefused, server, "The packets of %s for %s expire at %v: they leave with a TTL of %d, "+
			"and the peer is further away. Configure multihop, or peer with a connected address.", client.name, server.name, icmp.Src, client.ttl)
	} else {
		t.noteFailure(p, c, routing.KindBGPRefused, server, "%v tells %s by ICMP that port %d of %s is unreachable. "+
			"Look at its firewall and its routes.", icmp.Src, client.name, quoted.DstPort, server.name)
	}
	c.drewICMPError = true
	t.setStateUnlessEstablished(p, down("Active", "an ICMP error answers the SYN of %s", client.name))
}

// reportFailures makes findings of a peering's failures, once a session has come up or the
// capture has ended.
func (t *bgpTracker) reportFailures(p *peering, cameUp bool) {
	failures := p.failures
	p.failures = nil
	// Each failure that is reported has to be the last word on its culprit: one that was not
	// listening at first may since have begun to reset connections.
	for _, f := range failures {
		superseded := slices.ContainsFunc(failures, func(later *bgpFailure) bool {
			return later.first.at > f.last.at && f.last.at-f.first.at < maxStartTime && later.culprit == f.culprit
		})
		if superseded || cameUp && f.last.at-f.first.at < maxStartTime {
			continue
		}
		kind, message, confidence := p.explain(f)
		found := t.findings.record(kind, f.first, f.last, "", p.Routers...)
		found.explain("%s", message)
		found.Confidence = confidence
		if cameUp {
			found.Message += fmt.Sprintf(" The session came up at %.3fs.", t.now.Seconds())
		}
		p.addCause(found)
	}
}

// explain looks in the two speakers' TCP and IP headers for the cause of a failure.
func (p *peering) explain(f *bgpFailure) (routing.FindingKind, string, routing.Confidence) {
	if f.kind != routing.KindBGPUnanswered {
		return f.kind, f.message, routing.Certain
	}
	a, b := p.ends[0], p.ends[1]
	if b.signed > a.signed {
		a, b = b, a
	}
	switch {
	case a.signed != b.signed && b.sentSYN:
		return routing.KindAuthMismatch, fmt.Sprintf("%s signs its segments with %v and %s with %v, so each drops the other's. "+
			"Give both the same password, or neither.", a.name, a.signed, b.name, b.signed), routing.Certain
	case a.signed != unsigned && b.sentSYN:
		return routing.KindAuthMismatch, fmt.Sprintf("%s and %s both sign their SYNs with %v, and neither answers the other's: "+
			"their passwords probably differ.", a.name, b.name, a.signed), routing.Likely
	case a.signed != unsigned:
		return routing.KindAuthMismatch, fmt.Sprintf("%s signs its SYNs with %v, and %s does not answer: it probably has no password "+
			"for this neighbour, or another. A filter would look the same.", a.name, a.signed, b.name), routing.Likely
	}

	if message := p.describeTTLSecurity(); message != "" {
		return f.kind, message, routing.Likely
	}
	return f.kind, f.message, routing.Certain
}

// describeTTLSecurity says that only one speaker seems to use TTL security, or returns "".
// Such a speaker sends with a TTL of 255, and accepts only what is close to that (RFC 5082).
func (p *peering) describeTTLSecurity() string {
	const leastSecureTTL = 250
	a, b := p.ends[0], p.ends[1]
	if b.ttl > a.ttl {
		a, b = b, a
	}
	if a.ttl < leastSecureTTL || b.ttl == 0 || b.ttl >= leastSecureTTL {
		return ""
	}
	return fmt.Sprintf("%s sends with a TTL of %d, as TTL security does, and probably drops the packets of %s, which have %d. "+
		"Turn TTL security on at both ends, or at neither.", a.name, a.ttl, b.name, b.ttl)
}

// adviceOnSilence says what the segments that a connection repeats suggest, or returns "".
func adviceOnSilence(p *peering, c *bgpConnection) string {
	const leastMSS = 536
	for _, end := range p.ends {
		side := c.sides[end.addr]
		switch {
		case side.transmitted < minTransmissions:
		case side.length > leastMSS:
			return fmt.Sprintf("; %s has sent a segment of %d bytes %d times, so look for a path MTU that is too small for it",
				end.name, side.length, side.transmitted)
		default:
			return fmt.Sprintf("; %s has sent one segment %d times, so look at the path between them, and at whether its peer is running",
				end.name, side.transmitted)
		}
	}
	return ""
}
