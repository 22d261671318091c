package infer

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/hopkit/hopkit/internal/routing"
)

// noteAnnouncement records the change that an announcement makes, if it makes one.
func (t *bgpTracker) noteAnnouncement(h *halfSession, id routing.BGPRouteID, old, current *ribEntry) {
	routers := h.routers()
	if old == nil {
		t.noteRouteChange("BGP", routing.Announced, routers, "announces", id, h.toPeer("to"))
		return
	}
	if differences := describeDifferences(old, current); differences != "" {
		t.noteRouteChange("BGP", routing.RouteChanged, routers, "changes", id, h.toPeer("for")+": "+differences)
	}
}

// routers returns the sender and the receiver, if there is a receiver.
func (h *halfSession) routers() []string {
	if h.peer() == "" {
		return []string{h.speaker}
	}
	return []string{h.speaker, h.peer()}
}

// toPeer names the receiver after a preposition. A table dump's own routes have no receiver.
func (h *halfSession) toPeer(preposition string) string {
	if h.peer() == "" {
		return "in its own table"
	}
	return preposition + " " + h.peer()
}

// describeDifferences says how a route's attributes and labels have changed, or returns "".
func describeDifferences(old, current *ribEntry) string {
	var differences []string
	compare := func(name, from, to string) {
		if from != to {
			differences = append(differences, fmt.Sprintf("the %s from [%s] to [%s]", name, from, to))
		}
	}
	if old.attrs != current.attrs {
		a, b := old.attrs.unpack(), current.attrs.unpack()
		compare("AS path", old.attrs.asPath().String(), current.attrs.asPath().String())
		compare("next hop", addrText(a.NextHop), addrText(b.NextHop))
		compare("MED", optionalText(a.MED), optionalText(b.MED))
		compare("local preference", optionalText(a.LocalPref), optionalText(b.LocalPref))
		compare("origin", optionalText(a.Origin), optionalText(b.Origin))
		compare("communities", listText(a.Communities), listText(b.Communities))
		compare("extended communities", listText(a.ExtendedCommunities), listText(b.ExtendedCommunities))
		compare("large communities", listText(a.LargeCommunities), listText(b.LargeCommunities))
		compare("originator", addrText(a.Originator), addrText(b.Originator))
		compare("cluster list", listText(a.ClusterList), listText(b.ClusterList))
		if len(differences) == 0 {
			differences = append(differences, "other attributes")
		}
	}
	compare("labels", listText(old.labelStack()), listText(current.labelStack()))
	if len(differences) == 0 {
		return ""
	}
	return routing.ListNames(differences)
}

func addrText(addr netip.Addr) string {
	if !addr.IsValid() {
		return ""
	}
	return addr.String()
}

func optionalText[T any](value *T) string {
	if value == nil {
		return ""
	}
	return fmt.Sprint(*value)
}

func listText[T any](values []T) string { return strings.Trim(fmt.Sprint(values), "[]") }
