package infer

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// MaxEntries bounds the memory that a capture can make a [Model] use. An entry is about
// the size of one route, and larger things count as several.
const MaxEntries = 20_000_000

// What the larger things count for against [MaxEntries]. These are rough estimates.
const (
	entriesPerDVRoute   = 2
	entriesPerDDFlow    = 2
	entriesPerSpeaker   = 10
	entriesPerArea      = 10
	entriesPerInterface = 20
	lsaBytesPerEntry    = 64
)

// never is the time of a timer that is not set.
const never = time.Duration(math.MaxInt64)

// A moment is a position in the capture.
type moment struct {
	at    time.Duration // since the first frame
	frame int           // the number of the latest frame at that time
}

// A Model is the state of all routers in a capture, as of its latest frame.
type Model struct {
	Options

	now        time.Duration // since the first frame
	frame      int           // the number of the latest frame
	nextExpiry time.Duration // no tracker has a timeout before this

	trackers     map[trackerKey]tracker
	byPreference []tracker   // the same trackers, in the order of [Protocols]
	bgp          *bgpTracker // the BGP tracker, which is also in trackers; nil until BGP is seen
	entries      int         // the size of the trackers' state, counted against [MaxEntries]
	dirty        bool        // some tracker may have changes to publish

	// longestInterval is the longest update interval of any LS or DV router. News of a
	// change may take that long to arrive, so a briefer disagreement is no fault.
	longestInterval time.Duration

	// routerRoutesFrom says which tracker publishes each router's routes to other routers.
	routerRoutesFrom map[string]tracker
	// partial says, for each router, which trackers may lack some of its routes.
	partial map[string]map[tracker]bool

	findings    findingLog
	changes     changeLog
	adjacencies []*adjacency
	watchers    map[inet.Family]*forwardingWatcher
	outages     map[flapKey][]moment
	costHistory map[linkKey]*costHistory

	skips       skipLog
	fragments   fragmentLog
	unsupported []string // the routing protocols in the capture that are not read
}

// New returns an empty model.
func New(o Options) *Model {
	return &Model{
		Options:          o,
		nextExpiry:       never,
		trackers:         map[trackerKey]tracker{},
		routerRoutesFrom: map[string]tracker{},
		partial:          map[string]map[tracker]bool{},
		findings:         findingLog{byKey: map[string]*finding{}},
		changes:          changeLog{latest: map[string]*change{}, latestBy: map[string]*change{}},
		watchers:         map[inet.Family]*forwardingWatcher{},
		outages:          map[flapKey][]moment{},
		costHistory:      map[linkKey]*costHistory{},
	}
}

// See takes the capture's next frame. It fails only if the model outgrows [MaxEntries].
func (m *Model) See(f *dissect.Frame) error {
	if f.HasBadFCS() {
		m.skip(skipKind{"Wi-Fi", "frame", "they were damaged on the air"}, 1)
		return nil
	}
	if f.HasSubframes() {
		return f.EachSubframe(m.See)
	}
	m.advance(f.Elapsed)
	m.frame = f.Number
	checksumOK := m.checkFrame(f)
	m.countUnreadable(f)
	m.trackFragments(f)

	var tcp *layers.TCP
	for i := range f.Layers {
		layer := &f.Layers[i]
		message, whole := layer.Message()
		segment, isTCP := message.(*layers.TCP)
		pdu, isISIS := message.(*layers.ISIS)
		switch {
		case isISIS && !layer.Quoted:
			m.dispatchISIS(f, pdu, whole)
		case message == nil || layer.Net == nil:
		case isTCP && layer.Quoted:
			m.seeQuotedTCP(f, layer.Net)
		case isTCP:
			tcp = segment
		case !layer.Quoted:
			m.dispatch(f, layer, message, integrity{whole: whole, checksumOK: checksumOK})
		}
	}
	// A segment's FIN or RST takes effect after the BGP messages that it carries.
	if tcp != nil {
		m.seeTCP(f, tcp)
	}

	if m.entries > MaxEntries {
		return fmt.Errorf("frame %d: the routers hold more than the limit of %d entries; "+
			"take one protocol with --protocol, or part of the capture with -Y and -w", f.Number, MaxEntries)
	}
	return nil
}

// dispatch hands a routing message to its protocol's tracker.
func (m *Model) dispatch(f *dissect.Frame, layer *dissect.Layer, message gopacket.Layer, state integrity) {
	family := inet.FamilyOf(layer.Net.Src)
	switch message := message.(type) {
	case *layers.LS:
		t, wanted := trackerFor(m, trackerKey{protocol: protocolLS, family: family}, newLSTracker)
		if wanted && m.acceptWhole("LS", f, state) {
			t.receive(message)
		}
	case *layers.DV:
		t, wanted := trackerFor(m, trackerKey{protocol: protocolDV, family: family}, newDVTracker)
		if wanted && m.acceptWhole("DV", f, state) {
			t.receive(message)
		}
	case *layers.RIP, *layers.RIPng:
		t, wanted := trackerFor(m, trackerKey{protocol: protocolRIP, family: family}, newRIPTracker)
		if wanted && m.acceptPartial("RIP", f, state) {
			t.receive(linkInfoOf(f), layer.Net, message)
		}
	case *layers.OSPF:
		t, wanted := trackerFor(m, ospfTrackerKey(message), newOSPFTracker)
		if wanted && m.acceptPartial("OSPF", f, state) {
			t.receive(linkInfoOf(f), layer.Net, message, state.whole)
		}
	case *layers.BGP:
		if m.startBGP() {
			m.bgp.receive(layer, message, state.whole)
		}
	}
}

// dispatchISIS is dispatch for the one protocol that does not run over IP. A single PDU has
// the routes of both versions of IP, so one tracker takes them all.
func (m *Model) dispatchISIS(f *dissect.Frame, pdu *layers.ISIS, whole bool) {
	if t, wanted := trackerFor(m, trackerKey{protocol: protocolISIS, family: m.Family}, newISISTracker); wanted {
		t.receive(f, pdu, whole)
	}
}

// advance moves the clock forward, and stops at each timeout on the way, so that its
// effects are published with the right time. The clock never goes back.
func (m *Model) advance(to time.Duration) {
	for m.now < to {
		m.endInstant(false)
		m.now = max(m.now, min(to, m.nextExpiry))
		if m.now >= m.nextExpiry {
			m.runTimeouts()
		}
	}
}

func (m *Model) runTimeouts() {
	m.nextExpiry = never
	m.dirty = true
	for _, t := range m.byPreference {
		m.scheduleExpiry(t.expire())
	}
}

// scheduleExpiry makes sure that the trackers' timeouts are run at the given time. It
// returns that time, for the caller to store.
func (m *Model) scheduleExpiry(at time.Duration) time.Duration {
	m.nextExpiry = min(m.nextExpiry, at)
	return at
}

// endInstant publishes the changes that the frames with the current timestamp have made.
// They are taken together, since the order of simultaneous frames means nothing. At the
// end of the capture, final is set.
func (m *Model) endInstant(final bool) {
	if !m.dirty && !final {
		return
	}
	if !m.Watch && m.Changed == nil {
		return // nobody follows the changes
	}
	m.dirty = false
	for _, t := range m.byPreference {
		t.publish(final)
	}
	for _, family := range inet.Families {
		if w := m.watchers[family]; w != nil {
			w.check(final)
		}
	}
	if m.Settled != nil {
		m.Settled(m)
	}
}

// Finish ends the capture, at a time that may be after its last frame.
func (m *Model) Finish(at time.Duration) {
	m.advance(at)
	m.endInstant(true)
}

// Now returns the time that the model has reached, counted from the first frame.
func (m *Model) Now() time.Duration { return m.now }

// Frame returns the number of the latest frame.
func (m *Model) Frame() int { return m.frame }

func (m *Model) thisMoment() moment { return moment{m.now, m.frame} }

// Empty reports whether there has been no routing message.
func (m *Model) Empty() bool { return len(m.trackers) == 0 }

// protocolsBesides names the routing protocols in the capture that may give a router routes
// which one protocol does not.
func (m *Model) protocolsBesides(own Protocol) []string {
	others := slices.Clone(m.unsupported)
	for _, p := range []Protocol{protocolOSPF, protocolISIS, protocolRIP, protocolBGP} {
		if p != own && m.Speaks(p) {
			others = append(others, p.title())
		}
	}
	return others
}

// Speaks reports whether there has been a message of the given protocol.
func (m *Model) Speaks(p Protocol) bool {
	for key := range m.trackers {
		if key.protocol == p {
			return true
		}
	}
	return false
}
