package live

// This file has BIRD or FRR route a network. The other suite_ files plan their
// configurations, and tell when they have converged.

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/routerconfig"
	"github.com/hopkit/hopkit/internal/lab/routerd"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// The protocols under which each router runs a routing suite, with OSPF and BGP.
const (
	BIRD topology.Protocol = "bird"
	FRR  topology.Protocol = "frr"
)

var suites = map[topology.Protocol]routerd.Suite{BIRD: routerd.BIRD, FRR: routerd.FRR}

// maxSuiteRouters bounds the memory and the processor time that the daemons take. Each router
// has one process under BIRD, and four or five under FRR.
const maxSuiteRouters = 200

// Lines are the user's own lines for the configuration of BIRD or FRR.
type Lines struct {
	Router string // as [Network.Find] takes it; "" means every router
	File   string // where the lines come from, for error messages
	Text   string
}

// A suiteRouting is the part of a [Network] that runs a suite. The network's lock guards it.
type suiteRouting struct {
	routerd.Suite
	network *Network
	hello   int // in seconds
	routers map[*router]*routerd.Router
	changes routeWatch
	stopped bool
}

// useSuite prepares for a suite, if the protocol is one. It refuses what a suite cannot do.
func (n *Network) useSuite() error {
	suite := suites[n.config.Protocol]
	if suite == nil {
		if len(n.config.Lines) > 0 {
			return errors.New("lines of configuration are for BIRD or FRR; give --protocol bird or frr")
		}
		return nil
	}
	if len(n.routers) > maxSuiteRouters {
		return fmt.Errorf("%s: %d routers are too many for BIRD or FRR: the limit is %d; --protocol central takes more",
			n.Where(n.routers[maxSuiteRouters].Line), len(n.routers), maxSuiteRouters)
	}
	interval := cmp.Or(n.config.Router.Interval, time.Second)
	if interval%time.Second != 0 {
		return fmt.Errorf("OSPF counts in whole seconds, so it cannot send hellos every %v; give an --interval such as 1s",
			interval)
	}
	if err := n.checkForOSPF(); err != nil {
		return err
	}

	s := &suiteRouting{Suite: suite, network: n, hello: int(interval.Seconds()), routers: map[*router]*routerd.Router{}}
	for _, r := range n.routers {
		s.routers[r] = &routerd.Router{Suite: suite, Node: r.node, Died: n.config.Warn}
	}
	n.suite = s
	return s.assignLines()
}

func (n *Network) checkForOSPF() error {
	if cost, line := n.HighestCost(); cost > routerconfig.MaxCost {
		return fmt.Errorf("%s: %w, or scale all costs down with --scale", n.Where(line), errCostTooHigh(cost))
	}
	for _, r := range n.Routers {
		if r.Metric != layers.MetricSum {
			return fmt.Errorf("%s: OSPF always adds costs up; take metric= out, or use --protocol ls", n.Where(r.Line))
		}
		if i := slices.IndexFunc(r.Prefixes, isUnroutable); i >= 0 {
			return fmt.Errorf("%s: %s holds %v, but BIRD and FRR route no multicast, loopback or link-local prefix; "+
				"take it out", n.Where(r.Line), r.Name, r.Prefixes[i])
		}
	}
	for _, protocol := range n.Protocols {
		if protocol == topology.DV {
			n.config.Warn("protocol=dv is left out; every AS runs OSPF")
			break
		}
	}
	return nil
}

func isUnroutable(prefix netip.Prefix) bool {
	addr := prefix.Addr()
	return addr.IsMulticast() || addr.IsLoopback() || addr.IsLinkLocalUnicast()
}

func errCostTooHigh(cost uint32) error {
	return fmt.Errorf("a cost of %d is above OSPF's limit of %d; lower it", cost, routerconfig.MaxCost)
}

// checkEvent refuses an event that the routing protocol cannot follow.
func (n *Network) checkEvent(event topology.Event) error {
	if cost := max(event.Cost[0], event.Cost[1]); n.suite != nil && cost > routerconfig.MaxCost {
		return badRequestError{errCostTooHigh(cost)}
	}
	return nil
}

func (s *suiteRouting) assignLines() error {
	for _, lines := range s.network.config.Lines {
		var only *topology.Router
		if lines.Router != "" {
			var err error
			if only, err = s.network.Find(lines.Router); err != nil {
				return fmt.Errorf("%s: %w", lines.File, err)
			}
		}
		for r, daemons := range s.routers {
			if only == nil || only == r.Router {
				daemons.Lines = append(daemons.Lines, routerconfig.Lines{File: lines.File, Text: lines.Text})
			}
		}
	}
	return nil
}

// Configuration returns what BIRD or FRR would start with on some routers, or else on all.
// The network need not be built.
func (n *Network) Configuration(names ...string) ([]string, error) {
	if n.suite == nil {
		return nil, errors.New("only BIRD and FRR have a configuration; give --protocol bird or frr")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	var routers []*router
	for _, name := range names {
		r, err := n.Find(name)
		if err != nil {
			return nil, err
		}
		routers = append(routers, n.routerOf(r))
	}
	if len(names) == 0 {
		routers = n.routers
	}
	var files []string
	for _, r := range routers {
		files = append(files, n.suite.Config(n.suite.plan(r), n.suite.routers[r].Lines...).String())
	}
	return files, nil
}

// checkInstalled returns an error that matches [routerd.ErrNotInstalled], or nil.
func (n *Network) checkInstalled() error {
	if n.suite == nil {
		return nil
	}
	return n.suite.Installed()
}

// prepare readies the kernels, before any daemon starts.
func (s *suiteRouting) prepare() error {
	for _, r := range s.network.routers {
		// FRR joins two multicast groups for each interface on one socket, and Linux allows 20.
		const groupsPerInterface, linuxDefault = 2, 20
		if groups := groupsPerInterface * len(r.Links); groups > linuxDefault {
			if err := r.node.Sysctl("ipv4/igmp_max_memberships", fmt.Sprint(groups)); err != nil {
				return err
			}
		}
		if s.Suite == routerd.FRR {
			// FRR's manual asks for this, so that the kernel's notices of the routes that went with a
			// link do not cross zebra's replacements. Linux has it from 4.20 on.
			_ = r.node.Sysctl("ipv6/route/skip_notify_on_dev_down", "1")
		}
		if err := s.changes.add(r.node); err != nil {
			return err
		}
	}
	return nil
}

// followState starts, reconfigures or stops the daemons of each router, to match the network's state.
func (s *suiteRouting) followState() error {
	if s.stopped {
		return nil
	}
	n := s.network
	// Starting is mostly computing, so more at once would only delay the hellos of those that run.
	slots := make(chan struct{}, 2*runtime.NumCPU())
	errs := make([]error, len(n.Routers))
	var group sync.WaitGroup
	for _, r := range n.routers {
		for _, family := range inet.Families {
			r.daemons[family].setTable(s.staticTable(r, family))
		}
		daemons := s.routers[r]
		if !n.state.Running(r.Router) {
			daemons.Stop()
			continue
		}
		if daemons.Dead() != "" {
			continue // this has been reported, and the user may have meant it
		}
		config := s.plan(r)
		slots <- struct{}{}
		group.Go(func() {
			errs[r.Index] = daemons.Run(config)
			<-slots
		})
	}
	group.Wait()
	return cmp.Or(errs...)
}

// staticTable returns the routes that the lab installs itself. These are the local routes by which
// a router answers for its prefixes, and the table of a host on a LAN, which follows its gateway.
func (s *suiteRouting) staticTable(r *router, family inet.Family) *layers.Table {
	routes := slices.Clone(s.network.expectedTable(r, family).Routes())
	if r.IsLANHost() {
		return layers.NewTable(routes)
	}
	if s.Suite == routerd.FRR {
		// FRR announces only a route that it uses, so it cannot leave its own prefix to a cheaper holder.
		held := s.network.state.Over(family).Entries(r.Router)
		for i, route := range routes {
			if slices.ContainsFunc(held, func(e layers.Entry) bool { return e.Destination == route.Destination }) {
				routes[i].Via = nil
			}
		}
	}
	loopback := hostPrefix(Loopback(r.Router, family))
	return layers.NewTable(slices.DeleteFunc(routes, func(route layers.Route) bool {
		return len(route.Via) > 0 || route.Prefix == loopback
	}))
}

// stopSuite ends all the daemons for good.
func (n *Network) stopSuite() {
	if n.suite == nil {
		return
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.suite.stopped = true
	for _, daemons := range n.suite.routers {
		daemons.Stop()
	}
	n.suite.changes.close()
}
