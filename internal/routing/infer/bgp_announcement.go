package infer

import (
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/layers"
)

// An announcement is some routes of one family that a speaker sends with the same attributes,
// in an UPDATE or in an entry of a table dump.
type announcement struct {
	// half has the sender's name, address and AS number, and half.reverse the receiver's. An
	// AS number is 0 if it is not known, and in a table dump the receiver has no address.
	half     *halfSession
	family   layers.BGPFamily
	prefixes []layers.BGPLabelledPrefix // at least one
	path     asPath
	attrs    packedAttributes
}

// checkAnnouncement looks for faults in an announcement. It is called only under [Options.Watch].
func (t *bgpTracker) checkAnnouncement(a announcement) {
	if a.path.hasLoop() {
		first := routeID(a.family, a.prefixes[0])
		found := t.report(routing.KindASPathLoop, t.thisMoment(), first.String(), a.half.speaker)
		found.explain("%s announces %v with the path %v, which passes through an AS twice.", a.half.speaker, first, a.path)
	}
}
