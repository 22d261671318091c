package live

// This file tells when routing has converged.

import (
	"context"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

const (
	// convergeTimeout is how long [Network.Converge] waits in a small lab; see [Network.patience].
	convergeTimeout = 2 * time.Minute
	// slowConvergence is how long Converge waits before it warns, naming what it is waiting for.
	slowConvergence      = 10 * time.Second
	convergePollInterval = 2 * time.Millisecond
)

// Converge waits until every kernel has the routes that the topology now calls for, and
// no update is on its way between routers. When it returns, every running capture has
// written the frames so far to its file.
//
// Right tables alone are not enough. If a link goes down and comes back, a distant router
// has the right table before it hears of either change, and is about to get a wrong table.
func (n *Network) Converge(ctx context.Context) error {
	wait := n.awaitOwnRouting
	if n.suite != nil {
		wait = n.suite.converge
	}
	if err := wait(ctx); err != nil {
		return err
	}
	n.hasConverged.Store(true)
	n.clearErrors()
	n.flushRecordings(ctx)
	return nil
}

// awaitOwnRouting is Converge for link state, distance vector and central control.
func (n *Network) awaitOwnRouting(ctx context.Context) error {
	slow := time.After(slowConvergence * n.slowdown())
	timeout := time.After(n.patience())
	for {
		reason := n.whyNotConverged()
		if reason == "" {
			return nil
		}
		select {
		case <-slow:
			n.config.Warn(fmt.Sprintf("%s; waiting up to %v", reason, n.patience()))
		case <-timeout:
			return fmt.Errorf("after %v, %s; do keys differ, or does a link lose too much?", n.patience(), reason)
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(max(convergePollInterval, n.gate.quiet)):
		}
	}
}

// whyNotConverged names one thing that routing has yet to do, or returns "".
func (n *Network) whyNotConverged() string {
	n.mu.Lock()
	defer n.mu.Unlock()
	// In a large lab this takes seconds the first time, for which no daemon should be locked.
	for _, family := range inet.Families {
		for _, r := range n.routers {
			n.expectedTable(r, family)
		}
	}
	anyNextHop := n.config.Protocol == topology.DV
	for _, family := range inet.Families {
		for _, r := range n.routers {
			expected := n.expectedTable(r, family)
			// Each daemon stays locked until the end, so that all are seen at one moment.
			d := r.daemons[family]
			d.mu.Lock()
			defer d.mu.Unlock()
			if !d.fib.matches(expected, anyNextHop) {
				return r.Name + " still lacks some of its routes" + n.likelyCause(r, family)
			}
		}
		if from, to := n.findUpdateInFlight(family); from != nil {
			return fmt.Sprintf("%s has yet to hear from %s", to.Name, from.Name)
		}
	}
	return ""
}

// expectedTable returns the table that a router should converge on. The caller holds n.mu.
func (n *Network) expectedTable(r *router, family inet.Family) *layers.Table {
	if n.expectedTables[family] == nil {
		n.expectedTables[family] = n.state.Over(family).Snapshot().Cached().Table
	}
	return n.expectedTables[family](r.Name)
}

// findUpdateInFlight returns the sender and the receiver of an update that has not arrived
// yet, or two nils if there is no such update. The caller holds the locks of all the family's daemons.
func (n *Network) findUpdateInFlight(family inet.Family) (from, to *router) {
	state := n.state.Over(family)
	for _, sender := range n.routers {
		for _, to := range sender.daemons[family].neighbours {
			receiver := n.routerOf(to.current.To)
			sent := sender.daemons[family].messages.mustArrive[receiver.Name]
			received := receiver.daemons[family].messages.lastReceived[sender.Name]
			if received < sent && state.Reaches(to.current) {
				return sender, receiver
			}
		}
	}
	return nil, nil
}

// likelyCause returns, in brackets, an error that may explain why a router lacks routes:
// that router's last error, or else any other router's. It returns "" if no router has an error.
func (n *Network) likelyCause(lacking *router, family inet.Family) string {
	for _, r := range append([]*router{lacking}, n.routers...) {
		if message := r.daemons[family].lastError.Load(); message != nil {
			return " (" + *message + ")"
		}
	}
	return ""
}

func (n *Network) clearErrors() {
	for _, r := range n.routers {
		for _, d := range r.daemons {
			d.lastError.Store(nil)
		}
	}
}

// A messageLog holds the sequence numbers of the messages that a daemon has sent and
// received. Comparing two neighbours' logs shows whether an update is still on its way.
// Links keep messages in order, so a lost message is no longer waited for once a later one arrives.
type messageLog struct {
	lastSent     uint64            // the number of the last message sent to any neighbour
	mustArrive   map[string]uint64 // by neighbour: the number that it must receive before routing has converged
	lastReceived map[string]uint64 // by neighbour: the highest number received from it
}

func newMessageLog() messageLog {
	return messageLog{mustArrive: map[string]uint64{}, lastReceived: map[string]uint64{}}
}

// noteSent records a message. Hellos and periodic updates never stop, so they are not waited for.
func (l *messageLog) noteSent(message layers.Outgoing) {
	l.lastSent = sequenceNumber(message.Data)
	if !message.Routine {
		l.mustArrive[message.To] = l.lastSent
	}
}

func (l *messageLog) noteReceived(from string, message []byte) {
	l.lastReceived[from] = max(l.lastReceived[from], sequenceNumber(message))
}

// sequenceNumber returns a message's sequence number, or 0 if the message is too short. The
// field is in the header that link state and distance vector share (docs/protocols.md).
func sequenceNumber(message []byte) uint64 {
	const offset, size = 8, 8
	if len(message) < offset+size {
		return 0
	}
	return binary.BigEndian.Uint64(message[offset:])
}

// requireMessageOnSilentLinks is called before an event, which may restore a link that
// passes nothing at present. Such a link then counts as converged only once a new message
// has crossed it. Until then, the far end may be about to time its neighbour out.
func (d *daemon) requireMessageOnSilentLinks(state *topology.State) {
	if d.conn == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, to := range d.neighbours {
		if to.speaksProtocol() && !state.Reaches(to.current) {
			d.messages.mustArrive[to.current.To.Name] = d.messages.lastSent + 1
		}
	}
}
