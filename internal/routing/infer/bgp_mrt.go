package infer

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/internal/packet/mrt"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An MRT file (RFC 6396) is BGP as one router saw it, with no TCP underneath. Its messages take
// the same way into tables as those of a capture. But it has as a rule only the messages that
// the router received, so no hold timer runs, and sessions begin and end when the file says so.
//
// This file tells the sessions apart. bgp_mrt_state.go follows their states, and
// bgp_mrt_dump.go takes table dumps. A record counts as a frame.

// maxMRTSessions bounds the sessions of one file. The largest route servers have 2,000.
const maxMRTSessions = 10_000

// unnamedCollector stands for the router that wrote a file, until a record gives its address.
const unnamedCollector = "collector"

// mrtState is what the BGP tracker keeps for an MRT file.
type mrtState struct {
	sessions     map[netip.Addr][]*mrtSession // by the peer's address
	sessionOrder []*mrtSession
	// hasStates is set once the file has shown that it records changes of state.
	hasStates  bool
	damaged    bool     // a record was malformed, and it may have been any peer's
	otherTypes []string // the types of record that have been skipped

	dump  *tableDump // the latest
	views map[viewKey]*dumpedView
}

// An mrtSession is the writer's session with one peer, through all its ups and downs.
type mrtSession struct {
	*adjacency
	mrt.Session
	peer, local peeringEnd
	isOwn       bool // the peer stands for the writer itself, as the source of its own routes

	// received is what the peer has sent in the present session, and its reverse what the writer
	// has. It is nil between sessions.
	received    *halfSession
	established bool
	// doubtfulEnd is the reason in a NOTIFICATION that may have been for a second connection.
	doubtfulEnd string
	// firstViews says which dumped table was the first to have the peer's routes of each family.
	firstViews map[layers.BGPFamily]*dumpedView
}

// SeeMRT takes the next record of an MRT file, as [Model.See] takes a frame.
func (m *Model) SeeMRT(record *mrt.Record, elapsed time.Duration) error {
	if m.bgp != nil && record.IsRead() && record.RIB == nil {
		m.bgp.finishDump()
	}
	m.advance(elapsed)
	m.frame = record.Number
	if m.startBGP() {
		m.bgp.takeRecord(record)
	}
	if m.entries > MaxEntries {
		return fmt.Errorf("record %d: the peers have more than the limit of %d routes; "+
			"take one peer's with pcapdv routes --router", record.Number, MaxEntries)
	}
	return nil
}

// EndMRT says that no more records will come, and that no table dump is cut short by that.
func (m *Model) EndMRT() {
	if m.bgp != nil {
		m.bgp.finishDump()
	}
}

func (t *bgpTracker) takeRecord(record *mrt.Record) {
	if t.mrt == nil {
		t.mrt = &mrtState{sessions: map[netip.Addr][]*mrtSession{}, views: map[viewKey]*dumpedView{}}
	}
	switch {
	case record.Table != nil:
		t.startDump(record.Table)
	case record.RIB != nil:
		t.takeRIB(record.RIB)
	case record.Message != nil:
		if s := t.mrtSessionOf(record.Message.Session); s != nil {
			t.takeRecordedMessage(s, record.Message)
		}
	case record.StateChange != nil:
		t.mrt.hasStates = true
		if s := t.mrtSessionOf(record.StateChange.Session); s != nil {
			t.takeStateChange(s, record.StateChange)
		}
	case record.Malformed:
		t.mrt.damaged = true
		if t.mrt.dump != nil && !t.mrt.dump.finished {
			t.mrt.dump.damaged = true
		}
		t.skip(skipKind{"MRT", "record", "malformed, so routes may be missing or out of date"}, 1)
	default:
		t.skipOtherType(record)
	}
}

func (t *bgpTracker) skipOtherType(record *mrt.Record) {
	const maxNamed = 5 // a damaged file may seem to have any number
	reason := fmt.Sprintf("type %d is not known", record.Type)
	if protocol := record.Protocol(); protocol == "BGP" {
		reason = fmt.Sprintf("subtype %d of type %d is not read", record.Subtype, record.Type)
	} else if protocol != "" {
		reason = fmt.Sprintf("type %d holds %s, and only BGP is read from MRT files", record.Type, protocol)
	}
	switch {
	case slices.Contains(t.mrt.otherTypes, reason):
	case len(t.mrt.otherTypes) < maxNamed:
		t.mrt.otherTypes = append(t.mrt.otherTypes, reason)
	default:
		reason = "they are of yet other types; the file may be damaged"
	}
	t.skip(skipKind{"MRT", "record", reason}, 1)
}

func hasAddress(s mrt.Speaker) bool { return s.Addr.IsValid() && !s.Addr.IsUnspecified() }

// mayBeSame reports whether two records can mean the same speaker. In two bytes, BIRD writes
// a larger AS number as AS_TRANS, and FRR writes its lower half.
func mayBeSame(a, b mrt.Speaker) bool {
	if hasAddress(a) && hasAddress(b) && a.Addr != b.Addr {
		return false
	}
	if b.NarrowAS {
		a, b = b, a
	}
	return a.AS == b.AS || a.AS == 0 || b.AS == 0 || a.NarrowAS && (a.AS == asTrans || a.AS == b.AS&0xffff)
}

// learn adds what another record says about a speaker.
func learn(known *mrt.Speaker, more mrt.Speaker) {
	if hasAddress(more) {
		known.Addr = more.Addr
	}
	if more.AS != 0 && (known.AS == 0 || known.NarrowAS && !more.NarrowAS) {
		known.AS, known.NarrowAS = more.AS, more.NarrowAS
	}
}

// mrtSessionOf returns the session that a record is about, and creates it if need be. It
// returns nil if the record does not say which that is.
func (t *bgpTracker) mrtSessionOf(ends mrt.Session) *mrtSession {
	if !hasAddress(ends.Peer) {
		return nil // BIRD gives no address while it has no connection
	}
	for _, s := range t.mrt.sessions[ends.Peer.Addr] {
		if !s.isOwn && mayBeSame(s.Peer, ends.Peer) && mayBeSame(s.Local, ends.Local) {
			s.update(ends)
			return s
		}
	}
	s := t.newMRTSession(ends.Peer.Addr)
	if s != nil {
		s.update(ends)
	}
	return s
}

// newMRTSession returns nil if there are too many.
func (t *bgpTracker) newMRTSession(peer netip.Addr) *mrtSession {
	if len(t.mrt.sessionOrder) == maxMRTSessions {
		t.skip(skipKind{"MRT", "item", fmt.Sprintf("only the first %d peers are followed", maxMRTSessions)}, 1)
		return nil
	}
	s := &mrtSession{
		adjacency:  t.newAdjacency("BGP"),
		peer:       peeringEnd{addr: peer, name: peer.String()},
		local:      peeringEnd{name: unnamedCollector},
		firstViews: map[layers.BGPFamily]*dumpedView{},
	}
	t.mrt.sessions[peer] = append(t.mrt.sessions[peer], s)
	t.mrt.sessionOrder = append(t.mrt.sessionOrder, s)
	return s
}

// update adds what a record says about the two ends.
func (s *mrtSession) update(ends mrt.Session) {
	before := s.Session
	learn(&s.Peer, ends.Peer)
	learn(&s.Local, ends.Local)
	if s.Session != before {
		s.local.addr = s.Local.Addr
		s.nameWriter(s.Local.Addr)
	}
}

// nameWriter names the local end by an address, unless it has a name or routes are already
// listed under none. It then brings up to date all that shows the two ends.
func (s *mrtSession) nameWriter(addr netip.Addr) {
	if s.local.name == unnamedCollector && s.received == nil && hasAddress(mrt.Speaker{Addr: addr}) {
		s.local.name = addr.String()
	}
	s.Routers = []string{s.local.name, s.peer.name}
	s.Addresses = nil
	if hasAddress(s.Local) {
		s.Addresses = []string{s.Local.Addr.String(), s.peer.name}
	}
	s.Detail = fmt.Sprintf("AS %s and %s", asText(s.Local.AS), asText(s.Peer.AS))
	if s.received != nil {
		s.received.as, s.received.reverse.as = s.Peer.AS, s.Local.AS
	}
}

func asText(as uint32) string {
	if as == 0 {
		return "unknown"
	}
	return fmt.Sprint(as)
}

// receivedIn returns what the peer has sent in the present session, and starts one if there is none.
func (t *bgpTracker) receivedIn(s *mrtSession) *halfSession {
	if s.received == nil {
		h := t.newSession(tcpEnds{netip.AddrPortFrom(s.peer.addr, 0), netip.AddrPortFrom(s.local.addr, 0)})
		h.speaker, h.as, h.recorded = s.peer.name, s.Peer.AS, true
		h.reverse.speaker, h.reverse.as, h.reverse.recorded = s.local.name, s.Local.AS, true
		s.received = h
	}
	return s.received
}

// isLeftOut reports whether [BGPOptions.OnlySender] leaves out a sender's routes.
func (t *bgpTracker) isLeftOut(h *halfSession) bool {
	return t.BGP.OnlySender != "" && h.speaker != t.BGP.OnlySender
}

// isListed reports whether an MRT file shows anything of a half-session. As a rule it has none
// of the messages that its writer sent.
func (h *halfSession) isListed() bool { return !h.recorded || h.sawMessage }

// whatRecordsLack is [halfSession.whatIsMissing] for an MRT file.
func (t *bgpTracker) whatRecordsLack(h *halfSession) string {
	switch {
	case h.dump != nil && !h.dump.finished:
		return "the table dump is not read to its end"
	case h.hadUnreadable || t.mrt.damaged || h.dump != nil && h.dump.damaged:
		return "some records are malformed"
	case h.hadOtherFamily:
		return "its routes include address families that are not put in tables"
	case !h.sawOpen:
		return "the file has neither the start of the session nor a table dump"
	case h.dump != nil && h.peer() != "":
		return "a table dump lacks the routes that its writer has filtered out"
	case h.routes == nil:
		return "the file holds no update from " + h.speaker
	}
	return ""
}

// describeRecorded adds an MRT file's routers and notes to a snapshot.
func (t *bgpTracker) describeRecorded(snap *routing.Snapshot) {
	var startedLate []string
	for _, h := range t.live {
		if !h.isListed() {
			continue
		}
		snap.AddAdvertiser(h.speaker, "BGP")
		if h.peer() != "" {
			snap.Sessions = append(snap.Sessions, routing.Session{From: h.speaker, To: h.peer(), Protocol: "BGP"})
		}
		if !h.sawOpen && !t.isLeftOut(h) {
			startedLate = append(startedLate, h.speaker)
		}
	}
	addNote(snap, sortedSet(startedLate), "BGP: the file begins in mid-session, so it lacks earlier routes from %s; "+
		"put a table dump in front of it, as in: cat RIB UPDATES | pcapdv routes -")
}

// describeRecordedFailures names the sessions that an MRT file never shows to come up. It has
// no TCP segments, from which a finding would give the cause.
func (t *bgpTracker) describeRecordedFailures() []string {
	if t.mrt == nil {
		return nil
	}
	var peers []string
	for _, s := range t.mrt.sessionOrder {
		if s.Status == routing.StatusDown && len(s.causes) == 0 {
			peers = append(peers, s.peer.name)
		}
	}
	return appendAbout(nil, sortedSet(peers), "BGP: there is no session with %s, and the file does not say why; a capture would")
}
