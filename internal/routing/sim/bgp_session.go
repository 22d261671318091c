package sim

import (
	"math"
	"slices"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// BGP's timers are far shorter than RFC 4271 suggests, so that a run settles soon.
const (
	bgpKeepaliveInterval = 3 * time.Second
	bgpHoldTime          = 9 * time.Second
	bgpConnectRetry      = 3 * time.Second
)

// The dynamic ports (RFC 6335, section 6).
const (
	firstDynamicPort = 49152
	dynamicPorts     = 16384
)

// A bgpSession is one end of a BGP connection.
//
// TCP is modelled only as far as a capture needs: a handshake and sequence numbers, but no
// retransmission. Random loss is not applied, as real TCP would recover from it. So only a
// link that passes nothing loses a segment, and that breaks the connection for good.
type bgpSession struct {
	speaker   *bgpSpeaker
	adjacency topology.Adjacency // from this end to the peer
	peer      *node
	peerEnd   *bgpSession
	relation  routing.Relation // what the peer's AS is to this one

	nextHeader  layers.TCP // the TCP header of the next segment to send
	broken      bool       // a segment was lost, so no later segment arrives
	closed      bool
	established bool
	lastHeard   time.Duration

	ribIn  asPaths // the routes that the peer has advertised (Adj-RIB-In)
	ribOut asPaths // the routes that were advertised to the peer (Adj-RIB-Out)
}

// connect opens a connection across a link or a LAN. It tries again for as long as the link drops
// packets, or the peer has not closed its end of the last connection.
func (b *bgpSpeaker) connect(adjacency topology.Adjacency) {
	if !b.running() || b.sessionOn(adjacency) != nil || !b.sim.seemsUp(adjacency) {
		return
	}
	sim := b.sim
	peer := sim.nodeOf(adjacency.To)
	if !sim.state.Adjacent(adjacency) || peer.speaker.sessionOn(adjacency.Reverse()) != nil {
		sim.schedule(sim.now+bgpConnectRetry, func() { b.connect(adjacency) })
		return
	}
	clientPort := uint16(firstDynamicPort + sim.random.IntN(dynamicPorts))
	client := b.newSession(adjacency, clientPort, layers.BGPPort)
	server := peer.speaker.newSession(adjacency.Reverse(), layers.BGPPort, clientPort)
	client.peerEnd = server
	server.peerEnd = client

	// The client's OPEN is also the last step of TCP's handshake.
	client.sendSegment(layers.TCPSyn, nil, func() {
		server.sendSegment(layers.TCPSyn|layers.TCPAck, nil, func() {
			client.send(openMessage(b.node))
		})
	})
}

func (b *bgpSpeaker) newSession(adjacency topology.Adjacency, localPort, peerPort uint16) *bgpSession {
	sim := b.sim
	session := &bgpSession{
		speaker:   b,
		adjacency: adjacency,
		peer:      sim.nodeOf(adjacency.To),
		relation:  sim.state.Policy(adjacency.From.AS, adjacency.To.AS),
		nextHeader: layers.TCP{
			SrcPort: localPort,
			DstPort: peerPort,
			Seq:     sim.random.Uint32(),
			Window:  math.MaxUint16,
		},
		lastHeard: sim.now,
		ribIn:     asPaths{},
	}
	b.sessions = append(b.sessions, session)
	sim.schedule(sim.now+bgpKeepaliveInterval, session.onTimer)
	return session
}

func (s *bgpSession) alive() bool { return !s.closed && s.speaker.running() }

// onTimer sends a KEEPALIVE, or closes the session if the hold timer has expired.
func (s *bgpSession) onTimer() {
	if !s.alive() {
		return
	}
	sim := s.speaker.sim
	if sim.now-s.lastHeard >= bgpHoldTime {
		s.send(&layers.BGP{Type: layers.BGPNotification, Code: holdTimerExpired})
		s.close()
		return
	}
	if s.established {
		s.send(&layers.BGP{Type: layers.BGPKeepalive})
	}
	sim.schedule(sim.now+bgpKeepaliveInterval, s.onTimer)
}

// close ends the session, drops its routes, and starts to reconnect if the link seems up.
func (s *bgpSession) close() {
	s.closed = true
	speaker := s.speaker
	speaker.sessions = slices.DeleteFunc(speaker.sessions, func(other *bgpSession) bool { return other == s })
	speaker.redistribute()
	speaker.notifyInternalPeers()
	speaker.updateSession(s.adjacency)
}

// sendSegment sends a TCP segment, and calls onArrival if and when the peer receives it.
func (s *bgpSession) sendSegment(flags layers.TCPFlags, payload []byte, onArrival func()) {
	header := s.nextHeader
	header.Flags = flags
	// The only empty segments are SYNs, which take up one sequence number.
	nextSeq := header.Seq + uint32(max(len(payload), 1))
	s.nextHeader.Seq = nextSeq

	sim, sender := s.speaker.sim, s.speaker.node
	sim.schedule(sim.now+sim.linkDelay(s.adjacency.Near), func() {
		if !sim.state.Reaches(s.adjacency) {
			s.broken = true
		}
		if s.broken || !s.peerEnd.alive() {
			return
		}
		sim.capture(sender, s.peer, layers.IPProtocolTCP, &header, payload)
		s.peerEnd.nextHeader.Ack = nextSeq
		s.peerEnd.lastHeard = sim.now
		onArrival()
	})
}

func (s *bgpSession) send(message *layers.BGP) {
	data, _ := layers.Serialize(message) // it fails only for a message that is too long
	sim := s.speaker.sim
	routine := message.Type == layers.BGPKeepalive
	sim.countMessage(len(data), routine)
	if !routine {
		// The network has not settled while BGP still has news to send.
		sim.lastChange = max(sim.lastChange, sim.now)
	}
	s.sendSegment(layers.TCPPsh|layers.TCPAck, data, func() { s.peerEnd.receive(data) })
}

func (s *bgpSession) receive(data []byte) {
	message := layers.BGP{Session: layers.BGPSession{Known: true, AS4: true}}
	_ = message.DecodeFromBytes(data, gopacket.NilDecodeFeedback) // send has just encoded it
	switch message.Type {
	case layers.BGPOpen:
		isServer := s.nextHeader.SrcPort == layers.BGPPort
		if isServer {
			s.send(openMessage(s.speaker.node))
		}
		s.send(&layers.BGP{Type: layers.BGPKeepalive})
	case layers.BGPKeepalive:
		if !s.established {
			s.established = true
			s.speaker.scheduleAdvertisement()
		}
	case layers.BGPUpdate:
		s.applyUpdate(&message)
	case layers.BGPNotification:
		s.close()
	}
}

// applyUpdate stores the peer's routes. A path that has already been through this AS would
// be a loop (RFC 4271, section 9.1.2), so such a path is not stored, and the peer's earlier
// route is withdrawn.
func (s *bgpSession) applyUpdate(update *layers.BGP) {
	withdrawn, announced, asPath := readUpdate(update)
	if slices.Contains(asPath, s.speaker.node.AS) {
		withdrawn = slices.Concat(withdrawn, announced)
		announced = nil
	}
	for _, route := range withdrawn {
		delete(s.ribIn, route.Prefix)
	}
	for _, route := range announced {
		s.ribIn[route.Prefix] = asPath
	}
	s.speaker.scheduleRedistribution()
	s.speaker.notifyInternalPeers()
}
