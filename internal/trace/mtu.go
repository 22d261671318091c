package trace

import "slices"

// The least MTU of any link (RFC 791, RFC 8200).
const (
	minMTU4 = 68
	minMTU6 = 1280
)

// plateaus are the MTUs to try, in order, when a router refuses a probe without
// giving a usable one (RFC 1191, section 7.1, with Ethernet's added).
var plateaus = []int{32000, 17914, 8166, 4352, 2002, 1500, 1492, 1280, 1006, 508, 296, 68}

// size returns the size of the probes for a hop.
func (l *ledger) size(ttl int) int {
	size := l.cfg.Size
	for _, mtu := range l.narrows[:ttl+1] {
		if mtu != 0 {
			size = min(size, mtu)
		}
	}
	return size
}

// narrow shrinks the probes from p's hop on, after p was too big for a link of
// the given MTU. It reports false if they cannot shrink.
func (l *ledger) narrow(p Probe, mtu int) bool {
	least := minMTU6
	if l.cfg.Target.Is4() {
		least = minMTU4
	}
	if !l.cfg.DiscoverMTU || p.Size <= least {
		return false
	}
	if mtu < least || mtu >= p.Size {
		mtu = plateaus[slices.IndexFunc(plateaus, func(n int) bool { return n < p.Size })]
	}
	l.narrows[p.TTL] = min(mtu, l.size(p.TTL))
	for ttl := p.TTL; ttl < len(l.hops); ttl++ {
		l.hops[ttl] = slices.DeleteFunc(l.hops[ttl], func(a *attempt) bool {
			a.void = a.Size > mtu && !a.answered()
			return a.void
		})
	}
	return true
}
