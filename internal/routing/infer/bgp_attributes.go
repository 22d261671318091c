package infer

import (
	"encoding/binary"
	"iter"
	"math"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// packedAttributes are [routing.BGPAttributes] in a fifth of the memory, and in a form that
// can be compared and shared. Each attribute is its type, its length as a varint, and its value.
//
// The values are as on the wire, but never depend on the session. AS numbers take four bytes,
// and NEXT_HOP has the next hop of any family, with a second NEXT_HOP for a link-local address.
type packedAttributes string

// The attributes that package layers has no name for.
const (
	attrAtomicAggregate = 6
	attrOnlyToCustomer  = 35 // RFC 9234
)

// verbatimAttributes are those that are packed just as they came.
var verbatimAttributes = []uint8{
	layers.BGPAttrOrigin, layers.BGPAttrMED, layers.BGPAttrLocalPref, attrAtomicAggregate,
	layers.BGPAttrCommunities, layers.BGPAttrExtendedCommunity, layers.BGPAttrLargeCommunity,
	layers.BGPAttrOriginator, layers.BGPAttrClusterList, attrOnlyToCustomer,
}

// findAttribute returns an update's attribute of some type, or nil. Of several, the first
// counts (RFC 7606, section 3).
func findAttribute(m *layers.BGP, attrType uint8) *layers.BGPAttribute {
	for i := range m.Attributes {
		if m.Attributes[i].Type == attrType {
			return &m.Attributes[i]
		}
	}
	return nil
}

// appendPacked packs the attributes of an update, which must be well formed.
func appendPacked(b []byte, m *layers.BGP, path asPath, nextHops []netip.Addr) []byte {
	add := func(attrType uint8, value []byte) {
		b = append(b, attrType)
		b = binary.AppendUvarint(b, uint64(len(value)))
		b = append(b, value...)
	}
	add(layers.BGPAttrASPath, appendASPath(make([]byte, 0, 64), path))
	for _, addr := range nextHops[:min(len(nextHops), 2)] {
		add(layers.BGPAttrNextHop, addr.AsSlice())
	}
	for _, attrType := range verbatimAttributes {
		if attr := findAttribute(m, attrType); attr != nil {
			add(attrType, attr.Value)
		}
	}
	if aggregator := wideAggregator(m); aggregator != nil {
		add(layers.BGPAttrAggregator, aggregator)
	}
	return b
}

// appendASPath appends the value of an AS_PATH with 4-byte numbers.
func appendASPath(b []byte, path asPath) []byte {
	for _, segment := range path.allSegments() {
		for numbers := range slices.Chunk(segment.ASes, math.MaxUint8) {
			b = append(b, segment.Type, byte(len(numbers)))
			for _, as := range numbers {
				b = binary.BigEndian.AppendUint32(b, as)
			}
		}
	}
	return b
}

// The lengths of an AGGREGATOR, which is an AS number and an address.
const narrowAggregatorLen, wideAggregatorLen = 6, 8

// wideAggregator returns an update's AGGREGATOR with its true 4-byte AS number (RFC 6793,
// section 4.2.3). It returns nil for a malformed one, which is ignored (RFC 7606, section 7.7).
func wideAggregator(m *layers.BGP) []byte {
	attr := findAttribute(m, layers.BGPAttrAggregator)
	switch {
	case attr == nil:
		return nil
	case len(attr.Value) == wideAggregatorLen:
		return attr.Value
	case len(attr.Value) != narrowAggregatorLen:
		return nil
	}
	as4 := findAttribute(m, layers.BGPAttrAS4Aggregator)
	if as4 != nil && len(as4.Value) == wideAggregatorLen && binary.BigEndian.Uint16(attr.Value) == asTrans {
		return as4.Value
	}
	return append([]byte{0, 0}, attr.Value...)
}

// unpackEach yields the type and the value of each of some packed attributes.
func unpackEach(packed []byte) iter.Seq2[uint8, []byte] {
	return func(yield func(uint8, []byte) bool) {
		for rest := packed; len(rest) > 0; {
			length, lengthLen := binary.Uvarint(rest[1:])
			start := 1 + lengthLen
			end := start + int(length)
			if !yield(rest[0], rest[start:end]) {
				return
			}
			rest = rest[end:]
		}
	}
}

func unpackASPath(value []byte) asPath {
	segments, _ := decodeASPath(&layers.BGPAttribute{Value: value}, 4)
	return newASPath(segments)
}

// asPath unpacks only the AS path.
func (p packedAttributes) asPath() asPath {
	for attrType, value := range unpackEach([]byte(p)) {
		if attrType == layers.BGPAttrASPath {
			return unpackASPath(value)
		}
	}
	return asPath{}
}

func (p packedAttributes) unpack() *routing.BGPAttributes { return new(unpacker).unpack(p) }

// An unpacker unpacks one set of attributes after another into the same memory, so that
// listing a million routes leaves no garbage.
type unpacker struct {
	packed []byte
	attrs  routing.BGPAttributes
	// The optional attributes point to these.
	origin                         routing.BGPOrigin
	med, localPref, onlyToCustomer uint32
}

// unpack returns attributes that are valid until the next call.
func (u *unpacker) unpack(p packedAttributes) *routing.BGPAttributes {
	be := binary.BigEndian
	addrOf := func(value []byte) netip.Addr {
		addr, _ := netip.AddrFromSlice(value)
		return addr
	}
	a := &u.attrs
	*a = routing.BGPAttributes{
		ASPath: a.ASPath[:0], ClusterList: a.ClusterList[:0],
		Communities: a.Communities[:0], ExtendedCommunities: a.ExtendedCommunities[:0], LargeCommunities: a.LargeCommunities[:0],
	}
	u.packed = append(u.packed[:0], p...)
	for attrType, value := range unpackEach(u.packed) {
		switch attrType {
		case layers.BGPAttrASPath:
			const headerLen = 2 // a segment's type and count
			if len(value) > 0 && value[0] == layers.ASSequence && len(value) == headerLen+4*int(value[1]) {
				a.ASPath = appendItems(a.ASPath, value[headerLen:], 4, be.Uint32)
			} else {
				path := unpackASPath(value)
				a.ASPath, a.ASSegments = path.ases, path.segments
			}
		case layers.BGPAttrNextHop:
			if a.NextHop.IsValid() {
				a.LinkLocalNextHop = addrOf(value)
			} else {
				a.NextHop = addrOf(value)
			}
		case layers.BGPAttrOrigin:
			u.origin, a.Origin = routing.BGPOrigin(value[0]), &u.origin
		case layers.BGPAttrMED:
			u.med, a.MED = be.Uint32(value), &u.med
		case layers.BGPAttrLocalPref:
			u.localPref, a.LocalPref = be.Uint32(value), &u.localPref
		case layers.BGPAttrCommunities:
			a.Communities = appendItems(a.Communities, value, 4, func(b []byte) routing.Community { return routing.Community(be.Uint32(b)) })
		case layers.BGPAttrExtendedCommunity:
			a.ExtendedCommunities = appendItems(a.ExtendedCommunities, value, 8, func(b []byte) routing.ExtendedCommunity {
				return routing.ExtendedCommunity(be.Uint64(b))
			})
		case layers.BGPAttrLargeCommunity:
			a.LargeCommunities = appendItems(a.LargeCommunities, value, 12, func(b []byte) routing.LargeCommunity {
				return routing.LargeCommunity{be.Uint32(b), be.Uint32(b[4:]), be.Uint32(b[8:])}
			})
		case attrAtomicAggregate:
			a.AtomicAggregate = true
		case layers.BGPAttrAggregator:
			a.AggregatorAS, a.Aggregator = be.Uint32(value), addrOf(value[4:])
		case layers.BGPAttrOriginator:
			a.Originator = addrOf(value)
		case layers.BGPAttrClusterList:
			a.ClusterList = appendItems(a.ClusterList, value, 4, addrOf)
		case attrOnlyToCustomer:
			if len(value) == 4 {
				u.onlyToCustomer, a.OnlyToCustomer = be.Uint32(value), &u.onlyToCustomer
			}
		}
	}
	return a
}

// appendItems decodes a value that is a list of items of one size.
func appendItems[T any](list []T, value []byte, size int, decode func([]byte) T) []T {
	for ; len(value) >= size; value = value[size:] {
		list = append(list, decode(value[:size]))
	}
	return list
}

// newEntry returns an entry for routes with the attributes of an update. Routers send the same
// attributes again and again, and a table dump repeats them for each prefix, so entries
// share their attributes, and are themselves shared where they are alike.
func (t *bgpTracker) newEntry(m *layers.BGP, path asPath, nextHops []netip.Addr, frame int, offset int64) *ribEntry {
	t.packBuffer = appendPacked(t.packBuffer[:0], m, path, nextHops)
	entry := ribEntry{frame: int32(frame), offset: offset}
	earlier := t.latestEntries[packedAttributes(t.packBuffer)]
	if earlier == nil {
		entry.attrs = packedAttributes(t.packBuffer)
		t.latestEntriesSize += entry.size()
	} else {
		entry.attrs = earlier.attrs
		if entry == *earlier {
			return earlier
		}
	}
	// The map must not outgrow the routes, or a long stream of updates would fill the memory
	// with attributes that no route has any longer.
	const slack = 1024
	if t.latestEntriesSize > t.entries+slack {
		clear(t.latestEntries)
		t.latestEntriesSize = entry.size()
	}
	stored := new(entry)
	t.latestEntries[entry.attrs] = stored
	return stored
}
