//go:build linux

package lab

// This file has the steps by which a lab is built.

import (
	"cmp"
	"fmt"
	"slices"
)

// build makes the network. The kernel makes and changes devices under one lock for the whole
// machine (RTNL), so nothing is gained by making two links at once. But it makes a namespace mostly
// without that lock, so one thread makes the nodes while another links those that are ready.
func (l *Lab) build() error {
	if err := l.prepareZone(); err != nil {
		return err
	}
	l.onClose(l.closeWires)

	created := make(chan *Node, len(l.nodes))
	errNodes := make(chan error)
	go func() {
		err := onDisposableThread(func() error { return l.createNodes(created) })
		close(created)
		errNodes <- err
	}()
	errLinks := createLinks(created)
	if err := cmp.Or(<-errNodes, errLinks); err != nil {
		return err
	}

	// A route needs its link to be up, and its addresses.
	if err := forEach(l.namespaces(), (*Node).awaitDevices); err != nil {
		return err
	}
	if err := forEach(l.nodes, (*Node).installRoutes); err != nil {
		return err
	}
	return forEach(l.nodes, (*Node).installRules)
}

// createNodes makes all namespaces, and sends each node to a channel once it can be linked. It
// leaves the calling thread in one of them.
func (l *Lab) createNodes(created chan<- *Node) error {
	if l.needsFabric() {
		if err := l.fabric().create(); err != nil {
			return fmt.Errorf("lab: %w", err)
		}
	}
	if err := forEach(l.lans, (*LAN).create); err != nil {
		return err
	}
	return forEach(l.nodes, func(n *Node) error {
		if err := n.create(); err != nil {
			return err
		}
		created <- n
		return nil
	})
}

// createLinks makes each link as soon as both its ends exist.
func createLinks(created <-chan *Node) error {
	exists := map[*Node]bool{}
	for n := range created {
		exists[n] = true
		if err := n.bringUpLoopback(); err != nil {
			return fmt.Errorf("lab: %v: %w", n, err)
		}
		var ready []*Link
		for _, iface := range n.interfaces {
			if iface.link.lan != nil || exists[iface.Peer().Node] {
				ready = append(ready, iface.link)
			}
		}
		if err := forEach(ready, (*Link).create); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) needsFabric() bool {
	return len(l.lans) > 0 || slices.ContainsFunc(l.links, (*Link).crossesFabric)
}

// namespaces returns the nodes and, if the lab needs it, [Lab.fabric].
func (l *Lab) namespaces() []*Node {
	if !l.needsFabric() {
		return l.nodes
	}
	return append(slices.Clone(l.nodes), l.fabric())
}

// forEach applies a step to nodes, links or LANs. An error names the part that failed.
func forEach[T fmt.Stringer](parts []T, step func(T) error) error {
	for _, part := range parts {
		if err := step(part); err != nil {
			return fmt.Errorf("lab: %v: %w", part, err)
		}
	}
	return nil
}
