package analysis

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// RIP's timers are not on the wire. These are the standard ones.
const (
	ripInterval = 30 * time.Second
	ripTimeout  = 180 * time.Second
)

// ripSource keeps what each speaker advertises. RIP does not say whom it got a route
// from, so these are no forwarding tables.
type ripSource struct {
	base
	counter  counter
	speakers map[string]*ripSpeaker
	latest   map[place]*ripSpeaker
	stale    map[string]bool
	tables   published
	classful bool
}

type ripSpeaker struct {
	name   string
	routes map[netip.Prefix]ripRoute
	auth   string
}

type ripRoute struct {
	metric, lastFinite uint32
	nextHop            netip.Addr
	expires            time.Duration
}

func newRIPSource(b base) *ripSource {
	return &ripSource{
		base: b, counter: counter{b.Model, map[string]*counting{}},
		speakers: map[string]*ripSpeaker{}, latest: map[place]*ripSpeaker{}, stale: map[string]bool{}, tables: published{},
	}
}

func (s *ripSource) speaker(a netip.Addr) *ripSpeaker {
	name := a.String()
	if s.speakers[name] == nil {
		s.speakers[name] = &ripSpeaker{name: name, routes: map[netip.Prefix]ripRoute{}}
		s.entries += 10
	}
	return s.speakers[name]
}

func (s *ripSource) see(at place, n *dissect.Network, message gopacket.Layer) {
	switch m := message.(type) {
	case *layers.RIP:
		if m.Command != layers.RIPResponse {
			return
		}
		sp := s.speaker(n.Src)
		s.checkAuth(at, sp, m)
		for _, e := range m.Entries {
			const ipFamily = 2
			if e.Family == ipFamily {
				s.advertise(sp, s.prefixOf(e), e.Metric, e.NextHop)
			}
		}
	case *layers.RIPng:
		var nextHop netip.Addr
		for _, e := range m.Entries {
			if e.Metric == 0xff {
				nextHop = e.Addr
			} else if m.Command == layers.RIPResponse {
				s.advertise(s.speaker(n.Src), netip.PrefixFrom(e.Addr, int(e.Bits)).Masked(), uint32(e.Metric), nextHop)
			}
		}
	}
}

// prefixOf returns an entry's prefix. Without a mask it takes the shortest whole
// number of bytes, from the address's class up, that holds the address.
func (s *ripSource) prefixOf(e layers.RIPEntry) netip.Prefix {
	if !e.Mask.IsUnspecified() || e.Addr.IsUnspecified() {
		return layers.MaskedPrefix(e.Addr, e.Mask)
	}
	class := 8 * max(int(e.Addr.As4()[0]>>6), 1)
	bits := class
	for netip.PrefixFrom(e.Addr, bits).Masked().Addr() != e.Addr {
		bits += 8
	}
	s.classful = s.classful || bits != class
	return netip.PrefixFrom(e.Addr, bits)
}

func (s *ripSource) advertise(sp *ripSpeaker, p netip.Prefix, metric uint32, nextHop netip.Addr) {
	if !p.IsValid() || metric > layers.RIPInfinity {
		return
	}
	was, had := sp.routes[p]
	r := ripRoute{metric, was.lastFinite, nextHop, s.expireBy(s.now + ripTimeout)}
	switch {
	case !had:
		s.entries++
	case metric == was.metric:
	case metric == layers.RIPInfinity:
		s.lostPrefix(sp.name, "", p.String())
	case was.lastFinite != 0 && metric != was.lastFinite:
		s.counter.announced(sp.name, p.String(), "", was.lastFinite, metric, ripInterval+ripInterval/2)
	}
	if metric < layers.RIPInfinity {
		r.lastFinite = metric
	}
	if sp.routes[p] = r; !had || metric != was.metric || nextHop != was.nextHop {
		s.stale[sp.name] = true
	}
}

// checkAuth compares a speaker's authentication with that of the last other on its link.
func (s *ripSource) checkAuth(at place, sp *ripSpeaker, m *layers.RIP) {
	if m.Version < 2 {
		return
	}
	sp.auth = authName(m.AuthType-min(m.AuthType, 1), m.Auth)
	if other := s.latest[at]; other != nil && !at.mixed && other.auth != sp.auth {
		s.find(AuthMismatch, s.moment, "", sp.name, other.name).says("%s and %s authenticate differently (%s), so each ignores the other's routes.",
			sp.name, other.name, authDifference(sp.auth, other.auth))
	}
	s.latest[at] = sp
}

func (s *ripSource) expire() time.Duration {
	next := never
	for _, sp := range s.speakers {
		for p, r := range sp.routes {
			if r.expires > s.now {
				next = min(next, r.expires)
				continue
			}
			delete(sp.routes, p)
			s.stale[sp.name] = true
			s.entries--
		}
	}
	return next
}

func (s *ripSource) table(name string) *layers.Table {
	sp := s.speakers[name]
	if sp == nil {
		return nil
	}
	var routes []layers.Route
	for p, r := range sp.routes {
		route := layers.Route{Destination: layers.Destination{Prefix: p}, Cost: layers.Distance(r.metric)}
		if r.nextHop.IsValid() && !r.nextHop.IsUnspecified() {
			route.Via = []string{r.nextHop.String()}
		}
		if r.metric < layers.RIPInfinity {
			routes = append(routes, route)
		}
	}
	return layers.NewTable(routes)
}

func (s *ripSource) publish(bool) {
	if s.Changed != nil {
		for _, name := range slices.Sorted(maps.Keys(s.stale)) {
			s.tables.update(s.base, s, name, s.table(name), false)
		}
	}
	clear(s.stale)
}

func (s *ripSource) describe(snap *routing.Snapshot) func(string) *layers.Table {
	for name := range s.speakers {
		snap.Routers = append(snap.Routers, name)
		snap.Advertises(name)
	}
	if s.classful {
		snap.Notes = append(snap.Notes, "RIP: version 1 gives no masks, so the lengths of subnets are the shortest whole bytes that fit")
	}
	return s.table
}
