package dissect

import (
	"bytes"

	"github.com/hopkit/hopkit/layers"
)

// maxBuffered bounds the bytes held for all streams together. Past it, a message
// that spans segments is lost.
const maxBuffered = 16 << 20

// A stream is the bytes of one side of a TCP connection, on their way to being messages.
type stream struct {
	next    uint32 // the sequence number expected
	reading bool
	pending []byte // the start of a message
}

func (s *stream) held() int { return len(s.pending) }

// readStream decodes the messages that a segment completes. Bytes that came
// before are passed over, and after a gap it starts afresh.
func (d *Dissector) readStream(f *flow, t *tcp, p Protocol) {
	s, data := &f.sides[direction(d.net)].stream, t.LayerPayload()
	seq := t.Seq + uint32(oneIf(t.Flags.Has(layers.TCPSyn)))
	seen := int(int32(s.next - seq))
	if len(data) == 0 || s.reading && seen >= t.size {
		return
	}
	d.flows.buffered -= s.held()
	if s.reading && seen >= 0 && seen < len(data) {
		data = data[seen:]
	} else {
		s.pending = nil
	}
	owned := len(s.pending) > 0
	if owned {
		data = append(s.pending, data...)
	}
	s.next, s.reading, s.pending = seq+uint32(t.size), true, nil

	for len(data) >= 2 && len(data) >= 2+int(be.Uint16(data)) { // RFC 1035, section 4.2.2
		n := 2 + int(be.Uint16(data))
		d.decode(p, data[2:n])
		data, owned = data[n:], false
	}
	if !d.partial && d.flows.buffered+len(data) <= maxBuffered {
		if s.pending = data; !owned {
			s.pending = bytes.Clone(data)
		}
		d.flows.buffered += s.held()
	}
}
