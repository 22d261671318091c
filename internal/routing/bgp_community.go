package routing

import (
	"fmt"
	"math"
	"strconv"

	"github.com/hopkit/hopkit/layers"
)

// A Community is a tag on a BGP route (RFC 1997).
type Community uint32

// wellKnownCommunities are from IANA's registry, in lower case with hyphens.
var wellKnownCommunities = map[Community]string{
	0xffff0000: "graceful-shutdown",
	0xffff0001: "accept-own",
	0xffff0006: "llgr-stale",
	0xffff0007: "no-llgr",
	0xffff029a: "blackhole",
	0xffffff01: "no-export",
	0xffffff02: "no-advertise",
	0xffffff03: "no-export-subconfed",
	0xffffff04: "no-peer",
}

// AppendTo appends a well-known community's name, and otherwise its two halves, as in 65001:7.
func (c Community) AppendTo(b []byte) []byte {
	if name, wellKnown := wellKnownCommunities[c]; wellKnown {
		return append(b, name...)
	}
	return appendParts(b, uint32(c>>16), uint32(c&0xffff))
}

func (c Community) String() string { return string(c.AppendTo(nil)) }

// appendParts appends numbers with colons between them.
func appendParts(b []byte, parts ...uint32) []byte {
	for i, part := range parts {
		if i > 0 {
			b = append(b, ':')
		}
		b = strconv.AppendUint(b, uint64(part), 10)
	}
	return b
}

// A LargeCommunity is an AS number and two values (RFC 8092).
type LargeCommunity [3]uint32

// AppendTo appends the three parts, as in 65001:1:2.
func (c LargeCommunity) AppendTo(b []byte) []byte { return appendParts(b, c[:]...) }

func (c LargeCommunity) String() string { return string(c.AppendTo(nil)) }

// An ExtendedCommunity is a byte of type, a byte of subtype, and a value (RFC 4360).
type ExtendedCommunity uint64

const (
	// Types 0 to 2 have the values of the route distinguishers of those types.
	lastAdministeredType = 2

	subtypeRouteTarget   = 2
	subtypeRouteOrigin   = 3
	subtypeLinkBandwidth = 4

	typeNonTransitiveAS2 = 0x40
	typeOpaque           = 3
	subtypeColour        = 11 // RFC 9012
	subtypeEncapsulation = 12 // RFC 9012
)

func (c ExtendedCommunity) kind() (typ, subtype uint8) { return uint8(c >> 56), uint8(c >> 48) }

// administeredValue returns the value of a community of type 0, 1 or 2, as in 65001:7.
func (c ExtendedCommunity) administeredValue() string {
	const valueMask = 1<<48 - 1
	typ, _ := c.kind()
	return layers.RouteDistinguisher(uint64(typ)<<48 | uint64(c)&valueMask).String()
}

// AppendTo appends what String returns.
func (c ExtendedCommunity) AppendTo(b []byte) []byte { return append(b, c.String()...) }

// String returns a name and a value, as in rt:65001:7. A community of a kind that has no
// name here is written in hexadecimal.
func (c ExtendedCommunity) String() string {
	switch typ, subtype := c.kind(); {
	case typ <= lastAdministeredType && subtype == subtypeRouteTarget:
		return "rt:" + c.administeredValue()
	case typ <= lastAdministeredType && subtype == subtypeRouteOrigin:
		return "soo:" + c.administeredValue()
	case typ&^typeNonTransitiveAS2 == 0 && subtype == subtypeLinkBandwidth:
		bytesPerSecond := math.Float32frombits(uint32(c))
		return fmt.Sprintf("bandwidth:%d:%.0f", uint16(c>>32), bytesPerSecond)
	case typ == typeOpaque && subtype == subtypeColour:
		return fmt.Sprint("color:", uint32(c))
	case typ == typeOpaque && subtype == subtypeEncapsulation:
		return fmt.Sprint("encapsulation:", uint16(c))
	}
	return fmt.Sprintf("0x%016x", uint64(c))
}
