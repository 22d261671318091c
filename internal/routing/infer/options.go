package infer

import (
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A Protocol is a routing protocol that gives tables. The values are those of --protocol.
type Protocol string

const (
	protocolLS   Protocol = "ls"
	protocolDV   Protocol = "dv"
	protocolOSPF Protocol = "ospf"
	protocolISIS Protocol = "isis"
	protocolRIP  Protocol = "rip"
	protocolBGP  Protocol = "bgp"

	// NoProtocol, as [Options.Only], leaves them all out.
	NoProtocol Protocol = "none"
)

// Protocols lists the protocols in order of preference. Where several have a route to one
// destination, the route of the earliest in this list is used.
var Protocols = []Protocol{protocolLS, protocolDV, protocolOSPF, protocolISIS, protocolRIP, protocolBGP}

// title returns the protocol's name as people write it.
func (p Protocol) title() string {
	if p == protocolISIS {
		return isisName
	}
	return strings.ToUpper(string(p))
}

// Options say what a [Model] works out.
type Options struct {
	Only   Protocol    // the one protocol to read, or "" for all
	Family inet.Family // the versions of IP to read
	Key    []byte      // if set, LS and DV messages count only if they are signed with it

	// Watch turns on the checks that have to follow the whole capture, such as those for
	// loops, black holes and flapping. They cost time, and tables do not need them.
	Watch bool
	// ListChanges records what [Model.Changes] returns. It needs Watch.
	ListChanges bool

	// RFC1583 is OSPF's RFC1583Compatibility, which no packet shows.
	RFC1583 Setting

	BGP BGPOptions

	// The callbacks let a caller record the network's history. Each may be nil.

	// Changed is given every change to a table that a router forwards by.
	Changed func(router string, r layers.Route)
	// Advertised is given every change to what a router advertises in RIP.
	Advertised func(router, protocol string, r layers.Route)
	// Partial is told whether a router may have routes that the capture does not show.
	Partial func(router string, partial bool)
	// Settled is called once all the changes of one instant have been passed on.
	Settled func(*Model)
}

// A Setting is an on-or-off setting of the routers, which only the user can tell us.
type Setting int

// The values of a Setting.
const (
	NotGiven Setting = iota
	Off
	On
)
