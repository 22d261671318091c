package labtest

import (
	"context"
	"net"
	"net/netip"
)

// A Node is a host or a router of a lab.
//
// Wherever it takes an address, the host can be a node's name, with or without ".lab". No
// name is looked up outside the lab.
type Node struct {
	lab        *Lab
	name       string
	ipv4, ipv6 netip.Addr
}

// Node returns the node of that name.
func (l *Lab) Node(name string) *Node {
	l.t.Helper()
	addrs, err := l.remote.Addresses(name)
	l.must(err)
	n := &Node{lab: l, name: name}
	for _, addr := range addrs {
		if addr.Is4() {
			n.ipv4 = addr
		} else {
			n.ipv6 = addr
		}
	}
	return n
}

// IPv4 returns the address that the node's name resolves to, and that its packets come from.
// The address is on no link, so it works for as long as any path is left. It is the zero Addr if
// none of the node's links carries IPv4.
func (n *Node) IPv4() netip.Addr { return n.ipv4 }

// IPv6 is [Node.IPv4] for IPv6.
func (n *Node) IPv6() netip.Addr { return n.ipv6 }

// Dial is [net.Dial] on the node; see [Node.DialContext].
func (n *Node) Dial(network, address string) (net.Conn, error) {
	return n.DialContext(context.Background(), network, address)
}

// DialContext is [net.Dialer.DialContext] on the node, for TCP, UDP and raw IP. Its connections
// and errors are of package net's types. A name's IPv4 address is tried first, and its IPv6
// address if that fails.
//
// It may be called from any goroutine. The connection is closed when the lab ends, if not before.
func (n *Node) DialContext(ctx context.Context, network, address string) (net.Conn, error) {
	conn, err := n.lab.remote.Dial(ctx, n.name, network, address)
	if err != nil {
		return nil, err
	}
	n.lab.closeAtEnd(conn)
	return conn, nil
}

// Listen is [net.Listen] on the node. Any port is free, those under 1024 too. The listener is
// closed when the lab ends, but the connections that it has accepted are the caller's to close.
func (n *Node) Listen(network, address string) net.Listener {
	n.lab.t.Helper()
	listener, err := n.lab.remote.Listen(n.name, network, address)
	n.must(err)
	n.lab.closeAtEnd(listener)
	return listener
}

// ListenPacket is [net.ListenPacket] on the node, for UDP and raw IP. The connection is closed
// when the lab ends.
func (n *Node) ListenPacket(network, address string) net.PacketConn {
	n.lab.t.Helper()
	conn, err := n.lab.remote.ListenPacket(n.name, network, address)
	n.must(err)
	n.lab.closeAtEnd(conn)
	return conn
}

// Cut takes all of the node's links down, and has it forget its routes. Its sockets and
// commands stay.
func (n *Node) Cut() {
	n.lab.t.Helper()
	n.must(n.lab.remote.Cut(n.name))
}

// Drop adds a rule to the node's firewall, written as in a topology: "proto=icmp", "port=443" or
// "proto=udp port=53". The node silently discards the packets that match, whether they are for
// itself or to be forwarded.
func (n *Node) Drop(rule string) {
	n.lab.t.Helper()
	n.must(n.lab.remote.Filter(n.name, rule))
}

// Restore undoes [Node.Cut] and [Node.Drop].
func (n *Node) Restore() {
	n.lab.t.Helper()
	n.must(n.lab.remote.Restore(n.name))
}

// must stops the test if there is an error.
func (n *Node) must(err error) {
	n.lab.t.Helper()
	if err != nil {
		n.lab.t.Fatalf("labtest: on %s: %v", n.name, err)
	}
}
