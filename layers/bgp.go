package layers

import (
	"math"
	"net/netip"

	"github.com/google/gopacket"
)

// BGPPort is BGP's TCP port.
const BGPPort = 179

// BGPMarker starts every message.
const BGPMarker = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"

// The header is the marker, a length of two bytes, and the type.
const (
	bgpLengthOffset = len(BGPMarker)
	bgpHeaderLen    = len(BGPMarker) + 3
)

// A BGPType says what a BGP message is.
type BGPType uint8

// The types of RFC 4271 and RFC 2918.
const (
	BGPOpen BGPType = 1 + iota
	BGPUpdate
	BGPNotification
	BGPKeepalive
	BGPRouteRefresh
)

// A BGPFamily says what kind of routes are meant, such as IPv6 unicast (RFC 4760).
type BGPFamily struct {
	AFI  uint16 // the address family: 1 for IPv4, 2 for IPv6
	SAFI uint8  // the subsequent address family: 1 for unicast, 2 for multicast, 4 for labelled unicast, 128 for VPN
}

const (
	safiUnicast   = 1
	safiMulticast = 2
	safiLabelled  = 4
	safiVPN       = 128
)

var bgpIPv4Unicast = BGPFamily{AFI: afiIPv4, SAFI: safiUnicast}

// hasPlainPrefixes reports whether the family's routes are IP prefixes and nothing more.
func (f BGPFamily) hasPlainPrefixes() bool {
	return f.isIP() && (f.SAFI == safiUnicast || f.SAFI == safiMulticast)
}

// hasLabels reports whether the family's routes are IP prefixes with MPLS labels.
func (f BGPFamily) hasLabels() bool { return f.isIP() && (f.SAFI == safiLabelled || f.SAFI == safiVPN) }

func (f BGPFamily) isIP() bool { return f.AFI == afiIPv4 || f.AFI == afiIPv6 }

// addrLen returns the length of an address, in a family for which isIP is true.
func (f BGPFamily) addrLen() int {
	if f.AFI == afiIPv6 {
		return ipv6AddrLen
	}
	return ipv4AddrLen
}

func readBGPFamily(r *reader) BGPFamily { return BGPFamily{AFI: r.uint16(), SAFI: r.uint8()} }

// BGP is one message of RFC 4271, of any length (RFC 8654). Its payload is the rest
// of the stream.
type BGP struct {
	baseLayer
	// Session says how to read an update. It is not part of the message: the caller sets
	// it, and decoding leaves it as it is.
	Session BGPSession

	Length uint16
	Type   BGPType

	// The fields of an OPEN message.
	Version      uint8
	AS, HoldTime uint16
	ID           netip.Addr
	Capabilities []BGPCapability

	// The fields of an UPDATE. Its prefixes are IPv4 unicast. Other families' prefixes are in
	// attributes: see [BGPAttribute.Routes].
	Withdrawn, Announced []BGPPrefix
	Attributes           []BGPAttribute

	// The fields of a NOTIFICATION. A ROUTE-REFRESH has a Subcode too.
	Code, Subcode uint8

	Family BGPFamily // the address family of a ROUTE-REFRESH
	Data   []byte    // the bytes that remain after the fields above, in a message of any type
}

// LayerType implements [gopacket.Layer].
func (*BGP) LayerType() gopacket.LayerType { return LayerTypeBGP }

// CanDecode implements [gopacket.DecodingLayer].
func (*BGP) CanDecode() gopacket.LayerClass { return LayerTypeBGP }

// NextLayerType implements [gopacket.DecodingLayer].
func (m *BGP) NextLayerType() gopacket.LayerType {
	if len(m.payload) > 0 {
		return LayerTypeBGP
	}
	return gopacket.LayerTypeZero
}

// DecodeFromBytes implements [gopacket.DecodingLayer]. After an error in the body, the
// fields that were already read stay set. The values of attributes are not parsed until a
// method of [BGPAttribute] is called.
func (m *BGP) DecodeFromBytes(data []byte, df gopacket.DecodeFeedback) error {
	const what = "BGP message"
	*m = BGP{
		Session:      m.Session,
		Capabilities: m.Capabilities[:0],
		Withdrawn:    m.Withdrawn[:0],
		Announced:    m.Announced[:0],
		Attributes:   m.Attributes[:0],
	}
	r := reader{data: data}
	marker := r.bytes(len(BGPMarker))
	m.Length = r.uint16()
	m.Type = BGPType(r.uint8())
	switch {
	case r.short():
		return r.err(df, what)
	case string(marker) != BGPMarker:
		return malformed(what, "it does not start with the marker")
	case int(m.Length) < bgpHeaderLen:
		return malformed(what, "length %d is under %d", m.Length, bgpHeaderLen)
	case int(m.Length) > len(data):
		return truncated(df, what, int(m.Length), len(data))
	}
	m.baseLayer = splitLayer(data, int(m.Length))

	r.data = m.contents // the body must not run into the next message
	err := m.readBody(&r)
	m.Data = r.rest()
	if r.short() {
		return malformed(what, "it ends within a field, at %d bytes", m.Length)
	}
	return err
}

func (m *BGP) readBody(r *reader) error {
	switch m.Type {
	case BGPOpen:
		return m.readOpen(r)
	case BGPUpdate:
		return m.readUpdate(r)
	case BGPNotification:
		m.Code = r.uint8()
		m.Subcode = r.uint8()
	case BGPRouteRefresh:
		m.Family.AFI = r.uint16()
		m.Subcode = r.uint8()
		m.Family.SAFI = r.uint8()
	}
	return nil
}

// SerializeTo implements [gopacket.SerializableLayer].
func (m *BGP) SerializeTo(b gopacket.SerializeBuffer, opts gopacket.SerializeOptions) error {
	message := make([]byte, 0, 2*bgpHeaderLen) // enough for the shorter types
	message = append(message, BGPMarker...)
	message = be.AppendUint16(message, m.Length)
	message = append(message, byte(m.Type))
	switch m.Type {
	case BGPOpen:
		message = m.appendOpen(message)
	case BGPUpdate:
		message = m.appendUpdate(message)
	case BGPNotification:
		message = append(message, m.Code, m.Subcode)
	case BGPRouteRefresh:
		message = be.AppendUint16(message, m.Family.AFI)
		message = append(message, m.Subcode, m.Family.SAFI)
	}
	message = append(message, m.Data...)
	if len(message) > math.MaxUint16 {
		return errTooLong("BGP message", len(message), math.MaxUint16)
	}
	if opts.FixLengths {
		m.Length = uint16(len(message))
		be.PutUint16(message[bgpLengthOffset:], m.Length)
	}
	return prepend(b, message)
}

// readBGPValue reads a length and returns that many bytes. The length takes two bytes if
// it is extended, and otherwise one.
func readBGPValue(r *reader, extended bool) []byte {
	if extended {
		return r.bytes(int(r.uint16()))
	}
	return r.lengthPrefixed()
}

// appendBGPValue appends what readBGPValue reads.
func appendBGPValue(b, value []byte, extended bool) []byte {
	if extended {
		b = be.AppendUint16(b, uint16(len(value)))
	} else {
		b = append(b, byte(len(value)))
	}
	return append(b, value...)
}
