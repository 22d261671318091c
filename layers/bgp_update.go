package layers

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
)

// A BGPPrefix is a prefix that an update announces or withdraws.
type BGPPrefix struct {
	Prefix    netip.Prefix
	HasPathID bool
	PathID    uint32 // tells apart several paths to one prefix (RFC 7911)
}

// readUpdate reads the body of an update (RFC 4271, section 4.3). Its three parts have
// their own lengths, so an error in one does not stop the others from being read.
func (m *BGP) readUpdate(r *reader) error {
	withdrawn := r.bytes(int(r.uint16()))
	attributes := r.bytes(int(r.uint16()))
	announced := r.rest()

	var withdrawnErr, attributesErr, announcedErr error
	m.Withdrawn, withdrawnErr = m.Session.readPrefixes(m.Withdrawn, withdrawn, bgpIPv4Unicast)
	m.Attributes, attributesErr = DecodeBGPAttributes(m.Attributes, attributes)
	m.Announced, announcedErr = m.Session.readPrefixes(m.Announced, announced, bgpIPv4Unicast)
	return cmp.Or(withdrawnErr, attributesErr, announcedErr) // the first error that is not nil
}

// DecodeBGPAttributes appends to list the path attributes in data, as an update or a table
// dump holds them. Their values are slices of data. After an error, the list has those before it.
func DecodeBGPAttributes(list []BGPAttribute, data []byte) ([]BGPAttribute, error) {
	r := reader{data: data}
	for r.remaining() > 0 {
		attribute := BGPAttribute{Flags: r.uint8(), Type: r.uint8()}
		attribute.Value = readBGPValue(&r, attribute.Flags&bgpExtendedLength != 0)
		if r.short() {
			return list, malformed("BGP update", "attribute %d runs past the end of the attributes", attribute.Type)
		}
		list = append(list, attribute)
	}
	return list, nil
}

// expectsPathIDs reports whether the routes in data are likely to have path IDs.
//
// Only the opens say whether each route has a path ID before it. If the capture lacks
// them, both encodings are tried, the likelier one first. Path IDs are usually small, so
// two leading zeros suggest a path ID: read as prefixes, they would be the default route twice.
func (s *BGPSession) expectsPathIDs(data []byte, family BGPFamily) bool {
	const pathIDLen = 4
	if !s.Known && len(data) > pathIDLen && data[0] == 0 && data[1] == 0 {
		return true
	}
	return slices.Contains(s.AddPath, family)
}

// readPrefixes appends the prefixes in data to list.
func (s *BGPSession) readPrefixes(list []BGPPrefix, data []byte, family BGPFamily) ([]BGPPrefix, error) {
	hasPathIDs := s.expectsPathIDs(data, family)
	list, fits := tryBGPPrefixes(list, data, family.addrLen(), hasPathIDs)
	if !fits && !s.Known {
		list, fits = tryBGPPrefixes(list, data, family.addrLen(), !hasPathIDs)
	}
	if !fits {
		return list, malformed("BGP update", "its prefixes do not fit their lengths")
	}
	return list, nil
}

// tryBGPPrefixes reads data in one encoding, and appends its prefixes to list. If that
// encoding does not fit the bytes, it appends none.
func tryBGPPrefixes(list []BGPPrefix, data []byte, addrLen int, hasPathIDs bool) (_ []BGPPrefix, fits bool) {
	start := len(list)
	r := reader{data: data}
	for r.remaining() > 0 {
		prefix := BGPPrefix{HasPathID: hasPathIDs}
		if hasPathIDs {
			prefix.PathID = r.uint32()
		}
		bits := int(r.uint8())
		prefix.Prefix = r.prefix(addrLen, bits)
		if r.short() || !prefix.Prefix.IsValid() {
			return list[:start], false
		}
		list = append(list, prefix)
	}
	return list, true
}

// appendUpdate appends the body of an update.
func (m *BGP) appendUpdate(b []byte) []byte {
	withdrawn := appendBGPPrefixes(nil, m.Withdrawn)
	b = be.AppendUint16(b, uint16(len(withdrawn)))
	b = append(b, withdrawn...)

	attributes := appendBGPAttributes(nil, m.Attributes)
	b = be.AppendUint16(b, uint16(len(attributes)))
	b = append(b, attributes...)

	return appendBGPPrefixes(b, m.Announced)
}

func appendBGPAttributes(b []byte, attributes []BGPAttribute) []byte {
	for _, attribute := range attributes {
		flags := attribute.Flags
		if len(attribute.Value) > math.MaxUint8 {
			flags |= bgpExtendedLength
		}
		b = append(b, flags, attribute.Type)
		b = appendBGPValue(b, attribute.Value, flags&bgpExtendedLength != 0)
	}
	return b
}

func appendBGPPrefixes(b []byte, prefixes []BGPPrefix) []byte {
	for _, prefix := range prefixes {
		if prefix.HasPathID {
			b = be.AppendUint32(b, prefix.PathID)
		}
		b = append(b, byte(prefix.Prefix.Bits()))
		b = append(b, prefixBytes(prefix.Prefix)...)
	}
	return b
}
