package topology

// This file parses the relations on an "as" line, and checks that they make sense together.

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
)

var relationsBySetting = map[string]routing.Relation{"providers": routing.Provider, "peers": routing.Peer, "customers": routing.Customer}

// A statedRelation is one AS number in a list such as "providers=".
type statedRelation struct {
	line          int
	as, neighbour uint32
}

// joinLists puts together a list that was split into cells, as "peers=1,2" is in CSV, and
// "peers=1, 2" in text.
func joinLists(settings []string) []string {
	var joined []string
	for i := 0; i < len(settings); {
		end := i + 1
		if _, isList := relationsBySetting[settingName(settings[i])]; isList {
			for end < len(settings) && !isSetting(settings[end]) {
				end++
			}
		}
		joined = append(joined, strings.Join(settings[i:end], ","))
		i = end
	}
	return joined
}

// parseRelations records that the ASes in a list have one relation to an AS.
func (p *parser) parseRelations(as uint32, relation routing.Relation, list string) error {
	items := strings.FieldsFunc(list, func(c rune) bool { return c == ',' || c == ' ' })
	if len(items) == 0 {
		return fmt.Errorf("%ss= names no AS; list their numbers, as in %[1]ss=64501,64502", relation)
	}
	if p.Relations == nil {
		p.Relations = routing.Relations{}
	}
	for _, item := range items {
		number, err := strconv.ParseUint(item, 10, 32)
		neighbour := uint32(number)
		earlier := p.Relations.Of(as, neighbour)
		switch {
		case err != nil || number == 0:
			return fmt.Errorf("%.40q is no AS number; name the routers first, and then numbers, as in %ss=64501,64502",
				item, relation)
		case neighbour == as:
			return fmt.Errorf("AS %d cannot be its own %s; take it off the list", as, relation)
		case earlier == relation:
			continue
		case earlier != routing.NoRelation:
			return fmt.Errorf("AS %d is a %s of AS %d already, so it cannot be its %s; keep one of the two",
				neighbour, earlier, as, relation)
		}
		p.Relations[[2]uint32{as, neighbour}] = relation
		p.Relations[[2]uint32{neighbour, as}] = relation.Reverse()
		p.statedRelations = append(p.statedRelations, statedRelation{p.line, as, neighbour})
	}
	return nil
}

// checkPolicy refuses relations with unknown ASes and cycles of providers. It warns where
// the relations and the links do not match.
func (p *parser) checkPolicy() error {
	if !p.HasPolicy() {
		return nil
	}
	hasRouters := map[uint32]bool{}
	for _, router := range p.Routers {
		hasRouters[router.AS] = true
	}
	for _, stated := range p.statedRelations {
		p.line = stated.line
		for _, as := range []uint32{stated.as, stated.neighbour} {
			if !hasRouters[as] {
				return fmt.Errorf(`no router is in AS %d; check the number, or add an "as %[1]d" line with its routers`, as)
			}
		}
	}
	if err := p.checkProviderCycles(); err != nil {
		return err
	}
	p.warnOfUnmatchedRelations()
	return nil
}

// checkProviderCycles refuses an AS that is its own provider by way of others. With such a
// cycle, BGP may never settle. The search is depth-first, from customers up to providers.
func (p *parser) checkProviderCycles() error {
	providers := map[uint32][]statedRelation{} // by customer, with the provider as the neighbour
	for _, stated := range p.statedRelations {
		if p.Relations.Of(stated.as, stated.neighbour) == routing.Customer {
			stated.as, stated.neighbour = stated.neighbour, stated.as
		}
		if p.Relations.Of(stated.as, stated.neighbour) == routing.Provider {
			providers[stated.as] = append(providers[stated.as], stated)
		}
	}
	var path []uint32
	onPath, finished := map[uint32]bool{}, map[uint32]bool{}
	var climb func(as uint32) error
	climb = func(as uint32) error {
		if finished[as] {
			return nil
		}
		if onPath[as] {
			cycle := append(path[slices.Index(path, as):], as)
			return fmt.Errorf("these ASes each buy transit from the next, in a circle: %.200s; make two of them peers",
				strings.Trim(fmt.Sprint(cycle), "[]"))
		}
		path = append(path, as)
		onPath[as] = true
		for _, stated := range providers[as] {
			p.line = stated.line
			if err := climb(stated.neighbour); err != nil {
				return err
			}
		}
		path = path[:len(path)-1]
		finished[as] = true
		return nil
	}
	for _, stated := range p.statedRelations {
		if err := climb(stated.as); err != nil {
			return err
		}
	}
	return nil
}

// warnOfUnmatchedRelations warns of the first link between ASes with no stated relation, and of
// the first relation between ASes with no link. On an exchange, peering goes without saying.
func (p *parser) warnOfUnmatchedRelations() {
	linked := map[[2]uint32]bool{}
	warned := false
	for _, link := range p.Links {
		if !link.Border() {
			continue
		}
		for adjacency := range link.Adjacencies(link.Ends[0]) {
			a, b := adjacency.From.AS, adjacency.To.AS
			if p.Relations.Of(a, b) != routing.NoRelation {
				linked[[2]uint32{a, b}], linked[[2]uint32{b, a}] = true, true
			} else if link.LAN() == nil && !warned {
				warned = true
				p.deferWarning(link.Line, "nothing says how AS %d and AS %d are related, "+
					`so they are taken for peers; say it with peers= or providers= on an "as" line`, a, b)
			}
		}
	}
	for _, stated := range p.statedRelations {
		if !linked[[2]uint32{stated.as, stated.neighbour}] {
			p.deferWarning(stated.line, "no link joins AS %d and AS %d, so their relation changes no route; "+
				"add the link, or check the numbers", stated.as, stated.neighbour)
			return
		}
	}
}
