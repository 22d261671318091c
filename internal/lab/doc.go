// Package lab builds networks of Linux namespaces, as root or in a user
// namespace. A network is described first, and then started:
//
//	l := lab.Chain(3) // src - r1 - r2 - r3 - dst
//	l.Node("r2").Filter(lab.Silent()...)
//	l.Link("r3", "dst").Wire(lab.Delay(10 * time.Millisecond))
//	err := l.Start()
//
// A lab has no uplink, and leaves nothing behind even if its program is killed:
// its namespaces have no names and are held only by descriptors, and the program
// is the first process of a PID namespace, whose end kills all the others. See
// [Isolate].
//
// Link number i has the prefixes 198.18.i.0/24 and 2001:db8:i::/64, in which its
// first end is host 1 and its second host 2. A node's interfaces are eth0, eth1
// and so on, in the order of its links. Every node has a DNS server of its own,
// which knows NODE.lab and the reverse of every address.
package lab
