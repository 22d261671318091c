package tunnel

import "time"

// A peerState is what the counters say of the far end.
type peerState uint8

const (
	peerUnknown    peerState = iota
	peerUp                   // packets come from it
	peerNeverHeard           // we have sent, and nothing has ever come
	peerSilent               // we send, and nothing comes any more
)

const (
	// firstAnswer is how long the first packet may go unanswered.
	firstAnswer = 3 * time.Second
	// maxMuteLooks is how many looks may find packets sent and none received. One is
	// no sign of trouble: the last packet of any exchange has no answer.
	maxMuteLooks = 5
	// missedKeepalives is the same for a tunnel that has them.
	missedKeepalives = 3
)

// health judges the peer from looks at the counters, a second or more apart.
type health struct {
	keepalive time.Duration

	state          peerState
	sent, received uint64
	muteLooks      int
	muteSince      time.Time
}

// forget starts afresh, for another peer.
func (h *health) forget() { h.state, h.muteLooks = peerUnknown, 0 }

// look takes in the counts of packets so far. It reports whether time alone could
// change the state, so that another look is due even if no packet moves.
func (h *health) look(now time.Time, sent, received uint64) (again bool) {
	switch {
	case received != h.received:
		h.state, h.muteLooks = peerUp, 0
	case sent != h.sent:
		if h.muteLooks++; h.muteLooks == 1 {
			h.muteSince = now
		}
	}
	h.sent, h.received = sent, received
	mute := now.Sub(h.muteSince)
	switch {
	case h.muteLooks == 0:
	case h.state == peerUnknown && mute >= firstAnswer:
		h.state = peerNeverHeard
	case h.state == peerUp && (h.muteLooks >= maxMuteLooks ||
		h.keepalive > 0 && h.muteLooks >= missedKeepalives && mute >= (missedKeepalives-1)*h.keepalive):
		h.state = peerSilent
	}
	return h.state == peerUnknown && h.muteLooks > 0
}
