package infer

import (
	"fmt"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// A route leak is a route that an AS has learned from a provider or a peer, and passes on to
// another provider or peer (RFC 7908, types 1 to 4). No packet says who pays whom, so that comes
// from a topology file. Every three neighbouring ASes of a path are then judged, which finds a
// leak far from the captured link too.

// A leakKey is a step in a path: the leaker has a route from one AS, and gives it to another.
type leakKey struct {
	from, leaker, to uint32
	// toSpeaker stands in for the receiver's AS while that is not known, as in a capture
	// that began in mid-session.
	toSpeaker string
}

// A leak is the evidence for one leakKey.
type leak struct {
	leakKey
	speakers    []string // of the session in which it was first seen
	path        string
	first, last moment
	frames      []int
	routes      []string // the first few
	hasMore     bool
}

// leakSearch is the state of the search for leaks.
type leakSearch struct {
	byKey map[leakKey]*leak
	leaks []*leak
	// firstAS has the AS that each speaker puts first in its paths, which is its own.
	firstAS map[string]uint32
	// unknownReceivers were sent routes that only a customer should get, and have no known AS.
	unknownReceivers []string
}

func (t *bgpTracker) checkLeak(a announcement) {
	relations := t.BGP.Relations
	if relations == nil {
		return
	}
	path := sequenceOf(a.path)
	if len(path) == 0 {
		return
	}
	if t.leaks.byKey == nil {
		t.leaks = leakSearch{byKey: map[leakKey]*leak{}, firstAS: map[string]uint32{}}
	}
	// Only internal sessions carry a local preference (RFC 4271, section 5.1.5).
	isExternal := a.unpacked.LocalPref == nil
	if isExternal {
		t.leaks.firstAS[a.half.speaker] = path[0]
	}

	receiver := a.half.reverse.as
	switch {
	case receiver != 0 && slices.Contains(path, receiver):
		// The receiver drops the route. FRR, for one, sends routes back where they came from.
	case receiver != 0:
		path = slices.Insert(path, 0, receiver)
	case isExternal && len(path) > 1 && relations.Of(path[0], path[1]) >= routing.Peer:
		t.noteLeak(leakKey{from: path[1], leaker: path[0], toSpeaker: a.half.peer()}, a)
	}
	for i := 1; i+1 < len(path); i++ {
		key := leakKey{from: path[i+1], leaker: path[i], to: path[i-1]}
		learned, passed := relations.Of(key.leaker, key.from), relations.Of(key.leaker, key.to)
		if !learned.ExportsTo(passed) {
			t.noteLeak(key, a)
		}
	}
}

// sequenceOf returns the ASes that a route has crossed, the latest first, with no prepending. It
// ends at the first set, whose members have no order, and leaves out a confederation's members.
func sequenceOf(path asPath) []uint32 {
	var ases []uint32
	for _, segment := range path.allSegments() {
		if segment.Type == layers.ASSet {
			break
		}
		if segment.Type == layers.ASSequence {
			ases = append(ases, segment.ASes...)
		}
	}
	return slices.Compact(ases)
}

func (t *bgpTracker) noteLeak(key leakKey, a announcement) {
	const maxListed = 5
	l := t.leaks.byKey[key]
	if l == nil {
		if len(t.leaks.leaks) == MaxFindings {
			return
		}
		l = &leak{leakKey: key, speakers: a.speakers(), path: a.path.String(), first: t.thisMoment()}
		t.leaks.byKey[key] = l
		t.leaks.leaks = append(t.leaks.leaks, l)
	}
	l.last = t.thisMoment()
	if len(l.frames) < maxFrames {
		l.frames = append(l.frames, t.frame)
	}
	for _, prefix := range a.prefixes {
		if l.hasMore {
			return
		}
		switch route := routeID(a.family, prefix).String(); {
		case slices.Contains(l.routes, route):
		case len(l.routes) < maxListed:
			l.routes = append(l.routes, route)
		default:
			l.hasMore = true
		}
	}
}

// reportLeaks makes findings of the leaks, at the end of the capture.
func (t *bgpTracker) reportLeaks() {
	relations := t.BGP.Relations
	for _, l := range t.leaks.leaks {
		to := l.to
		if to == 0 {
			to = t.leaks.firstAS[l.toSpeaker]
		}
		passed := relations.Of(l.leaker, to)
		switch {
		case to == l.from:
		case passed >= routing.Peer:
			t.reportLeak(l, fmt.Sprintf("its %v AS %d", passed, to))
		case to != 0:
		case !relations.HasCustomer(l.leaker):
			t.reportLeak(l, l.toSpeaker+", which can be no customer as the file gives it none").Confidence = routing.Likely
		default:
			t.leaks.unknownReceivers = append(t.leaks.unknownReceivers, l.toSpeaker)
		}
	}
	t.leaks.leaks = nil
}

func (t *bgpTracker) reportLeak(l *leak, receiver string) *finding {
	routes := routing.ListNames(l.routes)
	if l.hasMore {
		routes = routing.ListNames(append(l.routes, "more"))
	}
	found := t.findings.record(routing.KindRouteLeak, l.first, l.last, l.routes[0], l.speakers...)
	if found.Message != "" {
		found.Message += " " // one path can hold several leaks
	}
	found.Message += fmt.Sprintf("AS %d passes routes from its %v AS %d on to %s, and so carries traffic between them: %s. "+
		"The first has the path %s. AS %[1]d should export only its own and its customers' routes there.",
		l.leaker, t.BGP.Relations.Of(l.leaker, l.from), l.from, receiver, routes, l.path)
	for _, frame := range l.frames {
		found.addFrame(frame)
	}
	return found
}

// uncheckedForLeaks names the sessions in which a leak would be missed.
func (t *bgpTracker) uncheckedForLeaks() []string {
	relations := t.BGP.Relations
	if relations == nil {
		return nil
	}
	var unrelated []string
	for _, h := range slices.Concat(t.live, t.ended) {
		low, high := min(h.as, h.reverse.as), max(h.as, h.reverse.as)
		if low != 0 && low != high && relations.Of(low, high) == routing.NoRelation {
			unrelated = append(unrelated, fmt.Sprintf("%d-%d", low, high))
		}
	}
	sentences := appendAbout(nil, sortedSet(unrelated),
		"BGP: the topology file does not say how the ASes %s are related, so a leak between them could be missed")
	return appendAbout(sentences, sortedSet(t.leaks.unknownReceivers),
		"BGP: the capture does not show the AS of %s, so a leak to there could be missed; capture while the session opens")
}
