package layers

import (
	"math"

	"github.com/google/gopacket"
)

// An ISISType says what an IS-IS PDU is.
type ISISType uint8

// The types of PDU (ISO 10589, section 9). All but the point-to-point hello are of one level.
const (
	ISISHelloL1  ISISType = 15
	ISISHelloL2  ISISType = 16
	ISISHelloP2P ISISType = 17
	ISISLSPL1    ISISType = 18
	ISISLSPL2    ISISType = 20
	ISISCSNPL1   ISISType = 24
	ISISCSNPL2   ISISType = 25
	ISISPSNPL1   ISISType = 26
	ISISPSNPL2   ISISType = 27
)

// IsHello reports whether t is a hello, for a LAN or for a point-to-point link.
func (t ISISType) IsHello() bool { return ISISHelloL1 <= t && t <= ISISHelloP2P }

// IsLSP reports whether t is a link state PDU.
func (t ISISType) IsLSP() bool { return t == ISISLSPL1 || t == ISISLSPL2 }

// IsCSNP reports whether t is a complete sequence numbers PDU.
func (t ISISType) IsCSNP() bool { return t == ISISCSNPL1 || t == ISISCSNPL2 }

// IsPSNP reports whether t is a partial sequence numbers PDU.
func (t ISISType) IsPSNP() bool { return t == ISISPSNPL1 || t == ISISPSNPL2 }

// Level returns 1 or 2. It returns 0 for a point-to-point hello, which serves both levels,
// and for an unknown type.
func (t ISISType) Level() int {
	switch t {
	case ISISHelloL1, ISISLSPL1, ISISCSNPL1, ISISPSNPL1:
		return 1
	case ISISHelloL2, ISISLSPL2, ISISCSNPL2, ISISPSNPL2:
		return 2
	}
	return 0
}

// headerLen returns the length of a PDU before its TLVs, or 0 for an unknown type.
func (t ISISType) headerLen() int {
	switch {
	case t == ISISHelloP2P:
		return 20
	case t.IsHello(), t.IsLSP():
		return 27
	case t.IsCSNP():
		return 33
	case t.IsPSNP():
		return 17
	}
	return 0
}

// The flags of an LSP. The two levels are also the bits of a hello's circuit type.
const (
	ISISLevel1    = 0x01
	ISISLevel2    = 0x02
	ISISOverload  = 0x04 // do not send transit traffic through this router
	ISISAttached  = 0x08 // the router reaches other areas, by the default metric
	ISISPartition = 0x80 // the router can repair a partitioned area
)

const (
	isisVersion      = 1
	isisTypeMask     = 0x1f // the other bits are reserved
	isisPriorityMask = 0x7f

	// An LSP's checksum covers all from its ID on. It leaves out the remaining lifetime,
	// which changes during flooding (ISO 10589, section 7.3.11).
	isisLSPIDOffset    = 12
	isisChecksumOffset = 24
)

// ISIS is a PDU of IS-IS (ISO 10589, section 9; RFC 1195). Its system IDs must have six
// bytes, as they do in every IP network.
type ISIS struct {
	baseLayer
	Type     ISISType
	MaxAreas uint8 // how many area addresses a router may have; 0 stands for 3
	Length   uint16

	// Source is the sender of a hello, a CSNP or a PSNP. An LSP does not name its sender.
	Source ISISNodeID

	// The fields of a hello.
	CircuitType uint8      // ISISLevel1, ISISLevel2 or both
	HoldingTime uint16     // seconds
	Priority    uint8      // on a LAN
	LANID       ISISNodeID // on a LAN: the pseudonode of the designated router (DIS)
	CircuitID   uint8      // on a point-to-point link

	// The fields of an LSP.
	LSP   ISISLSPEntry
	Flags uint8

	// Start and End are the first and the last ID of the range that a CSNP describes.
	Start, End ISISLSPID

	// TLVs are left as bytes. [ISISBody.Parse] reads them.
	TLVs []ISISTLV
}

// LayerType implements [gopacket.Layer].
func (*ISIS) LayerType() gopacket.LayerType { return LayerTypeISIS }

// CanDecode implements [gopacket.DecodingLayer].
func (*ISIS) CanDecode() gopacket.LayerClass { return LayerTypeISIS }

// NextLayerType implements [gopacket.DecodingLayer].
func (*ISIS) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

// DecodeFromBytes implements [gopacket.DecodingLayer]. After an error among the TLVs, the
// header and the whole TLVs before that point are still set.
func (m *ISIS) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	const what = "IS-IS PDU"
	*m = ISIS{TLVs: m.TLVs[:0]}
	r := reader{data: data}
	if err := m.readCommonHeader(&r, df); err != nil {
		return err
	}
	m.readFixedFields(&r)
	if r.short() {
		return r.err(df, what)
	}
	length := int(m.Length)
	if length < r.pos {
		return malformed(what, "length %d is under %d", length, r.pos)
	}

	r.data = trimToLength(data, length, df)
	m.contents = r.data
	for r.remaining() > 0 {
		if tlv := readISISTLV(&r); !r.short() {
			m.TLVs = append(m.TLVs, tlv)
		}
	}
	if len(data) < length {
		return truncated(df, what, length, len(data))
	}
	if r.short() {
		return malformed(what, "it ends within a TLV, at %d bytes", length)
	}
	return nil
}

// readCommonHeader reads and checks the bytes that every type of PDU starts with.
func (m *ISIS) readCommonHeader(r *reader, df gopacket.DecodeFeedback) error {
	const what = "IS-IS header"
	discriminator := NLPID(r.uint8())
	headerLen := int(r.uint8())
	extension := r.uint8()
	idLen := r.uint8()
	m.Type = ISISType(r.uint8() & isisTypeMask)
	version := r.uint8()
	r.skip(1) // reserved
	m.MaxAreas = r.uint8()
	switch {
	case r.short():
		return r.err(df, what)
	case discriminator != NLPIDISIS:
		return malformed(what, "protocol discriminator %#02x", uint8(discriminator))
	case extension != isisVersion || version != isisVersion:
		return malformed(what, "version %d, extension %d", version, extension)
	case idLen != 0 && idLen != isisSystemIDLen: // 0 stands for the usual length
		return malformed(what, "system IDs of %d bytes, not %d", idLen, isisSystemIDLen)
	case m.Type.headerLen() == 0:
		return malformed(what, "type %d", m.Type)
	case headerLen != m.Type.headerLen():
		return malformed(what, "length %d, not %d", headerLen, m.Type.headerLen())
	}
	return nil
}

// readFixedFields reads what lies between the common header and the TLVs.
func (m *ISIS) readFixedFields(r *reader) {
	switch {
	case m.Type.IsHello():
		m.CircuitType = r.uint8() & (ISISLevel1 | ISISLevel2)
		m.Source.System = r.isisSystemID()
		m.HoldingTime = r.uint16()
		m.Length = r.uint16()
		if m.Type == ISISHelloP2P {
			m.CircuitID = r.uint8()
		} else {
			m.Priority = r.uint8() & isisPriorityMask
			m.LANID = r.isisNodeID()
		}
	case m.Type.IsLSP():
		m.Length = r.uint16()
		m.LSP = r.isisLSPEntry()
		m.Flags = r.uint8()
	default:
		m.Length = r.uint16()
		m.Source = r.isisNodeID()
		if m.Type.IsCSNP() {
			m.Start = r.isisLSPID()
			m.End = r.isisLSPID()
		}
	}
}

// Intact reports whether the checksum of a decoded LSP is right. It is false of an LSP that
// was cut short. Other PDUs have no checksum, and that of a purge, whose remaining lifetime is
// zero, is not checked (RFC 3719, section 7).
func (m *ISIS) Intact() bool {
	if !m.Type.IsLSP() || m.LSP.Lifetime == 0 {
		return true
	}
	if m.LSP.Checksum == 0 || m.contents == nil || len(m.contents) < int(m.Length) {
		return false
	}
	return sumFletcher(m.contents[isisLSPIDOffset:]).intact()
}

// SerializeTo implements [gopacket.SerializableLayer].
func (m *ISIS) SerializeTo(b gopacket.SerializeBuffer, opts gopacket.SerializeOptions) error {
	var tlvs []byte
	for _, tlv := range m.TLVs {
		if len(tlv.Value) > isisMaxValueLen {
			return errTooLong("IS-IS TLV", len(tlv.Value), isisMaxValueLen)
		}
		tlvs = tlv.appendTo(tlvs)
	}
	length := m.Type.headerLen() + len(tlvs)
	if length > math.MaxUint16 {
		return errTooLong("IS-IS PDU", length, math.MaxUint16)
	}
	if opts.FixLengths {
		m.Length = uint16(length)
	}
	pdu := append(m.appendHeader(nil), tlvs...)
	if opts.ComputeChecksums && m.Type.IsLSP() {
		be.PutUint16(pdu[isisChecksumOffset:], 0)
		m.LSP.Checksum = sumFletcher(pdu[isisLSPIDOffset:]).checksum(len(pdu) - isisChecksumOffset)
		be.PutUint16(pdu[isisChecksumOffset:], m.LSP.Checksum)
	}
	return prepend(b, pdu)
}

func (m *ISIS) appendHeader(b []byte) []byte {
	const usualIDLen, reserved = 0, 0
	b = append(b, byte(NLPIDISIS), byte(m.Type.headerLen()), isisVersion, usualIDLen)
	b = append(b, byte(m.Type), isisVersion, reserved, m.MaxAreas)
	switch {
	case m.Type.IsHello():
		b = append(b, m.CircuitType)
		b = append(b, m.Source.System[:]...)
		b = appendUint16s(b, m.HoldingTime, m.Length)
		if m.Type == ISISHelloP2P {
			return append(b, m.CircuitID)
		}
		return m.LANID.appendTo(append(b, m.Priority))
	case m.Type.IsLSP():
		b = be.AppendUint16(b, m.Length)
		return append(m.LSP.appendTo(b), m.Flags)
	}
	b = be.AppendUint16(b, m.Length)
	b = m.Source.appendTo(b)
	if m.Type.IsCSNP() {
		b = m.Start.appendTo(b)
		b = m.End.appendTo(b)
	}
	return b
}
