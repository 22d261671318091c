package topology

// This file parses the "lan" statement, and makes the checks on LANs and their hosts.

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

var errCostOffLAN = errors.New("leaving a LAN costs nothing; give only the cost onto it")

// parseLAN parses "lan NAME R[=COST]... [SETTING...]". Several lines may add to one LAN.
func (p *parser) parseLAN(args []string) error {
	if len(args) == 0 {
		return errors.New(`want a name and routers, as in "lan office a b c"`)
	}
	lan, err := p.declareRouter(args[0])
	if err != nil {
		return err
	}
	if !lan.LAN {
		lan.LAN = true
		p.lanSettings[lan] = new(LinkSettings)
		p.firstLine[lan] = p.line
	}
	for i := 1; i < len(args); i++ {
		name, cost := args[i], ""
		switch {
		case name == "":
			continue // a gap in a spreadsheet's row
		case strings.HasPrefix(cellAt(args, i+1), "=") && !p.isQuotedArg(i+1):
			i++ // a word ends at its closing quote, so "New York"=5 is two cells
			cost = args[i]
		case !isSetting(name) || p.isQuotedArg(i):
			// a name alone
		case slices.Contains(linkSettingNames, settingName(name)):
			if err := p.lanSettings[lan].applySetting(name); err != nil {
				return err
			}
			continue
		case settingName(name) == "cost":
			return errors.New(`each member has its own cost onto a LAN; write it after the name, as in "lan office a=10 b=10"`)
		default:
			equals := strings.LastIndex(name, "=")
			name, cost = name[:equals], name[equals:]
		}
		if err := p.attach(lan, name, cost); err != nil {
			return err
		}
	}
	return nil
}

// attach adds a member to a LAN. The text of the cost is empty, or starts with "=".
func (p *parser) attach(lan *Router, name, costText string) error {
	cost, hasCost := strings.CutPrefix(costText, "=")
	if hasCost && !isNumber(cost) {
		return fmt.Errorf("%.40q is neither a router with its cost, as in a=10, nor a setting of a LAN (%s)",
			name+costText, strings.Join(linkSettingNames, ", "))
	}
	member, err := p.declareRouter(name)
	if err != nil {
		return err
	}
	if member == lan {
		return fmt.Errorf(`%s is the LAN's name, and cannot be a member; put a name first, as in "lan office a b c"`, name)
	}
	if !hasCost {
		return p.attachAtDefaultCost(member, lan)
	}
	_, err = p.connect(member, lan, cost, "", nil)
	return err
}

// attachAtDefaultCost attaches a member at cost 1, unless another line gives a cost, as its
// "host" line may.
func (p *parser) attachAtDefaultCost(member, lan *Router) error {
	if p.Link(member, lan) != nil {
		return nil
	}
	link, err := p.connect(member, lan, "", "", nil)
	if err != nil {
		return err
	}
	link.costOrigin = [2]costOrigin{costMirrored, costMirrored} // which any later cost replaces
	return nil
}

// checkLinksToLANs refuses a link that names a LAN. Most likely the "lan" line lacks its name, and
// has taken its first router's.
func (p *parser) checkLinksToLANs(rows []row) error {
	if len(p.lanSettings) == 0 {
		return nil
	}
	for _, r := range rows {
		if p.statementOf(r) != nil {
			continue
		}
		p.line = r.line
		for _, column := range []int{p.columns.from, p.columns.to} {
			lan := p.Router(r.cell(column))
			switch {
			case lan == nil || !lan.LAN:
			case r.cells[0] == "lan":
				return fmt.Errorf(`this could be a link from a router called "lan"; `+
					`if it is about the LAN %s, add it to line %d`, lan.Name, p.firstLine[lan])
			default:
				return fmt.Errorf("%s is a LAN (line %d), and a link joins two routers; "+
					`list its members on that line, or give it a name of its own, as in "lan office a b c"`,
					lan.Name, p.firstLine[lan])
			}
		}
	}
	return nil
}

// completeLANs turns each link that has a LAN at one end into an attachment. That has to wait
// for all the declarations, since a host may name a LAN from further down the file.
func (p *parser) completeLANs() error {
	for _, link := range p.Links {
		if link.Ends[0].LAN || link.Ends[1].LAN {
			p.line = link.Line
			if err := p.completeAttachment(link); err != nil {
				return err
			}
		}
	}
	for _, lan := range p.Routers {
		if !lan.LAN {
			continue
		}
		p.line = p.firstLine[lan]
		if lan.Host || lan.NoTransit || lan.Metric != 0 || lan.Key != "" {
			return fmt.Errorf(`%s is a LAN here, and a host or a router elsewhere; rename one`, lan.Name)
		}
	}
	return nil
}

func (p *parser) completeAttachment(link *Link) error {
	first, second := link.Ends[0], link.Ends[1]
	switch {
	case first.LAN && second.LAN:
		return fmt.Errorf("%s and %s are both LANs; put a router between them, or make them one", first.Name, second.Name)
	case link.Cost[0] != link.Cost[1]:
		return errCostOffLAN
	case link.LinkSettings != LinkSettings{}:
		return errors.New(`the members of a LAN share its settings; move these to its "lan" line`)
	case first.LAN:
		link.Ends = [2]*Router{second, first}
	}
	link.Cost[1] = 0
	link.LinkSettings = *p.lanSettings[link.LAN()]
	return nil
}

// completeHost gives a host its gateway and, unless it has one, its gateway's AS.
func (p *parser) completeHost(host *Router) error {
	if len(host.Links) != 1 || host.Links[0].Other(host).Host {
		return fmt.Errorf("the host %s must have one link, to a router or a LAN", host.Name)
	}
	next := host.Links[0].Other(host)
	name, isNamed := p.gatewayNames[host]
	switch {
	case isNamed:
		host.Gateway = p.Router(name)
		isOnLAN := next.LAN && host.Gateway != nil && p.Link(host.Gateway, next) != nil
		if next.LAN && (!isOnLAN || host.Gateway.Host) || !next.LAN && host.Gateway != next {
			return fmt.Errorf("%.60q is no router next to %s, so it cannot be its gateway; name one that is", name, host.Name)
		}
	case next.LAN:
		host.Gateway = p.firstRouterOn(next)
	default:
		host.Gateway = next
	}
	if host.AS == 0 && host.Gateway != nil {
		host.AS = host.Gateway.AS
	}
	return nil
}

// firstRouterOn returns the first member of a LAN that forwards, or nil if there is none.
func (p *parser) firstRouterOn(lan *Router) *Router {
	first, known := p.firstRouters[lan]
	if known {
		return first
	}
	for _, link := range lan.Links {
		if member := link.Ends[0]; !member.Host && !member.NoTransit {
			first = member
			break
		}
	}
	p.firstRouters[lan] = first
	return first
}

// maxExchangeMembers limits a LAN that joins several ASes, on which every two members
// have a BGP session.
const maxExchangeMembers = 1000

// assignLANsToASes puts each LAN into the AS of its members. A LAN whose members are in several
// is an exchange, and stays in none.
func (p *parser) assignLANsToASes() error {
	for _, lan := range p.Routers {
		if !lan.LAN || len(lan.Links) == 0 {
			continue
		}
		p.line = p.firstLine[lan]
		as := lan.Links[0].Ends[0].AS
		isExchange := slices.ContainsFunc(lan.Links, func(l *Link) bool { return l.Ends[0].AS != as })
		hasHost := slices.ContainsFunc(lan.Links, func(l *Link) bool { return l.Ends[0].Host })
		switch {
		case lan.AS != 0 && (isExchange || lan.AS != as):
			return fmt.Errorf(`not all members of %s are in AS %d; take the LAN off the "as" line`, lan.Name, lan.AS)
		case !isExchange:
			lan.AS = as
		case hasHost:
			return fmt.Errorf("%s joins several ASes, so it carries only BGP; give its hosts a LAN of their own", lan.Name)
		case len(lan.Links) > maxExchangeMembers:
			return fmt.Errorf("%s joins several ASes, and has more members than the limit of %d for that",
				lan.Name, maxExchangeMembers)
		}
	}
	return nil
}
