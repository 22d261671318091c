package infer

import (
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// RIP has no handshake, and a router ignores an update that it does not like. So all that shows is
// two routers on a link whose messages differ. Whether they share a link is judged at the end
// of the capture, when most is known.

// A ripSegment is the senders at one capture point, which may or may not be one link.
type ripSegment struct {
	senders       []*ripSender
	local         *ripSender // the first sender whose packets the capturing host sent itself
	multipleLinks bool       // the segment is known to hold more than one link
}

// A ripSender is an interface that sends version 1 or 2 of RIP, if only requests.
type ripSender struct {
	addr        netip.Addr
	first, last moment

	sendsV1, sendsV2 bool
	auth             authentication // its name is empty until a message has shown it
}

// A ripAuthMismatch is two senders at one capture point that authenticate differently.
type ripAuthMismatch struct {
	segment     *ripSegment
	a, b        *ripSender
	difference  string
	first, last moment
}

// compareWithNeighbours compares a message with those of the other senders at its capture point.
func (t *ripTracker) compareWithNeighbours(link linkInfo, ip *dissect.Network, m *layers.RIP) {
	isBetweenRouters := ip.SrcPort == ip.DstPort
	if !t.Watch || !isBetweenRouters {
		return
	}
	segment, sender := t.joinSegment(link, ip.Src)
	sender.last = t.thisMoment()
	if m.Version < 2 {
		sender.sendsV1 = true
		return
	}
	sender.sendsV2 = true
	if m.Command == layers.RIPRequest && m.AuthType == 0 {
		return // FRR, for one, never authenticates its requests
	}

	// RIP numbers a password 2 and a key 3, which is one more than OSPF does.
	sender.auth = authenticationOf(max(m.AuthType, 1)-1, m.Auth)
	for _, other := range segment.senders {
		if other.auth.name != "" && other.auth != sender.auth {
			t.noteAuthMismatch(segment, sender, other)
		}
	}
}

// joinSegment returns the segment at a capture point, and the sender there with some address.
func (t *ripTracker) joinSegment(link linkInfo, addr netip.Addr) (*ripSegment, *ripSender) {
	segment := t.segments[link.point]
	if segment == nil {
		segment = &ripSegment{multipleLinks: link.point.mixesLinks}
		t.segments[link.point] = segment
		t.segmentOrder = append(t.segmentOrder, segment)
	}
	sender := &ripSender{addr: addr, first: t.thisMoment()}
	if i := slices.IndexFunc(segment.senders, func(s *ripSender) bool { return s.addr == addr }); i >= 0 {
		sender = segment.senders[i]
	} else if len(segment.senders) < maxOnLink {
		segment.senders = append(segment.senders, sender)
		t.entries += entriesPerSpeaker
	}

	// One interface sends from one address, so a second shows that the capture is a merged one.
	if link.direction == outbound {
		if segment.local == nil {
			segment.local = sender
		} else if segment.local != sender {
			segment.multipleLinks = true
		}
	}
	return segment, sender
}

func (t *ripTracker) noteAuthMismatch(segment *ripSegment, a, b *ripSender) {
	for i := range t.authMismatches {
		known := &t.authMismatches[i]
		samePair := (known.a == a && known.b == b) || (known.a == b && known.b == a)
		if samePair {
			known.last = t.thisMoment()
			return
		}
	}
	if len(t.authMismatches) < maxOnLink {
		t.authMismatches = append(t.authMismatches, ripAuthMismatch{
			segment:    segment,
			a:          a,
			b:          b,
			difference: a.auth.describeDifference(b.auth),
			first:      t.thisMoment(),
			last:       t.thisMoment(),
		})
	}
}

func (t *ripTracker) reportMismatches() {
	for _, m := range t.authMismatches {
		t.reportPair(m.segment, m.a, m.b, routing.KindAuthMismatch, m.first, m.last,
			"%v and %v authenticate differently (%s), so each ignores the other's routes. Configure both alike.", m.a.addr, m.b.addr, m.difference)
	}
	t.authMismatches = nil

	for _, segment := range t.segmentOrder {
		t.reportSubnets(segment)
		for _, old := range segment.senders {
			for _, other := range segment.senders {
				if !old.sendsV2 && !other.sendsV1 {
					t.reportVersions(segment, old, other)
				}
			}
		}
	}
}

func (t *ripTracker) reportVersions(segment *ripSegment, v1, v2 *ripSender) {
	byFrame := func(a, b moment) int { return a.frame - b.frame }
	first := slices.MaxFunc([]moment{v1.first, v2.first}, byFrame)
	last := slices.MaxFunc([]moment{v1.last, v2.last}, byFrame)
	found := t.reportPair(segment, v1, v2, routing.KindVersionMismatch, first, last,
		"%v sends RIP version 1 and %v sends version 2. Unless both are set to receive either, one ignores the other's routes. "+
			"Use version 2 at both.", v1.addr, v2.addr)
	if found != nil {
		found.Confidence = routing.Likely // no message says which versions a router accepts
	}
}

// reportSubnets reports the only two senders at a capture point if each is in a subnet of its own.
// A router ignores an update from outside its subnets (RFC 2453, section 3.9.2). The two could
// be on different links of a merged capture, but then each would learn the other's subnet.
func (t *ripTracker) reportSubnets(segment *ripSegment) {
	if len(segment.senders) != 2 || segment.multipleLinks {
		return
	}
	a, b := segment.senders[0], segment.senders[1]
	speakerA, speakerB := t.speakers[ripSpeakerKey{addr: a.addr}], t.speakers[ripSpeakerKey{addr: b.addr}]
	subnetA, subnetB := t.subnetOf(a.addr), t.subnetOf(b.addr)
	if speakerA == nil || speakerB == nil || !subnetA.IsValid() || !subnetB.IsValid() || subnetA.Overlaps(subnetB) {
		return
	}
	_, aKnowsB := speakerA.routes[subnetB]
	_, bKnowsA := speakerB.routes[subnetA]
	together := min(a.last.at, b.last.at) - max(a.first.at, b.first.at)
	if aKnowsB || bKnowsA || together < clockSkew {
		return
	}
	found := t.findings.record(routing.KindMaskMismatch, b.first, b.last, "", a.addr.String(), b.addr.String())
	found.explain("%v is in %v and %v in %v. If they share a link, each ignores the other's routes. "+
		"Give both an address in one subnet.", a.addr, subnetA, b.addr, subnetB)
	found.Confidence = routing.Likely
	t.listAsIgnored(found, b.first)
}

// reportPair reports a fault between two senders. It returns nil if they need not share a link.
func (t *ripTracker) reportPair(
	segment *ripSegment, a, b *ripSender, kind routing.FindingKind, first, last moment, format string, args ...any,
) *finding {
	evidence := t.evidenceOfLink(segment, a, b)
	if evidence == linkNotShown {
		return nil
	}
	found := t.findings.record(kind, first, last, "", a.addr.String(), b.addr.String())
	found.explain(format, args...)
	if evidence == linkGuessed {
		found.Message += guessedLinkCaveat
		found.Confidence = routing.Likely
	}
	t.listAsIgnored(found, first)
	return found
}

// listAsIgnored puts the routers of a finding into the list of adjacencies.
func (t *ripTracker) listAsIgnored(found *finding, first moment) {
	pair := t.newAdjacency("RIP", found.Routers...)
	pair.Status, pair.State = routing.StatusDown, "Ignored"
	pair.Since, pair.SinceFrame, pair.OrEarlier = first.at.Seconds(), first.frame, true
	pair.addCause(found)
}

// evidenceOfLink judges whether two speakers share a link. A RIP message does not give
// its link's mask, but some router usually advertises the subnet.
func (t *ripTracker) evidenceOfLink(segment *ripSegment, a, b *ripSender) linkEvidence {
	subnet := t.subnetOf(a.addr)
	switch {
	case subnet != t.subnetOf(b.addr):
		return linkNotShown
	case segment.multipleLinks && subnet.IsValid():
		return linkGuessed
	case segment.multipleLinks:
		return linkNotShown
	case segment.local != nil:
		return linkPresumed // the capturing host has them on one interface
	case subnet.IsValid() || len(segment.senders) == 2:
		return linkPresumed
	}
	return linkGuessed
}

// subnetOf returns the longest advertised prefix that may be an address's link, if any.
func (t *ripTracker) subnetOf(addr netip.Addr) netip.Prefix {
	const shortestSubnet = 8
	for bits := addr.BitLen() - 1; bits >= shortestSubnet; bits-- {
		prefix := netip.PrefixFrom(addr, bits).Masked()
		for _, s := range t.speakers {
			if _, advertised := s.routes[prefix]; advertised {
				return prefix
			}
		}
	}
	return netip.Prefix{}
}
