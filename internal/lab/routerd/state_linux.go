package routerd

// This file reads what the daemons know from their "show" commands.

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/inet"
)

// A Database sums up the router-LSAs and network-LSAs that a router has, by the ID of the
// router that advertises them.
type Database map[netip.Addr]Advertised

// Advertised is what one router says of the topology.
type Advertised struct {
	Costs    []uint32 // of its links to routers and transit networks, sorted
	Attached int      // how many routers are on the LANs of which it is the designated router
}

// A databaseSyntax matches the lines that matter in a daemon's listing of its LSAs.
type databaseSyntax struct {
	age      *regexp.Regexp // gives an LSA's age, ahead of its origin; nil if old LSAs are not listed
	origin   *regexp.Regexp // gives the advertising router of the lines that follow
	link     *regexp.Regexp // gives a link's cost
	attached *regexp.Regexp // is one router of a network
}

// maxAge is the age of an LSA that is being flushed (RFC 2328, appendix B).
const maxAge = "3600"

// Database returns the router's OSPF database for an IP version.
func (r *Router) Database(family inet.Family) (Database, error) {
	text, syntax, err := r.Suite.database(r, family)
	return syntax.parse(text), err
}

func (s databaseSyntax) parse(text string) Database {
	database := Database{}
	var origin netip.Addr
	var isFlushed bool
	for line := range strings.SplitSeq(text, "\n") {
		if age := find(s.age, line); age != "" {
			isFlushed = age == maxAge
		}
		if id, err := netip.ParseAddr(find(s.origin, line)); err == nil {
			origin = id
		}
		if isFlushed {
			continue
		}
		advertised := database[origin]
		if cost, err := strconv.ParseUint(find(s.link, line), 10, 32); err == nil {
			advertised.Costs = append(advertised.Costs, uint32(cost))
			slices.Sort(advertised.Costs)
			database[origin] = advertised
		} else if s.attached.MatchString(line) {
			advertised.Attached++
			database[origin] = advertised
		}
	}
	return database
}

// find returns what a pattern's first group matches in a line, or "".
func find(pattern *regexp.Regexp, line string) string {
	if pattern == nil {
		return ""
	}
	match := pattern.FindStringSubmatch(line)
	if match == nil {
		return ""
	}
	return match[1]
}

// A sessionSyntax matches an established BGP session in a daemon's listing, and gives the
// neighbour's address.
type sessionSyntax struct{ *regexp.Regexp }

// Established returns the addresses of the BGP neighbours with which the router has a session.
func (r *Router) Established() ([]netip.Addr, error) {
	text, syntax, err := r.Suite.sessions(r)
	return syntax.parse(text), err
}

func (s sessionSyntax) parse(text string) []netip.Addr {
	var neighbours []netip.Addr
	for _, match := range s.FindAllStringSubmatch(text, -1) {
		if addr, err := netip.ParseAddr(match[1]); err == nil {
			neighbours = append(neighbours, addr)
		}
	}
	return neighbours
}
