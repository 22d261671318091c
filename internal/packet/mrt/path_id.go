package mrt

import (
	"iter"
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// A record's subtype should say whether the prefixes of its update have path IDs (RFC 8050). But
// ADD-PATH is agreed for each family and direction, and FRR chooses the subtype by what it is
// configured to send in IPv4 unicast. Files from before RFC 8050 do not say at all. So the subtype
// is believed unless the bytes speak against it.

type peerFamily struct {
	sender netip.Addr
	family layers.BGPFamily
}

// routeFields yields the parts of an update that hold routes, each with its family.
func routeFields(message []byte) iter.Seq2[layers.BGPFamily, []byte] {
	return func(yield func(layers.BGPFamily, []byte) bool) {
		update := fields{rest: message}
		update.bytes(len(layers.BGPMarker) + 2) // and the length
		if layers.BGPType(update.uint8()) != layers.BGPUpdate {
			return
		}
		more := true
		emit := func(family layers.BGPFamily, routes []byte) {
			more = more && (len(routes) == 0 || yield(family, routes))
		}
		ipv4Unicast := layers.BGPFamily{AFI: afiIPv4, SAFI: safiUnicast}
		emit(ipv4Unicast, update.bytes(int(update.uint16())))
		attributes, _ := layers.DecodeBGPAttributes(make([]layers.BGPAttribute, 0, 8), update.bytes(int(update.uint16())))
		emit(ipv4Unicast, update.rest)

		for _, attribute := range attributes {
			if attribute.Type != layers.BGPAttrReach && attribute.Type != layers.BGPAttrUnreach {
				continue
			}
			value := fields{rest: attribute.Value}
			family := layers.BGPFamily{AFI: value.uint16(), SAFI: value.uint8()}
			if attribute.Type == layers.BGPAttrReach {
				value.bytes(int(value.uint8()) + 1) // the next hop, and a reserved byte
			}
			emit(family, value.rest)
		}
	}
}

// hasPathIDs decides whether some routes have path IDs. stated is what the subtype says.
func (r *Reader) hasPathIDs(routes []byte, source peerFamily, stated bool) bool {
	const maxRemembered = 100_000
	if !hasPrefixes(source.family) {
		return stated
	}
	if withIDs := tryPrefixes(routes, source.family, true); withIDs == doesNotFit {
		// If they fit neither way, the update is malformed either way.
		return false
	}
	switch plain := tryPrefixes(routes, source.family, false); {
	case plain == doesNotFit:
		if stated && len(r.usesPathIDs) < maxRemembered {
			r.usesPathIDs[source] = true
		}
		return true
	case plain == fitsOddly:
		return stated
	}
	// Both readings are sound, which takes an ID of 65536 or more. Few routers use those.
	return stated && r.usesPathIDs[source]
}

// A fit says how well one reading suits the bytes of some routes.
type fit int

const (
	doesNotFit fit = iota
	fitsOddly      // bits are set beyond a prefix's length, which is allowed but hardly ever done
	fits
)

func tryPrefixes(routes []byte, family layers.BGPFamily, hasPathIDs bool) fit {
	const labelBits, rdBits = 24, 64
	minBits, maxBits := 0, 255
	switch {
	case family.SAFI == safiLabelled:
		minBits = labelBits
	case family.SAFI == safiVPN:
		minBits = labelBits + rdBits
	case family.AFI == afiIPv4:
		maxBits = 32
	default:
		maxBits = 128
	}

	result := fits
	defaultRoutes := 0
	for f := (fields{rest: routes}); len(f.rest) > 0; {
		if hasPathIDs {
			f.uint32()
		}
		bits := int(f.uint8())
		prefix := f.bytes((bits + 7) / 8)
		if bits == 0 && !hasPathIDs {
			defaultRoutes++ // as the zeros of a small path ID would seem to be
		}
		if f.bad || bits < minBits || bits > maxBits || defaultRoutes > 1 {
			return doesNotFit
		}
		if bits%8 != 0 && prefix[len(prefix)-1]<<(bits%8) != 0 {
			result = fitsOddly
		}
	}
	return result
}
