//go:build linux

package lab

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// A Lab is a network. The zero Lab is empty, and ready to be described.
type Lab struct {
	// Unrouted leaves all routes to the caller. Otherwise every node reaches every link
	// by the fewest hops, with ECMP by five-tuple over paths of equal length.
	Unrouted bool
	// Records are more DNS records, in zone file form. They replace any record
	// of the same name and type that the lab would generate.
	Records []string
	// Reserve is what the caller will need once the lab runs. Start refuses a lab for which
	// the machine lacks that too.
	Reserve Needs

	nodes      []*Node
	nodeByName map[string]*Node
	links      []*Link
	lans       []*LAN
	subnets    []*subnet
	fabricNode *Node // nil until it is needed; see [Lab.fabric]
	zone       func() zone

	mu      sync.Mutex
	closers []func() error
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
	if n := l.nodeByName[name]; n != nil {
		return n
	}
	if l.nodeByName == nil {
		l.nodeByName = map[string]*Node{}
	}
	n := &Node{Name: name, lab: l}
	l.nodes = append(l.nodes, n)
	l.nodeByName[name] = n
	return n
}

// fabric returns the namespace that holds what is between the nodes: the bridges of LANs, and
// the middle of each link that is two veth pairs. It has no name, no addresses and no IPv6, so
// its devices send nothing of their own.
func (l *Lab) fabric() *Node {
	if l.fabricNode == nil {
		l.fabricNode = &Node{lab: l}
	}
	return l.fabricNode
}

// Link returns the link between two nodes. It adds the nodes and the link if they are missing.
func (l *Lab) Link(a, b string) *Link {
	if iface := l.Node(a).Toward(b); iface != nil {
		return iface.link
	}
	s := l.newSubnet()
	return l.addLink(s.join(l.Node(a)), s.join(l.Node(b)))
}

// Start builds the network, and returns when packets can cross it. After an
// error, nothing of it is left.
func (l *Lab) Start() error {
	if len(l.links) > MaxLinks {
		return fmt.Errorf("a lab of %d links: the limit is %d", len(l.links), MaxLinks)
	}
	if err := prepareProcess(); err != nil {
		return err
	}
	if err := l.checkLimits(); err != nil {
		return err
	}
	if err := l.build(); err != nil {
		l.Close()
		return l.explainLimit(err)
	}
	return nil
}

// Close releases the network. The kernel removes each namespace once no
// process that was started in it is left.
func (l *Lab) Close() error {
	l.mu.Lock()
	closers := l.closers
	l.closers = nil
	l.mu.Unlock()
	var errs []error
	for _, release := range slices.Backward(closers) {
		errs = append(errs, release())
	}
	return errors.Join(errs...)
}

// onClose has [Lab.Close] call a function. The last to be registered is called first.
func (l *Lab) onClose(release func() error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closers = append(l.closers, release)
}
