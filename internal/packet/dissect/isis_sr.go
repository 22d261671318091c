package dissect

import (
	"iter"
	"net/netip"
)

// This file has the fields that IS-IS carries for segment routing, over MPLS (RFC 8667) and
// over IPv6 (RFC 9352). A SID is a segment identifier.

// isisSIDFields defines a SID, whose length says whether it is a label or an index.
var isisSIDFields = table(
	exactly(3, decimal("isis.lsp.sid.sli_label", "Label", labelAt(0))),
	exactly(4, hexadecimal("isis.lsp.sid.sli_index", "Index", uint32At(0))),
)

// labelAt returns a getter of an MPLS label, which is the low 20 bits of three bytes.
func labelAt(offset int) func([]byte) uint32 {
	get := uint24At(offset)
	return func(data []byte) uint32 { return get(data) & 0xfffff }
}

var isisPrefixSIDFields = table(
	hexadecimal("isis.lsp.ext_ip_reachability.prefix_sid.flags", "Flags", byteAt(0),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.r", "Readvertised", 0x80),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.n", "Identifies the router", 0x40),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.p", "The last hop but one keeps the label", 0x20),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.e", "Explicit null", 0x10),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.v", "A value, not an index", 0x08),
		flagBit("isis.lsp.ext_ip_reachability.prefix_sid.flags.l", "Local", 0x04)),
	decimal("isis.lsp.sr_alg", "Algorithm", byteAt(1)),
	after(2, isisSIDFields),
)

// On a LAN, an adjacency's SID also names the neighbour.
var isisAdjacencySIDFields = table(
	tlvValue(31, 2, isisAdjacencySIDHeader, after(2, isisSIDFields)),
	tlvValue(32, 8, isisAdjacencySIDHeader,
		systemID("isis.lsp.adj_sid.system_id", "Neighbour", bytesAt(2, systemIDLen)),
		after(8, isisSIDFields)),
	tlvValue(43, 21, isisSRv6AdjacencyFields),
	tlvValue(44, 27,
		systemID("isis.lsp.srv6_endx_sid.system_id", "Neighbour", bytesAt(0, systemIDLen)),
		after(systemIDLen, isisSRv6AdjacencyFields)),
)

var isisAdjacencySIDHeader = table(
	hexadecimal("isis.lsp.adj_sid.flags", "Flags", byteAt(0),
		flagBit("isis.lsp.adj_sid.flags.f", "For IPv6", 0x80),
		flagBit("isis.lsp.adj_sid.flags.b", "Protected", 0x40),
		flagBit("isis.lsp.adj_sid.flags.v", "A value, not an index", 0x20),
		flagBit("isis.lsp.adj_sid.flags.l", "Local", 0x10),
		flagBit("isis.lsp.adj_sid.flags.s", "For a set of adjacencies", 0x08)),
	hexadecimal("isis.lsp.adj_sid.weight", "Weight", byteAt(1)),
)

var isisSRv6AdjacencyFields = table(
	hexadecimal("isis.lsp.srv6_endx_sid.flags", "Flags", byteAt(0),
		flagBit("isis.lsp.srv6_endx_sid.flags.b", "Protected", 0x80),
		flagBit("isis.lsp.srv6_endx_sid.flags.s", "For a set of adjacencies", 0x40),
		flagBit("isis.lsp.srv6_endx_sid.flags.p", "Persistent", 0x20)),
	decimal("isis.lsp.srv6_endx_sid.algorithm", "Algorithm", byteAt(1)),
	decimal("isis.lsp.srv6_endx_sid.weight", "Weight", byteAt(2)),
	decimal("isis.lsp.srv6_endx_sid.endpoint_function", "Behaviour", uint16At(3)),
	ipv6Addr("isis.lsp.srv6_endx_sid.sid", "SID", ipv6At(5)),
)

// isisSIDDepthFields defines how many SIDs a router or a link can handle (RFC 8491).
var isisSIDDepthFields = records("Limit", 2,
	decimal("isis.lsp.igp_msd_type", "Type", byteAt(0)),
	decimal("isis.lsp.igp_msd_value", "SIDs", byteAt(1)))

var isisCapabilityFields = table(
	hexadecimal("isis.lsp.rt_capable.router_id", "Router ID", uint32At(0)),
	boolean("isis.lsp.rt_capable.flag_s", "Flooded to all levels", hasBitAt(4, 0x01)),
	boolean("isis.lsp.rt_capable.flag_d", "Passed down", hasBitAt(4, 0x02)),
	after(5, subTLVs(
		tlvValue(2, 1, // the global block of labels
			boolean("isis.lsp.sr_cap.i_flag", "Segment routing for IPv4", hasBitAt(0, 0x80)),
			boolean("isis.lsp.sr_cap.v_flag", "Segment routing for IPv6", hasBitAt(0, 0x40)),
			isisLabelBlockFields),
		tlvValue(19, 0, repeatedEvery(1, decimal("isis.lsp.sr_alg", "Algorithm", byteAt(0)))),
		tlvValue(22, 1,
			hexadecimal("isis.lsp.sr_local_block.flags", "Flags of the local block", byteAt(0)),
			isisLabelBlockFields),
		tlvValue(23, 0, isisSIDDepthFields),
		tlvValue(25, 2, hexadecimal("isis.lsp.srv6_cap.flags", "Flags of SRv6", uint16At(0),
			flagBit("isis.lsp.srv6_cap.flags.o", "OAM", 0x4000))),
		tlvValue(26, 4, // RFC 9350
			decimal("isis.lsp.flex_algorithm.algorithm", "Flexible algorithm", byteAt(0)),
			decimal("isis.lsp.flex_algorithm.metric_type", "Metric", byteAt(1)),
			decimal("isis.lsp.flex_algorithm.calculation_type", "Calculation", byteAt(2)),
			decimal("isis.lsp.flex_algorithm.priority", "Priority", byteAt(3))))),
)

// isisLabelBlockFields defines the first range of a block, which is all that Wireshark reads.
// After the flags come the range's size, and a sub-TLV with its first label.
var isisLabelBlockFields = atLeast(9,
	decimal("isis.lsp.sr_cap.range", "Labels", uint24At(1)),
	decimal("isis.lsp.sr_cap.label", "First label", uint24At(6)))

// An srv6Locator is the prefix that a router's SRv6 SIDs are in.
type srv6Locator struct {
	header  []byte // the metric, the flags, the algorithm and the prefix's length
	prefix  netip.Addr
	subTLVs []byte
}

// srv6Locators yields the whole locators in a TLV.
func srv6Locators(data []byte) iter.Seq[srv6Locator] {
	const headerLen, maxBits = 7, 128
	return func(yield func(srv6Locator) bool) {
		for len(data) > headerLen && data[headerLen-1] <= maxBits {
			prefixEnd := headerLen + (int(data[headerLen-1])+7)/8
			rest := from(data, prefixEnd)
			if len(rest) == 0 || int(rest[0]) >= len(rest) {
				return
			}
			var prefix [16]byte
			copy(prefix[:], data[headerLen:prefixEnd])
			end := 1 + int(rest[0])
			if !yield(srv6Locator{data[:headerLen], netip.AddrFrom16(prefix), rest[1:end]}) {
				return
			}
			data = rest[end:]
		}
	}
}

var isisLocatorFields = subtreesSeq("Locator", srv6Locators,
	ipv6Addr("isis.lsp.srv6_locator.locator", "Prefix", func(l srv6Locator) netip.Addr { return l.prefix }),
	within(func(l srv6Locator) []byte { return l.header },
		decimal("isis.lsp.srv6_locator.locator_size", "Length", byteAt(6)),
		decimal("isis.lsp.srv6_locator.metric", "Metric", uint32At(0)),
		hexadecimal("isis.lsp.srv6_locator.flags", "Flags", byteAt(4),
			flagBit("isis.lsp.srv6_locator.flags.d", "Passed down", 0x80)),
		decimal("isis.lsp.srv6_locator.algorithm", "Algorithm", byteAt(5))),
	within(func(l srv6Locator) []byte { return l.subTLVs }, subTLVs(
		decimal("isis.lsp.srv6_locator.sub_tlv_type", "Type", isisTLV.typ),
		decimal("isis.lsp.srv6_locator.sub_tlv_length", "Length", isisTLV.length),
		tlvValue(5, 19,
			hexadecimal("isis.lsp.srv6_end_sid.flags", "Flags", byteAt(0)),
			decimal("isis.lsp.srv6_end_sid.endpoint_function", "Behaviour", uint16At(1)),
			ipv6Addr("isis.lsp.srv6_end_sid.sid", "SID", ipv6At(3))))))
