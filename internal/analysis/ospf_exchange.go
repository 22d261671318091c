package analysis

import (
	"net/netip"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// retransmitGap tells a retransmission from a copy that the capture has twice.
const retransmitGap = 500 * time.Millisecond

func (s *ospfSource) hearDescription(sp *ospfSpeaker, m *layers.OSPF) {
	d := &sp.description
	if sp.mtu = m.MTU; d.times == 0 || d.flags != m.Flags || d.sequence != m.Sequence && m.Flags&layers.OSPFInit == 0 {
		d.first, d.times = s.moment, 1
	} else if s.now-d.last.now > retransmitGap {
		d.times++
	}
	d.sequence, d.flags, d.last = m.Sequence, m.Flags, s.moment
	for _, other := range s.links[sp.place] {
		if d.times > 1 && d.flags&layers.OSPFInit != 0 && sp.mtu != 0 && other.mtu > sp.mtu && other.description.last.now >= d.first.now && other.id != sp.id {
			s.find(MTUMismatch, d.first, "", sp.name, other.name).
				says("%s has an MTU of %d and %s of %d, so %[1]s refuses the other's database descriptions, and they are stuck in ExStart.", sp.name, sp.mtu, other.name, other.mtu)
		}
	}
}

// A sending is how often an instance of an LSA has gone to one address.
type sending struct {
	to          netip.Addr
	sequence    int32
	first, last moment
	times       int
	found       *Finding // once it has been sent too often
}

func (s *ospfSource) countSending(sp *ospfSpeaker, to netip.Addr, l *layers.LSA) {
	// A router ignores an LSA that comes too soon after another, so a few are ordinary.
	const tooOften, tooLong = 3, 9 * time.Second
	if !s.Watch {
		return
	}
	all := slices.DeleteFunc(sp.unacked[l.LSAKey], func(o sending) bool {
		return o.sequence != l.Sequence && o.found == nil || s.now-o.last.now > time.Minute
	})
	i := slices.IndexFunc(all, func(o sending) bool { return o.to == to && o.sequence == l.Sequence })
	if i < 0 {
		all = append(all[max(len(all)-maxOnLink, 0):], sending{to, l.Sequence, s.moment, s.moment, 1, nil})
		i = len(all) - 1
	}
	sp.unacked[l.LSAKey] = all
	if o := &all[i]; s.now-o.last.now > retransmitGap {
		if o.last, o.times = s.moment, o.times+1; o.times >= tooOften && s.now-o.first.now >= tooLong {
			f := s.find(UnacknowledgedLSA, o.first, "", sp.name).
				says("%s has sent an LSA of %v to %v %d times, and had no acknowledgement: its updates or the answers are being lost, as large packets are on a link that is too narrow.", sp.name, l.Router, to, o.times)
			if o.found == nil {
				o.found = f
				f.grounds++
			}
		}
	}
}

func (s *ospfSource) countAck(from *ospfSpeaker, l *layers.LSA) {
	// While a network starts, FRR can ignore several copies in a row, and then take one.
	const forgiven = 30 * time.Second
	answered := func(o sending) bool {
		if o.sequence > l.Sequence || o.to != from.addr && !o.to.IsMulticast() {
			return false
		}
		if o.found != nil && s.now-o.first.now < forgiven {
			s.withdraw(o.found)
		}
		return true
	}
	for _, sp := range s.links[from.place] {
		if all := sp.unacked[l.LSAKey]; all != nil && sp != from {
			if sp.unacked[l.LSAKey] = slices.DeleteFunc(all, answered); len(sp.unacked[l.LSAKey]) == 0 {
				delete(sp.unacked, l.LSAKey)
			}
		}
	}
}
