package layers

import (
	"cmp"

	"github.com/google/gopacket"
)

// DVFlags say what part a [DV] message plays.
type DVFlags uint8

// A message that is not DVWhole is a triggered update, of only what has changed.
const (
	DVRequest  DVFlags = 0x02 // the sender asks for the receiver's whole vector
	DVWhole    DVFlags = 0x04 // it is one of the messages that hold the sender's
	DVFirst    DVFlags = 0x08 // the first of those
	DVLast     DVFlags = 0x10 // the last
	DVPeriodic DVFlags = 0x20 // they are sent because the interval is over
)

// dvUpdate is the only type of message. A receiver ignores any other.
const dvUpdate = 1

// DV is a message of hopkit's distance-vector protocol.
type DV struct {
	Envelope
	Flags      DVFlags
	LinkCost   uint32   // from the sender to the receiver
	Infinity   uint32   // the cost that means unreachable
	Neighbours uint16   // how many the sender hears
	Metric     Metric   // that the sender computes its table by
	Lost       []string // neighbours that it has just stopped using
	Routes     []Entry
}

// LayerType implements [gopacket.Layer].
func (*DV) LayerType() gopacket.LayerType { return LayerTypeDV }

// CanDecode implements [gopacket.DecodingLayer].
func (*DV) CanDecode() gopacket.LayerClass { return LayerTypeDV }

// NextLayerType implements [gopacket.DecodingLayer].
func (*DV) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

// DecodeFromBytes implements [gopacket.DecodingLayer].
func (m *DV) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	list := entryList{entries: m.Routes[:0]}
	*m = DV{Lost: m.Lost[:0]}
	typ, flags, err := m.decode("DV", data, df, func(typ tlvType, v *tlv) error {
		switch typ {
		case tlvLink:
			m.LinkCost, m.Infinity, m.Neighbours = v.uint32(), v.uint32(), v.uint16()
		case tlvMetric:
			m.Metric = Metric(v.uint8())
		case tlvLost:
			m.Lost = append(m.Lost, v.lastName())
		}
		return list.read(typ, v)
	})
	m.Flags, m.Routes = DVFlags(flags&^flagHeard), list.entries
	switch {
	case err != nil:
	case typ != dvUpdate:
		err = malformed("DV message", "type %d is not known", typ)
	case m.LinkCost == 0 || m.Infinity == 0:
		err = malformed("DV message", "it gives no link cost or no infinity")
	}
	return err
}

// SerializeTo implements [gopacket.SerializableLayer].
func (m *DV) SerializeTo(b gopacket.SerializeBuffer, opts gopacket.SerializeOptions) error {
	message, err := m.encode("DV", dvUpdate, uint8(m.Flags), m.appendBody(nil), opts)
	return cmp.Or(err, prepend(b, message))
}

func (m *DV) appendBody(b []byte) []byte {
	b = be.AppendUint16(appendUint32s(appendTLVHeader(b, tlvLink, 10), m.LinkCost, m.Infinity), m.Neighbours)
	b = appendMetric(b, m.Metric)
	for _, name := range m.Lost {
		b = appendNameTLV(b, tlvLost, name)
	}
	return appendEntries(b, m.Routes)
}
