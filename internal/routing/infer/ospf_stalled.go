package infer

import (
	"fmt"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Two neighbours that have left ExStart can still stall. In Exchange the master repeats a
// description until the slave answers it (section 10.8), and in Loading a router repeats a
// request until the LSAs come (section 10.9). These are the first large packets between them,
// so the usual cause is a link that carries less than the interfaces' MTU.

// usualRetransmitInterval is the usual RxmtInterval (appendix C.3).
const usualRetransmitInterval = 5 * time.Second

// A repetition is one packet, however often it is sent.
type repetition struct {
	first, last moment
	count       int
	size        int // of the IP packet
}

func newRepetition(now moment, size int) *repetition {
	return &repetition{first: now, last: now, count: 1, size: size}
}

// repeat counts the packet again, unless it is a copy from another host's capture.
func (r *repetition) repeat(now moment) {
	if now.at-r.last.at > maxCopyDelay {
		r.count++
		r.last = now
	}
}

func (r *repetition) duration() time.Duration { return r.last.at - r.first.at }

// isPending reports whether it is too early to tell that the sender has had its answer.
func (r *repetition) isPending(now time.Duration) bool {
	interval := usualRetransmitInterval
	if r.count > 1 {
		interval = r.duration() / time.Duration(r.count-1)
	}
	return now <= r.last.at+interval+clockSkew
}

// isExcessive reports whether the packet has been sent more often than a slow start explains.
func (r *repetition) isExcessive() bool {
	return r.count >= minTransmissions && r.duration() >= minRetransmitTime
}

// An lsRequest is the latest link-state request of an interface to one address.
type lsRequest struct {
	*repetition
	wanted   layers.LSAKey // the first LSA that it asks for
	answered bool          // an update with that LSA has been captured since the last sending
	// answerSize is the size of the latest such update, or 0 if there has been none.
	answerSize int
}

// takeRequestPacket notes a request. One that begins with the same LSA as the last is a repeat.
func (t *ospfTracker) takeRequestPacket(sender *ospfInterface, ip *dissect.Network, m *layers.OSPF) {
	if !t.Watch || len(m.LSAs) == 0 {
		return
	}
	flow := t.flowOf(sender, ip.Dst)
	request := flow.request
	if request == nil || request.wanted != m.LSAs[0].LSAKey || t.now-request.last.at > maxRetransmitInterval {
		flow.request = &lsRequest{repetition: newRepetition(t.thisMoment(), ip.Length), wanted: m.LSAs[0].LSAKey}
		return
	}
	if t.now-request.last.at > maxCopyDelay {
		request.answered = false
	}
	request.repeat(t.thisMoment())
	t.noteStall(stall{flow: flow, packet: request.repetition, request: request})
}

// noteAnswers marks the requests that an update answers.
func (t *ospfTracker) noteAnswers(sender *ospfInterface, ip *dissect.Network, m *layers.OSPF) {
	for requester := range sender.adjacencies {
		for _, flow := range requester.descriptions {
			request := flow.request
			if request == nil || request.answered || !flow.isMeantFor(sender) {
				continue
			}
			if slices.ContainsFunc(m.LSAs, func(lsa layers.LSA) bool { return lsa.LSAKey == request.wanted }) {
				request.answered = true
				request.answerSize = ip.Length
			}
		}
	}
}

// stateAfterExchange returns the state of two routers that have described their databases.
func (t *ospfTracker) stateAfterExchange(flows []*ddFlow) adjacencyState {
	state := up("Full")
	for _, flow := range flows {
		request := flow.request
		switch {
		case flow.last.frame == t.frame:
			state = unknown("their database exchange has only just ended, and requests may follow")
		case request == nil || !request.isPending(t.now):
		case !request.answered:
			state = unknown("%s has asked for LSAs, and the capture has no answer yet", flow.from.routerName)
		}
	}
	return state
}

// isStillRequesting reports whether an interface keeps repeating a request to another. That
// shows the state Loading even if the capture began after their descriptions.
func (t *ospfTracker) isStillRequesting(ifc, other *ospfInterface) bool {
	for _, flow := range ifc.descriptions {
		request := flow.request
		if request != nil && request.isExcessive() && request.isPending(t.now) && flow.isMeantFor(other) {
			return true
		}
	}
	return false
}

// A stall is a description or a request that has been sent too often.
type stall struct {
	flow    *ddFlow
	packet  *repetition
	request *lsRequest // nil for a description
}

func (t *ospfTracker) noteStall(s stall) {
	if t.Watch && s.packet.isExcessive() && len(t.stalls) < MaxFindings && !slices.Contains(t.stalls, s) {
		t.stalls = append(t.stalls, s)
	}
}

// reportStalls reports the stalls that lasted long, or that last until the end of the capture.
func (t *ospfTracker) reportStalls() {
	for _, s := range t.stalls {
		isCurrent := s.packet == s.flow.description || s.request != nil && s.request == s.flow.request
		lasts := isCurrent && s.packet.isPending(t.now)
		if !lasts && s.packet.duration() < maxHarmlessDelay {
			continue
		}
		sender := s.flow.from
		for _, other := range sender.segment.interfaces {
			if s.flow.isMeantFor(other) && other.lastPacket.at >= s.packet.first.at+minRetransmitTime/2 {
				t.reportStall(s, other)
			}
		}
	}
	t.stalls = nil
}

func (t *ospfTracker) reportStall(s stall, other *ospfInterface) {
	sender := s.flow.from
	kind := routing.KindStuckInExchange
	what := fmt.Sprintf("Exchange: %s has sent one database description %d times", sender.routerName, s.packet.count)
	largest := s.packet.size
	if s.request != nil {
		kind = routing.KindStuckInLoading
		what = fmt.Sprintf("Loading: %s has asked %d times for an LSA of %v", sender.routerName, s.packet.count, s.request.wanted.Router)
		largest = max(largest, s.request.answerSize)
	} else if answer := s.flow.answerFrom(other); answer != nil {
		largest = max(largest, answer.size)
	}

	const smallestMTU = 576
	advice := "The packet or its answer is lost or refused. Look for a filter, and for a link that drops large packets."
	if largest > smallestMTU {
		advice = fmt.Sprintf("The largest of these packets has %d bytes, so the link probably carries less than that. "+
			"Lower the MTU of both interfaces to what it carries.", largest)
	}
	found := t.findings.record(kind, s.packet.first, s.packet.last, "", sender.routerName, other.routerName)
	found.explain("%s are stuck in %s. %s", routing.ListNames(found.Routers), what, advice)
	t.addCause(sender, other, found)
}

// answerFrom returns a slave's answer to the master's latest description, if it was captured.
func (f *ddFlow) answerFrom(slave *ospfInterface) *repetition {
	for _, reverse := range f.reverseFlows() {
		if reverse.from == slave && reverse.hasRun && reverse.lastSequence == f.lastSequence {
			return reverse.description
		}
	}
	return nil
}

// unfinishedExchanges names the routers whose database exchange breaks off in the capture,
// and which have not been seen to become adjacent.
func (t *ospfTracker) unfinishedExchanges() []string {
	var names []string
	for _, ifc := range t.interfaces {
		for _, pair := range ifc.adjacencies {
			if pair.twoWay && pair.Status == routing.StatusUnknown && slices.ContainsFunc(pair.currentFlows(), (*ddFlow).isUnfinished) {
				names = append(names, ifc.routerName)
			}
		}
	}
	return sortedSet(names)
}
