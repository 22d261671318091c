package infer

import (
	"net/netip"

	"github.com/hopkit/hopkit/internal/routing"
)

// BGPOptions are the [Options] that concern only BGP, whose routes come by the million.
type BGPOptions struct {
	// InTable, if set, chooses the prefixes that go into a speaker's [routing.View.Table]. A
	// table takes several times the memory of the routes themselves, and only walks need one.
	InTable func(netip.Prefix) bool
	// OnlySender, if set, leaves out the routes of an MRT file's other peers. A collector's
	// dump has more routes than [MaxEntries] allows.
	OnlySender string
	// Relations, if set, turns on the search for route leaks.
	Relations routing.Relations
	// Changed, if set, is given every change to what one speaker announces to another. A
	// route that is withdrawn has no attributes.
	Changed func(sender, receiver string, route *routing.BGPRoute)
}
