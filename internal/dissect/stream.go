package dissect

import (
	"bytes"
	"slices"
	"time"

	"github.com/hopkit/hopkit/layers"
)

const (
	// maxBuffered bounds the bytes held for all streams together. Past it, a message
	// that spans segments is lost.
	maxBuffered = 16 << 20
	// Segments that come early wait for those before them, but only so many, and so long.
	maxEarly  = 4096
	earlyWait = 10 * time.Second
)

// A stream is the bytes of one side of a TCP connection, on their way to being messages.
type stream struct {
	next    uint32 // the sequence number expected
	reading bool
	pending []byte // the start of a message

	early      []segment // in order
	earlyBytes int
	earlySince time.Duration
	acked      uint32 // by the other side
	sawAck     bool

	// For BGP.
	open    *layers.BGP // until the other side's comes
	session layers.BGPSession
}

type segment struct {
	seq  uint32
	size int // on the wire
	data []byte
}

func (s *stream) held() int { return len(s.pending) + s.earlyBytes }

// ahead returns how far a sequence number is past the one expected.
func (s *stream) ahead(seq uint32) int { return int(int32(seq - s.next)) }

// A framer finds the next message in some bytes: how many to skip, and where in the
// rest it lies. That may be past their end. If it cannot tell yet, to is zero.
type framer func(data []byte) (skip, from, to int)

// nextDNS frames a stream by RFC 1035, section 4.2.2.
func nextDNS(data []byte) (skip, from, to int) {
	if len(data) < 2 {
		return 0, 0, 0
	}
	return 0, 2, 2 + int(be.Uint16(data))
}

// readStream decodes the messages that a segment completes. Bytes that came before
// are passed over. After a gap it waits for a retransmission if the receiver is seen
// to lack those bytes too, and otherwise starts afresh.
func (d *Dissector) readStream(f *flow, t *tcp, p Protocol) {
	s, other := &f.sides[direction(d.net)].stream, &f.sides[1-direction(d.net)].stream
	if d.sides = [2]*stream{s, other}; t.Flags.Has(layers.TCPAck) {
		other.acked, other.sawAck = t.Ack, true
	}
	seg := segment{t.Seq + uint32(oneIf(t.Flags.Has(layers.TCPSyn))), t.size, t.LayerPayload()}
	if t.Flags.Has(layers.TCPSyn) && !s.reading {
		s.next, s.reading = seg.seq, true
	}
	d.flows.buffered -= s.held()
	switch {
	case len(seg.data) == 0:
	case !s.reading || s.ahead(seg.seq) <= 0:
		d.readSegment(s, seg, p)
	default:
		if len(s.early) == 0 {
			s.earlySince = d.frame.Elapsed
		}
		seg.data = bytes.Clone(seg.data)
		at, _ := slices.BinarySearchFunc(s.early, seg, func(a, b segment) int { return s.ahead(a.seq) - s.ahead(b.seq) })
		s.early, s.earlyBytes = slices.Insert(s.early, at, seg), s.earlyBytes+len(seg.data)
	}
	// Nothing more will come after the end, or into a capture that also misses the other side's bytes.
	hopeless := t.Flags&(layers.TCPFin|layers.TCPRst) != 0 || other.reading && len(other.early) == 0 && other.ahead(t.Ack) > 1
	for len(s.early) > 0 && (s.ahead(s.early[0].seq) <= 0 || hopeless || !d.awaits(s)) {
		seg, s.early, s.earlyBytes = s.early[0], s.early[1:], s.earlyBytes-len(s.early[0].data)
		d.readSegment(s, seg, p)
	}
	d.flows.buffered += s.held()
}

// awaits reports whether a stream's gap may yet be filled.
func (d *Dissector) awaits(s *stream) bool {
	return s.sawAck && s.ahead(s.acked) <= 0 && len(s.early) < maxEarly &&
		d.frame.Elapsed-s.earlySince < earlyWait && d.flows.buffered+s.held() <= maxBuffered
}

func (d *Dissector) readSegment(s *stream, seg segment, p Protocol) {
	data, seen := seg.data, -s.ahead(seg.seq)
	switch {
	case !s.reading:
	case seen >= seg.size:
		return
	case seen >= 0 && seen < len(data):
		data = data[seen:]
	default:
		s.pending, d.frame.Gap = nil, true
	}
	owned := len(s.pending) > 0
	if owned {
		data = append(s.pending, data...)
	}
	s.next, s.reading, s.pending = seg.seq+uint32(seg.size), true, nil

	next := framer(nextDNS)
	if p == BGP {
		next = nextBGP
	}
	for {
		skip, from, to := next(data)
		if data = data[skip:]; to == 0 || to > len(data) {
			break
		}
		d.decode(p, data[from:to])
		data, owned = data[to:], false
	}
	if len(seg.data) < seg.size || d.flows.buffered+s.held()+len(data) > maxBuffered {
		d.frame.Gap = true
	} else if s.pending = data; !owned {
		s.pending = bytes.Clone(data)
	}
}
