package trace

import (
	"net/netip"
	"slices"
	"time"
)

// maxStrays bounds the sources of anonymous replies: one for every hop there can be.
const maxStrays = 255

// A voice is who sent an anonymous reply, and what it said.
type voice struct {
	from netip.Addr
	kind Kind
}

// strays keeps track of the anonymous replies that came while several probes
// were in flight. Each shows that a voice is on the path, but not where.
type strays struct {
	placed  map[voice]bool // whether a roll call has found it a hop
	fresh   bool           // one has come since the last roll call
	claimed int            // how many rows have been filled with anonymous replies
	delay   time.Duration  // the longest that any can have taken

	calling  bool     // a roll call is under way
	called   *attempt // its one probe in flight
	lastCall time.Time
}

func (s *strays) unplaced() bool {
	for _, placed := range s.placed {
		if !placed {
			return true
		}
	}
	return false
}

// straysAbout reports whether some hop may have answered without being known to.
func (t *tracer) straysAbout() bool {
	return t.strays.fresh || t.strays.calling || t.strays.unplaced()
}

// anonymousAt reports whether a hop's router has sent anonymous replies. It may
// have sent others too: the answer to a trace's very first probe fits only that.
func (t *tracer) anonymousAt(ttl int) bool {
	return t.count(ttl, func(a *attempt) bool {
		_, heard := t.strays.placed[voice{a.answer.From, a.answer.Kind}]
		return heard
	}) > 0
}

// mayOwnStray reports whether a hop lacks answers that may have come anonymously.
func (t *tracer) mayOwnStray(ttl int) bool {
	missing := t.missing(ttl)
	return missing == t.Queries || missing > 0 && t.anonymousAt(ttl)
}

func (t *tracer) acceptAnonymous(r Reply) {
	s, v := &t.strays, voice{r.From, r.Kind}
	if s.placed == nil {
		s.placed = map[voice]bool{}
	}
	_, known := s.placed[v]
	var a *attempt
	switch {
	case t.InFlight == 1 && len(t.flight) == 1:
		a = t.flight[0]
	case known: // a new voice may be a slow answer to an earlier probe
		a = s.called
	}
	if a != nil && r.At.Before(a.sent) || !known && len(s.placed) == maxStrays {
		return
	}
	if a == nil {
		s.fresh = s.fresh || !s.calling
		s.placed[v] = s.placed[v] && known
		if i := slices.IndexFunc(t.flight, func(a *attempt) bool { return a.sent.After(s.lastCall) }); i >= 0 {
			s.delay = max(s.delay, r.At.Sub(t.flight[i].sent))
		}
		return
	}
	wanted := t.missing(a.TTL) > 0
	if t.isEcho(a, v) {
		a.echoed = true
	} else if t.accept(a, r) {
		a.anonymous, s.placed[v] = true, true
		if wanted {
			s.claimed++
		}
	}
}

// isEcho reports whether a reply from v, while a is the probe in question, is
// more likely a duplicate of an earlier hop's than the sign of a loop or a NAT.
// It is given the benefit of the doubt the second time.
func (t *tracer) isEcho(a *attempt, v voice) bool {
	spoke := func(b *attempt) bool { return b.anonymous && b.answer.From == v.from && b.answer.Kind == v.kind }
	if v.kind != Expired || t.count(a.TTL, func(b *attempt) bool { return spoke(b) || b.echoed && b != a }) > 0 {
		return false
	}
	return t.count(a.TTL-1, spoke) > 0 || t.strays.placed[v] && t.strays.unplaced()
}

// rollCall probes the hops that lack answers with one probe in flight at a
// time, so that an anonymous reply can belong to no other.
func (t *tracer) rollCall() {
	s := &t.strays
	s.fresh, s.calling = false, true
	for ttl := t.nextRow(); ttl <= t.last() && len(t.hops[ttl]) > 0; ttl++ {
		nearEnd := ttl == t.end || t.end != 0 && ttl > t.farthest && !t.endCertain()
		if !s.unplaced() && !t.anonymousAt(ttl-1) && !t.anonymousAt(ttl) && !nearEnd {
			continue
		}
		for t.mayOwnStray(ttl) && t.call(ttl) {
		}
	}
	s.calling, s.lastCall = false, t.lastSent
}

// call sends one probe and waits for it. It reports whether anything came of it.
func (t *tracer) call(ttl int) bool {
	if !t.await(t.clearToSend) {
		return false
	}
	a := t.send(ttl, true)
	t.strays.called = a
	defer func() { t.strays.called = nil }()
	return t.await(func() bool { return !slices.Contains(t.flight, a) }) && (a.answered() || a.void || a.echoed)
}
