//go:build linux

package lab

// This file has the steps by which a lab is built.

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// build takes all nodes through one step before the next, since a link needs both of its
// nodes, and a route needs its addresses.
func (l *Lab) build() error {
	var err error
	l.zone, err = newZone(l)
	if err != nil {
		return err
	}
	l.onClose(l.closeWires)
	if err := inParallel(l.namespaces(), (*Node).create); err != nil {
		return err
	}
	if err := inParallel(l.lans, (*LAN).create); err != nil {
		return err
	}
	if err := inParallel(l.links, (*Link).create); err != nil {
		return err
	}
	if err := inParallel(l.nodes, (*Node).bringUp); err != nil {
		return err
	}
	if err := inParallel(l.links, (*Link).awaitCarrier); err != nil {
		return err
	}
	return inParallel(l.nodes, func(n *Node) error {
		if err := n.awaitAddresses(); err != nil {
			return err
		}
		return cmp.Or(n.installRoutes(), n.installRules())
	})
}

// namespaces returns the nodes and, if the lab needs it, [Lab.fabric].
func (l *Lab) namespaces() []*Node {
	if len(l.lans) == 0 && !slices.ContainsFunc(l.links, (*Link).crossesFabric) {
		return l.nodes
	}
	return append(slices.Clone(l.nodes), l.fabric())
}

// maxBuilders limits the threads that build a lab. The kernel does much of the work under one
// lock (RTNL), so more would only wait.
const maxBuilders = 4

// inParallel applies a step to nodes, links or LANs, and stops at an error, which names the part
// that failed. Each step runs on a thread that is later discarded, so it may leave that thread
// in another namespace.
func inParallel[T fmt.Stringer](parts []T, step func(T) error) error {
	var next atomic.Int64
	work := func() error {
		for i := next.Add(1) - 1; i < int64(len(parts)); i = next.Add(1) - 1 {
			if err := step(parts[i]); err != nil {
				next.Store(int64(len(parts)))
				return fmt.Errorf("lab: %v: %w", parts[i], err)
			}
		}
		return nil
	}
	errs := make([]error, min(len(parts), runtime.GOMAXPROCS(0), maxBuilders))
	var builders sync.WaitGroup
	for i := range errs {
		builders.Go(func() { errs[i] = onDisposableThread(work) })
	}
	builders.Wait()
	return cmp.Or(errs...)
}
