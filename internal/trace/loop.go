package trace

import (
	"net/netip"
	"slices"
)

// loneRepeats is how often one address must answer to prove a loop by itself,
// when the loop's other routers are silent. Twice or so is common without one:
// a NAT puts its own address on the errors of the routers behind it.
const loneRepeats = 6

// findLoop looks for a forwarding loop in a path, where silent hops are zero.
// If there is one, path[from:to] is the shortest stretch that proves it.
// Otherwise to is zero.
func findLoop(path []netip.Addr, target netip.Addr) (from, to int) {
	// A loop lets nothing out, so it must lie beyond every new address.
	newest := 0
	for i, a := range path {
		if a.IsValid() && slices.Index(path, a) == i {
			newest = i
		}
	}
	for i := newest + 1; i < len(path); i++ {
		prev, a := path[i-1], path[i]
		if !a.IsValid() {
			continue
		}
		repeats := 1
		for j, earlier := range path[:i] {
			if earlier != a {
				continue
			}
			if j > 0 && path[j-1] == prev && prev.IsValid() && prev != a {
				return j - 1, i + 1 // the same link, twice
			}
			repeats++
		}
		if repeats >= loneRepeats && a != target {
			return slices.Index(path, a), i + 1
		}
	}
	return 0, 0
}
