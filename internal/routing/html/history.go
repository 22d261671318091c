package html

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/routing/format"
	"github.com/hopkit/hopkit/layers"
)

// Beyond these limits, a page is neither legible nor quick.
const (
	MaxRouters      = 500
	maxDestinations = 10_000
	maxChanges      = 3_000_000
)

const howToNarrow = "narrow it with --protocol, -4 or -6, or filter the capture with -Y and -w"

// ErrTooManyRouters is the error for a network of more than [MaxRouters].
var ErrTooManyRouters = fmt.Errorf("more routers than a report's limit of %d; %s", MaxRouters, howToNarrow)

var (
	errTooManyDestinations = fmt.Errorf("more destinations than a report's limit of %d; %s",
		maxDestinations, howToNarrow)
	errTooManyChanges = fmt.Errorf("more changes to tables than a report's limit of %d; "+
		"narrow it with --from and --until", maxChanges)
)

// A History records how a network's tables and links change. Give it the changes of one
// instant, call [History.EndStep], and repeat.
type History struct {
	data pageData
	err  error

	nodes        numbering[string]
	destinations numbering[layers.Destination]
	details      numbering[string] // keyed by the printed form of a routeDetail
	isLAN        map[string]bool
	asOf         map[string]uint32
	// advertisers maps the name of each node made by advertiserNode to the router's own name.
	advertisers map[string]string

	routes    map[routeKey]layers.Route // each router's latest route to each destination
	bgpRows   map[routeKey]bgpRow
	omitsBGP  bool           // there are more than maxBGPDestinations
	linkCosts map[edge]int64 // the latest cost of every link seen so far, or gone
	watcher   routing.Watcher
	looping   map[int]bool // whether each destination, by number, has a loop

	// The pending fields hold what has changed since the last step.
	pendingRoutes  map[routeKey]routerRoute
	pendingPartial bool
}

// A routeKey is the numbers of a destination and of the router that has a route to it.
type routeKey struct{ destination, router int }

func (k routeKey) compare(other routeKey) int {
	return cmp.Or(cmp.Compare(k.destination, other.destination), cmp.Compare(k.router, other.router))
}

type routerRoute struct {
	router string
	route  layers.Route
}

// An edge is one direction of a link, as the numbers of its nodes.
type edge struct{ from, to int }

func (e edge) compare(other edge) int {
	return cmp.Or(cmp.Compare(e.from, other.from), cmp.Compare(e.to, other.to))
}

// NewHistory returns an empty history.
func NewHistory() *History {
	return &History{
		nodes:         numbering[string]{},
		destinations:  numbering[layers.Destination]{},
		details:       numbering[string]{},
		isLAN:         map[string]bool{},
		asOf:          map[string]uint32{},
		advertisers:   map[string]string{},
		routes:        map[routeKey]layers.Route{},
		bgpRows:       map[routeKey]bgpRow{},
		linkCosts:     map[edge]int64{},
		looping:       map[int]bool{},
		pendingRoutes: map[routeKey]routerRoute{},
	}
}

// Err returns an error if the history has outgrown one of its limits, and is incomplete.
func (h *History) Err() error { return h.err }

// Empty reports whether the history has no router to show.
func (h *History) Empty() bool { return len(h.nodes) == 0 }

// SetRoute records a change to the table that a router forwards by. The cost
// [layers.Unreachable] withdraws a route.
func (h *History) SetRoute(router string, route layers.Route) {
	if !h.hasRoom() {
		return
	}
	key := routeKey{destination: h.destinations.number(route.Destination), router: h.nodes.number(router)}
	previous, had := h.routes[key]
	if !had || !routing.Same(&previous, &route) {
		h.routes[key] = route
		h.pendingRoutes[key] = routerRoute{router: router, route: route}
	}
}

// hasRoom reports whether the history is within its limits. If it is not, Err says so from then on.
func (h *History) hasRoom() bool {
	switch {
	case len(h.nodes) > MaxRouters:
		h.err = ErrTooManyRouters
	case len(h.destinations) > maxDestinations:
		h.err = errTooManyDestinations
	case len(h.data.Changes.Cost)+len(h.pendingRoutes) > maxChanges:
		h.err = errTooManyChanges
	}
	return h.err == nil
}

// SetAdvertisedRoute records a change to what a router advertises in RIP.
func (h *History) SetAdvertisedRoute(router, protocol string, route layers.Route) {
	h.SetRoute(h.advertiserNode(router, protocol), route)
}

// advertiserNode names the node that shows what a router advertises in a protocol. It is a
// node of its own, because an OSPF router ID is often a BGP peer's address too, and the
// two tables must not mix.
func (h *History) advertiserNode(router, protocol string) string {
	name := fmt.Sprintf("%s (%s)", router, protocol)
	h.advertisers[name] = router
	return name
}

// SetPartial records whether a router may have routes besides the routes given to SetRoute.
func (h *History) SetPartial(router string, partial bool) {
	if h.err != nil {
		return
	}
	if _, known := h.nodes[router]; partial && !known {
		return // a router counts as partial until the history says otherwise
	}
	change := partialChange{Step: h.currentStep(), Node: h.nodes.number(router), Partial: partial}
	h.data.Partial = append(h.data.Partial, change)
	h.pendingPartial = true
}

// currentStep returns the index of the step that has not yet ended.
func (h *History) currentStep() int { return len(h.data.Steps) }

// NeedsStep reports whether a table has changed since the last step, or there is no step yet.
func (h *History) NeedsStep() bool {
	return h.err == nil && (len(h.pendingRoutes) > 0 || h.pendingPartial || len(h.data.Steps) == 0)
}

// EndStep makes a step of the changes since the last step. It takes the links from the
// snapshot, and asks for none of its tables.
func (h *History) EndStep(at time.Duration, frame int, snapshot *routing.Snapshot) {
	for _, key := range slices.SortedFunc(maps.Keys(h.pendingRoutes), routeKey.compare) {
		h.addRouteChange(key, h.pendingRoutes[key])
	}
	clear(h.pendingRoutes)
	h.pendingPartial = false

	h.addNodes(snapshot)
	h.addLinkChanges(snapshot)
	h.addLoopChanges()
	if len(h.nodes) > MaxRouters {
		h.err = ErrTooManyRouters
	}
	h.data.Steps = append(h.data.Steps, step{Time: at.Seconds(), Frame: frame, Changes: len(h.data.Changes.Cost)})
}

func (h *History) addRouteChange(key routeKey, change routerRoute) {
	route := change.route
	detail := routeDetail{Via: []int{}, Remark: format.Remark(&route)}
	if row, isBGP := h.bgpRows[key]; isBGP {
		route.Cost, detail.Remark = row.summary()
	} else if h.advertisers[change.router] != "" {
		// An advertised route need not be how packets go, so it gets no arrow.
		detail.Remark = strings.TrimSpace("advertised " + strings.Join(route.Via, " ") + " " + detail.Remark)
	} else {
		detail.Via = h.nodes.numbers(route.Via)
		h.watcher.Set(change.router, route)
	}
	detailNumber := h.details.number(fmt.Sprint(detail))
	if detailNumber == len(h.data.Details) {
		h.data.Details = append(h.data.Details, detail)
	}
	cost := int64(gone)
	if route.Cost != layers.Unreachable {
		cost = int64(route.Cost)
	}
	changes := &h.data.Changes
	changes.Router = append(changes.Router, key.router)
	changes.Destination = append(changes.Destination, key.destination)
	changes.Cost = append(changes.Cost, cost)
	changes.Detail = append(changes.Detail, detailNumber)
}

// addNodes makes sure that every router is drawn, even a router that never has a route.
func (h *History) addNodes(snapshot *routing.Snapshot) {
	for _, router := range snapshot.Routers {
		if snapshot.Forwards(router) {
			h.nodes.number(router)
		}
		for _, protocol := range snapshot.Advertises(router) {
			h.nodes.number(h.advertiserNode(router, protocol))
		}
	}
	maps.Copy(h.asOf, snapshot.AS)
	for _, lan := range snapshot.LANs {
		h.isLAN[lan] = true
	}
}

// addLinkChanges records how the links and sessions differ from the last step's.
func (h *History) addLinkChanges(snapshot *routing.Snapshot) {
	costs := make(map[edge]int64, len(h.linkCosts))
	for link := range h.linkCosts {
		costs[link] = gone
	}
	for _, link := range snapshot.Links {
		costs[h.edgeBetween(link.From, link.To)] = int64(link.Cost)
	}
	for _, session := range snapshot.Sessions {
		from := h.advertiserNode(session.From, session.Protocol)
		to := h.advertiserNode(session.To, session.Protocol)
		costs[h.edgeBetween(from, to)] = 0 // a session has no cost
	}

	var changed []edge
	for link, cost := range costs {
		if previous, seen := h.linkCosts[link]; !seen || previous != cost {
			changed = append(changed, link)
		}
	}
	slices.SortFunc(changed, edge.compare)
	for _, link := range changed {
		change := linkChange{Step: h.currentStep(), From: link.from, To: link.to, Cost: costs[link]}
		h.data.Links = append(h.data.Links, change)
	}
	h.linkCosts = costs
}

func (h *History) edgeBetween(from, to string) edge {
	return edge{from: h.nodes.number(from), to: h.nodes.number(to)}
}

// addLoopChanges records the loops of each destination that has a loop, or whose last loop
// has just ended.
func (h *History) addLoopChanges() {
	for faults := range h.watcher.Examine() {
		destination := h.destinations.number(faults.Destination)
		if faults.Loops == nil && !h.looping[destination] {
			continue
		}
		h.looping[destination] = faults.Loops != nil
		change := loopChange{Step: h.currentStep(), Destination: destination, Loops: [][]int{}}
		for _, loop := range faults.Loops {
			change.Loops = append(change.Loops, h.nodes.numbers(loop))
		}
		h.data.Loops = append(h.data.Loops, change)
	}
}

// finish returns the page's data, with the nodes and destinations named and laid out.
func (h *History) finish() pageData {
	data := h.data
	data.Nodes = h.namedNodes()
	data.Width, data.Height = layOut(data.Nodes, slices.SortedFunc(maps.Keys(h.linkCosts), edge.compare))
	data.Destinations = make([]string, len(h.destinations))
	for _, destination := range slices.SortedFunc(maps.Keys(h.destinations), layers.Destination.Compare) {
		number := h.destinations[destination]
		data.Destinations[number] = destination.String()
		data.Order = append(data.Order, number)
	}
	return data
}

// namedNodes lists the nodes. An advertiser's node keeps the protocol in its name only if
// the same router has another node.
func (h *History) namedNodes() []node {
	nodesPerRouter := map[string]int{}
	for name := range h.nodes {
		router := cmp.Or(h.advertisers[name], name)
		nodesPerRouter[router]++
	}
	nodes := make([]node, len(h.nodes))
	for name, number := range h.nodes {
		nodes[number] = node{Name: name, LAN: h.isLAN[name], AS: h.asOf[name]}
		if router := h.advertisers[name]; nodesPerRouter[router] == 1 {
			nodes[number].Name = router
		}
	}
	return nodes
}
