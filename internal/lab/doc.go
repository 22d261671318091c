// Package lab builds networks of Linux network namespaces, for hoplab and for tests. It
// works as root or in a user namespace. A network is described first, and then started:
//
//	l := lab.Chain(3) // src - r1 - r2 - r3 - dst
//	l.Node("r2").Filter(lab.Silent()...)
//	l.Link("r3", "dst").Wire(lab.Delay(10 * time.Millisecond))
//	err := l.Start()
//
// A [Lab] is made of [Node] values, each a namespace, and [Link] values, each a veth pair
// with an [Interface] at either end. A node can have a firewall of nftables [Rule] values.
// A link can pass its packets through Go functions, each an [Effect], which delay, lose or
// rewrite them. In a running lab, [Node.Start] runs a command and [Node.Do] a function.
// Start reading at build.go, which lists the steps of building a network.
//
// A [LAN] is a bridge with a link to each member. A link's [Quality] and MTU, and a node's
// firewall, can change while the lab runs.
//
// Each link and each LAN is a subnet. Subnet i has the prefixes 198.18.i.0/24 and
// 2001:db8:i::/64, and its members are hosts 1, 2 and so on; subnet.go has the whole plan.
// A node's interfaces are eth0, eth1 and so on, in the order of its links. Every node has
// a DNS server of its own, which resolves NODE.lab and has a PTR record for every address.
//
// A lab has no uplink, and leaves nothing behind even if its program is killed. Its
// namespaces have no names, so only descriptors and processes keep them alive. And the
// program runs as the first process of a PID namespace, so the kernel kills the lab's other
// processes when it ends. [Isolate] makes that namespace, and must be called first.
package lab
