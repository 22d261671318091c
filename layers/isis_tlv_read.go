package layers

import (
	"cmp"
	"net"
	"net/netip"
)

// Parse sets b to what some TLVs say, and ignores those of other types. It reuses b's memory,
// and keeps slices of the TLVs. A malformed TLV gives an error, but its entries before the
// fault and all the other TLVs are still read.
func (b *ISISBody) Parse(tlvs ...ISISTLV) error {
	*b = ISISBody{
		Areas:        b.Areas[:0],
		Protocols:    b.Protocols[:0],
		Addrs:        b.Addrs[:0],
		Topologies:   b.Topologies[:0],
		LANNeighbors: b.LANNeighbors[:0],
		Neighbors:    b.Neighbors[:0],
		Prefixes:     b.Prefixes[:0],
		Entries:      b.Entries[:0],
	}
	var firstErr error
	for _, tlv := range tlvs {
		r := reader{data: tlv.Value}
		err := b.readTLV(tlv.Type, &r)
		if r.short() {
			err = malformed("IS-IS TLV", "type %d ends within a field, at %d bytes", tlv.Type, len(tlv.Value))
		}
		firstErr = cmp.Or(firstErr, err)
	}
	return firstErr
}

// readTLV reads a TLV's value. The caller must check r.short afterwards.
func (b *ISISBody) readTLV(typ uint8, r *reader) error {
	var topology uint16
	switch typ {
	case ISISTLVHostname:
		b.Hostname = r.rest()
		return nil
	case ISISTLVRouterID:
		b.RouterID = r.addr(ipv4AddrLen)
		return nil
	case ISISTLVAuth:
		b.Auth = ISISAuth{Type: ISISAuthType(r.uint8()), Value: r.rest()}
		return nil
	case ISISTLVThreeWay:
		b.ThreeWay = readISISThreeWay(r)
		return nil
	case ISISTLVNeighbors:
		r.skip(1) // the virtual flag, for repairing a partitioned area
	case ISISTLVMTNeighbors, ISISTLVMTIPv4Prefixes, ISISTLVMTIPv6Prefixes:
		topology = r.uint16() & isisTopologyID
	}

	// The other TLVs are lists.
	for r.remaining() > 0 {
		if err := b.readEntry(typ, topology, r); err != nil {
			return err
		}
	}
	return nil
}

// readEntry reads one entry of a TLV that is a list.
func (b *ISISBody) readEntry(typ uint8, topology uint16, r *reader) error {
	switch typ {
	case ISISTLVAreas:
		b.Areas = appendIfWhole(r, b.Areas, r.lengthPrefixed())
	case ISISTLVProtocols:
		b.Protocols = append(b.Protocols, NLPID(r.uint8()))
	case ISISTLVIPv4Addrs:
		b.Addrs = appendIfWhole(r, b.Addrs, r.addr4())
	case ISISTLVIPv6Addrs:
		b.Addrs = appendIfWhole(r, b.Addrs, r.addr16())
	case ISISTLVTopologies:
		b.Topologies = appendIfWhole(r, b.Topologies, readISISTopology(r))
	case ISISTLVLANNeighbors:
		b.LANNeighbors = appendIfWhole(r, b.LANNeighbors, [6]byte(r.bytesOrZeros(6)))
	case ISISTLVEntries:
		b.Entries = appendIfWhole(r, b.Entries, r.isisLSPEntry())
	case ISISTLVNeighbors:
		b.Neighbors = appendIfWhole(r, b.Neighbors, readISISNarrowNeighbor(r))
	case ISISTLVWideNeighbors, ISISTLVMTNeighbors:
		neighbor := ISISNeighbor{ID: r.isisNodeID(), Metric: r.uint24(), SubTLVs: r.lengthPrefixed(), Topology: topology}
		b.Neighbors = appendIfWhole(r, b.Neighbors, neighbor)
	case ISISTLVIPv4Internal, ISISTLVIPv4External:
		prefix := readISISNarrowPrefix(r)
		prefix.External = typ == ISISTLVIPv4External
		b.Prefixes = appendIfWhole(r, b.Prefixes, prefix)
	case ISISTLVIPv4Prefixes, ISISTLVMTIPv4Prefixes:
		return b.readWidePrefix(r, ipv4AddrLen, topology)
	case ISISTLVIPv6Prefixes, ISISTLVMTIPv6Prefixes:
		return b.readWidePrefix(r, ipv6AddrLen, topology)
	default:
		r.rest()
	}
	return nil
}

// appendIfWhole appends an entry that was just read from r, unless r ended within it.
func appendIfWhole[T any](r *reader, list []T, entry T) []T {
	if r.short() {
		return list
	}
	return append(list, entry)
}

func readISISTopology(r *reader) ISISTopology {
	field := r.uint16()
	return ISISTopology{
		ID:       field & isisTopologyID,
		Overload: field&isisTopologyOverload != 0,
		Attached: field&isisTopologyAttached != 0,
	}
}

func readISISThreeWay(r *reader) ISISThreeWay {
	t := ISISThreeWay{Fields: 1, State: ISISAdjacencyState(r.uint8())}
	if r.remaining() > 0 {
		t.Fields, t.CircuitID = 2, r.uint32()
	}
	if r.remaining() > 0 {
		t.Fields, t.Neighbor = 3, r.isisSystemID()
	}
	if r.remaining() > 0 {
		t.Fields, t.NeighborCircuitID = 4, r.uint32()
	}
	if r.short() {
		return ISISThreeWay{}
	}
	return t
}

// readISISDefaultMetric reads the four metrics of a narrow entry, and returns the first.
func readISISDefaultMetric(r *reader) uint8 { return uint8(r.uint32() >> 24) }

func readISISNarrowNeighbor(r *reader) ISISNeighbor {
	metric := readISISDefaultMetric(r)
	return ISISNeighbor{ID: r.isisNodeID(), Metric: uint32(metric & isisNarrowMetric), Narrow: true}
}

func readISISNarrowPrefix(r *reader) ISISPrefix {
	metric := readISISDefaultMetric(r)
	addr := r.addr4()
	bits, size := net.IPMask(r.bytesOrZeros(ipv4AddrLen)).Size()
	p := ISISPrefix{
		Metric:         uint32(metric & isisNarrowMetric),
		Narrow:         true,
		Down:           metric&isisNarrowDown != 0,
		ExternalMetric: metric&isisNarrowExternal != 0,
	}
	if size != 0 { // the mask's ones are contiguous
		p.Prefix = netip.PrefixFrom(addr, bits).Masked()
	}
	return p
}

// readWidePrefix reads a prefix of RFC 5305, section 4, or of RFC 5308, section 2.
func (b *ISISBody) readWidePrefix(r *reader, addrLen int, topology uint16) error {
	p := ISISPrefix{Metric: r.uint32(), Topology: topology}
	control := r.uint8()
	p.Down = control&isisPrefixDown != 0
	bits := int(control & isisIPv4PrefixLen)
	hasSubTLVs := control&isisIPv4HasSubTLVs != 0
	if addrLen == ipv6AddrLen {
		bits = int(r.uint8())
		hasSubTLVs = control&isisIPv6HasSubTLVs != 0
		p.External = control&isisIPv6External != 0
	}
	if bits > 8*addrLen {
		return malformed("IS-IS TLV", "a prefix of %d bits", bits)
	}
	p.Prefix = r.prefix(addrLen, bits)
	if hasSubTLVs {
		p.SubTLVs = r.lengthPrefixed()
	}
	b.Prefixes = appendIfWhole(r, b.Prefixes, p)
	return nil
}
