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

func voiceOf(r Reply) voice { return voice{r.From, r.Kind} }

// A stray is what is known of one voice.
type stray struct {
	replies  int  // that were anonymous
	expected bool // it was heard before the roll call began, so it is not merely slow
	placed   bool // a roll call has found it a hop
}

// strays keeps track of the anonymous replies that came while several probes
// were in flight. Each shows that a voice is on the path, but not where.
type strays struct {
	heard   map[voice]*stray
	fresh   bool          // one has come since the last roll call
	claimed int           // how many rows have been filled with anonymous replies
	echoes  int           // how many probes drew one that was not believed: at most one for each hop
	delay   time.Duration // the longest that any can have taken

	calling  bool     // a roll call is under way
	called   *attempt // its one probe in flight
	missed   bool     // the one before that drew nothing, and its reply may yet come
	lastCall time.Time
}

func (s *strays) unplaced() bool {
	for _, st := range s.heard {
		if !st.placed {
			return true
		}
	}
	return false
}

// straysAbout reports whether some hop may have answered without being known to.
func (t *tracer) straysAbout() bool {
	return t.strays.fresh || t.strays.calling || t.strays.unplaced()
}

// straysOwed reports whether a voice may have more to say to the probes already sent,
// which a roll call would take for its own answers. A router owes a row's worth. The
// end of the path answers every probe that gets that far.
func (t *tracer) straysOwed() bool {
	if len(t.strays.heard) == 0 {
		return false
	}
	replies, total, final := map[voice]int{}, 0, false
	for _, a := range t.attempts {
		if a.answered() && !a.anonymous {
			replies[voiceOf(a.answer.Reply)]++
			total++
		}
	}
	for v, st := range t.strays.heard {
		if v.kind == Expired && replies[v]+st.replies < t.Queries {
			return true
		}
		total, final = total+st.replies, final || v.kind != Expired
	}
	return final && total < len(t.attempts)
}

// anonymousAt reports whether a hop's router has sent anonymous replies. It may
// have sent others too: the answer to a trace's very first probe fits only that.
func (t *tracer) anonymousAt(ttl int) bool {
	return t.count(ttl, func(a *attempt) bool { return t.strays.heard[voiceOf(a.answer.Reply)] != nil }) > 0
}

// mayOwnStray reports whether a hop lacks answers that may have come anonymously.
func (t *tracer) mayOwnStray(ttl int) bool {
	missing := t.missing(ttl)
	return missing == t.Queries || missing > 0 && t.anonymousAt(ttl)
}

func (t *tracer) acceptAnonymous(r Reply) {
	s, v := &t.strays, voiceOf(r)
	st := s.heard[v]
	var a *attempt
	switch {
	case t.InFlight == 1 && len(t.flight) == 1:
		a = t.flight[0]
	case st != nil && st.expected:
		a = s.called
	}
	if a != nil && r.At.Before(a.sent) || st == nil && len(s.heard) == maxStrays {
		return
	}
	if s.heard == nil {
		s.heard = map[voice]*stray{}
	}
	if st == nil {
		st = new(stray)
		s.heard[v] = st
	}
	if st.replies++; a == nil {
		s.fresh = s.fresh || !s.calling
		if i := slices.IndexFunc(t.flight, func(a *attempt) bool { return a.sent.After(s.lastCall) }); i >= 0 {
			s.delay = max(s.delay, r.At.Sub(t.flight[i].sent))
		}
		return
	}
	wanted := t.missing(a.TTL) > 0
	if t.isEcho(a, v) {
		if !a.echoed {
			a.echoed = true
			s.echoes++
		}
	} else if t.accept(a, r) {
		a.anonymous, st.placed = true, true
		if wanted {
			s.claimed++
		}
	}
}

// isEcho reports whether a reply from v, while a is the probe in question, is
// more likely an earlier hop's, late or repeated, than an answer. As that may be
// a loop or a NAT, it is given the benefit of the doubt the second time.
func (t *tracer) isEcho(a *attempt, v voice) bool {
	spoke := func(b *attempt) bool { return b.anonymous && voiceOf(b.answer.Reply) == v }
	switch {
	case t.count(a.TTL, func(b *attempt) bool { return spoke(b) || b.echoed && b != a }) > 0:
		return false
	case t.strays.missed:
		return true
	}
	return v.kind == Expired && (t.count(a.TTL-1, spoke) > 0 || t.strays.heard[v].placed && t.strays.unplaced())
}

// rollCall probes the hops that lack answers with one probe in flight at a
// time, so that an anonymous reply can belong to no other.
func (t *tracer) rollCall() {
	s := &t.strays
	s.fresh, s.calling = false, true
	for _, st := range s.heard {
		st.expected = true
	}
	for ttl := t.nextRow(); ttl <= t.last() && len(t.hops[ttl]) > 0; ttl++ {
		nearEnd := ttl == t.end || t.end != 0 && ttl > t.farthest && !t.endCertain()
		if !s.unplaced() && !t.anonymousAt(ttl-1) && !t.anonymousAt(ttl) && !nearEnd {
			continue
		}
		for t.mayOwnStray(ttl) && t.call(ttl) {
		}
	}
	s.calling, s.missed, s.lastCall = false, false, t.lastSent
}

// call sends one probe and waits for it. It reports whether anything came of it.
func (t *tracer) call(ttl int) bool {
	if !t.await(t.clearToSend) {
		return false
	}
	a := t.send(ttl, true)
	t.strays.called = a
	drew := t.await(func() bool { return !slices.Contains(t.flight, a) }) && (a.answered() || a.void || a.echoed)
	t.strays.called, t.strays.missed = nil, !drew
	return drew
}
