package layers

import (
	"cmp"
	"hash/crc32"
	"strings"
	"time"

	"github.com/google/gopacket"
)

// An LSType says what an [LS] message is.
type LSType uint8

// A receiver ignores any other type.
const (
	LSHello  LSType = 1
	LSUpdate LSType = 2
	LSAck    LSType = 3
)

// LS is a message of hopkit's link-state protocol.
type LS struct {
	Envelope
	Type    LSType
	Hello   Hello           // in an LSHello
	Adverts []Advertisement // in an LSUpdate
	Acks    []Instance      // in an LSAck

	shallow bool // decoding checks the advertisements' entries, but leaves them out
}

// A Hello keeps a link alive, and times it. Its times are in microseconds.
type Hello struct {
	// Generation changes whenever the sender needs the receiver's whole database.
	Generation uint32
	// Stamp is the sender's clock. Echo is the last that it heard from the receiver,
	// and Held how long ago that was; they count only if the message says Heard.
	Stamp, Echo, Held uint32
}

// An Instance names one version of one advertisement.
type Instance struct {
	Origin   string
	Part     uint16
	Sequence uint32
	Digest   uint32 // the CRC-32 of its body, which decoding computes
}

// Compare says which of two versions of an advertisement is the newer. Sequence
// numbers wrap around (RFC 1982).
func (i Instance) Compare(o Instance) int {
	const halfway = 1 << 31
	switch ahead := i.Sequence - o.Sequence; ahead {
	case 0:
		return cmp.Compare(i.Digest, o.Digest)
	case halfway:
		return cmp.Compare(i.Sequence, o.Sequence)
	default:
		return int(int32(ahead))
	}
}

// An Advertisement is a router's links and prefixes, or one of the Parts that they take.
type Advertisement struct {
	Instance
	Lifetime time.Duration // that is left, in whole seconds
	Parts    uint16
	Metric   Metric // that the router computes its table by
	Entries  []Entry

	// body is what it was decoded from, and is flooded as it came: with whatever a
	// later version has added.
	body string
}

// advertisementLen is the length of an advertisement's TLV, but for its name and its entries.
const advertisementLen = tlvHeaderLen + 9 + 2 + tlvHeaderLen + 1

func (i Instance) compareKey(o Instance) int {
	return cmp.Or(strings.Compare(i.Origin, o.Origin), int(i.Part)-int(o.Part))
}

func (a *Advertisement) read(v *tlv, list *entryList) error {
	a.Sequence, a.Lifetime, a.Part = v.uint32(), time.Duration(v.uint16())*time.Second, v.uint16()
	if a.Origin = v.name(int(v.uint8())); v.short() {
		return nil
	}
	a.body, a.Digest = v.text[v.pos:len(v.b)], crc32.ChecksumIEEE(v.b[v.pos:])
	return a.readBody(v, list)
}

func (a *Advertisement) readBody(v *tlv, list *entryList) error {
	a.Parts = v.uint16()
	return v.each("advertisement", func(typ tlvType, v *tlv) error {
		if typ == tlvMetric {
			a.Metric = Metric(v.uint8())
		}
		return list.read(typ, v)
	})
}

func (a *Advertisement) encodeBody() string {
	return string(appendEntries(appendMetric(be.AppendUint16(nil, a.Parts), a.Metric), a.Entries))
}

func appendMetric(b []byte, m Metric) []byte {
	if m == MetricSum {
		return b
	}
	return append(appendTLVHeader(b, tlvMetric, 1), byte(m))
}

func (a *Advertisement) append(b []byte) []byte {
	body := a.body
	if body == "" {
		body = a.encodeBody()
	}
	b = be.AppendUint32(appendTLVHeader(b, tlvAdvertisement, 9+len(a.Origin)+len(body)), a.Sequence)
	b = append(appendUint16s(b, uint16(a.Lifetime/time.Second), a.Part), byte(len(a.Origin)))
	return append(append(b, a.Origin...), body...)
}

func (i Instance) append(b []byte) []byte {
	b = appendUint32s(appendTLVHeader(b, tlvAck, 10+len(i.Origin)), i.Sequence, i.Digest)
	return append(be.AppendUint16(b, i.Part), i.Origin...)
}

func (h Hello) append(b []byte) []byte {
	return appendUint32s(appendTLVHeader(b, tlvHello, 16), h.Generation, h.Stamp, h.Echo, h.Held)
}

// LayerType implements [gopacket.Layer].
func (*LS) LayerType() gopacket.LayerType { return LayerTypeLS }

// CanDecode implements [gopacket.DecodingLayer].
func (*LS) CanDecode() gopacket.LayerClass { return LayerTypeLS }

// NextLayerType implements [gopacket.DecodingLayer].
func (*LS) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

// DecodeFromBytes implements [gopacket.DecodingLayer]. An advertisement that is
// copied out of the message stays valid.
func (m *LS) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	m.Hello, m.Adverts, m.Acks = Hello{}, m.Adverts[:0], m.Acks[:0]
	typ, _, err := m.decode("LS", data, df, func(typ tlvType, v *tlv) error {
		switch typ {
		case tlvHello:
			m.Hello = Hello{v.uint32(), v.uint32(), v.uint32(), v.uint32()}
		case tlvAdvertisement:
			m.Adverts = append(m.Adverts, Advertisement{})
			a, list := &m.Adverts[len(m.Adverts)-1], entryList{discard: m.shallow}
			err := a.read(v, &list)
			a.Entries = list.entries
			return err
		case tlvAck:
			m.Acks = append(m.Acks, Instance{Sequence: v.uint32(), Digest: v.uint32(), Part: v.uint16(), Origin: v.lastName()})
		}
		return nil
	})
	m.Type = LSType(typ)
	return err
}

// SerializeTo implements [gopacket.SerializableLayer]. An advertisement that was
// decoded keeps the body that it came with.
func (m *LS) SerializeTo(b gopacket.SerializeBuffer, opts gopacket.SerializeOptions) error {
	var body []byte
	if m.Type == LSHello {
		body = m.Hello.append(body)
	}
	for i := range m.Adverts {
		body = m.Adverts[i].append(body)
	}
	for _, ack := range m.Acks {
		body = ack.append(body)
	}
	message, err := m.encode("LS", uint8(m.Type), 0, body, opts)
	return cmp.Or(err, prepend(b, message))
}
