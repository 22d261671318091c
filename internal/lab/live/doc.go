// Package live runs a topology as a real network. Each router is a namespace of a lab, in
// which the routing protocols of package layers speak over real UDP sockets and put their
// tables into the kernel. It needs Linux, and a process that lab.Isolate has started.
//
// A [Network] goes through these steps, and [Session.Run], the place to start reading,
// takes it through all of them:
//
//   - [New] checks the topology, and chooses names and addresses.
//   - [Network.Build] makes the namespaces and links, and starts the tunnels.
//   - [Network.Route] starts two routing daemons in each router, one for IPv4 and one for IPv6.
//     They are goroutines of this process, whose sockets are in the router's namespace.
//   - [Network.Apply] makes an event happen, such as a link going down.
//   - [Network.Converge] waits until the kernels hold the tables that package topology says
//     they should.
//
// Each IP version is routed on its own, over the links that carry it. The protocols
// know routers by name, so a route to a router becomes a host route to each of its addresses.
//
// Under [BIRD] and [FRR], those programs route instead, and the daemons here install only the few
// routes that a router has without any protocol. The files called suite_ hold all of that.
//
// Commands that run inside the network, such as "hoplab cut", send it requests with a
// [Client], which [Network.Serve] answers. [Network.Record] captures packets.
package live
