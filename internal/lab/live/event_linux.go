package live

// This file makes events happen to the real links and routers.

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

// Play makes the topology's events happen, at their times from now, until ctx ends. The
// events at time zero have happened when Play returns, and later events follow in the background.
func (n *Network) Play(ctx context.Context, announce func(string)) {
	start := time.Now()
	play := func(event topology.Event) {
		announce(fmt.Sprintf("at %v %v", event.At, event))
		if event.Action == topology.Lie || event.Action == topology.Honest {
			return // only the simulator can make a router advertise false costs
		}
		err := n.Apply(event)
		if err != nil && ctx.Err() == nil {
			n.config.Warn(err.Error())
		}
	}

	events := n.Events
	for len(events) > 0 && events[0].At == 0 {
		play(events[0])
		events = events[1:]
	}
	go func() {
		for _, event := range events {
			select {
			case <-time.After(time.Until(start.Add(event.At))):
				play(event)
			case <-ctx.Done():
				return
			}
		}
	}()
}

// Apply makes one event happen. It does not wait for routing to converge.
func (n *Network) Apply(event topology.Event) error {
	if err := n.checkEvent(event); err != nil {
		return err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range n.routers {
		for _, d := range r.daemons {
			d.requireMessageOnSilentLinks(n.state)
		}
	}
	n.state.Apply(event)
	n.noteFilteredTunnels()
	clear(n.expectedTables)

	links := event.Router.Links
	if event.Link != nil {
		links = []*topology.Link{event.Link}
	}
	affected := []*topology.Router{event.Router}
	var firstErr error // the state has changed, so the other links are updated even after an error
	for _, link := range links {
		affected = append(affected, link.Other(event.Router))
		if event.Action != topology.SetCost { // a cost exists only in the routing protocol
			err := n.updateLink(link)
			firstErr = cmp.Or(firstErr, err)
		}
	}
	return cmp.Or(firstErr, n.updateRouting(affected))
}

// updateLink sets a link's devices up or down, and mutes or unmutes them, to match n.state.
func (n *Network) updateLink(link *topology.Link) error {
	up := !n.state.IsDown(link)
	// The kernel deletes the routes over a device that goes down. A tunnel's device also goes
	// down when the tunnel is muted, so any change to a tunnel invalidates its routes.
	if !up || link.Tunnel {
		for _, end := range link.Ends {
			if end.LAN {
				continue
			}
			for _, d := range n.routerOf(end).daemons {
				d.invalidateRoutesOver(link)
			}
		}
	}
	if link.Tunnel {
		// A tunnel has no lab.Interface to mute, so a tunnel is muted by setting it down.
		return n.setTunnelUp(link, up && !n.state.Muted(link))
	}

	err := n.labLinks[link.Index].SetUp(up)
	if err != nil || !up {
		return err
	}
	for _, end := range link.Ends {
		muted := !n.state.Passes(link, end)
		if err := n.interfaceOn(link, end).Mute(muted); err != nil {
			return err
		}
	}
	return nil
}

func (n *Network) setTunnelUp(tunnel *topology.Link, up bool) error {
	for _, end := range tunnel.Ends {
		r := n.routerOf(end)
		device := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: r.ports[tunnel].index}}
		var err error
		if up {
			err = r.node.Netlink().LinkSetUp(device)
		} else {
			err = r.node.Netlink().LinkSetDown(device)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
