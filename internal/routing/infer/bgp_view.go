package infer

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// usualHoldTime stands in where the capture has no OPEN. RFC 4271 suggests 90 s, and
// most routers use 180.
const usualHoldTime = 180 * time.Second

// A sentRIB is some routes that were sent in one direction, with what is known about them.
type sentRIB struct {
	half    *halfSession
	routes  rib
	missing string                 // as in [routing.AdjRIB]
	doubt   func(*ribEntry) string // nil if no route is in doubt
}

func (s sentRIB) doubtOf(entry *ribEntry) string {
	if s.doubt == nil {
		return ""
	}
	return s.doubt(entry)
}

// ribsOf returns all that a speaker has sent, in order of receiver. halves are the live
// half-sessions in which it is the sender.
func (t *bgpTracker) ribsOf(speaker string, halves []*halfSession) []sentRIB {
	// Two speakers may have several connections at once, of which all but one carry nothing.
	isInUse := map[string]bool{}
	for _, h := range halves {
		isInUse[h.peer()] = isInUse[h.peer()] || h.routes != nil
	}
	var ribs []sentRIB
	for _, h := range slices.Backward(halves) {
		switch {
		case !h.isListed() || h.routes == nil && isInUse[h.peer()]:
			continue
		case h.recorded:
			ribs = append(ribs, sentRIB{half: h, routes: h.routes, missing: t.whatRecordsLack(h)})
		default:
			ribs = append(ribs, sentRIB{half: h, routes: h.routes, missing: h.whatIsMissing(), doubt: t.doubtIn(h)})
		}
		isInUse[h.peer()] = true
	}
	for _, stale := range t.staleFrom(speaker) {
		ribs = append(ribs, sentRIB{half: stale.half, routes: stale.routes, doubt: func(*ribEntry) string { return staleDoubt }})
	}
	slices.SortStableFunc(ribs, func(a, b sentRIB) int { return a.half.to.Addr().Compare(b.half.to.Addr()) })
	return ribs
}

func (t *bgpTracker) view(speaker string) *routing.View {
	halves := t.sentBy(speaker)
	if anySimulated(halves) {
		return t.gatewayView(speaker)
	}
	if len(halves) == 0 && !slices.Contains(t.lostRoutes, speaker) {
		return nil
	}
	ribs := t.ribsOf(speaker, halves)
	view := &routing.View{Advertised: "BGP"}
	view.Table, view.Doubt = t.announcedTable(ribs)
	view.Received = sync.OnceValue(func() *layers.Table { return t.receivedRoutes(halves) })
	for _, sent := range ribs {
		view.Sent = append(view.Sent, t.adjRIB(sent))
		view.Missing = cmp.Or(view.Missing, sent.missing)
		if sent.doubt != nil && sent.half.state == sessionLive && hasDoubtfulRoute(sent) {
			view.Warning = "BGP: the marked routes were announced, " +
				"but the capture lacks later messages that may have withdrawn or replaced them"
		}
	}
	timedOut := func(h *halfSession) bool { return h.state == sessionTimedOut && h.involves(speaker) }
	if len(halves) == 0 && slices.ContainsFunc(t.ended, timedOut) {
		view.Missing = "its session has fallen silent in the capture"
	}
	return view
}

func hasDoubtfulRoute(sent sentRIB) bool {
	for _, entry := range sent.routes {
		if sent.doubtOf(entry) != "" {
			return true
		}
	}
	return false
}

// adjRIB returns routes in the form in which they are listed.
func (t *bgpTracker) adjRIB(sent sentRIB) routing.AdjRIB {
	sorted := sync.OnceValue(func() []ribRoute { return t.sorted(sent.routes) })
	routes := func(yield func(*routing.BGPRoute) bool) {
		var route routing.BGPRoute
		var attributes unpacker
		for _, r := range sorted() {
			route.BGPAttributes = attributes.unpack(r.attrs)
			route.BGPRouteID, route.Labels, route.Doubt = t.idOf(r.nlri), r.labelStack(), sent.doubtOf(r.ribEntry)
			if !yield(&route) {
				return
			}
		}
	}
	h := sent.half
	return routing.AdjRIB{
		Sender:   routing.BGPSpeaker{Name: h.speaker, AS: h.as},
		Receiver: routing.BGPSpeaker{Name: h.peer(), AS: h.reverse.as},
		Routes:   routes,
		Missing:  sent.missing,
	}
}

// announcedTable returns what a speaker has announced to anyone, and the doubts about that.
func (t *bgpTracker) announcedTable(ribs []sentRIB) (*layers.Table, func(layers.Destination) string) {
	var routes []layers.Route
	doubts := map[layers.Destination]string{}
	for _, sent := range ribs {
		for route, entry := range sent.routes {
			prefix, belongs := t.tablePrefix(route)
			if !belongs {
				continue
			}
			routes = append(routes, entry.attrs.unpack().Route(prefix))
			if doubt := sent.doubtOf(entry); doubt != "" {
				doubts[layers.Destination{Prefix: prefix}] = doubt
			}
		}
	}
	return layers.NewTable(distinctRoutes(routes)), func(d layers.Destination) string { return doubts[d] }
}

// gatewayView is the view of a simulation's gateway, whose routes inside its AS come from LS or DV.
func (t *bgpTracker) gatewayView(gateway string) *routing.View {
	view := &routing.View{Table: t.gatewayTable(gateway)}
	for _, h := range t.sentBy(gateway) {
		if missing := h.reverse.whatIsMissing(); missing != "" {
			view.Missing = missing
			view.MissingAnyPrefix = true
		}
	}
	if !t.Speaks(protocolLS) && !t.Speaks(protocolDV) {
		view.OtherSource = "the capture holds no routing inside the AS of " + gateway
	}
	return view
}

// whatIsMissing says why the speaker may have announced more routes than we hold, or returns "".
func (h *halfSession) whatIsMissing() string {
	switch {
	case !h.sawMessage:
		return fmt.Sprintf("the capture holds no message from %s to %s", h.speaker, h.peer())
	case h.hadOtherFamily:
		return fmt.Sprintf("its routes to %s include address families that are not put in tables", h.peer())
	case !h.sawOpen:
		return fmt.Sprintf("the capture lacks the start of its session with %s", h.peer())
	case h.damaged():
		return fmt.Sprintf("some of its messages to %s are missing or unreadable", h.peer())
	case h.routes == nil && !h.simulated:
		return fmt.Sprintf("the capture holds no update from %s to %s", h.speaker, h.peer())
	}
	return ""
}

// doubtIn returns a function that says whether an uncaptured message may have withdrawn or
// replaced a route. It returns nil if no message is missing.
func (t *bgpTracker) doubtIn(h *halfSession) func(*ribEntry) string {
	// With an OPEN missing, the hold timer does not run, so a silent session is still live.
	hold := cmp.Or(h.holdTime, h.reverse.holdTime, usualHoldTime)
	silent := t.now-h.lastHeard > hold && !h.disablesKeepalives() && !h.reverse.disablesKeepalives()
	if !silent && !h.damaged() {
		return nil
	}
	return func(entry *ribEntry) string {
		switch {
		case silent:
			return "the session has fallen silent"
		case h.hasGapAfter(entry.offset):
			return "announced before a gap"
		}
		return ""
	}
}

// disablesKeepalives reports whether the OPEN gave a hold time of zero.
func (h *halfSession) disablesKeepalives() bool { return h.sawOpen && h.holdTime == 0 }

// receivedRoutes returns the routes that a speaker's peers have announced to it, each by
// way of those peers. halves are the half-sessions in which the speaker is the sender.
func (t *bgpTracker) receivedRoutes(halves []*halfSession) *layers.Table {
	var routes []layers.Route
	for _, h := range halves {
		via := []string{h.peer()}
		for route := range h.reverse.routes {
			if prefix, belongs := t.tablePrefix(route); belongs {
				routes = append(routes, layers.Route{Destination: layers.Destination{Prefix: prefix}, Via: via})
			}
		}
	}
	return layers.NewTable(bestRoutes(routes))
}
