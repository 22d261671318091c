package dissect

import (
	"math"
	"math/bits"
)

// This file has the fields of a link that IS-IS carries for traffic engineering (RFC 5305,
// 5307, 6119, 7308, 8570 and 8919).

var isisLinkSubTLVNames = valueNames{
	3:  "administrative groups",
	4:  "link identifiers",
	6:  "IPv4 address",
	8:  "neighbour's IPv4 address",
	9:  "bandwidth",
	10: "reservable bandwidth",
	11: "unreserved bandwidth",
	12: "IPv6 address",
	13: "neighbour's IPv6 address",
	14: "extended administrative groups",
	15: "SID depth",
	16: "attributes for some applications",
	18: "metric for traffic engineering",
	31: "adjacency SID",
	32: "LAN adjacency SID",
	33: "delay",
	34: "least and greatest delay",
	35: "delay variation",
	36: "loss",
	37: "residual bandwidth",
	38: "available bandwidth",
	39: "used bandwidth",
	43: "SRv6 adjacency SID",
	44: "SRv6 LAN adjacency SID",
}

// isisLink starts the names of most of a link's fields.
const isisLink = "isis.lsp.ext_is_reachability."

var isisLinkAttributeFields = table(
	enum(isisLink+"code", "Type", isisLinkSubTLVNames.lookup, isisTLV.typ),
	decimal(isisLink+"length", "Length", isisTLV.length),
	tlvValue(3, 4, repeated(administrativeGroups, decimal("isis.lsp.group", "Group, as its bit", identity[uint32]))),
	tlvValue(4, 8,
		decimal(isisLink+"link_local_identifier", "Link", uint32At(0)),
		decimal(isisLink+"link_remote_identifier", "Neighbour's link", uint32At(4))),
	tlvValue(6, 0, ipv4Addr(isisLink+"ipv4_interface_address", "Address", addrOf)),
	tlvValue(8, 0, ipv4Addr(isisLink+"ipv4_neighbor_address", "Neighbour's address", addrOf)),
	tlvValue(9, 4, float32Field("isis.lsp.maximum_link_bandwidth", "Bandwidth in Mbit/s", megabits)),
	tlvValue(10, 4, float32Field("isis.lsp.reservable_link_bandwidth", "Reservable Mbit/s", megabits)),
	tlvValue(11, 0, repeatedEvery(4, float32Field("isis.lsp.unrsv_bw.priority_level", "Unreserved Mbit/s", megabits))),
	tlvValue(12, 0, ipv6Addr(isisLink+"ipv6_interface_address", "Address", addrOf)),
	tlvValue(13, 0, ipv6Addr(isisLink+"ipv6_neighbor_address", "Neighbour's address", addrOf)),
	tlvValue(14, 0, repeatedEvery(4, hexadecimal("isis.lsp.extended_admin_group", "Groups", uint32At(0)))),
	tlvValue(15, 0, isisSIDDepthFields),
	tlvValue(18, 3, decimal(isisLink+"traffic_engineering_default_metric", "Metric", uint24At(0))),

	tlvValue(33, 4, isisMeasurementFlags,
		decimal(isisLink+"unidirectional_link_delay", "Delay in microseconds", uint24At(1))),
	tlvValue(34, 8, isisMeasurementFlags,
		decimal(isisLink+"unidirectional_link_delay_min", "Least delay in microseconds", uint24At(1)),
		decimal(isisLink+"unidirectional_link_delay_max", "Greatest delay in microseconds", uint24At(5))),
	tlvValue(35, 4, decimal(isisLink+"unidirectional_delay_variation", "Variation in microseconds", uint24At(1))),
	tlvValue(36, 4, isisMeasurementFlags,
		decimal(isisLink+"unidirectional_link_loss", "Loss in units of 0.000003 %", uint24At(1))),
	// These three are floating-point numbers too, but Wireshark gives their bits as integers.
	tlvValue(37, 4, decimal(isisLink+"unidirectional_residual_bandwidth", "Residual bandwidth, raw", uint32At(0))),
	tlvValue(38, 4, decimal(isisLink+"unidirectional_available_bandwidth", "Available bandwidth, raw", uint32At(0))),
	tlvValue(39, 4, decimal(isisLink+"unidirectional_utilized_bandwidth", "Used bandwidth, raw", uint32At(0))),
)

var isisMeasurementFlags = hexadecimal(isisLink+"unidirectional_link_flags", "Flags", byteAt(0),
	flagBit(isisLink+"unidirectional_link_flags.a", "Anomalous", 0x80))

// administrativeGroups returns each bit that is set in a mask, lowest first.
func administrativeGroups(data []byte) (groups []uint32) {
	for mask := bigEndian.Uint32(data); mask != 0; mask &= mask - 1 {
		groups = append(groups, 1<<bits.TrailingZeros32(mask))
	}
	return groups
}

// megabits converts a bandwidth, which is sent in bytes a second.
func megabits(data []byte) float32 { return math.Float32frombits(bigEndian.Uint32(data)) * 8 / 1e6 }

// isisApplicationFields defines link attributes that hold only for some applications. Two
// masks, of the standard applications and of the user's own, come before them.
var isisApplicationFields = tlvValue(16, 2,
	boolean("isis.lsp.application.sabm.legacy", "The link's other attributes hold", hasBitAt(0, 0x80)),
	decimal("isis.lsp.application.sabm.length", "Length of the standard mask", standardMaskLen),
	decimal("isis.lsp.application.udabm.length", "Length of the user's mask", userMaskLen),
	when(func(data []byte) bool { return standardMaskLen(data) > 0 }, atLeast(3,
		hexadecimal("isis.lsp.application.sabm.bits", "Applications", byteAt(2),
			flagBit("isis.lsp.application.sabm.bits.r", "RSVP-TE", 0x80),
			flagBit("isis.lsp.application.sabm.bits.s", "Segment routing policy", 0x40),
			flagBit("isis.lsp.application.sabm.bits.f", "Loop-free alternates", 0x20),
			flagBit("isis.lsp.application.sabm.bits.x", "Flexible algorithm", 0x10)))),
	within(afterApplicationMasks, subTLVs(isisLinkAttributeFields)))

var (
	standardMaskLen = maskedByteAt(0, 0x7f)
	userMaskLen     = maskedByteAt(1, 0x7f)
)

func afterApplicationMasks(data []byte) []byte {
	return from(data, 2+int(standardMaskLen(data))+int(userMaskLen(data)))
}

var isisSharedRiskFields = table(
	systemID("isis.lsp.srlg.system_id", "Neighbour", bytesAt(0, systemIDLen)),
	decimal("isis.lsp.srlg.pseudo_num", "Its pseudonode", byteAt(6)),
	boolean("isis.lsp.srlg.flags_numbered", "The link has addresses", hasBitAt(7, 0x01)),
	ipv4Addr("isis.lsp.srlg.ipv4_local", "Address or link", ipv4At(8)),
	ipv4Addr("isis.lsp.srlg.ipv4_remote", "Neighbour's address or link", ipv4At(12)),
	after(16, repeatedEvery(4, decimal("isis.lsp.srlg.value", "Group", uint32At(0)))),
)
