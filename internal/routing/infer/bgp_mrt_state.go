package infer

import (
	"fmt"

	"github.com/hopkit/hopkit/internal/packet/mrt"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// Some MRT files record each change of a session's state, and some only messages, from which the
// state then follows. A router may have a second connection with a peer, whose records look just
// like the first's. So an established session ends only at a change from Established.

func (t *bgpTracker) takeStateChange(s *mrtSession, change *mrt.StateChange) {
	switch {
	case change.New == mrt.Established:
		if s.received != nil && s.received.routes != nil {
			t.loseRecorded(s, "a new session has replaced it")
		}
		t.receivedIn(s).sawOpen = true // the file has the session's start, if not its OPEN
		t.establish(s)
	case change.Old == mrt.Established && s.doubtfulEnd != "":
		t.reportRecordedNotification(s, &s.peer, &s.local, s.doubtfulEnd, "")
		t.endRecorded(s, fmt.Sprintf("%s sent a NOTIFICATION: %s", s.peer.name, s.doubtfulEnd))
	case change.Old == mrt.Established && s.Status != routing.StatusDown:
		t.establish(s) // the file may have shown nothing else of the session
		t.loseRecorded(s, s.local.name+" records that it has left the state Established, and no NOTIFICATION says why")
	case s.established || change.New > mrt.Established || change.New < mrt.Idle:
		// This is a second connection, or a step that only FRR has.
	default:
		t.setState(s.adjacency, down(change.New.String(), "%s records a change from %v to %v", s.local.name, change.Old, change.New))
	}
}

func (t *bgpTracker) establish(s *mrtSession) {
	h := t.receivedIn(s)
	h.sawMessage = true
	if !s.established {
		s.established = true
		t.setState(s.adjacency, up("Established"))
		t.resumeAfterRestart(h)
	}
}

// endRecorded ends the present session, if there is one.
func (t *bgpTracker) endRecorded(s *mrtSession, reason string) {
	if s.received != nil {
		t.endSession(s.received, sessionClosed)
	}
	s.received, s.established, s.doubtfulEnd = nil, false, ""
	t.setState(s.adjacency, down("Idle", "%s", reason))
}

// loseRecorded ends an established session for which there was no NOTIFICATION.
func (t *bgpTracker) loseRecorded(s *mrtSession, cause string) {
	t.endRecorded(s, cause)
	s.addCause(t.reportLoss(t.thisMoment(), s.Routers, "The BGP session of %s has ended: %s.", routing.ListNames(s.Routers), cause))
}

// halfOf returns the half of the present session that a message is sent in, and its two ends.
func (t *bgpTracker) halfOf(s *mrtSession, m *mrt.Message) (h *halfSession, sender, receiver *peeringEnd) {
	if m.Sent {
		return t.receivedIn(s).reverse, &s.local, &s.peer
	}
	return t.receivedIn(s), &s.peer, &s.local
}

func (t *bgpTracker) takeRecordedMessage(s *mrtSession, m *mrt.Message) {
	switch m.Type {
	case layers.BGPOpen:
		t.takeRecordedOpen(s, m)
	case layers.BGPNotification:
		t.takeRecordedNotification(s, m)
	case layers.BGPKeepalive, layers.BGPRouteRefresh:
		if !t.mrt.hasStates || s.Status != routing.StatusDown {
			t.establish(s)
		}
	case layers.BGPUpdate:
		t.establish(s)
		s.doubtfulEnd = ""
		h, _, _ := t.halfOf(s, m)
		h.sawMessage = true
		if !t.isLeftOut(h) {
			t.takeUpdate(h, &m.BGP, m.Whole)
		}
	default:
		t.skip(skipKind{"BGP", "message", fmt.Sprintf("type %d is not known", m.Type)}, 1)
	}
}

func (t *bgpTracker) takeRecordedOpen(s *mrtSession, m *mrt.Message) {
	switch {
	case !m.Whole:
		t.skip(skipKind{"BGP", "OPEN message", "malformed"}, 1)
		return
	case s.established && t.mrt.hasStates:
		return // it is for a second connection, or the changes of state will show otherwise
	case s.established:
		t.loseRecorded(s, "a new session has replaced it, as after a restart")
	}
	h, sender, _ := t.halfOf(s, m)
	t.takeOpen(h, &m.BGP)
	h.holdTime = 0 // a file need not have the KEEPALIVEs
	h.speaker, h.simulated = sender.name, false
	sender.open = openOf(&m.BGP)
	if !t.mrt.hasStates {
		t.setState(s.adjacency, unknown("%s has sent an OPEN, and the file does not show what came of it", sender.name))
	}
	// The record had only two bytes for the AS number.
	if !m.Sent && s.Peer.NarrowAS && mayBeSame(s.Peer, mrt.Speaker{AS: h.as}) {
		s.update(mrt.Session{Peer: mrt.Speaker{AS: h.as}})
	}
}

func (t *bgpTracker) takeRecordedNotification(s *mrtSession, m *mrt.Message) {
	reason := bgpError{m.Code, m.Subcode}
	switch {
	case reason == connectionCollision:
		return
	case reason.mayBeCollision() && t.mrt.hasStates && !m.Sent:
		if s.established {
			s.doubtfulEnd = m.Reason()
		}
		return
	}
	if s.State == "" && m.Code != bgpOpenError {
		t.establish(s) // so that its end is listed as a change
	}
	h, sender, receiver := t.halfOf(s, m)
	advice := ""
	switch {
	case reason == badPeerAS && !m.Sent:
		advice = fmt.Sprintf(" %s is in AS %d, and %s is configured for another. Set the remote AS at %[3]s to %[2]d, "+
			"or correct the local AS at %[1]s.", receiver.name, s.Local.AS, sender.name)
	case reason != tooManyPrefixes || h.reverse.sawMessage: // its advice counts the routes that were sent
		advice = adviceOn(reason, sender, receiver, h, &m.BGP)
	}
	t.reportRecordedNotification(s, sender, receiver, m.Reason(), advice)
	t.endByNotification(h, &m.BGP)
	t.endRecorded(s, fmt.Sprintf("%s sent a NOTIFICATION: %s", sender.name, m.Reason()))
}

// bgpOpenError is the code of a NOTIFICATION that refuses an OPEN.
const bgpOpenError = 2

func (t *bgpTracker) reportRecordedNotification(s *mrtSession, sender, receiver *peeringEnd, reason, advice string) {
	found := t.report(routing.KindBGPNotification, t.thisMoment(), "", s.Routers...)
	found.explain("%s ended its session with %s: %s.%s", sender.name, receiver.name, reason, advice)
	s.addCause(found)
}
