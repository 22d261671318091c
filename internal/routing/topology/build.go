package topology

// This file adds routers and links to the topology, for the readers of all formats.

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/hopkit/hopkit/layers"
)

const zeroWidthSpace = '\u200b'

func isSpace(c rune) bool { return unicode.IsSpace(c) || c == zeroWidthSpace }

// normalizeName makes names that look the same equal. An editor may have put invisible
// spaces around a name, or saved an accent apart from its letter.
func normalizeName(name string) string {
	return norm.NFC.String(strings.TrimFunc(name, isSpace))
}

// addRouter returns the router of that name, which it adds if there is none.
func (l *loader) addRouter(name string) (*Router, error) {
	if router := l.byName[name]; router != nil {
		return router, nil
	}
	switch {
	case name == "":
		return nil, errors.New("a router has no name")
	case len(name) > layers.MaxRouterName:
		return nil, fmt.Errorf("the name %.20q... is longer than the limit of %d bytes", name, layers.MaxRouterName)
	case len(l.Routers) == MaxRouters:
		return nil, fmt.Errorf("more routers than the limit of %d", MaxRouters)
	}
	// The name is copied so that it does not keep the whole file in memory.
	router := &Router{Name: strings.Clone(name), Index: len(l.Routers), Line: l.line}
	l.byName[router.Name] = router
	l.Routers = append(l.Routers, router)
	return router, nil
}

// A costOrigin says where the cost of one direction of a link came from. A greater
// value means that the file gave the cost more explicitly.
type costOrigin uint8

const (
	costMirrored costOrigin = iota // a copy of the other direction's cost, as the file gave none
	costReverse                    // the second cost on a line for the other direction
	costForward                    // the first cost on a line for this direction
)

// noReverseCost stands for the second cost of a line that has only one.
const noReverseCost = 0

// addLink adds the link from a to b. There is at most one link between two routers, so
// a further line about the same routers is merged into that link:
//
//   - After "u v 2" or "u v 2 3", the line "v u 5" sets the cost from v to u to 5.
//   - Any other further line is a parallel link, and the lower cost counts.
func (l *loader) addLink(a, b *Router, forward, reverse uint32) (*Link, error) {
	link := l.Link(a, b)
	if link == nil {
		if len(l.Links) == MaxLinks {
			return nil, fmt.Errorf("more links than the limit of %d", MaxLinks)
		}
		link = &Link{Ends: [2]*Router{a, b}, Index: len(l.Links), Cost: [2]uint32{math.MaxUint32, math.MaxUint32}}
		link.Line = l.line
		l.byEnds[link.Ends] = link
		l.Links = append(l.Links, link)
		a.Links = append(a.Links, link)
		b.Links = append(b.Links, link)
	}

	near, far := link.End(a), link.End(b)
	if reverse == noReverseCost && link.costOrigin[near] == costReverse {
		link.costOrigin[near] = costMirrored // so that mergeCost replaces the earlier cost
	}
	link.mergeCost(near, forward, costForward)
	if reverse != noReverseCost {
		link.mergeCost(far, reverse, costReverse)
	} else if link.costOrigin[far] == costMirrored {
		link.Cost[far] = link.Cost[near]
	}
	return link, nil
}

// addAttachment puts a member on a LAN, which is a router with LAN set.
func (l *loader) addAttachment(member, lan *Router, cost uint32) (*Link, error) {
	link, err := l.addLink(member, lan, cost, noReverseCost)
	if err != nil {
		return nil, err
	}
	link.Cost[1] = 0
	return link, nil
}

// mergeCost sets the cost of one direction, unless the file has already given a lower cost:
// of parallel links, the cheapest counts.
func (l *Link) mergeCost(end int, cost uint32, origin costOrigin) {
	if l.costOrigin[end] != costMirrored {
		cost = min(cost, l.Cost[end])
	}
	l.Cost[end] = cost
	l.costOrigin[end] = max(l.costOrigin[end], origin)
}
