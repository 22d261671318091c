package analysis

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// maxOnLink bounds the speakers that each hello is compared with.
const maxOnLink = 256

type ospfSpeakerKey struct {
	place
	addr, id netip.Addr
}

// An ospfSpeaker is a router's interface on a captured link.
type ospfSpeaker struct {
	ospfSpeakerKey
	name   string
	area   netip.Addr
	last   moment // of any packet
	silent bool

	// From its hellos.
	hello      helloSettings
	since      moment // the first with these settings
	neighbours []netip.Addr
	ignoring   map[*ospfSpeaker]moment // since when it has been heard by those, and not listed them

	// From its database descriptions.
	mtu         uint16
	description struct {
		sequence    uint32
		flags       uint8
		first, last moment
		times       int
	}

	unacked map[layers.LSAKey][]sending
}

type helloSettings struct {
	area, mask     netip.Addr
	interval, dead time.Duration
	areaKind, auth string
}

func (s *ospfSource) speaker(at place, addr netip.Addr, m *layers.OSPF) *ospfSpeaker {
	at.circuit ^= uint64(m.Instance) << 56
	key := ospfSpeakerKey{at, addr, m.RouterID}
	sp := s.speakers[key]
	if sp == nil {
		sp = &ospfSpeaker{ospfSpeakerKey: key, name: m.RouterID.String(), ignoring: map[*ospfSpeaker]moment{}, unacked: map[layers.LSAKey][]sending{}}
		if s.speakers[key], s.entries = sp, s.entries+20; len(s.links[at]) < maxOnLink {
			s.links[at] = append(s.links[at], sp)
		}
	}
	s.stale = s.stale || sp.silent
	sp.area, sp.last, sp.silent = m.Area, s.moment, false
	return sp
}

// authName describes OSPF's authentication: its type, and the eight bytes that go with it.
func authName(typ uint16, auth []byte) string {
	switch {
	case typ == 0:
		return "none"
	case typ == 1:
		return "a password\x00" + string(auth)
	case typ == 2 && len(auth) > 2:
		return fmt.Sprint("key ", auth[2])
	}
	return fmt.Sprint("type ", typ)
}

// authDifference compares two results of authName, and gives no password away.
func authDifference(a, b string) string {
	a, _, _ = strings.Cut(a, "\x00")
	if b, _, _ = strings.Cut(b, "\x00"); a == b {
		return "two different passwords"
	}
	return a + " and " + b
}

func settingsOf(m *layers.OSPF) helloSettings {
	const optionN = 0x08
	h := helloSettings{m.Area, m.Mask, time.Duration(m.HelloInterval) * time.Second, time.Duration(m.DeadInterval) * time.Second, "a stub", authName(m.AuthType, m.Auth)}
	if m.Options&optionE != 0 {
		h.areaKind = "an ordinary"
	} else if m.Options&optionN != 0 {
		h.areaKind = "a not-so-stubby"
	}
	if len(m.Trailer) >= 8 {
		h.auth = fmt.Sprint("key ", int(m.Trailer[6])<<8|int(m.Trailer[7]))
	}
	return h
}

func (s *ospfSource) hearHello(sp *ospfSpeaker, m *layers.OSPF) {
	if h := settingsOf(m); h != sp.hello {
		sp.hello, sp.since = h, s.moment
	}
	s.expireBy(s.now + sp.hello.dead)
	was := sp.neighbours
	sp.neighbours = slices.Clone(m.Neighbours)
	for _, other := range s.links[sp.place] {
		lists, listed := slices.Contains(sp.neighbours, other.id), slices.Contains(other.neighbours, sp.id)
		if quiet := s.now - other.last.now; !lists && listed && slices.Contains(was, other.id) && quiet >= sp.hello.dead-sp.hello.interval && sp.sharesLink(other) {
			s.find(BlackHole, other.last, other.name, sp.name, other.name).
				says("%s kept sending to %s for up to %v after that had fallen silent, until its dead timer ran out.", sp.name, other.name, short(quiet))
		}
		if lists || !listed || other.silent {
			delete(sp.ignoring, other)
		}
		switch {
		case other == sp || other.silent || other.hello.dead == 0 || lists || !sp.sharesLink(other):
		case listed:
			s.checkOneWay(sp, other)
		case s.now-max(sp.since.now, other.since.now) >= 2*min(sp.hello.interval, other.hello.interval) && other.last.now >= sp.since.now:
			s.checkStrangers(sp, other)
		}
	}
}

// sharesLink reports whether two speakers of one place look as if they are on one link.
func (sp *ospfSpeaker) sharesLink(o *ospfSpeaker) bool {
	within := func(a, b *ospfSpeaker) bool {
		return !a.hello.mask.IsUnspecified() && layers.MaskedPrefix(a.addr, a.hello.mask).Contains(b.addr)
	}
	alone, otherAlone := len(sp.neighbours) == 0, len(o.neighbours) == 0
	common := slices.ContainsFunc(sp.neighbours, func(id netip.Addr) bool { return slices.Contains(o.neighbours, id) })
	switch {
	case within(sp, o) || within(o, sp):
		return true
	case sp.mixed && (sp.id == o.id || sp.addr.Is4()):
		return false
	case sp.mixed:
		return alone && otherAlone || sp.id != o.id && (alone || otherAlone) && (slices.Contains(sp.neighbours, o.id) || slices.Contains(o.neighbours, sp.id))
	case sp.id == o.id:
		return alone && otherAlone || common
	}
	return alone || otherAlone || common
}

func (s *ospfSource) checkOneWay(deaf, other *ospfSpeaker) {
	since, noted := deaf.ignoring[other]
	if !noted {
		deaf.ignoring[other] = s.moment
	} else if other.last.now-since.now >= 3*deaf.hello.interval && !s.checkSettings(deaf, other) {
		s.find(OneWayLink, since, "", deaf.name, other.name).
			says("%s hears %s, but is not heard back, so they stay in Init: its hellos are lost on the way, or filtered.", other.name, deaf.name)
	}
}

// checkStrangers says why two routers on a link do not list each other.
func (s *ospfSource) checkStrangers(a, b *ospfSpeaker) {
	switch since := max(a.since.now, b.since.now); {
	case a.id == b.id:
		s.find(DuplicateRouterID, a.since, "", a.name).says("%v and %v both use the router ID %s, so they cannot become neighbours.", a.addr, b.addr, a.name)
	case s.checkSettings(a, b):
	case strings.HasPrefix(a.hello.auth, "key") && b.last.now-since >= 3*a.hello.interval:
		s.find(AuthMismatch, a.since, "", a.name, b.name).
			says("%s and %s agree in all that the capture shows, and both sign with %s, yet ignore each other: their secrets probably differ.", a.name, b.name, a.hello.auth).likely()
	}
}

// checkSettings reports each setting that keeps two routers apart, and whether there is one.
func (s *ospfSource) checkSettings(a, b *ospfSpeaker) (differ bool) {
	if a.name > b.name {
		a, b = b, a
	}
	since := cmp.Or(a.since, b.since)
	if b.since.now > since.now {
		since = b.since
	}
	mismatch := func(kind Kind, what string, ours, theirs fmt.Stringer) {
		if ours.String() != theirs.String() {
			differ = true
			s.find(kind, since, "", a.name, b.name).says("%s has %s %v and %s has %v, so each drops the other's hellos.", a.name, what, ours, b.name, theirs)
		}
	}
	x, y := a.hello, b.hello
	mismatch(HelloMismatch, "a hello interval of", x.interval, y.interval)
	mismatch(DeadMismatch, "a dead interval of", x.dead, y.dead)
	mismatch(AreaMismatch, "the link in area", x.area, y.area)
	if x.mask.Is4() && !x.mask.IsUnspecified() && !y.mask.IsUnspecified() {
		mismatch(MaskMismatch, "the link in", layers.MaskedPrefix(a.addr, x.mask), layers.MaskedPrefix(b.addr, y.mask))
	}
	if x.area == y.area && x.areaKind != y.areaKind {
		differ = true
		s.find(AreaMismatch, since, "", a.name, b.name).says("%s takes %v for %s area and %s for %s one, so each drops the other's hellos.", a.name, x.area, x.areaKind, b.name, y.areaKind)
	}
	if x.auth != y.auth {
		differ = true
		s.find(AuthMismatch, since, "", a.name, b.name).says("%s and %s authenticate differently (%s), so each drops the other's hellos.", a.name, b.name, authDifference(x.auth, y.auth))
	}
	return differ
}

// silence applies the dead intervals, and returns when the next runs out.
func (s *ospfSource) silence() time.Duration {
	next := never
	for _, sp := range s.speakers {
		switch at := sp.last.now + sp.hello.dead; {
		case sp.silent || sp.hello.dead == 0:
		case at <= s.now:
			sp.silent, s.stale = true, true
		default:
			next = min(next, at)
		}
	}
	return next
}

// liveness returns the routers that still speak in each area, and notes those that
// speak nowhere any more.
func (s *ospfSource) liveness(silent map[string]bool) map[netip.Addr][]netip.Addr {
	alive := map[netip.Addr][]netip.Addr{}
	for _, sp := range s.speakers {
		was, seen := silent[sp.name]
		if silent[sp.name] = sp.silent && (was || !seen); !sp.silent {
			alive[sp.area] = append(alive[sp.area], sp.id)
		}
	}
	return alive
}

// cutOff reports whether an area's captured links have had neighbours, and have none now.
func (s *ospfSource) cutOff(area netip.Addr) (cut bool) {
	for _, sp := range s.speakers {
		if sp.area == area && !sp.silent && (len(sp.neighbours) > 0 || sp.hello.dead == 0) {
			return false
		}
		cut = cut || sp.area == area
	}
	return cut && len(s.areas[area].lsas) > 0
}
