package analysis

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/hopkit/hopkit/layers"
)

func (s *ospfSource) hearLSA(scope *ospfScope, l *layers.LSA, sender netip.Addr) {
	held := scope.lsas[l.LSAKey]
	order := 1
	if held != nil {
		order = l.Compare(held.current(s.now))
	}
	if order == 0 || !l.Intact() {
		return
	}
	r := &lsaRecord{LSA: *l, since: s.moment, flushed: l.Age >= layers.LSAMaxAge}
	r.Body = bytes.Clone(l.Body)
	var err error
	if r.body, err = r.Parse(); err != nil && !r.flushed {
		s.mention(scope, l)
		return
	}
	const initialSequence = -1<<31 + 1
	settled, name := held != nil && s.now-held.since.now > settling, l.Router.String()
	switch {
	case held == nil:
		s.entries += 1 + len(l.Body)/64
	case held.flushed && !r.flushed && (settled || l.Sequence == initialSequence && held.Sequence != initialSequence):
		order = 1 // routers forget a flushed LSA once all have acknowledged it
	case l.Sequence == held.Sequence && l.Checksum != held.Checksum && !held.flushed && !r.flushed:
		s.find(ConflictingSequence, held.since, "", name).
			says("Two different LSAs of %s have the number %#x: it has restarted, or two routers have its ID.", name, uint32(l.Sequence))
	case l.Sequence < held.Sequence && settled && sender == l.Router && !r.flushed:
		s.find(StaleSequence, s.moment, "", name).
			says("%s numbered an LSA %#x, after %#x: it has restarted, and is ignored until it learns its old number.", name, uint32(l.Sequence), uint32(held.Sequence))
	}
	if order > 0 {
		s.install(scope, r)
	} else if settled {
		held.older = r
	}
}

func (s *ospfSource) install(scope *ospfScope, r *lsaRecord) {
	held := scope.lsas[r.LSAKey]
	if scope.lsas[r.LSAKey] = r; !r.flushed && !r.DoNotAge {
		s.expireBy(r.maxAgeAt())
	}
	if wanted, ok := scope.mentioned[r.LSAKey]; ok && r.Sequence >= wanted.Sequence {
		delete(scope.mentioned, r.LSAKey)
	}
	s.stale = s.stale || held == nil || held.flushed != r.flushed || !bytes.Equal(held.Body, r.Body)
	if held != nil && r.Kind() == layers.LSARouter {
		s.compareLinks(held, r)
	}
}

func (s *ospfSource) hearHeader(scope *ospfScope, l *layers.LSA, acknowledged bool) {
	switch held := scope.lsas[l.LSAKey]; {
	case held != nil && held.older != nil && acknowledged && l.Compare(&held.older.LSA) == 0 && s.now-held.older.since.now < 5*settling:
		s.install(scope, held.older)
	case l.Age >= layers.LSAMaxAge:
		if wanted, ok := scope.mentioned[l.LSAKey]; ok && l.Sequence >= wanted.Sequence {
			delete(scope.mentioned, l.LSAKey)
		}
	case held == nil || l.Sequence > held.Sequence:
		s.mention(scope, l)
	}
}

func (s *ospfSource) mention(scope *ospfScope, l *layers.LSA) {
	if _, known := scope.mentioned[l.LSAKey]; !known {
		s.entries++
	}
	header := *l
	header.Body, scope.mentioned[l.LSAKey] = nil, header
}

// compareLinks looks at how a router's LSA has changed.
func (s *ospfSource) compareLinks(was, now *lsaRecord) {
	if was.flushed || now.flushed || !s.Watch {
		now.contests = was.contests
		return
	}
	// A LAN that elects another designated router is still the same link.
	identity := func(l layers.OSPFLink) layers.OSPFLink {
		if l.Metric, l.NeighborInterfaceID = 0, 0; l.Type == layers.OSPFTransit {
			l.ID = netip.Addr{}
		}
		return l
	}
	metrics := map[layers.OSPFLink]uint16{}
	for _, l := range now.body.Links {
		metrics[identity(l)] = l.Metric
	}
	name, kept := now.Router.String(), 0
	for _, old := range was.body.Links {
		metric, still := metrics[identity(old)]
		if still {
			kept++
		}
		switch {
		case old.Type == layers.OSPFStub:
		case !still:
			s.lostLink(name, old.ID.String())
		case metric != old.Metric:
			s.costChanged(name, old.ID.String(), uint32(old.Metric), uint32(metric))
		}
	}

	// Each of two routers with one ID outbids the other's LSA. We may see both, or only one.
	const minContests = 5
	disjoint := kept == 0 && len(metrics) > 0 && len(was.body.Links) > 0
	if s.now-was.since.now < time.Minute && now.Sequence != was.Sequence && (disjoint || bytes.Equal(was.Body, now.Body)) {
		now.contests = was.contests + 1
	}
	if now.contests >= minContests {
		s.find(DuplicateRouterID, was.since, "", name).
			says("The LSA of %s is issued again and again, unchanged or with none of its links: two routers probably have this ID, and each replaces the other's.", name).likely()
	}
}
