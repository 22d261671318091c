package topology

// This file lists the statements, and parses those about routers and traffic.

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/layers"
)

// A statement is a kind of row that starts with a keyword. Every other row is a link.
type statement struct {
	parse           func(p *parser, args []string) error // args are the cells after the keyword
	declaresRouters bool                                 // it can add routers, so the first pass parses it
}

var statements = map[string]*statement{
	"router": {parse: (*parser).parseRouter, declaresRouters: true},
	"host":   {parse: (*parser).parseHost, declaresRouters: true},
	"tunnel": {parse: (*parser).parseTunnel},
	"prefix": {parse: (*parser).parsePrefixes},
	"as":     {parse: (*parser).parseAS},
	"at":     {parse: (*parser).parseEvent},
	"demand": {parse: (*parser).parseDemand},
}

// unreservedStatements have keywords that are also free for use as names; see keyword.go.
var unreservedStatements = map[string]*statement{
	"lan":  {parse: (*parser).parseLAN, declaresRouters: true},
	"nat":  {parse: (*parser).parseNAT},
	"drop": {parse: (*parser).parseDrop},
}

func isStatement(r row) bool { return statements[r.cells[0]] != nil }

// linkRows returns the rows that are not statements.
func linkRows(rows []row) []row { return slices.DeleteFunc(slices.Clone(rows), isStatement) }

// isSetting reports whether a cell has the form name=value.
func isSetting(cell string) bool { return strings.Contains(cell, "=") }

// settingName returns the name of name=value, in lower case.
func settingName(setting string) string {
	name, _, _ := strings.Cut(setting, "=")
	return strings.ToLower(name)
}

// splitSettings divides cells at the first setting. The first minPositional cells are
// never settings, so that a router's name may contain "=".
func splitSettings(cells []string, minPositional int) (positional, settings []string) {
	for i := minPositional; i < len(cells); i++ {
		if isSetting(cells[i]) {
			return cells[:i], cells[i:]
		}
	}
	return cells, nil
}

// splitNames divides a list of names from the settings that follow it. Where the file
// declares its format, a word in quotes is a name even if it contains "=".
func (p *parser) splitNames(args []string) (names, settings []string) {
	for i := 1; i < len(args); i++ {
		if isSetting(args[i]) && !p.isQuotedArg(i) {
			return args[:i], args[i:]
		}
	}
	return args, nil
}

// parseRouter parses "router R... [metric=M] [key=SECRET] [transit=no]".
func (p *parser) parseRouter(args []string) error {
	names, settings := p.splitNames(args)
	if len(names) == 0 {
		return errors.New(`want names and settings, as in "router u metric=hops"`)
	}
	for _, name := range names {
		router, err := p.declareRouter(name)
		if err != nil {
			return err
		}
		for _, setting := range settings {
			if err := router.applySetting(setting); err != nil {
				return err
			}
			router.Line = p.line
		}
	}
	return nil
}

var metrics = map[string]layers.Metric{
	"sum":    layers.MetricSum,
	"hops":   layers.MetricHops,
	"widest": layers.MetricWidest,
}

func (r *Router) applySetting(setting string) error {
	name, value, _ := strings.Cut(setting, "=")
	metric, isMetric := metrics[value]
	switch {
	case name == "metric" && isMetric:
		r.Metric = metric
	case name == "key" && value != "":
		r.Key = value
	case name == "transit" && (value == "yes" || value == "no"):
		r.NoTransit = value == "no"
	default:
		return fmt.Errorf("%.40q is no setting of a router; "+
			"want metric=sum, metric=hops, metric=widest, key=SECRET or transit=no", setting)
	}
	return nil
}

// parsePrefixes parses "prefix R PREFIX... [cost=N]".
func (p *parser) parsePrefixes(args []string) error {
	args, settings := splitSettings(args, 1)
	if len(args) < 2 {
		return errors.New(`want a router and a prefix, as in "prefix u 198.51.100.0/24"`)
	}
	routers, err := p.findRouters(args[0])
	if err != nil {
		return err
	}
	router := routers[0]
	cost, err := p.parsePrefixCost(router, settings)
	if err != nil {
		return err
	}
	for _, text := range args[1:] {
		prefix, err := parsePrefix(text)
		if err != nil {
			return err
		}
		if err := p.addPrefix(router, prefix, cost); err != nil {
			return err
		}
	}
	return nil
}

// parsePrefixCost reads the settings of a "prefix" line. Unlike a link, a prefix can cost nothing.
func (p *parser) parsePrefixCost(holder *Router, settings []string) (uint32, error) {
	if len(settings) == 0 {
		return 0, nil
	}
	text, isCost := strings.CutPrefix(strings.ToLower(settings[0]), "cost=")
	switch {
	case !isCost || text == "" || len(settings) > 1:
		return 0, fmt.Errorf("%.40q is no setting of a prefix; want one cost=N, after the prefixes",
			strings.Join(settings, " "))
	case holder.LAN:
		return 0, errors.New("a LAN's prefix costs each router its cost onto the LAN; leave out cost=")
	case text == "0" || p.options.Cost == noCost:
		return 0, nil
	}
	return p.parseCost(text, p.groupingMarks)
}

// A heldPrefix is a prefix at one of its holders.
type heldPrefix struct {
	holder *Router
	prefix netip.Prefix
}

func (p *parser) addPrefix(holder *Router, prefix netip.Prefix, cost uint32) error {
	if _, isHeld := p.prefixLines[heldPrefix{holder, prefix}]; isHeld {
		if earlier := holder.PrefixCosts[prefix]; earlier != cost {
			return fmt.Errorf("%s has %v at cost %d already; give it one cost", holder.Name, prefix, earlier)
		}
		return nil
	}
	p.prefixLines[heldPrefix{holder, prefix}] = p.line
	holder.Prefixes = append(holder.Prefixes, prefix)
	if cost != 0 {
		if holder.PrefixCosts == nil {
			holder.PrefixCosts = map[netip.Prefix]uint32{}
		}
		holder.PrefixCosts[prefix] = cost
	}
	return nil
}

// parsePrefix reads a prefix. A bare address is the prefix that holds only itself.
func parsePrefix(text string) (netip.Prefix, error) {
	prefix, _ := netip.ParsePrefix(text) // an error leaves prefix invalid, which is checked below
	if addr, err := netip.ParseAddr(text); err == nil && addr.Zone() == "" {
		prefix = netip.PrefixFrom(addr, addr.BitLen())
	}
	if !prefix.IsValid() || prefix.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%.60q is not a prefix; want one such as 198.51.100.0/24", text)
	}
	if prefix != prefix.Masked() {
		return netip.Prefix{}, fmt.Errorf("%v has bits set past its length; write %v, or the address alone",
			prefix, prefix.Masked())
	}
	return prefix, nil
}

// parseAS parses "as N R... [protocol=P] [providers=N,...] [peers=N,...]".
func (p *parser) parseAS(args []string) error {
	positional, settings := p.splitNames(args)
	number, err := strconv.ParseUint(cellAt(positional, 0), 10, 32)
	if err != nil || number == 0 || len(args) < 2 {
		return fmt.Errorf(`want a number from 1 to %d and routers, as in "as 65001 u v"`, uint32(math.MaxUint32))
	}
	as := uint32(number)

	routers, errUnknownRouter := p.findRouters(positional[1:]...)
	for _, router := range routers {
		if router.AS != 0 && router.AS != as {
			return fmt.Errorf("%s is in AS %d already; a router can be in only one", router.Name, router.AS)
		}
		router.AS = as
	}
	for _, setting := range joinLists(settings) {
		if err := p.applyASSetting(as, setting); err != nil {
			return err
		}
	}
	return errUnknownRouter
}

func (p *parser) applyASSetting(as uint32, setting string) error {
	name, value, _ := strings.Cut(strings.ToLower(setting), "=")
	if relation, ok := relationsBySetting[name]; ok {
		return p.parseRelations(as, relation, value)
	}
	protocol := Protocol(strings.TrimPrefix(strings.ToLower(setting), "protocol="))
	if protocol != LS && protocol != DV {
		return fmt.Errorf("%.40q is no setting of an AS; "+
			"want protocol=ls, protocol=dv, or a list such as providers=64501,64502 or peers=64503", setting)
	}
	if earlier, ok := p.Protocols[as]; ok && earlier != protocol {
		return fmt.Errorf("AS %d runs %s already; it can run only one protocol", as, earlier)
	}
	p.Protocols[as] = protocol
	return nil
}

const (
	maxDemands      = 10_000
	maxDemandAmount = 1e6
)

// parseDemand parses "demand U V AMOUNT".
func (p *parser) parseDemand(args []string) error {
	if len(args) != 3 {
		return errors.New(`want two routers and an amount, as in "demand u v 10"`)
	}
	ends, err := p.findRouters(args[0], args[1])
	if err != nil {
		return err
	}
	amount, err := parseNumber(args[2], p.groupingMarks)
	if err != nil {
		return err
	}
	from, to := ends[0], ends[1]
	hasSameEnds := func(d Demand) bool { return d.From == from && d.To == to }
	switch {
	case amount > maxDemandAmount || len(p.Demands) == maxDemands:
		return fmt.Errorf("demands are limited to %d, of up to %.0f each", maxDemands, maxDemandAmount)
	case from.LAN || to.LAN:
		return errors.New("a demand is between routers; name one of the LAN's members")
	case from == to:
		return fmt.Errorf("a demand from %s to itself crosses no link; remove the line", from.Name)
	case slices.ContainsFunc(p.Demands, hasSameEnds):
		return fmt.Errorf("there is a demand from %s to %s already; give their sum once", from.Name, to.Name)
	}
	p.Demands = append(p.Demands, Demand{From: from, To: to, Amount: amount})
	return nil
}
