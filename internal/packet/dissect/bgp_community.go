package dissect

import (
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// extendedCommunityType defines the fields of the extended communities of one type (RFC 4360).
// Wireshark has another name for the subtype under each.
func extendedCommunityType(typ uint8, subtypeName string, values ...fieldDef[[]byte]) fieldDef[[]byte] {
	return when(func(community []byte) bool { return community[0] == typ },
		hexadecimal("bgp.ext_com.stype_"+subtypeName, "Subtype", byteAt(1)),
		table(values...))
}

// The values of route targets and their like are an administrator and a number.
var (
	valueAS2 = table(
		decimal("bgp.ext_com.value_as2", "AS", uint16At(2)),
		decimal("bgp.ext_com.value_an4", "Number", uint32At(4)))
	valueIPv4 = table(
		ipv4Addr("bgp.ext_com.value_IP4", "Address", func(community []byte) netip.Addr { return addrOf(community[2:6]) }),
		decimal("bgp.ext_com.value_an2", "Number", uint16At(6)))
	valueAS4 = table(
		decimal("bgp.ext_com.value_as4", "AS", uint32At(2)),
		decimal("bgp.ext_com.value_an2", "Number", uint16At(6)))
)

// unlessSubtype leaves out some fields for the one subtype whose value has another form.
func unlessSubtype(subtype uint8, fields fieldDef[[]byte]) fieldDef[[]byte] {
	return when(func(community []byte) bool { return community[1] != subtype }, fields)
}

func onlySubtype(subtype uint8, fields fieldDef[[]byte]) fieldDef[[]byte] {
	return when(func(community []byte) bool { return community[1] == subtype }, fields)
}

const (
	subtypeLinkBandwidth = 4
	subtypeTrafficRate   = 6 // RFC 8955
	subtypeOSPFRouterID  = 7 // RFC 4577
	subtypeRedirect      = 8 // RFC 8955
)

var extendedCommunityFields = subtrees("Extended community", attributeValues(layers.BGPAttrExtendedCommunity, 8),
	hexadecimal("bgp.ext_com.type", "Type", byteAt(0)),
	extendedCommunityType(0x00, "tr_as2", valueAS2),
	extendedCommunityType(0x01, "tr_IP4", unlessSubtype(subtypeOSPFRouterID, valueIPv4)),
	extendedCommunityType(0x02, "tr_as4", valueAS4),
	extendedCommunityType(0x03, "tr_opaque"),
	extendedCommunityType(0x06, "tr_evpn"),
	extendedCommunityType(0x40, "ntr_as2",
		decimal("bgp.ext_com.value_as2", "AS", uint16At(2)),
		unlessSubtype(subtypeLinkBandwidth, decimal("bgp.ext_com.value_an4", "Number", uint32At(4)))),
	extendedCommunityType(0x41, "ntr_IP4", valueIPv4),
	extendedCommunityType(0x42, "ntr_as4", valueAS4),
	extendedCommunityType(0x43, "ntr_opaque"),
	extendedCommunityType(0x80, "tr_exp",
		onlySubtype(subtypeTrafficRate, decimal("bgp.ext_com.value_as2", "AS", uint16At(2))),
		onlySubtype(subtypeRedirect, valueAS2)),
	extendedCommunityType(0x81, "tr_exp_2", onlySubtype(subtypeRedirect, valueIPv4)),
	extendedCommunityType(0x82, "tr_exp_3", onlySubtype(subtypeRedirect, valueAS4)),
)
