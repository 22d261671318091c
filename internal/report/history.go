package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/analysis"
	"github.com/hopkit/hopkit/internal/routefmt"
	"github.com/hopkit/hopkit/internal/routing"
	"github.com/hopkit/hopkit/internal/survey"
	"github.com/hopkit/hopkit/layers"
)

// Beyond these, a page is neither legible nor quick.
const (
	MaxRouters      = 500
	MaxDestinations = 10_000
	MaxChanges      = 3_000_000
)

const narrow = "narrow it with --protocol, -4 or -6, or filter the capture with -Y and -w"

var (
	errTooManyRouters      = fmt.Errorf("more routers than a report's limit of %d; %s", MaxRouters, narrow)
	errTooManyDestinations = fmt.Errorf("more destinations than a report's limit of %d; %s", MaxDestinations, narrow)
	errTooManyChanges      = fmt.Errorf("more changes to tables than a report's limit of %d; narrow it with --from and --until", MaxChanges)
)

// data is what the page is given. Things refer to each other by index, and a step is
// an instant in which something changed.
type data struct {
	Nodes        []node              `json:"nodes"`
	Width        float64             `json:"width"`
	Height       float64             `json:"height"`
	Destinations []string            `json:"destinations"`
	Order        []int               `json:"order"` // in which to list them
	Ways         []way               `json:"ways"`
	Steps        []step              `json:"steps"`
	Changes      changes             `json:"changes"`
	Links        []linkChange        `json:"links"`
	Loops        []loopChange        `json:"loops"`
	Findings     []*analysis.Finding `json:"findings"`
	Notes        []string            `json:"notes"`
}

// A way is all of a route but its cost.
type way struct {
	Via    []int  `json:"via"`
	Remark string `json:"remark,omitempty"`
}

// A step is its time, its last frame, and how many changes there have been up to its end.
type step [3]float64

// changes are in columns, which compress better than rows. A cost of -1 is no route.
type changes struct {
	Router      []int   `json:"router"`
	Destination []int   `json:"destination"`
	Cost        []int64 `json:"cost"`
	Way         []int   `json:"way"`
}

// A linkChange is a step, two nodes, and the cost from then on, or -1 for down.
type linkChange [4]int64

// A loopChange gives all of a destination's loops from one step on.
type loopChange struct {
	Step        int     `json:"step"`
	Destination int     `json:"destination"`
	Loops       [][]int `json:"loops"`
}

// numbering gives things numbers in the order that they come.
type numbering[T comparable] map[T]int

func (n numbering[T]) of(v T) int {
	if _, seen := n[v]; !seen {
		n[v] = len(n)
	}
	return n[v]
}

func (n numbering[T]) all(values []T) []int {
	numbers := make([]int, len(values))
	for i, v := range values {
		numbers[i] = n.of(v)
	}
	return numbers
}

// A history gathers the changes that a model reports.
type history struct {
	out          data
	nodes, ways  numbering[string]
	destinations numbering[layers.Destination]
	lans         map[string]bool
	as           map[string]uint32

	current map[[2]int]layers.Route
	pending map[[2]int]pendingRoute
	links   map[[2]int]int64
	watcher routing.Watcher
	looping map[int]bool
	err     error
}

type pendingRoute struct {
	router string
	layers.Route
}

func newHistory() *history {
	return &history{
		nodes: numbering[string]{}, ways: numbering[string]{}, destinations: numbering[layers.Destination]{}, lans: map[string]bool{}, as: map[string]uint32{},
		current: map[[2]int]layers.Route{}, pending: map[[2]int]pendingRoute{}, links: map[[2]int]int64{}, looping: map[int]bool{},
	}
}

func (h *history) change(router string, r layers.Route) {
	switch {
	case len(h.nodes) > MaxRouters:
		h.err = errTooManyRouters
	case len(h.destinations) > MaxDestinations:
		h.err = errTooManyDestinations
	case len(h.out.Changes.Cost)+len(h.pending) > MaxChanges:
		h.err = errTooManyChanges
	default:
		key := [2]int{h.destinations.of(r.Destination), h.nodes.of(router)}
		if was, had := h.current[key]; !had || !routing.Same(&was, &r) {
			h.current[key], h.pending[key] = r, pendingRoute{router, r}
		}
	}
}

func comparePairs(a, b [2]int) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) }

// settle makes a step of the changes since the last.
func (h *history) settle(m *analysis.Model) {
	if h.err != nil || len(h.pending) == 0 && len(h.out.Steps) > 0 {
		return
	}
	snapshot, c := m.Snapshot(), &h.out.Changes
	for _, key := range slices.SortedFunc(maps.Keys(h.pending), comparePairs) {
		r := h.pending[key]
		w := way{h.nodes.all(r.Via), routefmt.Remark(&r.Route)}
		if !snapshot.Forwards(r.router) {
			w = way{[]int{}, strings.TrimSpace("advertised " + strings.Join(r.Via, " ") + " " + w.Remark)}
		} else {
			h.watcher.Set(r.router, r.Route)
		}
		n := h.ways.of(fmt.Sprint(w))
		if n == len(h.out.Ways) {
			h.out.Ways = append(h.out.Ways, w)
		}
		c.Destination, c.Router, c.Cost, c.Way = append(c.Destination, key[0]), append(c.Router, key[1]), append(c.Cost, int64(r.Cost)), append(c.Way, n)
	}
	clear(h.pending)
	h.settleLinks(snapshot)
	for t := range h.watcher.Examine() {
		change := loopChange{len(h.out.Steps), h.destinations.of(t.Destination), [][]int{}}
		for _, loop := range t.Loops {
			change.Loops = append(change.Loops, h.nodes.all(loop))
		}
		if t.Loops != nil || h.looping[change.Destination] {
			h.out.Loops, h.looping[change.Destination] = append(h.out.Loops, change), t.Loops != nil
		}
	}
	h.out.Steps = append(h.out.Steps, step{m.Now().Seconds(), float64(m.Frame()), float64(len(c.Cost))})
}

func (h *history) settleLinks(s *routing.Snapshot) {
	h.nodes.all(s.Routers)
	maps.Copy(h.as, s.AS)
	for _, name := range s.LANs {
		h.lans[name] = true
	}
	now := make(map[[2]int]int64, len(h.links))
	for key := range h.links {
		now[key] = -1
	}
	for _, l := range s.Links {
		now[[2]int{h.nodes.of(l.From), h.nodes.of(l.To)}] = int64(l.Cost)
	}
	var changed [][2]int
	for key, cost := range now {
		if was, seen := h.links[key]; !seen || was != cost {
			changed = append(changed, key)
		}
	}
	slices.SortFunc(changed, comparePairs)
	for _, key := range changed {
		h.out.Links = append(h.out.Links, linkChange{int64(len(h.out.Steps)), int64(key[0]), int64(key[1]), now[key]})
	}
	if h.links = now; len(h.nodes) > MaxRouters {
		h.err = errTooManyRouters
	}
}

// data completes what has been gathered.
func (h *history) data(n survey.Network) *data {
	d := &h.out
	findings, _ := n.Model.Findings()
	d.Findings = analysis.Grouped(findings)
	if d.Notes = n.Snapshot().Notes; n.Fault != nil {
		d.Notes = append(d.Notes, n.Fault.Error())
	}
	d.Nodes, d.Destinations = make([]node, len(h.nodes)), make([]string, len(h.destinations))
	for name, i := range h.nodes {
		d.Nodes[i] = node{Name: name, LAN: h.lans[name], AS: h.as[name]}
	}
	for _, destination := range slices.SortedFunc(maps.Keys(h.destinations), layers.Destination.Compare) {
		i := h.destinations[destination]
		d.Destinations[i], d.Order = destination.String(), append(d.Order, i)
	}
	d.Width, d.Height = layOut(d.Nodes, slices.SortedFunc(maps.Keys(h.links), comparePairs))
	return d
}
