package dissect

import (
	"iter"

	"github.com/hopkit/hopkit/layers"
)

// This file has the ways to define the fields of IS-IS's TLVs, and the TLVs that several
// types of PDU have.

// An isisTLV is a TLV or a sub-TLV.
type isisTLV struct {
	layers.ISISTLV
	scratch *layers.ISISBody // memory for parsing it; nil in a sub-TLV
}

// parse returns what the TLV says, which is valid until the next call.
func (t isisTLV) parse() *layers.ISISBody {
	_ = t.scratch.Parse(t.ISISTLV) // the decoder has reported any error
	return t.scratch
}

// The types of TLV that package layers leaves as bytes.
const (
	isisTLVInstance        = 7   // RFC 8202
	isisTLVPurgeOriginator = 13  // RFC 6232
	isisTLVBufferSize      = 14  // ISO 10589
	isisTLVLocators        = 27  // RFC 9352
	isisTLVSharedRisk      = 138 // RFC 5307
	isisTLVIPv6RouterID    = 140 // RFC 6119
	isisTLVBFD             = 148 // RFC 6213
	isisTLVRestart         = 211 // RFC 8706
	isisTLVIPv6GlobalAddrs = 233 // RFC 6119
	isisTLVCapability      = 242 // RFC 7981
)

var isisTLVNames = valueNames{
	1:   "area addresses",
	2:   "neighbours, narrow",
	6:   "LAN neighbours",
	7:   "instance",
	8:   "padding",
	9:   "LSP entries",
	10:  "authentication",
	13:  "purge originator",
	14:  "LSP buffer size",
	22:  "neighbours",
	27:  "SRv6 locators",
	128: "internal IPv4 prefixes, narrow",
	129: "protocols",
	130: "external IPv4 prefixes, narrow",
	132: "IPv4 addresses",
	134: "router ID",
	135: "IPv4 prefixes",
	137: "host name",
	138: "shared risk link groups",
	140: "IPv6 router ID",
	148: "BFD",
	211: "restart",
	222: "neighbours in a topology",
	229: "topologies",
	232: "IPv6 addresses",
	233: "global IPv6 addresses",
	235: "IPv4 prefixes in a topology",
	236: "IPv6 prefixes",
	237: "IPv6 prefixes in a topology",
	240: "three-way handshake",
	242: "router capabilities",
}

func (t isisTLV) typ() uint8    { return t.Type }
func (t isisTLV) length() uint8 { return uint8(len(t.Value)) }

// isisTLVs defines a group for each TLV of a PDU. The names of its fields start with protocol.
func isisTLVs(protocol string, defs ...fieldDef[isisTLV]) fieldDef[*isisPDU] {
	return subtrees("TLV", (*isisPDU).allTLVs,
		enum(protocol+".clv.type", "Type", isisTLVNames.lookup, isisTLV.typ),
		decimal(protocol+".clv.length", "Length", isisTLV.length),
		table(defs...))
}

func (m *isis) allTLVs() []isisTLV {
	m.tlvs = m.tlvs[:0]
	for _, tlv := range m.TLVs {
		m.tlvs = append(m.tlvs, isisTLV{tlv, &m.latestTLV})
	}
	return m.tlvs
}

// subTLVs defines a group for each sub-TLV in some bytes.
func subTLVs(defs ...fieldDef[isisTLV]) fieldDef[[]byte] {
	all := func(data []byte) iter.Seq[isisTLV] {
		return func(yield func(isisTLV) bool) {
			for tlv := range layers.ISISSubTLVs(data).All() {
				if !yield(isisTLV{ISISTLV: tlv}) {
					return
				}
			}
		}
	}
	return subtreesSeq("Sub-TLV", all, defs...)
}

// tlvValue defines fields on the value of one type of TLV, if that has minLen bytes or more.
func tlvValue(typ uint8, minLen int, defs ...fieldDef[[]byte]) fieldDef[isisTLV] {
	return when(func(t isisTLV) bool { return t.Type == typ && len(t.Value) >= minLen },
		within(func(t isisTLV) []byte { return t.Value }, defs...))
}

// tlvBody defines fields on what one type of TLV says.
func tlvBody(typ uint8, defs ...fieldDef[*layers.ISISBody]) fieldDef[isisTLV] {
	return when(func(t isisTLV) bool { return t.Type == typ }, within(isisTLV.parse, defs...))
}

var nlpidNames = valueNames{
	0x81: "CLNP",
	0x8e: "IPv6",
	0xcc: "IPv4",
}

// isisCommonTLVFields defines the TLVs that hellos and LSPs both have.
func isisCommonTLVFields(protocol string) fieldDef[isisTLV] {
	return table(
		tlvValue(layers.ISISTLVAreas, 0, repeatedSeq(areasWithLengths,
			byteString(protocol+".area_address", "Area, after its length", identity[[]byte]))),
		tlvValue(layers.ISISTLVProtocols, 0, repeatedEvery(1,
			hexEnum(protocol+".clv_nlpid.nlpid", "Protocol", nlpidNames.lookup, byteAt(0)))),
		tlvValue(layers.ISISTLVIPv4Addrs, 0, repeatedEvery(4, ipv4Addr(protocol+".clv_ipv4_int_addr", "IPv4 address", addrOf))),
		tlvValue(layers.ISISTLVIPv6Addrs, 0, repeatedEvery(16, ipv6Addr(protocol+".clv_ipv6_int_addr", "IPv6 address", addrOf))),
		tlvValue(layers.ISISTLVTopologies, 0, repeatedEvery(2, hexadecimal(protocol+".clv_mt", "Topology", uint16At(0)))),
		isisInstanceFields(protocol),
	)
}

// areasWithLengths yields each area address after its byte of length, as Wireshark has it.
func areasWithLengths(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(data) > 0 && int(data[0]) < len(data) {
			end := 1 + int(data[0])
			if !yield(data[:end]) {
				return
			}
			data = data[end:]
		}
	}
}

func isisInstanceFields(protocol string) fieldDef[isisTLV] {
	return tlvValue(isisTLVInstance, 2,
		decimal(protocol+".iid", "Instance", uint16At(0)),
		after(2, repeatedEvery(2, decimal(protocol+".supported_itid", "Its topology", uint16At(0)))))
}

// isisAuthFields defines the authentication, whose value has the given name.
func isisAuthFields(name string) fieldDef[isisTLV] {
	const keyIDLen = 2
	ofType := func(typ layers.ISISAuthType, minLen int, defs ...fieldDef[[]byte]) fieldDef[*layers.ISISBody] {
		return when(func(b *layers.ISISBody) bool { return b.Auth.Type == typ && len(b.Auth.Value) >= minLen },
			within(func(b *layers.ISISBody) []byte { return b.Auth.Value }, defs...))
	}
	value := byteString(name, "Password or digest", identity[[]byte])
	return tlvBody(layers.ISISTLVAuth,
		ofType(layers.ISISAuthPassword, 0, value),
		ofType(layers.ISISAuthMD5, 0, value),
		ofType(layers.ISISAuthCrypto, keyIDLen, decimal("isis.clv.key_id", "Key ID", uint16At(0)), after(keyIDLen, value)))
}
