package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// A parser gives rows their meaning.
type parser struct {
	*loader
	layout
	doubtful string          // the decimal marks that might group thousands
	lines    map[*Router]int // where each router was first named
}

// A statement is a row that starts with a keyword.
type statement struct {
	parse    func(*parser, []string) error
	declares bool // it can bring in a router
}

var statements = map[string]*statement{
	"router": {(*parser).router, true},
	"host":   {(*parser).host, true},
	"tunnel": {(*parser).tunnel, false},
	"prefix": {(*parser).prefix, false},
	"as":     {(*parser).as, false},
	"at":     {(*parser).event, false},
	"demand": {(*parser).demand, false},
}

// settings splits off the cells of the form name=value.
func settings(cells []string, from int) (plain, set []string) {
	from = min(from, len(cells))
	if i := slices.IndexFunc(cells[from:], func(c string) bool { return strings.Contains(c, "=") }); i >= 0 {
		return cells[:from+i], cells[from+i:]
	}
	return cells, nil
}

func (p *parser) declare(name string) (*Router, error) {
	r, err := p.add(name)
	if p.lines[r] == 0 {
		p.lines[r] = p.line
	}
	return r, err
}

func (p *parser) known(names ...string) (routers []*Router, err error) {
	for _, name := range names {
		if routers = append(routers, p.Router(name)); p.Router(name) == nil {
			return nil, fmt.Errorf("unknown router %.60q; no link has it, so check its spelling", name)
		}
	}
	return routers, nil
}

var metrics = map[string]layers.Metric{"sum": layers.MetricSum, "hops": layers.MetricHops, "widest": layers.MetricWidest}

func (p *parser) router(cells []string) error {
	names, set := settings(cells, 1)
	if len(names) == 0 {
		return errors.New(`want names and settings, as in "router u metric=hops"`)
	}
	for _, name := range names {
		r, err := p.declare(name)
		if err != nil {
			return err
		}
		for _, s := range set {
			name, value, _ := strings.Cut(s, "=")
			if metric, known := metrics[value]; name == "metric" && known {
				r.Metric = metric
			} else if name == "key" && value != "" {
				r.Key = value
			} else {
				return fmt.Errorf("%.40q is no setting of a router; want metric=sum, metric=hops, metric=widest or key=SECRET", s)
			}
		}
	}
	return nil
}

func (p *parser) prefix(cells []string) error {
	if len(cells) < 2 {
		return errors.New(`want a router and a prefix, as in "prefix u 198.51.100.0/24"`)
	}
	r, err := p.known(cells[0])
	if err != nil {
		return err
	}
	for _, text := range cells[1:] {
		prefix, err := netip.ParsePrefix(text)
		if a, errAddr := netip.ParseAddr(text); errAddr == nil && a.Zone() == "" {
			prefix, err = netip.PrefixFrom(a, a.BitLen()), nil
		}
		if err != nil || prefix.Addr().Is4In6() {
			return fmt.Errorf("%.60q is not a prefix; want one such as 198.51.100.0/24", text)
		} else if prefix != prefix.Masked() {
			return fmt.Errorf("%v has bits set past its length; write %v, or the address alone", prefix, prefix.Masked())
		} else if !slices.Contains(r[0].Prefixes, prefix) {
			r[0].Prefixes = append(r[0].Prefixes, prefix)
		}
	}
	return nil
}

func (p *parser) as(cells []string) error {
	cells, set := settings(cells, 1)
	number, err := strconv.ParseUint(row{cells: cells}.cell(0), 10, 32)
	if err != nil || number == 0 || len(cells)+len(set) < 2 {
		return fmt.Errorf(`want a number from 1 to %d and routers, as in "as 65001 u v"`, uint32(math.MaxUint32))
	}
	as := uint32(number)
	routers, err := p.known(cells[1:]...)
	for _, r := range routers {
		if r.AS != 0 && r.AS != as {
			return fmt.Errorf("%s is in AS %d already; a router can be in only one", r.Name, r.AS)
		}
		r.AS = as
	}
	for _, s := range set {
		protocol := Protocol(strings.TrimPrefix(strings.ToLower(s), "protocol="))
		if protocol != LS && protocol != DV {
			return fmt.Errorf("%.40q is no setting of an AS; want protocol=ls or protocol=dv", s)
		} else if was := cmp.Or(p.Protocols[as], protocol); was != protocol {
			return fmt.Errorf("AS %d runs %s already; it can run only one protocol", as, was)
		}
		p.Protocols[as] = protocol
	}
	return err
}

// ParseTime reads a time since the start, such as 30s or 1m30s. A bare number is seconds.
func ParseTime(text string) (time.Duration, error) {
	if numberForm.MatchString(text) {
		text += "s"
	}
	d, err := time.ParseDuration(strings.ReplaceAll(text, ",", "."))
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%.40q is no time since the start; want one such as 30s", text)
	}
	return d, nil
}

// eventForms are how many routers each action may name, and how many costs follow.
var eventForms = map[Action]struct{ least, most int }{
	SetCost: {3, 4}, Down: {1, 2}, Up: {1, 2}, Mute: {2, 2}, OneWay: {2, 2}, Lie: {1, 1}, Honest: {1, 1},
}

func (p *parser) event(cells []string) (err error) {
	r := row{cells: cells}
	e := Event{Action: Action(strings.ToLower(r.cell(1)))}
	if form, known := eventForms[e.Action]; !known || len(cells)-2 < form.least || len(cells)-2 > form.most {
		return errors.New(`want "at TIME" and then "cost U V N", "down U [V]", "up U [V]", "mute U V", "oneway U V", "lie U" or "honest U"`)
	}
	if e.At, err = ParseTime(cells[0]); err != nil {
		return err
	} else if e.At > MaxTime || len(p.Events) == MaxEvents {
		return fmt.Errorf("events are limited to %d, within %.0f hours", MaxEvents, MaxTime.Hours())
	}
	routers, err := p.known(cells[2:min(len(cells), 4)]...)
	if err != nil {
		return err
	}
	if e.Router = routers[0]; len(routers) == 2 {
		if e.Link = p.Link(routers[0], routers[1]); e.Link == nil {
			return fmt.Errorf("there is no link between %s and %s; to start without it, add it and take it down at 0s", cells[2], cells[3])
		}
	}
	if e.Action == SetCost {
		c, err := p.costs(cells[4], r.cell(5))
		if err != nil {
			return err
		}
		end := e.Link.End(e.Router)
		e.Cost[end], e.Cost[1-end] = c[0], cmp.Or(c[1], c[0])
	}
	p.Events = append(p.Events, e)
	return nil
}

func (p *parser) demand(cells []string) error {
	if len(cells) != 3 {
		return errors.New(`want two routers and an amount, as in "demand u v 10"`)
	}
	ends, err := p.known(cells[:2]...)
	if err != nil {
		return err
	}
	const maxAmount, maxDemands = 1e6, 10_000
	amount, err := number(cells[2], p.doubtful)
	switch {
	case err != nil:
		return err
	case amount > maxAmount || len(p.Demands) == maxDemands:
		return fmt.Errorf("demands are limited to %d, of up to %.0f each", maxDemands, maxAmount)
	case ends[0] == ends[1]:
		return fmt.Errorf("a demand from %s to itself crosses no link; remove the line", cells[0])
	case slices.ContainsFunc(p.Demands, func(d Demand) bool { return d.From == ends[0] && d.To == ends[1] }):
		return fmt.Errorf("there is a demand from %s to %s already; give their sum once", cells[0], cells[1])
	}
	p.Demands = append(p.Demands, Demand{ends[0], ends[1], amount})
	return nil
}

// checkWhole refuses what no single line shows to be wrong.
func (p *parser) checkWhole() error {
	hierarchy := slices.ContainsFunc(p.Routers, func(r *Router) bool { return r.AS != 0 })
	for _, r := range p.Routers {
		if p.line = p.lines[r]; r.Host && (len(r.Links) != 1 || r.Links[0].Other(r).Host) {
			return fmt.Errorf("the host %s must have one link, to a router", r.Name)
		}
		if r.Host && r.AS == 0 {
			r.AS = r.Links[0].Other(r).AS
		}
		if hierarchy && r.AS == 0 {
			return fmt.Errorf(`%s is in no AS, though others are; add it to an "as" line`, r.Name)
		}
	}
	p.line = 0
	for _, d := range p.Demands {
		if d.From.AS != d.To.AS {
			return fmt.Errorf("the demand from %s to %s leaves its AS, where routers are no destinations; keep demands within one", d.From.Name, d.To.Name)
		}
	}
	return nil
}
