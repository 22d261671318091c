package analysis

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// bgpSource keeps what each speaker has announced to each peer, and not withdrawn.
type bgpSource struct {
	base
	feeds  map[feedKey]*feed
	all    []*feed // in order of appearance
	stale  map[string]bool
	tables published
	ended  []string // speakers that had routes when a session ended
}

type feedKey struct{ from, to netip.AddrPort }

// A feed is one direction of a session.
type feed struct {
	feedKey
	back   *feed
	name   string // the sender's address, or in a simulation its name
	as     uint32
	opened bool
	hold   time.Duration
	last   time.Duration
	gap    bool // some of its messages are missing or unreadable
	inSim  bool

	routes   map[bgpKey]*bgpPath
	lastHop  netip.Addr
	lastHops []string
}

// A bgpKey is a prefix and a path ID, in as few bytes as will do.
type bgpKey struct {
	addr [16]byte
	id   uint32
	bits uint8
	is4  bool
}

func keyOf(p layers.BGPPrefix) bgpKey {
	return bgpKey{p.Prefix.Addr().As16(), p.PathID, uint8(p.Prefix.Bits()), p.Prefix.Addr().Is4()}
}

func (k bgpKey) prefix() netip.Prefix {
	a := netip.AddrFrom16(k.addr)
	if k.is4 {
		a = a.Unmap()
	}
	return netip.PrefixFrom(a, int(k.bits))
}

// A bgpPath is the attributes that the prefixes of one update share.
type bgpPath struct {
	ases    []uint32
	nextHop []string
	med     uint32
	frame   int32
}

func newBGPSource(b base) *bgpSource {
	return &bgpSource{base: b, feeds: map[feedKey]*feed{}, stale: map[string]bool{}, tables: published{}}
}

func feedOf(n *dissect.Network) feedKey {
	return feedKey{netip.AddrPortFrom(n.Src, n.SrcPort), netip.AddrPortFrom(n.Dst, n.DstPort)}
}

func (s *bgpSource) feed(key feedKey) *feed {
	if s.feeds[key] == nil {
		f := &feed{feedKey: key, name: key.from.Addr().String(), last: s.now}
		f.back = &feed{feedKey: feedKey{key.to, key.from}, back: f, name: key.to.Addr().String(), last: s.now}
		s.feeds[f.back.feedKey], s.feeds[key], s.all, s.entries = f.back, f, append(s.all, f, f.back), s.entries+20
	}
	return s.feeds[key]
}

func (s *bgpSource) see(n *dissect.Network, m *layers.BGP, whole bool) {
	f := s.feed(feedOf(n))
	switch f.last = s.now; m.Type {
	case layers.BGPOpen:
		s.clear(f)
		f.opened, f.gap, f.as, f.hold = true, false, m.SpeakerAS(), time.Duration(m.HoldTime)*time.Second
		if host, domain := m.Hostname(); domain == routing.SimDomain && host != "" {
			f.name, f.inSim = host, true
		}
	case layers.BGPUpdate:
		s.update(f, m, whole)
	case layers.BGPNotification:
		// Two speakers that connect at once close one connection so.
		const cease, collision = 6, 7
		if m.Code != cease || m.Subcode != collision {
			s.find(BGPNotification, s.moment, "", f.name, f.back.name).says("%s ended its session with %s: %s.", f.name, f.back.name, m.Reason())
		}
		s.close(f)
	}
	if hold := f.holdTime(); hold > 0 {
		s.expireBy(s.now + hold)
	}
}

func (f *feed) holdTime() time.Duration { return min(f.hold, f.back.hold) }

// seeSegment takes any TCP segment, after the messages that it completes.
func (s *bgpSource) seeSegment(frame *dissect.Frame, tcp *layers.TCP) {
	if ends := tcp.Flags&(layers.TCPFin|layers.TCPRst) != 0; ends || frame.Gap {
		if f := s.feeds[feedOf(frame.Net)]; f != nil && ends {
			s.close(f)
		} else if f != nil {
			f.gap = true
		}
	}
}

func (s *bgpSource) update(f *feed, m *layers.BGP, whole bool) {
	if f.routes == nil {
		// A peer that has restarted may never have closed its last session.
		for _, old := range slices.Clone(s.all) {
			if old != f && old.routes != nil && old.from.Addr() == f.from.Addr() && old.to.Addr() == f.to.Addr() && f.opened {
				s.clear(old)
			}
		}
		f.routes = map[bgpKey]*bgpPath{}
	}
	s.stale[f.name], s.stale[f.back.name], f.gap = true, true, f.gap || !whole
	s.withdraw(f, m.Withdrawn)
	path, other := &bgpPath{frame: int32(s.frame)}, layers.BGPRoutes{}
	var as4 []uint32
	for _, a := range m.Attributes {
		switch a.Type {
		case layers.BGPAttrASPath:
			path.ases = flatten(&a, &m.Session)
		case layers.BGPAttrAS4Path:
			as4 = flatten(&a, &m.Session)
		case layers.BGPAttrNextHop:
			hop, _ := netip.AddrFromSlice(a.Value)
			path.nextHop = f.hop(hop)
		case layers.BGPAttrMED:
			path.med = binary.BigEndian.Uint32(append(slices.Clip(a.Value), 0, 0, 0, 0))
		case layers.BGPAttrReach:
			other, _ = a.Routes(&m.Session)
		case layers.BGPAttrUnreach:
			gone, _ := a.Routes(&m.Session)
			s.withdraw(f, gone.Prefixes)
		}
	}
	if len(as4) <= len(path.ases) { // RFC 6793, section 4.2.3
		copy(path.ases[len(path.ases)-len(as4):], as4)
	}
	if !whole { // RFC 7606: treat as withdrawn
		s.withdraw(f, slices.Concat(m.Announced, other.Prefixes))
		return
	}
	s.announce(f, m.Announced, path)
	if len(other.NextHops) > 0 && other.Family.SAFI == 1 {
		s.announce(f, other.Prefixes, &bgpPath{path.ases, f.hop(other.NextHops[0]), path.med, path.frame})
	}
}

// hop returns a next hop as a list, which is shared while it stays the same.
func (f *feed) hop(a netip.Addr) []string {
	if a != f.lastHop {
		f.lastHop, f.lastHops = a, []string{a.String()}
	}
	return f.lastHops
}

func flatten(a *layers.BGPAttribute, session *layers.BGPSession) (ases []uint32) {
	segments, _ := a.Path(session)
	if len(segments) == 1 {
		return segments[0].ASes
	}
	for _, segment := range segments {
		ases = append(ases, segment.ASes...)
	}
	return ases
}

func (s *bgpSource) announce(f *feed, prefixes []layers.BGPPrefix, path *bgpPath) {
	held := len(f.routes)
	for _, p := range prefixes {
		f.routes[keyOf(p)] = path
	}
	if s.entries += len(f.routes) - held; !s.Watch || len(prefixes) == 0 {
		return
	}
	// Saying its own number several times in a row is how an AS lengthens a path.
	distinct := slices.Compact(slices.Clone(path.ases))
	slices.Sort(distinct)
	if len(slices.Compact(slices.Clone(distinct))) < len(distinct) {
		s.find(ASPathLoop, s.moment, prefixes[0].Prefix.String(), f.name).says("%s announces %v with the path %v, which passes through an AS twice.", f.name, prefixes[0].Prefix, path.ases)
	}
}

func (s *bgpSource) withdraw(f *feed, prefixes []layers.BGPPrefix) {
	for _, p := range prefixes {
		if key := keyOf(p); f.routes[key] != nil {
			delete(f.routes, key)
			if s.entries--; s.Watch {
				s.lostPrefix(f.name, f.back.name, p.Prefix.String())
			}
		}
	}
}

// checkRefused finds routes that the peer drops for holding its own AS. It is no
// fault when they are the peer's own, come back to it.
func (s *bgpSource) checkRefused(f *feed) {
	if !s.Watch || !f.opened || !f.back.opened || f.as == f.back.as {
		return
	}
	var refused []bgpKey
	for key, path := range f.routes {
		if slices.Contains(path.ases, f.back.as) && f.back.routes[key] == nil && s.frame > int(path.frame) {
			refused = append(refused, key)
		}
	}
	slices.SortFunc(refused, func(a, b bgpKey) int { return a.prefix().Compare(b.prefix()) })
	for _, key := range refused {
		path := f.routes[key]
		s.find(ASPathLoop, moment{s.now, int(path.frame)}, key.prefix().String(), f.name, f.back.name).
			says("%s announces %v with the path %v, which holds AS %d, so %s refuses it.", f.name, key.prefix(), path.ases, f.back.as, f.back.name)
	}
}

func (s *bgpSource) clear(f *feed) {
	s.entries, f.routes, s.stale[f.name], s.stale[f.back.name], s.touched = s.entries-len(f.routes), nil, true, true, true
}

// close ends a session, which withdraws all its routes.
func (s *bgpSource) close(f *feed) {
	s.checkRefused(f)
	s.checkRefused(f.back)
	if f.routes != nil || f.back.routes != nil {
		s.lostLink(min(f.name, f.back.name), max(f.name, f.back.name))
	}
	for _, side := range []*feed{f, f.back} {
		if len(side.routes) > 0 && !side.inSim && !slices.Contains(s.ended, side.name) {
			s.ended = append(s.ended, side.name)
		}
		s.clear(side)
		delete(s.feeds, side.feedKey)
	}
	s.all, s.entries = slices.DeleteFunc(s.all, func(o *feed) bool { return o == f || o == f.back }), s.entries-20
}

func (s *bgpSource) expire() time.Duration {
	next := never
	for _, f := range slices.Clone(s.all) {
		switch hold := f.holdTime(); {
		case hold == 0 || s.feeds[f.feedKey] != f:
		case f.last+hold <= s.now:
			s.close(f)
		default:
			next = min(next, f.last+hold)
		}
	}
	return next
}
