package routecmd

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/hopkit/hopkit/internal/routing"
)

func noPrefix(netip.Prefix) bool { return false }

// prefixesToFollow chooses the BGP routes that can matter to --to. Listing routes needs no table.
func (c *Routes) prefixesToFollow() func(netip.Prefix) bool {
	target, _ := new(routing.Snapshot).ParseTarget(c.To) // with no routers, it reads only an address or a prefix
	return func(prefix netip.Prefix) bool {
		return prefix.Contains(target.Addr.WithZone("")) || prefix == target.Prefix
	}
}

// onlyPeer narrows a snapshot to the BGP routes that c.Peer has sent or been sent, and some
// routers to those that then have something to show.
func (c *Routes) onlyPeer(snapshot *routing.Snapshot, routers []string) (*routing.Snapshot, []string, error) {
	peer := c.Peer
	if addr, err := netip.ParseAddr(peer); err == nil {
		peer = addr.String()
	}
	views := map[string][]*routing.View{}
	var senders, others []string
	for _, router := range routers {
		if !slices.Contains(snapshot.Advertises(router), "BGP") {
			continue
		}
		var sent []routing.AdjRIB
		for _, view := range snapshot.ViewsOf(router) {
			for _, rib := range view.Sent {
				others = append(others, rib.Receiver.Name)
				if router == peer || rib.Receiver.Name == peer {
					sent = append(sent, rib)
				}
			}
		}
		others = append(others, router)
		if len(sent) > 0 {
			senders = append(senders, router)
			views[router] = []*routing.View{{Advertised: "BGP", Sent: sent}}
		}
	}
	if len(senders) == 0 {
		return nil, nil, noSessionError(peer, others)
	}
	narrowed := *snapshot
	narrowed.Views = func(router string) []*routing.View { return views[router] }
	return &narrowed, senders, nil
}

func noSessionError(peer string, speakers []string) error {
	speakers = slices.DeleteFunc(speakers, func(name string) bool { return name == "" })
	slices.Sort(speakers)
	switch speakers = slices.Compact(speakers); {
	case len(speakers) == 0:
		return errors.New("--peer chooses among BGP sessions, and none is shown here")
	case slices.Contains(speakers, peer):
		return fmt.Errorf("%s has no BGP session left; --at shows an earlier moment", peer)
	}
	return fmt.Errorf("no BGP session with %q is shown here; the speakers are %s", peer, routing.ListNames(speakers))
}
