package live

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// A Network is a topology that runs on a lab.
type Network struct {
	*topology.Topology
	config   Config
	infinity uint32        // the cost that distance vector takes to mean "unreachable"
	suite    *suiteRouting // nil unless BIRD or FRR routes

	lab       lab.Lab
	hostNames []string    // by topology.Router.Index, so LANs have one too
	routers   []*router   // the routers and hosts, but no LANs
	byIndex   []*router   // by topology.Router.Index; nil for a LAN
	labLinks  []*lab.Link // by topology.Link.Index; nil for a tunnel

	gate installGate

	hasConverged atomic.Bool // routing has converged at least once
	recordings   sync.Map    // the set of running captures: each key is a *Recording

	// mu guards state, settings and expectedTables. It is taken before any daemon's lock.
	mu       sync.Mutex
	state    *topology.State
	settings []topology.LinkSettings // by topology.Link.Index: the file's, until [Network.ChangeLink]
	// expectedTables caches the tables that the state calls for.
	expectedTables map[inet.Family]func(router string) *layers.Table
}

// A router is a router of the topology, with the lab node and the daemons that run it.
type router struct {
	*topology.Router
	node    *lab.Node
	ports   map[*topology.Link]*port
	daemons map[inet.Family]*daemon

	dropsTunnels bool // it has a rule that drops protocol 41; guarded by Network.mu
}

// A port is a router's end of a link or a tunnel, or its interface on a LAN.
type port struct {
	device    string                     // the interface's name, such as "eth0"
	index     int                        // the kernel's interface index
	addresses map[inet.Family]netip.Addr // one address for each IP version that the link carries
	iface     *lab.Interface             // nil for a tunnel
	tunnel    *tunnelEnd                 // nil for anything else
}

// New checks that a topology can be built, and builds nothing yet. The network takes
// ownership of t, and may change its routers' AS numbers and prefixes.
func New(t *topology.Topology, config Config) (*Network, error) {
	if err := check(t, config.Protocol); err != nil {
		return nil, err
	}
	infinity, fits := t.Infinity()
	if !fits && config.Protocol == topology.DV {
		return nil, fmt.Errorf("a path could cost more than the %d that distance vector counts to; give --scale",
			infinity)
	}
	// A router has one size limit for the messages on all its links, so the limit must fit
	// the link with the smallest MTU.
	requestedMTU := cmp.Or(config.Router.MTU, defaultLinkMTU)
	config.Router.MTU = min(requestedMTU, smallestMTU(t.Links))

	const beforeAnyEvent = -1
	n := &Network{
		Topology:       t,
		config:         config,
		infinity:       infinity,
		lab:            lab.Lab{Unrouted: true},
		state:          t.At(beforeAnyEvent),
		hostNames:      hostNames(t.Routers),
		expectedTables: map[inet.Family]func(string) *layers.Table{},
	}
	n.dropUnsupported()
	n.addNodes()
	n.addLinks()
	n.dropOverlappingPrefixes()
	n.announceOwnAddresses()
	n.addFirewalls()
	n.stretchTimers()
	n.holdForLANs()
	n.gate.setUp(len(n.routers))
	n.lab.Reserve = n.needs()
	if err := n.planTunnels(); err != nil {
		return nil, err
	}
	if err := n.useSuite(); err != nil {
		return nil, err
	}
	return n, nil
}

const defaultLinkMTU = 1500

// mtuOf returns the MTU that the file gives a link, or else the default for its kind.
func mtuOf(link *topology.Link) int {
	if link.Tunnel {
		return cmp.Or(link.MTU, layers.MinTunnelMTU)
	}
	return cmp.Or(link.MTU, defaultLinkMTU)
}

// smallestMTU returns the smallest MTU of any of the links.
func smallestMTU(links []*topology.Link) int {
	if len(links) == 0 {
		return defaultLinkMTU
	}
	smallest := mtuOf(links[0])
	for _, link := range links[1:] {
		smallest = min(smallest, mtuOf(link))
	}
	return smallest
}

// addNodes adds a node to the lab for each router, and gives the node its loopback addresses.
func (n *Network) addNodes() {
	n.byIndex = make([]*router, len(n.Routers))
	for i, name := range n.hostNames {
		if n.Routers[i].LAN {
			continue
		}
		r := &router{
			Router:  n.Routers[i],
			node:    n.lab.Node(name),
			ports:   map[*topology.Link]*port{},
			daemons: map[inet.Family]*daemon{},
		}
		r.node.Balanced = true
		// Without accept_local, a packet that a routing loop brings back to its sender would be
		// dropped there for its source address, and a trace could not show the loop.
		r.node.Sysctls = map[string]string{"ipv4/conf/all/accept_local": "1"}
		n.routers = append(n.routers, r)
		n.byIndex[i] = r
		for _, family := range inet.Families {
			// A router whose links are all IPv6-only gets no IPv4 address, and the other way
			// round. A program that looks its name up then finds only an address that works.
			carries := func(l *topology.Link) bool { return l.Carries(family) }
			if len(r.Links) == 0 || slices.ContainsFunc(r.Links, carries) {
				n.addLoopback(r, Loopback(r.Router, family))
			}
		}
	}
}

// addLoopback gives a router a loopback address, and a DNS record from its name to that address.
func (n *Network) addLoopback(r *router, addr netip.Addr) {
	r.node.Addresses = append(r.node.Addresses, addr)
	recordType := "A"
	if addr.Is6() {
		recordType = "AAAA"
	}
	n.lab.Records = append(n.lab.Records, fmt.Sprintf("%s.lab. 0 %s %v", r.node.Name, recordType, addr))
}

// routerOf returns nil for a LAN.
func (n *Network) routerOf(r *topology.Router) *router { return n.byIndex[r.Index] }

// Node returns the lab node, a network namespace, in which a router runs. r must not be a LAN.
func (n *Network) Node(r *topology.Router) *lab.Node { return n.routerOf(r).node }

// Build makes the namespaces, the links and their addresses, and starts the tunnels,
// which run until ctx ends.
func (n *Network) Build(ctx context.Context) error {
	if err := n.checkInstalled(); err != nil {
		return err
	}
	if slices.ContainsFunc(n.Links, func(l *topology.Link) bool { return l.Tunnel }) {
		if err := lab.CheckTUN(); err != nil {
			return fmt.Errorf("a tunnel needs %s (%w); use sudo, or have it opened to all with chmod 666",
				lab.TUNPath, err)
		}
	}
	if err := n.lab.Start(); err != nil {
		return err
	}
	if err := cmp.Or(n.guardOwnAddresses(), n.installDrops()); err != nil {
		return err
	}
	return n.startTunnels(ctx)
}

// Close stops routing, completes any captures, and releases the namespaces.
func (n *Network) Close() error {
	for _, r := range n.routers {
		for _, d := range r.daemons {
			d.stop()
		}
	}
	n.stopRecordings()
	n.stopSuite()
	return n.lab.Close()
}
