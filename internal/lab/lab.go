//go:build linux

package lab

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
)

// MaxLinks is how many /24s of 198.18.0.0/15 are given to links. The first one
// and the last few are left for addresses that a scenario adds.
const MaxLinks = 500

// A Lab is a network. The zero Lab is empty, and ready to be described.
type Lab struct {
	// Unrouted leaves routes to the scenario. Otherwise every node reaches every
	// link by the fewest hops, and balances equal paths by five-tuple.
	Unrouted bool
	// Records are more DNS records, in zone file form. They replace the lab's own
	// of the same name and type.
	Records []string

	nodes []*Node
	links []*Link
	hub   namespace // where wires are spliced in
	zone  zone

	mu      sync.Mutex
	closers []io.Closer
}

// Chain returns a lab of "src", the routers "r1" to "rN" and "dst", in a row.
func Chain(routers int) *Lab {
	names := []string{"src"}
	for i := range routers {
		names = append(names, fmt.Sprint("r", i+1))
	}
	return new(Lab).Path(append(names, "dst")...)
}

// Path links each of the named nodes to the next, and returns l.
func (l *Lab) Path(names ...string) *Lab {
	for i := 1; i < len(names); i++ {
		l.Link(names[i-1], names[i])
	}
	return l
}

// Node returns the node of that name, which it adds if there is none.
func (l *Lab) Node(name string) *Node {
	if i := slices.IndexFunc(l.nodes, func(n *Node) bool { return n.Name == name }); i >= 0 {
		return l.nodes[i]
	}
	n := &Node{Name: name, lab: l}
	l.nodes = append(l.nodes, n)
	return n
}

// Link returns the link between two nodes. It adds whichever of the three is missing.
func (l *Lab) Link(a, b string) *Link {
	if ifc := l.Node(a).Toward(b); ifc != nil {
		return ifc.link
	}
	k := newLink(len(l.links)+1, l.Node(a), l.Node(b))
	l.links = append(l.links, k)
	return k
}

// Start builds the network, and returns when packets can cross it. After an
// error, nothing of it is left.
func (l *Lab) Start() (err error) {
	if len(l.links) > MaxLinks {
		return fmt.Errorf("a lab of %d links: the limit is %d", len(l.links), MaxLinks)
	}
	if err := prepare(); err != nil {
		return err
	}
	defer func() {
		if err != nil {
			l.Close()
		}
	}()
	if l.zone, err = newZone(l); err != nil {
		return err
	}
	steps := []func() error{
		each(l.nodes, (*Node).create),
		each(l.links, (*Link).create),
		each(l.nodes, (*Node).address),
		each(l.nodes, (*Node).awaitAddresses),
		each(l.nodes, (*Node).route),
		each(l.nodes, (*Node).loadRules),
	}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// each returns a step that does the same to every part of the lab.
func each[T fmt.Stringer](parts []T, do func(T) error) func() error {
	return func() error {
		for _, p := range parts {
			if err := do(p); err != nil {
				return fmt.Errorf("lab: %v: %w", p, err)
			}
		}
		return nil
	}
}

// Close lets go of the network. The kernel removes each namespace once no
// process that was started in it is left.
func (l *Lab) Close() error {
	l.mu.Lock()
	closers := l.closers
	l.closers = nil
	l.mu.Unlock()
	var errs []error
	for _, c := range slices.Backward(closers) {
		errs = append(errs, c.Close())
	}
	return errors.Join(errs...)
}

// hold keeps c open until the lab is closed.
func (l *Lab) hold(c io.Closer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closers = append(l.closers, c)
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }
