// Package sim runs a network's routing in virtual time. The routers are the link-state
// (LS) and distance-vector (DV) state machines of package layers, which hoplab also runs
// on real sockets. They exchange encoded messages, so a run can be saved as a capture.
//
// It is a discrete-event simulation. A queue holds what is yet to happen: a packet's
// arrival, a router's timer, an event from the topology file. [Sim.Run] takes all that is
// due at the earliest instant, lets each router that was affected respond, and repeats until
// the tables have stopped changing. There are no goroutines, and all randomness comes from
// one seeded generator, so the same seed gives the same run.
//
// Start reading at sim.go, which has that loop. Then:
//
//   - router.go drives one router's state machine, and link.go carries its messages.
//   - neighbour.go presents a LAN to the routers as a link between every two of its members.
//   - The bgp_*.go files are a small BGP, for links between ASes.
//   - load.go makes costs follow traffic, and lie.go has a router advertise false routes.
//   - compare.go scores several protocols on one topology, with the help of outage.go.
package sim
