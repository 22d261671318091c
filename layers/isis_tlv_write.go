package layers

import (
	"bytes"
	"net"
	"slices"
)

// TLVs encodes b, for [ISIS.TLVs]. A list that is too long for one TLV takes several. A single
// value that is too long makes [ISIS.SerializeTo] fail.
func (b *ISISBody) TLVs() []ISISTLV {
	var w isisTLVWriter
	if b.Auth.Type != ISISAuthNone {
		w.add(ISISTLVAuth, []byte{byte(b.Auth.Type)}, b.Auth.Value)
	}
	for _, protocol := range b.Protocols {
		w.add(ISISTLVProtocols, nil, []byte{byte(protocol)})
	}
	for _, area := range b.Areas {
		w.add(ISISTLVAreas, nil, appendLengthPrefixed(nil, area))
	}
	for _, t := range b.Topologies {
		flags := bitsIf[uint16](t.Overload, isisTopologyOverload) | bitsIf[uint16](t.Attached, isisTopologyAttached)
		w.add(ISISTLVTopologies, nil, be.AppendUint16(nil, flags|t.ID))
	}
	if len(b.Hostname) > 0 {
		w.add(ISISTLVHostname, nil, b.Hostname)
	}
	if b.RouterID.IsValid() {
		w.add(ISISTLVRouterID, nil, appendAddrs4(nil, b.RouterID))
	}
	if b.ThreeWay.Fields > 0 {
		w.add(ISISTLVThreeWay, nil, b.ThreeWay.encode())
	}
	for _, mac := range b.LANNeighbors {
		w.add(ISISTLVLANNeighbors, nil, mac[:])
	}
	for _, addr := range b.Addrs {
		if addr.Is4() {
			w.add(ISISTLVIPv4Addrs, nil, addr.AsSlice())
		} else {
			w.add(ISISTLVIPv6Addrs, nil, addr.AsSlice())
		}
	}
	for _, neighbor := range b.Neighbors {
		w.addNeighbor(neighbor)
	}
	for _, prefix := range b.Prefixes {
		w.addPrefix(prefix)
	}
	for _, entry := range b.Entries {
		w.add(ISISTLVEntries, nil, entry.appendTo(nil))
	}
	return w.tlvs
}

func (t ISISThreeWay) encode() []byte {
	b := []byte{byte(t.State)}
	if t.Fields >= 2 {
		b = be.AppendUint32(b, t.CircuitID)
	}
	if t.Fields >= 3 {
		b = append(b, t.Neighbor[:]...)
	}
	if t.Fields >= 4 {
		b = be.AppendUint32(b, t.NeighborCircuitID)
	}
	return b
}

// An isisTLVWriter packs entries into TLVs.
type isisTLVWriter struct{ tlvs []ISISTLV }

// add puts an entry in a TLV whose value starts with header. That is the latest TLV, if it has
// room, or else a new one.
func (w *isisTLVWriter) add(typ uint8, header, entry []byte) {
	if len(w.tlvs) > 0 {
		last := &w.tlvs[len(w.tlvs)-1]
		hasRoom := len(last.Value)+len(entry) <= isisMaxValueLen
		if last.Type == typ && bytes.HasPrefix(last.Value, header) && hasRoom {
			last.Value = append(last.Value, entry...)
			return
		}
	}
	w.tlvs = append(w.tlvs, ISISTLV{Type: typ, Value: slices.Concat(header, entry)})
}

// addInTopology is add for an entry that has one type of TLV for the standard topology, and
// another for the rest.
func (w *isisTLVWriter) addInTopology(topology uint16, standardType, otherType uint8, entry []byte) {
	if topology == 0 {
		w.add(standardType, nil, entry)
	} else {
		w.add(otherType, be.AppendUint16(nil, topology), entry)
	}
}

func (w *isisTLVWriter) addNeighbor(n ISISNeighbor) {
	if n.Narrow {
		const notVirtual = 0
		w.add(ISISTLVNeighbors, []byte{notVirtual}, n.ID.appendTo(isisNarrowMetrics(n.Metric, 0)))
		return
	}
	entry := append(n.ID.appendTo(nil), byte(n.Metric>>16))
	entry = be.AppendUint16(entry, uint16(n.Metric))
	entry = appendLengthPrefixed(entry, n.SubTLVs)
	w.addInTopology(n.Topology, ISISTLVWideNeighbors, ISISTLVMTNeighbors, entry)
}

func (w *isisTLVWriter) addPrefix(p ISISPrefix) {
	switch {
	case !p.Prefix.IsValid():
	case p.Prefix.Addr().Is6():
		control := bitsIf[byte](p.External, isisIPv6External) | bitsIf[byte](len(p.SubTLVs) > 0, isisIPv6HasSubTLVs)
		entry := p.encodeWide(control, byte(p.Prefix.Bits()))
		w.addInTopology(p.Topology, ISISTLVIPv6Prefixes, ISISTLVMTIPv6Prefixes, entry)
	case !p.Narrow:
		control := bitsIf[byte](len(p.SubTLVs) > 0, isisIPv4HasSubTLVs) | byte(p.Prefix.Bits())
		w.addInTopology(p.Topology, ISISTLVIPv4Prefixes, ISISTLVMTIPv4Prefixes, p.encodeWide(control))
	case p.External:
		w.add(ISISTLVIPv4External, nil, p.encodeNarrow())
	default:
		w.add(ISISTLVIPv4Internal, nil, p.encodeNarrow())
	}
}

// encodeWide encodes a prefix. IPv6 has a byte of length after the control byte.
func (p ISISPrefix) encodeWide(control byte, length ...byte) []byte {
	b := be.AppendUint32(nil, p.Metric)
	b = append(b, control|bitsIf[byte](p.Down, isisPrefixDown))
	b = append(b, length...)
	b = append(b, prefixBytes(p.Prefix)...)
	if len(p.SubTLVs) > 0 {
		b = appendLengthPrefixed(b, p.SubTLVs)
	}
	return b
}

func (p ISISPrefix) encodeNarrow() []byte {
	flags := bitsIf[byte](p.Down, isisNarrowDown) | bitsIf[byte](p.ExternalMetric, isisNarrowExternal)
	b := appendAddrs4(isisNarrowMetrics(p.Metric, flags), p.Prefix.Addr())
	return append(b, net.CIDRMask(p.Prefix.Bits(), 8*ipv4AddrLen)...)
}

// isisNarrowMetrics encodes the four metrics of a narrow entry.
func isisNarrowMetrics(metric uint32, flags byte) []byte {
	first := flags | byte(min(metric, isisNarrowMetric))
	return []byte{first, isisUnsupportedMetric, isisUnsupportedMetric, isisUnsupportedMetric}
}
