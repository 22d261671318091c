package infer

import (
	"net/netip"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// BGPOptions are the [Options] that concern only BGP, whose routes come by the million.
type BGPOptions struct {
	// InTable, if set, chooses the prefixes that go into a speaker's [routing.View.Table]. A
	// table takes several times the memory of the routes themselves, and only walks need one.
	InTable func(netip.Prefix) bool
	// OnlySender, if set, leaves out the routes of an MRT file's other peers. A collector's
	// dump has more routes than [MaxEntries] allows.
	OnlySender string
	// Policy, if set, says how ASes are related, so that route leaks can be found.
	Policy *topology.Topology
	// Changed, if set, is given every change to what one speaker announces to another. A
	// route that is withdrawn has no attributes.
	Changed func(sender, receiver string, route *routing.BGPRoute)
}
