package mrt

import (
	"net/netip"
	"slices"
	"strconv"

	"github.com/hopkit/hopkit/layers"
)

const (
	safiUnicast, safiMulticast = 1, 2
	safiLabelled, safiVPN      = 4, 128
)

// The subtypes of TABLE_DUMP_V2 that are not in ribFamilies.
const (
	peerIndexTable    = 1
	ribGeneric        = 6
	ribGenericAddPath = 12
	// addPathOffset takes a subtype in ribFamilies to its twin with path IDs (RFC 8050, section 4).
	addPathOffset = 6
)

// ribFamilies has the subtypes of TABLE_DUMP_V2 that are for one family.
var ribFamilies = map[uint16]layers.BGPFamily{
	2: {AFI: afiIPv4, SAFI: safiUnicast},
	3: {AFI: afiIPv4, SAFI: safiMulticast},
	4: {AFI: afiIPv6, SAFI: safiUnicast},
	5: {AFI: afiIPv6, SAFI: safiMulticast},
}

// readTableDump reads a route in the first format (RFC 6396, section 4.2). The subtype is the AFI.
func (r *Reader) readTableDump(body *fields) {
	afi := r.record.Subtype
	if afi != afiIPv4 && afi != afiIPv6 {
		return
	}
	view := strconv.Itoa(int(body.uint16()))
	body.bytes(2) // the sequence number
	addr := body.addr(afi)
	prefix := netip.PrefixFrom(addr, int(body.uint8())).Masked()
	body.bytes(1 + 4) // the status, and when the route was learnt
	peer := Speaker{Addr: body.addr(afi), AS: body.as(false), NarrowAS: true}
	attributes := body.bytes(int(body.uint16()))
	if body.bad || !prefix.IsValid() {
		r.record.Malformed = true
		return
	}
	if r.table == nil || r.table.Collector.IsValid() || r.table.View != view {
		r.table = &Table{View: view}
	}
	r.startRIB(layers.BGPFamily{AFI: afi, SAFI: safiUnicast})
	r.rib.Prefix.Prefix = prefix
	r.addEntry(Entry{Peer: peer, Session: layers.BGPSession{Known: true}}, attributes)
}

func (r *Reader) readTableDumpV2(body *fields) {
	subtype := r.record.Subtype
	if subtype == peerIndexTable {
		r.readPeerIndex(body)
		return
	}
	body.bytes(4) // the sequence number
	if family, ok := ribFamilies[subtype]; ok {
		r.readRIB(body, family, noPathIDs)
	} else if family, ok := ribFamilies[subtype-addPathOffset]; ok {
		r.readRIB(body, family, pathIDInEntries)
	} else if subtype == ribGeneric {
		r.readRIB(body, layers.BGPFamily{AFI: body.uint16(), SAFI: body.uint8()}, noPathIDs)
	} else if subtype == ribGenericAddPath {
		r.readRIB(body, layers.BGPFamily{AFI: body.uint16(), SAFI: body.uint8()}, pathIDInPrefix)
	}
}

// readPeerIndex reads the list of peers that starts a dump (RFC 6396, section 4.3.1).
func (r *Reader) readPeerIndex(body *fields) {
	const hasIPv6Address, hasWideAS = 1, 2
	table := &Table{Collector: body.addr(afiIPv4)}
	table.View = string(body.bytes(int(body.uint16())))
	for count := body.uint16(); count > 0 && !body.bad; count-- {
		flags := body.uint8()
		body.bytes(4) // the peer's BGP identifier
		afi := uint16(afiIPv4)
		if flags&hasIPv6Address != 0 {
			afi = afiIPv6
		}
		wide := flags&hasWideAS != 0
		table.Peers = append(table.Peers, Speaker{Addr: body.addr(afi), AS: body.as(wide), NarrowAS: !wide})
	}
	if body.bad {
		// The routes that follow must not be credited to the peers of an earlier dump.
		r.table, r.record.Malformed = nil, true
		return
	}
	r.table, r.record.Table = table, table
}

// A pathIDPlace says where a RIB record has path IDs.
type pathIDPlace int

const (
	noPathIDs pathIDPlace = iota
	pathIDInEntries
	pathIDInPrefix
)

func (r *Reader) startRIB(family layers.BGPFamily) {
	r.rib = RIB{Table: r.table, Family: family, Entries: r.rib.Entries[:0]}
	r.record.RIB = &r.rib
}

// readRIB reads a prefix and its routes (RFC 6396, sections 4.3.2 to 4.3.4).
func (r *Reader) readRIB(body *fields, family layers.BGPFamily, pathIDs pathIDPlace) {
	if body.bad {
		r.record.Malformed = true
		return
	}
	if !hasPrefixes(family) {
		r.startRIB(family) // nothing says where its entries start
		return
	}
	template := Entry{HasPathID: pathIDs != noPathIDs, Session: layers.BGPSession{Known: true, AS4: true}}
	if pathIDs == pathIDInPrefix {
		template.PathID = body.uint32()
	}
	prefix := readPrefix(body, family)
	count := int(body.uint16())
	if body.bad {
		r.record.Malformed = true
		return
	}
	r.startRIB(family)
	r.rib.Prefix = prefix
	for ; count > 0; count-- {
		entry := template
		peerIndex := int(body.uint16())
		body.bytes(4) // when the route was learnt
		if pathIDs == pathIDInEntries {
			entry.PathID = body.uint32()
		}
		attributes := body.bytes(int(body.uint16()))
		switch {
		case body.bad:
			r.rib.Unreadable += count
			return
		case r.table == nil || peerIndex >= len(r.table.Peers):
			r.rib.Unreadable++
		default:
			entry.Peer = r.table.Peers[peerIndex]
			r.addEntry(entry, attributes)
		}
	}
}

// hasPrefixes reports whether package layers reads the routes of a family.
func hasPrefixes(f layers.BGPFamily) bool {
	isIP := f.AFI == afiIPv4 || f.AFI == afiIPv6
	return isIP && slices.Contains([]uint8{safiUnicast, safiMulticast, safiLabelled, safiVPN}, f.SAFI)
}

// decodeReach decodes the parts of an MP_REACH_NLRI, which a dump holds apart.
func decodeReach(family layers.BGPFamily, nextHop, prefix []byte) (layers.BGPRoutes, error) {
	value := make([]byte, 0, 5+len(nextHop)+len(prefix))
	value = be.AppendUint16(value, family.AFI)
	value = append(value, family.SAFI, byte(len(nextHop)))
	value = append(value, nextHop...)
	value = append(value, 0) // reserved
	value = append(value, prefix...)
	attribute := layers.BGPAttribute{Type: layers.BGPAttrReach, Value: value}
	return attribute.Routes(&layers.BGPSession{Known: true})
}

// readPrefix reads one route's prefix, as an update would have it.
func readPrefix(body *fields, family layers.BGPFamily) (prefix layers.BGPLabelledPrefix) {
	if len(body.rest) == 0 {
		body.bad = true
		return prefix
	}
	bits := int(body.rest[0])
	routes, _ := decodeReach(family, nil, body.bytes(1+(bits+7)/8))
	switch {
	case len(routes.Prefixes) == 1:
		prefix.BGPPrefix = routes.Prefixes[0]
	case len(routes.Labelled) == 1:
		prefix = routes.Labelled[0]
	default:
		body.bad = true
	}
	return prefix
}

// addEntry completes an entry with its attributes, and adds it to the record.
func (r *Reader) addEntry(entry Entry, attributes []byte) {
	// An entry of an earlier record may have left its memory in this one's place.
	if spare := r.rib.Entries[len(r.rib.Entries):cap(r.rib.Entries)]; len(spare) > 0 {
		entry.Attributes = spare[0].Attributes[:0]
	}
	all, err := layers.DecodeBGPAttributes(entry.Attributes, attributes)
	var nextHop, otherNextHop []byte
	for _, attribute := range all {
		switch attribute.Type {
		case layers.BGPAttrNextHop:
			nextHop = attribute.Value // in BIRD's dumps it may be an IPv6 address
		case layers.BGPAttrReach:
			otherNextHop = nextHopInReach(attribute.Value)
		case layers.BGPAttrUnreach:
		default:
			// A bad AS4_PATH or AS4_AGGREGATOR is only ignored (RFC 6793, section 6).
			isOptional := attribute.Type == layers.BGPAttrAS4Path || attribute.Type == layers.BGPAttrAS4Aggregator
			if err == nil && !isOptional {
				err = attribute.Check(&entry.Session)
			}
			entry.Attributes = append(entry.Attributes, attribute)
		}
	}
	if err != nil {
		r.rib.Unreadable++
		return
	}
	// An update may have had routes of two families, and so both kinds of next hop.
	isIPv4Unicast := r.rib.Family == layers.BGPFamily{AFI: afiIPv4, SAFI: safiUnicast}
	hasNextHop := slices.ContainsFunc(nextHop, func(b byte) bool { return b != 0 })
	if otherNextHop != nil && !(isIPv4Unicast && hasNextHop) {
		nextHop = otherNextHop
	}
	routes, _ := decodeReach(r.rib.Family, nextHop, nil)
	entry.NextHops = routes.NextHops
	r.rib.Entries = append(r.rib.Entries, entry)
}

// nextHopInReach returns the next hop in an entry's MP_REACH_NLRI. RFC 6396, section 4.3.4, cuts
// that down to the next hop and its length. FRR and the first format write it whole, with the
// family in front.
func nextHopInReach(value []byte) []byte {
	reach := fields{rest: value}
	if len(value) == 0 || int(value[0]) != len(value)-1 {
		reach.bytes(3)
	}
	return reach.bytes(int(reach.uint8()))
}
