package infer

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A router drops a hello whose settings differ from its own (sections 8.2 and 10.5), and
// says nothing. All that shows is two routers on a link that never list each other. This
// file finds such pairs, and compares their hellos to say why.

// helloSettings are the fields of a hello that neighbours must agree on.
type helloSettings struct {
	area, mask     netip.Addr
	interval, dead time.Duration
	areaKind       string // as it goes into a sentence: "a stub"
	auth           authentication
}

// known reports whether a hello has been seen.
func (h helloSettings) known() bool { return h.dead != 0 }

// conflictsWith reports whether two known settings keep routers apart in every implementation.
func (h helloSettings) conflictsWith(other helloSettings) bool {
	if !h.known() || !other.known() {
		return false
	}
	return h.area != other.area || h.interval != other.interval || h.dead != other.dead
}

func helloSettingsOf(m *layers.OSPF) helloSettings {
	h := helloSettings{
		area:     m.Area,
		mask:     m.Mask,
		interval: time.Duration(m.HelloInterval) * time.Second,
		dead:     time.Duration(m.DeadInterval) * time.Second,
		auth:     authenticationOf(m.AuthType, m.Auth),
	}
	switch {
	case m.Options&optionE != 0:
		h.areaKind = "an ordinary"
	case m.Options&optionN != 0:
		h.areaKind = "a not-so-stubby"
	default:
		h.areaKind = "a stub"
	}
	// Version 3 names its key in a trailer, as the security association ID (RFC 7166).
	const keyIDOffset = 6
	if len(m.Trailer) >= keyIDOffset+2 {
		h.auth = keyAuthentication(int(binary.BigEndian.Uint16(m.Trailer[keyIDOffset:])))
	}
	return h
}

func (t *ospfTracker) takeHello(ifc *ospfInterface, ip *dissect.Network, m *layers.OSPF) {
	if settings := helloSettingsOf(m); settings != ifc.hello {
		ifc.hello = settings
		ifc.settingsSince = t.thisMoment()
		ifc.provisional = nil
	}
	t.scheduleExpiry(t.now + ifc.hello.dead)
	listedBefore := ifc.neighbours
	previousHelloAt := ifc.lastHelloAt
	ifc.neighbours = slices.Clone(m.Neighbours)
	ifc.lastHelloAt = t.now
	ifc.demandCircuit = m.Options&optionDC != 0
	t.takeElection(ifc, m, previousHelloAt)
	ifc.hasSentLoneHello = ifc.hasSentLoneHello || !ifc.hasNeighbours()
	ifc.interfaceID = m.InterfaceID
	ifc.helloTTL = ip.TTL
	ifc.unicastsHellos = !ip.Dst.IsMulticast()
	// A virtual link's hellos are unicast, belong to the backbone, and are of no one link.
	hasNoLink := m.Mask.IsUnspecified() || (m.Version == 3 && !ifc.addr.IsLinkLocalUnicast())
	ifc.virtual = m.Area.IsUnspecified() && ifc.unicastsHellos && hasNoLink

	t.reviewSegment(ifc)
	if !ifc.hasNeighbours() && t.now-ifc.lastAdjacentAt <= ifc.hello.dead {
		t.changed = true // its last adjacency may just have ended
	}

	for _, other := range ifc.segment.interfaces {
		if !ifc.couldNeighbour(other) {
			continue
		}
		if ifc.lists(other) || !other.lists(ifc) || other.silent {
			delete(ifc.notHearing, other)
		}
		if ifc.lists(other) || !other.hello.known() {
			continue
		}
		if t.isRestarting(ifc.routerID) || t.isRestarting(other.routerID) {
			continue
		}
		if other.lists(ifc) && slices.Contains(listedBefore, other.routerID) {
			t.checkDroppedNeighbour(ifc, other, previousHelloAt)
		}
		t.checkUnlisted(ifc, other)
	}
}

// checkDroppedNeighbour looks at why a router has just stopped listing a neighbour that
// still listed it. If its dead timer ran out, the link was a black hole until then.
func (t *ospfTracker) checkDroppedNeighbour(ifc, other *ospfInterface, previousHelloAt time.Duration) {
	silence := t.now - other.lastPacket.at
	if silence < ifc.hello.dead-ifc.hello.interval || other.demandCircuit {
		return
	}
	// If ifc went on listing other past the dead interval, ifc heard packets that the capture lacks.
	if previousHelloAt-other.lastPacket.at > ifc.hello.dead+clockSkew {
		return
	}
	if ifc.addr.Is4() && pairOf(ifc, other).evidence == linkNotShown {
		return
	}
	found := t.report(routing.KindBlackHole, other.lastPacket, other.routerName, ifc.routerName, other.routerName)
	found.explain("%s kept sending to %s for up to %v after that had fallen silent, until its dead timer ran out.",
		ifc.routerName, other.routerName, rounded(silence))
}

// checkUnlisted looks at why an interface's hello does not list another at its capture point.
func (t *ospfTracker) checkUnlisted(ifc, other *ospfInterface) {
	pair := pairOf(ifc, other)
	if other.silent || pair.evidence == linkNotShown {
		return
	}
	if other.lists(ifc) {
		t.checkOneWay(pair, ifc, other)
		return
	}
	// They must have had the time to hear each other, with the settings that they have now.
	together := t.now - max(ifc.settingsSince.at, other.settingsSince.at)
	otherHasSpoken := other.lastPacket.at >= ifc.settingsSince.at
	if otherHasSpoken && together >= 2*min(ifc.hello.interval, other.hello.interval) {
		t.checkNeitherListed(pair)
	}
}

// checkOneWay reports an interface that is listed by another, and does not list it after
// three of its hellos.
func (t *ospfTracker) checkOneWay(pair interfacePair, deaf, other *ospfInterface) {
	since, noted := deaf.notHearing[other]
	if !noted {
		deaf.notHearing[other] = t.thisMoment()
		return
	}
	if other.lastPacket.at-since.at < 3*deaf.hello.interval {
		return
	}
	if explained := t.reportMismatches(pair); !explained {
		t.reportPair(pair, routing.KindOneWayLink, since, "%s hears %s, but is not heard back, so they stay in Init: %s",
			other.routerName, deaf.routerName, whyUnheard(other, deaf))
	}
}

// whyUnheard says what may keep one interface's hellos from another, and what to do.
func whyUnheard(sender, deaf *ospfInterface) string {
	const secureTTL = 255 // RFC 5082
	switch {
	case deaf.helloTTL == secureTTL && sender.helloTTL != secureTTL:
		return fmt.Sprintf("%s sends with a TTL of %d, as TTL security does, and probably drops hellos that have %d. "+
			"Turn TTL security on at both ends, or at neither.", deaf.routerName, deaf.helloTTL, sender.helloTTL)
	case deaf.unicastsHellos && !sender.unicastsHellos:
		return fmt.Sprintf("its hellos are multicast, and those of %s unicast, as on a non-broadcast network. "+
			"Give both interfaces the same network type.", deaf.routerName)
	}
	return "its hellos are lost on the way, or filtered. Let protocol 89 and its multicast through."
}

// checkNeitherListed says why two routers on a link do not list each other.
func (t *ospfTracker) checkNeitherListed(pair interfacePair) {
	a, b := pair.a, pair.b
	if a.routerID == b.routerID {
		t.reportPair(pair, routing.KindDuplicateRouterID, a.settingsSince,
			"%v and %v both use the router ID %s, so they cannot become neighbours. Give one of them another.", a.addr, b.addr, a.routerName)
		return
	}
	// A router that changes its ID falls silent under the old one, so the two must overlap.
	if a.addr == b.addr && min(a.lastHelloAt, b.lastHelloAt) > max(a.settingsSince.at, b.settingsSince.at)+clockSkew {
		t.reportPair(pair, routing.KindDuplicateAddress, a.settingsSince, "%s and %s both use the address %v, "+
			"so each takes the other's hellos for its own. Give one of them another.", a.routerName, b.routerName, a.addr)
		return
	}
	if explained := t.reportMismatches(pair); explained {
		return
	}
	together := min(a.lastPacket.at, b.lastPacket.at) - max(a.settingsSince.at, b.settingsSince.at)
	if a.hello.auth.usesKey() && together >= 3*a.hello.interval {
		found := t.reportPair(pair, routing.KindAuthMismatch, a.settingsSince,
			"%s and %s agree in all that the capture shows, and both sign with %s, yet ignore each other: "+
				"their secrets probably differ. Enter the key again at both.", a.routerName, b.routerName, a.hello.auth.name)
		found.Confidence = routing.Likely
	}
}

// reportMismatches reports each setting that keeps two routers apart, and whether there is one.
func (t *ospfTracker) reportMismatches(pair interfacePair) (anyMismatch bool) {
	a, b := pair.a, pair.b
	since := a.settingsSince
	if b.settingsSince.at > since.at {
		since = b.settingsSince
	}
	mismatch := func(kind routing.FindingKind, difference string) {
		anyMismatch = true
		t.reportPair(pair, kind, since, "%s, so each drops the other's hellos. Configure both alike.", difference)
	}
	compare := func(kind routing.FindingKind, setting string, ofA, ofB fmt.Stringer) {
		if ofA.String() != ofB.String() {
			mismatch(kind, fmt.Sprintf("%s has %s %v and %s has %v", a.routerName, setting, ofA, b.routerName, ofB))
		}
	}
	compare(routing.KindHelloMismatch, "a hello interval of", a.hello.interval, b.hello.interval)
	compare(routing.KindDeadMismatch, "a dead interval of", a.hello.dead, b.hello.dead)
	compare(routing.KindAreaMismatch, "the link in area", a.hello.area, b.hello.area)
	// The mask is not compared on a point-to-point link (section 10.5). If either router lists
	// the other although the masks differ, the link must be point-to-point.
	if bothHaveSubnets(a, b) && !a.lists(b) && !b.lists(a) {
		compare(routing.KindMaskMismatch, "the link in", a.subnet(), b.subnet())
	}
	if a.hello.area == b.hello.area && a.hello.areaKind != b.hello.areaKind {
		mismatch(routing.KindAreaMismatch, fmt.Sprintf("%s takes %v for %s area and %s for %s one",
			a.routerName, a.hello.area, a.hello.areaKind, b.routerName, b.hello.areaKind))
	}
	if a.hello.auth != b.hello.auth {
		mismatch(routing.KindAuthMismatch, fmt.Sprintf("%s and %s authenticate differently (%s)",
			a.routerName, b.routerName, a.hello.auth.describeDifference(b.hello.auth)))
	}
	return anyMismatch
}
