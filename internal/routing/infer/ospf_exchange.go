package infer

import (
	"net/netip"
	"time"

	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/layers"
)

// A ddFlow is the Database Description (DD) packets that an interface sends to one address.
//
// Two neighbours start in ExStart, where each repeats an empty DD with the Init flag until
// they agree that the one with the higher router ID is the master. In Exchange the slave
// then echoes each of the master's sequence numbers, until neither has more to describe
// (section 10.8). So the numbers show whether the capture has the whole exchange.
type ddFlow struct {
	from       *ospfInterface
	to         netip.Addr
	mtu        uint16
	mtuChanged bool
	last       moment

	// The fields in this group describe the packets of ExStart, which have the Init flag.
	hasInit      bool
	initSequence uint32
	firstInit    moment // the first of the Init packets that are being repeated
	lastInitAt   time.Duration
	initCount    int // how often the Init packet was sent; 0 once the sender has left ExStart

	// The fields in this group describe the latest unbroken run of the packets of Exchange.
	hasRun                      bool
	firstSequence, lastSequence uint32
	isMaster, hasMore           bool
	description                 *repetition // the run's last packet

	request *lsRequest // the latest request to the same address, or nil

	findings []*finding // the findings that hold only if the sender stays in ExStart
}

// flowOf returns the flow from an interface to an address, and creates it if need be.
func (t *ospfTracker) flowOf(sender *ospfInterface, to netip.Addr) *ddFlow {
	flow := sender.descriptions[to]
	if flow == nil {
		flow = &ddFlow{from: sender, to: to}
		sender.descriptions[to] = flow
		t.entries += entriesPerDDFlow
	}
	return flow
}

func (t *ospfTracker) takeDescription(sender *ospfInterface, ip *dissect.Network, m *layers.OSPF) {
	flow := t.flowOf(sender, ip.Dst)
	if m.Flags&layers.OSPFInit != 0 {
		flow.takeInit(t.thisMoment(), m.Sequence)
	} else {
		flow.takeExchange(t.thisMoment(), m, ip.Length)
		if flow.isMaster { // a slave only ever answers
			t.noteStall(stall{flow: flow, packet: flow.description})
		}
	}
	if flow.mtu != 0 && flow.mtu != m.MTU {
		flow.mtuChanged = true
	}
	flow.mtu = m.MTU

	reverseFlows := flow.reverseFlows()
	for _, reverse := range reverseFlows {
		if isWholeExchange(flow, reverse) || isWholeExchange(reverse, flow) {
			t.areas[m.Area].exchangedAt = t.now
			t.changed = true
		}
	}
	if flow.isRepeatingInit() {
		t.checkExStart(flow, reverseFlows)
	}
}

// takeInit takes a packet of ExStart, and counts it unless it is a copy of the last one.
func (f *ddFlow) takeInit(now moment, sequence uint32) {
	pause := now.at - f.last.at
	switch {
	case f.hasInit && sequence == f.initSequence && pause <= maxCopyDelay:
		return // a copy from another host's capture
	case f.initCount == 0 || pause > maxRetransmitInterval:
		f.firstInit = now
		f.initCount = 1
	case pause > maxCopyDelay:
		f.initCount++
	}
	f.hasInit = true
	f.initSequence = sequence
	f.lastInitAt = now.at
	f.hasRun = false
	f.description, f.request = nil, nil
	f.last = now
}

// takeExchange takes a packet of Exchange. A jump in the sequence numbers starts a new run.
func (f *ddFlow) takeExchange(now moment, m *layers.OSPF, size int) {
	f.last = now
	// The subtractions keep this right when the numbers wrap around.
	isRepeat := f.hasRun && m.Sequence-f.firstSequence <= f.lastSequence-f.firstSequence
	if isRepeat {
		if m.Sequence == f.lastSequence {
			f.description.repeat(now)
		}
		return
	}
	f.description = newRepetition(now, size)
	if !f.hasRun || m.Sequence != f.lastSequence+1 {
		f.firstSequence = m.Sequence
	}
	f.hasRun = true
	f.lastSequence = m.Sequence
	f.initCount = 0
	f.isMaster = m.Flags&layers.OSPFMaster != 0
	f.hasMore = m.Flags&layers.OSPFMore != 0
}

func (f *ddFlow) inExStart() bool       { return f.initCount > 0 }
func (f *ddFlow) isRepeatingInit() bool { return f.initCount > 1 }

// isUnfinished reports whether the sender has more to describe, or is kept waiting for an answer.
func (f *ddFlow) isUnfinished() bool {
	isUnanswered := f.hasRun && f.isMaster && f.description.isExcessive()
	return f.inExStart() || f.hasMore || isUnanswered
}

// hasDescriptions is false for a flow that has only had requests.
func (f *ddFlow) hasDescriptions() bool { return f.hasInit || f.hasRun }

// repeatDueAt returns the time by which an unanswered description would have been sent again.
func (f *ddFlow) repeatDueAt() time.Duration {
	interval := usualRetransmitInterval
	if f.isRepeatingInit() {
		interval = (f.lastInitAt - f.firstInit.at) / time.Duration(f.initCount-1)
	}
	return f.last.at + interval + clockSkew
}

// isWholeExchange reports whether the capture has every packet of a database exchange. It
// takes both sides, since one may leave out what the other has described (RFC 5243).
func isWholeExchange(master, slave *ddFlow) bool {
	if !master.hasInit || !master.hasRun || !master.isMaster || !slave.hasRun || slave.isMaster {
		return false
	}
	fromTheStart := slave.firstSequence == master.initSequence && master.firstSequence == master.initSequence+1
	toTheEnd := slave.lastSequence == master.lastSequence && !master.hasMore && !slave.hasMore
	return fromTheStart && toTheEnd
}

// isMeantFor reports whether the packets are meant for some interface. On a point-to-point
// link they go to a multicast address (section 8.1), and then hellos and subnets have to tell.
func (f *ddFlow) isMeantFor(other *ospfInterface) bool {
	sender := f.from
	if other.routerID == sender.routerID || other.areaID != sender.areaID {
		return false
	}
	if !f.to.IsMulticast() {
		return f.to == other.addr
	}
	if sender.hello.known() && other.hello.known() && !sender.lists(other) && !other.lists(sender) {
		return false
	}
	if sender.segment.multipleLinks && bothHaveSubnets(sender, other) {
		return sender.inSubnetOf(other)
	}
	return true
}

// reverseFlows returns the flows that may be the other side of this one's exchange.
func (f *ddFlow) reverseFlows() []*ddFlow {
	var flows []*ddFlow
	for _, other := range f.from.segment.interfaces {
		if !f.isMeantFor(other) {
			continue
		}
		for _, reverse := range other.descriptions {
			if reverse.hasDescriptions() && reverse.isMeantFor(f.from) {
				flows = append(flows, reverse)
			}
		}
	}
	return flows
}
