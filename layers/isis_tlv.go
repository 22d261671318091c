package layers

// This file has the types that IS-IS's TLVs are read into. isis_tlv_read.go reads them, and
// isis_tlv_write.go writes them.

import (
	"iter"
	"math"
	"net/netip"
)

// An ISISTLV is a type-length-value item in a PDU, or a sub-TLV within one.
type ISISTLV struct {
	Type  uint8
	Value []byte
}

const isisMaxValueLen = math.MaxUint8

// The types of TLV that [ISISBody] holds, or that a sender of hellos needs.
const (
	ISISTLVAreas          = 1   // ISO 10589
	ISISTLVNeighbors      = 2   // ISO 10589, with narrow metrics
	ISISTLVLANNeighbors   = 6   // ISO 10589
	ISISTLVPadding        = 8   // ISO 10589
	ISISTLVEntries        = 9   // ISO 10589
	ISISTLVAuth           = 10  // ISO 10589, RFC 5304 and 5310
	ISISTLVWideNeighbors  = 22  // RFC 5305
	ISISTLVIPv4Internal   = 128 // RFC 1195, with narrow metrics
	ISISTLVProtocols      = 129 // RFC 1195
	ISISTLVIPv4External   = 130 // RFC 1195, with narrow metrics
	ISISTLVIPv4Addrs      = 132 // RFC 1195
	ISISTLVRouterID       = 134 // RFC 5305
	ISISTLVIPv4Prefixes   = 135 // RFC 5305
	ISISTLVHostname       = 137 // RFC 5301
	ISISTLVMTNeighbors    = 222 // RFC 5120
	ISISTLVTopologies     = 229 // RFC 5120
	ISISTLVIPv6Addrs      = 232 // RFC 5308
	ISISTLVMTIPv4Prefixes = 235 // RFC 5120
	ISISTLVIPv6Prefixes   = 236 // RFC 5308
	ISISTLVMTIPv6Prefixes = 237 // RFC 5120
	ISISTLVThreeWay       = 240 // RFC 5303
)

// ISISSubTLVs is a run of sub-TLVs, as on the wire.
type ISISSubTLVs []byte

// All returns the sub-TLVs in order. It stops before one that is not whole.
func (s ISISSubTLVs) All() iter.Seq[ISISTLV] {
	return func(yield func(ISISTLV) bool) {
		r := reader{data: s}
		for r.remaining() > 0 {
			tlv := readISISTLV(&r)
			if r.short() || !yield(tlv) {
				return
			}
		}
	}
}

func readISISTLV(r *reader) ISISTLV { return ISISTLV{Type: r.uint8(), Value: r.lengthPrefixed()} }

func (t ISISTLV) appendTo(b []byte) []byte {
	return append(append(b, t.Type, byte(len(t.Value))), t.Value...)
}

// An ISISBody is what the TLVs of a PDU say. Each type of PDU sets only some of the fields.
type ISISBody struct {
	Areas      []ISISArea
	Protocols  []NLPID      // those that the router forwards, such as NLPIDIPv4
	Addrs      []netip.Addr // in a hello, those of the interface; in an LSP, some of the router's
	Topologies []ISISTopology
	Auth       ISISAuth

	// In a hello.
	LANNeighbors [][6]byte // the MAC addresses of the routers that the sender hears
	ThreeWay     ISISThreeWay

	// In an LSP.
	Hostname  []byte     // outside text: it may hold any bytes
	RouterID  netip.Addr // for traffic engineering
	Neighbors []ISISNeighbor
	Prefixes  []ISISPrefix

	// In a CSNP or a PSNP.
	Entries []ISISLSPEntry
}

// An ISISTopology is one of the topologies that a router takes part in (RFC 5120). Topology 0
// is the standard one, and topology 2 is for IPv6 unicast.
type ISISTopology struct {
	ID uint16
	// The flags count only in an LSP's fragment zero. Those of topology 0 are in the LSP's header.
	Overload, Attached bool
}

// An ISISNeighbor is a link to a router or a pseudonode.
type ISISNeighbor struct {
	ID       ISISNodeID
	Metric   uint32
	Topology uint16
	Narrow   bool // it is in the TLV of ISO 10589, whose metrics end at 63
	SubTLVs  ISISSubTLVs
}

// An ISISPrefix is an IPv4 or IPv6 prefix that a router reaches.
type ISISPrefix struct {
	// Prefix is masked. It is invalid if a narrow TLV gives a mask that is no prefix length.
	Prefix   netip.Prefix
	Metric   uint32
	Topology uint16
	Narrow   bool // it is in a TLV of RFC 1195, whose metrics end at 63
	Down     bool // it was passed down from level 2 to level 1 (RFC 5302)
	// External says that the prefix was learnt from another protocol. A wide IPv4 prefix
	// has no such flag.
	External bool
	// ExternalMetric says that a narrow metric cannot be compared with those of IS-IS's links.
	ExternalMetric bool
	SubTLVs        ISISSubTLVs
}

// An ISISAuthType says how a PDU is authenticated.
type ISISAuthType uint8

// The types of authentication.
const (
	ISISAuthNone     ISISAuthType = 0
	ISISAuthPassword ISISAuthType = 1  // in clear text (ISO 10589)
	ISISAuthCrypto   ISISAuthType = 3  // a key ID of two bytes, and then a digest (RFC 5310)
	ISISAuthMD5      ISISAuthType = 54 // HMAC-MD5 (RFC 5304)
)

// An ISISAuth is a PDU's authentication.
type ISISAuth struct {
	Type  ISISAuthType
	Value []byte
}

// An ISISAdjacencyState is how far the three-way handshake has come.
type ISISAdjacencyState uint8

// The states, numbered as on the wire.
const (
	ISISUp ISISAdjacencyState = iota
	ISISInitializing
	ISISDown
)

// An ISISThreeWay is the sender's view of a point-to-point adjacency (RFC 5303).
type ISISThreeWay struct {
	// Fields says how many of the fields below are present, from 0 to 4. With 0 the hello has
	// no such TLV. Some routers send only the State.
	Fields            int
	State             ISISAdjacencyState
	CircuitID         uint32
	Neighbor          ISISSystemID
	NeighborCircuitID uint32
}

// The bits in the TLVs.
const (
	// The default metric of a narrow TLV.
	isisNarrowDown     = 0x80
	isisNarrowExternal = 0x40
	isisNarrowMetric   = 0x3f
	// isisUnsupportedMetric marks the delay, expense and error metrics, which no router uses.
	isisUnsupportedMetric = 0x80

	// The control byte of a wide prefix.
	isisPrefixDown     = 0x80
	isisIPv4HasSubTLVs = 0x40
	isisIPv4PrefixLen  = 0x3f
	isisIPv6External   = 0x40
	isisIPv6HasSubTLVs = 0x20

	isisTopologyOverload = 0x8000
	isisTopologyAttached = 0x4000
	isisTopologyID       = 0x0fff
)
