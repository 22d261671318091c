package routecmd

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/layers"
)

// Routes is "pcapdv routes". It shows tables, or follows a packet through them.
type Routes struct {
	Input  input.Reader
	Router string // the only router to show, if set
	Peer   string // if set, show only the BGP routes that this speaker has sent or been sent
	To     string // the destination to follow a packet to, if set
	JSON   bool
	DOT    bool
	Steps  bool // show the working of Dijkstra's or Bellman-Ford's algorithm
}

// Run writes the answer for a capture or a topology.
func (c *Routes) Run(out io.Writer, path string) error {
	c.Input.Analysis.BGP.InTable = c.prefixesToFollow()
	if c.Router != "" && c.To == "" && !c.DOT {
		c.Input.Analysis.BGP.OnlySender = c.Router
	}
	network, err := c.Input.Open(path)
	if err != nil {
		return err
	}
	err = buffered(out, func(w *bufio.Writer) error { return c.write(w, network) })
	return cmp.Or(err, network.ReadErr)
}

func (c *Routes) write(w *bufio.Writer, network input.Network) error {
	snapshot := network.Snapshot()
	warn(&c.Input, snapshot.Notes...)
	snapshot = c.withWarnings(snapshot)

	routers := snapshot.Routers
	if c.Router != "" {
		if err := snapshot.Find(c.Router); err != nil {
			return err
		}
		routers = []string{c.Router}
	}
	if c.Peer != "" {
		var err error
		if snapshot, routers, err = c.onlyPeer(snapshot, routers); err != nil {
			return err
		}
	}
	switch {
	case c.To != "":
		if network.Topology != nil {
			warn(&c.Input, network.Topology.FirewallNotes()...)
		}
		return c.writeWalks(w, snapshot.Cached(), routers)
	case c.Steps:
		return c.writeSteps(w, network, snapshot, routers)
	case c.DOT:
		format.DOT(w, snapshot, hopsFrom(snapshot.Cached(), c.Router))
		return nil
	case c.JSON:
		return format.TablesJSON(w, snapshot, routers)
	}
	if err := format.Tables(w, snapshot, routers); err != nil {
		return err
	}
	if c.Router == "" && network.Topology != nil && len(snapshot.AS) > 0 {
		format.TableSizes(w, snapshot, network.State().FlatSizes())
	}
	return nil
}

// withWarnings returns a copy of a snapshot that prints each view's warning, once, when the
// view is first computed. Computing all views beforehand, just for their warnings, would
// double the running time.
func (c *Routes) withWarnings(snapshot *routing.Snapshot) *routing.Snapshot {
	if snapshot.Views == nil {
		return snapshot
	}
	warned := map[string]bool{}
	wrapped := *snapshot
	wrapped.Views = func(router string) []*routing.View {
		views := snapshot.Views(router)
		for _, view := range views {
			if view.Warning != "" && !warned[view.Warning] {
				warned[view.Warning] = true
				warn(&c.Input, view.Warning)
			}
		}
		return views
	}
	return &wrapped
}

// hopsFrom returns the hops that a router's packets take, to all its destinations.
func hopsFrom(snapshot *routing.Snapshot, router string) map[routing.Hop]bool {
	hops := map[routing.Hop]bool{}
	for _, route := range snapshot.Table(router).Routes() {
		addHops(hops, snapshot.Flow(router, routing.Target{Destination: route.Destination}))
	}
	return hops
}

func addHops(hops map[routing.Hop]bool, flow routing.Flow) {
	for hop := range flow.Hops {
		hops[hop] = true
	}
}

// writeWalks follows a packet from each of the given routers.
func (c *Routes) writeWalks(w *bufio.Writer, snapshot *routing.Snapshot, routers []string) error {
	to, ok := snapshot.ParseTarget(c.To)
	if !ok {
		return fmt.Errorf("%w, or an address", snapshot.Find(c.To))
	}
	if slices.Contains(snapshot.LANs, to.Router) && !to.Addr.IsValid() {
		return fmt.Errorf("%q is a LAN; give --to one of its routers, or an address", to.Router)
	}
	targetAS := snapshot.AS[to.Router]
	if targetAS != 0 && c.Router != "" && targetAS != snapshot.AS[c.Router] {
		warn(&c.Input, to.Router+" is in another AS, and only prefixes are known across ASes; give --to an address")
	}
	switch {
	case c.DOT:
		hops := map[routing.Hop]bool{}
		for _, from := range routers {
			addHops(hops, snapshot.Flow(from, to))
		}
		format.DOT(w, snapshot, hops)
	case c.JSON:
		for _, from := range routers {
			format.JSONLines(w, snapshot.Walk(from, to))
		}
	case c.Router == "":
		format.Walks(w, snapshot, to)
	default:
		format.Walk(w, snapshot, c.Router, to)
	}
	return nil
}

// writeSteps shows Bellman-Ford's working for distance vector, and otherwise Dijkstra's.
func (c *Routes) writeSteps(w *bufio.Writer, network input.Network, snapshot *routing.Snapshot, chosen []string) error {
	var routers []string
	for _, router := range chosen {
		if snapshot.Forwards(router) {
			routers = append(routers, router)
		}
	}
	if len(snapshot.Links) == 0 || len(routers) == 0 {
		return errors.New("--steps needs the network's links and their costs, which are not in this file")
	}
	if anyIncomplete(snapshot, routers) {
		warn(&c.Input, "the steps cover only the links that are in the capture, "+
			`so "inf" means unknown and a cost may be too high`)
	}

	capturedDV := network.Model != nil && network.Model.Speaks("dv")
	if c.Input.Analysis.Only == "dv" || capturedDV {
		infinity := layers.Unreachable
		if network.Topology != nil {
			limit, _ := network.Topology.Infinity()
			infinity = layers.Distance(limit)
		}
		return format.BellmanFord(w, network.Stages(), routers, infinity)
	}
	for i, router := range routers {
		if i > 0 {
			w.WriteByte('\n')
		}
		if err := format.Dijkstra(w, snapshot, router); err != nil {
			return err
		}
	}
	return nil
}

// anyIncomplete reports whether any of the given routers may have routes that are not known.
func anyIncomplete(snapshot *routing.Snapshot, routers []string) bool {
	for _, router := range routers {
		tables := routing.Tables(snapshot.ViewsOf(router))
		if len(tables) > 0 && tables[0].Missing != "" {
			return true
		}
	}
	return false
}
