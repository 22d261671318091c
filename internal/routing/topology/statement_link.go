package topology

// This file parses the rows that make links: plain ones, hosts and tunnels.

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// parseLink parses "U V [COST [BACK]] [SETTING...]", or a row under a header.
func (p *parser) parseLink(cells []string, columns columns) error {
	var settings []string
	maxCells := maxLinkCells
	if columns.hasHeader() {
		settings = p.settingsInColumns(cells, columns)
		maxCells = len(columns.headings)
	} else {
		cells, settings = splitSettings(cells, 2) // the first two cells are routers
	}
	fromName, toName := cellAt(cells, columns.from), cellAt(cells, columns.to)
	if fromName == "" || toName == "" || len(cells) > maxCells {
		return fmt.Errorf(`%.60q is no link; want two routers and their costs, as in "u v 2", `+
			"with quotes around a name that has spaces", strings.Join(cells, " "))
	}
	cost := cellAt(cells, columns.cost)
	if columns.hasHeader() && columns.cost != noColumn && cost == "" {
		p.linesWithoutCost = append(p.linesWithoutCost, p.line)
	}

	from, err := p.declareRouter(fromName)
	if err != nil {
		return err
	}
	to, err := p.declareRouter(toName)
	if err != nil {
		return err
	}
	_, err = p.connect(from, to, cost, cellAt(cells, columns.reverse), settings)
	return err
}

// settingsInColumns returns, as name=value, the cells that stand under the name of a setting.
func (p *parser) settingsInColumns(cells []string, columns columns) []string {
	var settings []string
	for i, heading := range columns.headings {
		value := cellAt(cells, i)
		isCost := i == columns.cost // with --cost delay, that column holds costs and is not a setting
		if slices.Contains(linkSettingNames, heading) && !isCost && value != "" && !p.ignoredColumns[i] {
			settings = append(settings, heading+"="+value)
		}
	}
	return settings
}

// findIgnoredColumns finds the columns headed "rate" or "jitter" that hold something other than
// those settings, such as prices or bare measurements. Such a column is passed over like any
// unknown one. That earns a warning only if some of its cells are settings.
func (p *parser) findIgnoredColumns(rows []row) map[int]bool {
	ignored := map[int]bool{}
	for i, heading := range p.columns.headings {
		if (heading != "rate" && heading != "jitter") || i == p.columns.cost {
			continue
		}
		var firstErr error
		errLine, hasSettings := 0, false
		for _, r := range rows {
			if r.cell(i) == "" || p.statementOf(r) != nil || p.repeatsHeader(r) {
				continue
			}
			err := new(LinkSettings).applySetting(heading + "=" + r.cell(i))
			hasSettings = hasSettings || (err == nil && !isNumber(r.cell(i))) // a bare 0 is a valid time
			if err != nil && firstErr == nil {
				firstErr, errLine = err, r.line
			}
		}
		ignored[i] = firstErr != nil
		if ignored[i] && hasSettings {
			p.deferWarning(errLine, "the column %q is ignored, since %v", heading, firstErr)
		}
	}
	return ignored
}

// parseHost parses "host H R [COST] [SETTING...]" and "host H LAN [COST] [gateway=R]".
func (p *parser) parseHost(args []string) error {
	if len(args) < 2 {
		return errors.New(`want a host and its router, as in "host pc u"`)
	}
	cells, settings := splitSettings(args, 2)
	gateway, settings, hasGateway := cutSetting(settings, "gateway")
	if err := p.parseLink(slices.Concat(cells, settings), defaultColumns); err != nil {
		return err
	}
	host := p.Router(args[0])
	host.Host = true
	if hasGateway {
		p.gatewayNames[host] = gateway
	}
	return nil
}

// cutSetting takes one setting out of a list, and returns its value. The value may be in
// quotes, and is then joined up again if it was split at its spaces.
func cutSetting(settings []string, name string) (value string, rest []string, found bool) {
	start := slices.IndexFunc(settings, func(s string) bool { return strings.HasPrefix(strings.ToLower(s), name+"=") })
	if start < 0 {
		return "", settings, false
	}
	_, value, _ = strings.Cut(settings[start], "=")
	end := start + 1
	if strings.HasPrefix(value, `"`) {
		closing := slices.IndexFunc(settings[start:], func(s string) bool {
			return strings.HasSuffix(s, `"`) && !strings.EqualFold(s, name+`="`)
		})
		if closing < 0 {
			return "", settings, false // and so refused as an unknown setting
		}
		end = start + closing + 1
		value = strings.Join(append([]string{value}, settings[start+1:end]...), " ")
		value = strings.ReplaceAll(value[1:len(value)-1], `""`, `"`)
	}
	return value, slices.Concat(settings[:start], settings[end:]), true
}

// parseTunnel parses "tunnel U V [COST [BACK]] [mtu=N] [flags=FLAGS] [U.flags=FLAGS] [V.flags=FLAGS]".
func (p *parser) parseTunnel(args []string) error {
	cells, settings := splitTunnelSettings(args)
	if len(cells) < 2 || len(cells) > maxLinkCells {
		return errors.New(`want two routers and a cost, as in "tunnel u v 1"`)
	}
	ends, err := p.findRouters(cells[0], cells[1])
	if err != nil {
		return err
	}
	if ends[0].LAN || ends[1].LAN {
		return errors.New("a tunnel cannot end at a LAN; name one of its routers")
	}
	if p.Link(ends[0], ends[1]) != nil {
		return fmt.Errorf("%s and %s are linked already; a tunnel must cross another router", cells[0], cells[1])
	}
	flags, settings, err := cutTunnelFlags(settings, ends[0], ends[1])
	if err != nil {
		return err
	}
	settings = append(settings, "only=ipv6")
	link, err := p.connect(ends[0], ends[1], cellAt(cells, 2), cellAt(cells, 3), settings)
	if err != nil {
		return err
	}
	if link.Delay != 0 || link.Loss != 0 {
		return errors.New("a tunnel has the delay and the loss of the links under it; set them there")
	}
	if link.Jitter != 0 || link.Rate != 0 {
		return errors.New("a tunnel has the jitter and the rate of the links under it; set them there")
	}
	link.Tunnel, link.TunnelFlags = true, flags
	return nil
}

// connect adds a link, given the text of its costs and settings.
func (p *parser) connect(from, to *Router, forwardText, reverseText string, settings []string) (*Link, error) {
	if from == to {
		return nil, fmt.Errorf("a link from %s to itself; remove the line", from.Name)
	}
	forward, reverse, err := p.parseCosts(forwardText, reverseText)
	if err != nil {
		return nil, err
	}
	link, err := p.addLink(from, to, forward, reverse)
	if err != nil {
		return nil, err
	}
	for _, setting := range settings {
		if err := link.applySetting(setting); err != nil {
			return nil, err
		}
	}
	return link, nil
}

// parseCosts reads the costs of both directions. If reverseText is empty, reverse is noReverseCost.
func (p *parser) parseCosts(forwardText, reverseText string) (forward, reverse uint32, err error) {
	forward, err = p.parseCost(forwardText, p.groupingMarks)
	if err != nil || reverseText == "" {
		return forward, noReverseCost, err
	}
	reverse, err = p.parseCost(reverseText, p.groupingMarks)
	return forward, reverse, err
}
