package dissect

import (
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// This file has the fields of IS-IS's link state PDUs (ISO 10589, sections 9.8 and 9.9).
// Those for traffic engineering and segment routing are in isis_te.go and isis_sr.go.

var isisLSPFields = table(
	isisLength("isis.lsp.pdu_length"),
	decimal("isis.lsp.remaining_life", "Remaining lifetime", func(p *isisPDU) uint16 { return p.LSP.Lifetime }),
	isisHeader(systemID("isis.lsp.lsp_id", "ID", bytesAt(12, lspIDLen))),
	hexadecimal("isis.lsp.sequence_number", "Sequence number", func(p *isisPDU) uint32 { return p.LSP.Sequence }),
	hexadecimal("isis.lsp.checksum", "Checksum", (*isisPDU).checksum),
	checksumStatusField("isis.lsp.checksum.status", (*isisPDU).checksumStatus),
	within(func(p *isisPDU) uint64 { return uint64(p.Flags) },
		flagBit("isis.lsp.partition_repair", "Repairs partitions", layers.ISISPartition),
		bitField("isis.lsp.att", "Attached", 0x78), // a bit for each of the four metrics
		flagBit("isis.lsp.overload", "Overloaded", layers.ISISOverload),
		bitField("isis.lsp.is_type", "Levels", layers.ISISLevel1|layers.ISISLevel2)),

	isisTLVs("isis.lsp",
		isisCommonTLVFields("isis.lsp"),
		isisAuthFields("isis.lsp.authentication"),
		tlvValue(layers.ISISTLVHostname, 0, spelled("isis.lsp.hostname", "Host name", appendASCII)),
		tlvValue(layers.ISISTLVRouterID, 0, ipv4Addr("isis.lsp.clv_te_router_id", "Router ID", addrOf)),
		tlvValue(isisTLVIPv6RouterID, 0, ipv6Addr("isis.lsp.clv_ipv6_te_router_id", "IPv6 router ID", addrOf)),
		tlvValue(isisTLVBufferSize, 2, decimal("isis.lsp.originating_lsp_buffer_size", "Longest LSP", uint16At(0))),
		tlvValue(isisTLVPurgeOriginator, 1,
			decimal("isis.lsp.purge_originator_id.num", "Routers", byteAt(0)),
			after(1, repeatedEvery(systemIDLen, systemID("isis.lsp.purge_originator_id.system_id", "Router", identity[[]byte])))),

		tlvValue(layers.ISISTLVNeighbors, 1, after(1, isisNarrowNeighborFields)),
		tlvValue(layers.ISISTLVIPv4Internal, 0, isisNarrowPrefixFields),
		tlvValue(layers.ISISTLVIPv4External, 0, isisNarrowPrefixFields),

		tlvValue(layers.ISISTLVMTNeighbors, 2, isisTopologyFields),
		tlvValue(layers.ISISTLVMTIPv4Prefixes, 2, isisTopologyFields),
		tlvValue(layers.ISISTLVMTIPv6Prefixes, 2, isisTopologyFields),
		tlvBody(layers.ISISTLVWideNeighbors, isisNeighborFields),
		tlvBody(layers.ISISTLVMTNeighbors, isisNeighborFields),
		tlvBody(layers.ISISTLVIPv4Prefixes, isisIPv4PrefixFields),
		tlvBody(layers.ISISTLVMTIPv4Prefixes, isisIPv4PrefixFields),
		tlvBody(layers.ISISTLVIPv6Prefixes, isisIPv6PrefixFields),
		tlvBody(layers.ISISTLVMTIPv6Prefixes, isisIPv6PrefixFields),

		tlvValue(isisTLVSharedRisk, 16, isisSharedRiskFields),
		tlvValue(isisTLVCapability, 5, isisCapabilityFields),
		tlvValue(isisTLVLocators, 2, isisTopologyFields, after(2, isisLocatorFields))),
)

// checksum is zero in a purge, where Wireshark takes the field to be unused.
func (m *isis) checksum() uint16 {
	if m.LSP.Lifetime == 0 {
		return 0
	}
	return m.LSP.Checksum
}

func (m *isis) checksumStatus() checksumStatus {
	switch {
	case m.checksum() == 0:
		return checksumNotPresent
	case len(m.LayerContents()) < int(m.Length):
		return checksumUnverified
	case m.Intact():
		return checksumGood
	}
	return checksumBad
}

// A narrow entry starts with four metrics. Only the first, the default metric, is in use.
var (
	isisNarrowNeighborFields = records("Neighbour", 11,
		systemID("isis.lsp.eis_neighbors.is_neighbor", "ID", bytesAt(4, nodeIDLen)),
		decimal("isis.lsp.eis_neighbors.default_metric", "Metric", maskedByteAt(0, 0x3f)),
		boolean("isis.lsp.eis_neighbors.default_metric_ie", "External metric", hasBitAt(0, 0x40)))

	isisNarrowPrefixFields = records("Prefix", 12,
		ipv4Addr("isis.lsp.ip_reachability.ipv4_prefix", "Prefix", ipv4At(4)),
		ipv4Addr("isis.lsp.ip_reachability.mask", "Mask", ipv4At(8)),
		decimal("isis.lsp.ip_reachability.default_metric", "Metric", maskedByteAt(0, 0x3f)),
		boolean("isis.lsp.ip_reachability.default_metric_ie", "External metric", hasBitAt(0, 0x40)),
		boolean("isis.lsp.ip_reachability.distribution", "Passed down", hasBitAt(0, 0x80)),
		hidden(unusedMetricFields("delay", 1), unusedMetricFields("expense", 2), unusedMetricFields("error", 3)))
)

func unusedMetricFields(metric string, offset int) fieldDef[[]byte] {
	name := "isis.lsp.ip_reachability." + metric + "_metric"
	return table(
		decimal(name, "Metric of "+metric, maskedByteAt(offset, 0x3f)),
		boolean(name+"_support", "Has no metric of "+metric, hasBitAt(offset, 0x80)),
		boolean(name+"_ie", "External metric of "+metric, hasBitAt(offset, 0x40)))
}

var isisTopologyFields = decimal("isis.lsp.mtid", "Topology", topologyAt(0))

var isisNeighborFields = subtreesSeq("Neighbour", pointersTo(func(b *layers.ISISBody) []layers.ISISNeighbor { return b.Neighbors }),
	nodeID("isis.lsp.ext_is_reachability.is_neighbor_id", "ID", func(n *layers.ISISNeighbor) layers.ISISNodeID { return n.ID }),
	decimal("isis.lsp.ext_is_reachability.metric", "Metric", func(n *layers.ISISNeighbor) uint32 { return n.Metric }),
	within(func(n *layers.ISISNeighbor) []byte { return n.SubTLVs },
		decimal("isis.lsp.ext_is_reachability.subclvs_length", "Length of the sub-TLVs", lengthByte),
		subTLVs(isisLinkAttributeFields, isisApplicationFields, isisAdjacencySIDFields)))

func lengthByte(data []byte) uint8 { return uint8(len(data)) }

type isisPrefix = *layers.ISISPrefix

var isisPrefixes = pointersTo(func(b *layers.ISISBody) []layers.ISISPrefix { return b.Prefixes })

func prefixAddr(p isisPrefix) netip.Addr { return p.Prefix.Addr() }
func prefixHasSubTLVs(p isisPrefix) bool { return p.SubTLVs != nil }
func prefixSubTLVs(p isisPrefix) []byte  { return p.SubTLVs }

// isisPrefixFields defines what IPv4 and IPv6 prefixes share. The names start with group.
func isisPrefixFields(group string) fieldDef[isisPrefix] {
	return table(
		decimal(group+".prefix_length", "Length", func(p isisPrefix) uint8 { return uint8(p.Prefix.Bits()) }),
		decimal(group+".metric", "Metric", func(p isisPrefix) uint32 { return p.Metric }),
		boolean(group+".distribution", "Passed down", func(p isisPrefix) bool { return p.Down }),
		hidden(boolean(group+".subtlv", "Has sub-TLVs", prefixHasSubTLVs)))
}

var (
	isisIPv4PrefixFields = subtreesSeq("Prefix", isisPrefixes,
		ipv4Addr("isis.lsp.ext_ip_reachability.ipv4_prefix", "Prefix", prefixAddr),
		isisPrefixFields("isis.lsp.ext_ip_reachability"),
		within(prefixSubTLVs, isisPrefixSubTLVFields))

	isisIPv6PrefixFields = subtreesSeq("Prefix", isisPrefixes,
		ipv6Addr("isis.lsp.ipv6_reachability.ipv6_prefix", "Prefix", prefixAddr),
		isisPrefixFields("isis.lsp.ipv6_reachability"),
		boolean("isis.lsp.ipv6_reachability.distribution_internal", "External", func(p isisPrefix) bool { return p.External }),
		within(prefixSubTLVs, isisPrefixSubTLVFields))
)

var isisPrefixSubTLVNames = valueNames{
	1: "tags",
	2: "long tags",
	3: "prefix SID",
	4: "attributes",
}

// The sub-TLVs of a prefix have the names of IPv4's, in IPv6 too.
var isisPrefixSubTLVFields = subTLVs(
	enum("isis.lsp.ext_ip_reachability.code", "Type", isisPrefixSubTLVNames.lookup, isisTLV.typ),
	decimal("isis.lsp.ext_ip_reachability.length", "Length", isisTLV.length),
	tlvValue(1, 0, repeatedEvery(4, hexadecimal("isis.lsp.32_bit_administrative_tag", "Tag", uint32At(0)))), // RFC 5130
	tlvValue(2, 0, repeatedEvery(8, hexadecimal("isis.lsp.64_bit_administrative_tag", "Tag", bigEndian.Uint64))),
	tlvValue(3, 2, isisPrefixSIDFields),
	tlvValue(4, 1, hexadecimal("isis.lsp.prefix_attribute.flags", "Flags", byteAt(0), // RFC 7794
		flagBit("isis.lsp.prefix_attribute.flags.x", "External", 0x80),
		flagBit("isis.lsp.prefix_attribute.flags.r", "Readvertised", 0x40),
		flagBit("isis.lsp.prefix_attribute.flags.n", "Identifies the router", 0x20))))
