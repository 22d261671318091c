package topology

// This file parses the "nat" and "drop" statements.

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// parseNAT parses "nat R NEIGHBOUR", where the neighbour may be a LAN.
func (p *parser) parseNAT(args []string) error {
	if len(args) != 2 {
		return errors.New(`want a router and its neighbour on the outside, as in "nat home isp"`)
	}
	ends, err := p.findRouters(args...)
	if err != nil {
		return err
	}
	router, outside := ends[0], ends[1]
	link := p.Link(router, outside)
	switch {
	case router.Host || router.LAN:
		return fmt.Errorf("%s is no router, so it has nothing to translate; name the router first", router.Name)
	case link == nil:
		return noLinkError(router, outside, "name the neighbour towards which addresses are translated")
	case !link.Carries(inet.IPv4):
		return fmt.Errorf("NAT translates IPv4, which the link between %s and %s does not carry; name another",
			router.Name, outside.Name)
	}
	link.NAT[link.End(router)] = true
	return nil
}

// maxDrops limits the rules of one router.
const maxDrops = 1000

// parseDrop parses "drop R [proto=P] [port=N]".
func (p *parser) parseDrop(args []string) error {
	if len(args) < 2 {
		return errors.New(`want a router and what it drops, as in "drop u proto=udp port=53"`)
	}
	routers, err := p.findRouters(args[0])
	if err != nil {
		return err
	}
	router := routers[0]
	if router.LAN {
		return fmt.Errorf("%s is a LAN, which filters nothing; name a router or a host", router.Name)
	}
	drops, err := ParseDrops(args[1:])
	if err != nil {
		return err
	}
	for _, drop := range drops {
		if !slices.Contains(router.Drops, drop) {
			router.Drops = append(router.Drops, drop)
		}
	}
	if len(router.Drops) > maxDrops {
		return fmt.Errorf("%s has more rules than the limit of %d", router.Name, maxDrops)
	}
	return nil
}

var protocolsByName = map[string][]layers.IPProtocol{
	"icmp": {layers.IPProtocolICMPv4, layers.IPProtocolICMPv6},
	"tcp":  {layers.IPProtocolTCP},
	"udp":  {layers.IPProtocolUDP},
}

// ParseDrops reads the settings of a "drop" line. They can make two rules: "proto=icmp" is the
// ICMP of both IP versions, and a port alone is that of both TCP and UDP.
func ParseDrops(settings []string) ([]Drop, error) {
	withPorts := []layers.IPProtocol{layers.IPProtocolTCP, layers.IPProtocolUDP}
	var protocols []layers.IPProtocol
	var port uint16
	for _, setting := range settings {
		name, value, _ := strings.Cut(strings.ToLower(setting), "=")
		number, err := strconv.ParseUint(value, 10, 16)
		isPositive := err == nil && number > 0
		switch {
		case name == "proto" && protocols != nil, name == "port" && port != 0:
			return nil, fmt.Errorf(`%s is given twice; write a "drop" line for each`, name)
		case name == "proto" && protocolsByName[value] != nil:
			protocols = protocolsByName[value]
		case name == "proto" && isPositive && number <= math.MaxUint8:
			protocols = []layers.IPProtocol{layers.IPProtocol(number)}
		case name == "port" && isPositive:
			port = uint16(number)
		default:
			return nil, fmt.Errorf("%.40q is nothing to drop; want proto=icmp, proto=tcp, proto=udp, "+
				"proto=41 (1 to 255) or port=53 (1 to 65535)", setting)
		}
	}
	switch {
	case protocols == nil && port == 0:
		return nil, errors.New("nothing says what to drop; give proto=, port= or both")
	case protocols == nil:
		protocols = withPorts
	case port != 0 && !slices.Contains(withPorts, protocols[0]):
		return nil, errors.New("only TCP and UDP have ports; leave out port=, or give proto=tcp or proto=udp")
	}
	var drops []Drop
	for _, protocol := range protocols {
		drops = append(drops, Drop{Protocol: protocol, Port: port})
	}
	return drops, nil
}

// FirewallNotes returns a sentence if the network has "drop" lines, and one if it has "nat" lines.
// They are for whoever follows a packet through the tables, which show neither.
func (t *Topology) FirewallNotes() []string {
	const unmodelled = ", which routing tables do not show; hoplab run applies it"
	var notes []string
	if i := slices.IndexFunc(t.Routers, func(r *Router) bool { return len(r.Drops) > 0 }); i >= 0 {
		notes = append(notes, t.Routers[i].Name+` has a "drop" rule`+unmodelled)
	}
	for _, link := range t.Links {
		if end := slices.Index(link.NAT[:], true); end >= 0 {
			return append(notes, link.Ends[end].Name+" does NAT"+unmodelled)
		}
	}
	return notes
}
