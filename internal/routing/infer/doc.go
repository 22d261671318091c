// Package infer works out from a capture what the routers believed, and what went wrong.
//
// A [Model] is given the frames of a capture in order, through [Model.See]. At any point
// [Model.Snapshot] returns the routers' tables, which package routing follows packets
// through, and [Model.Findings] returns the faults that have been found.
//
// The model hands each routing message to a tracker, of which there is one for each
// protocol and version of IP. A tracker keeps the state that the routers would keep, and
// never the packets, so memory grows with the network and not with the capture. Time is
// the capture's own: before each frame, the model runs the timeouts that have fallen due.
//
// A capture may start late, lose packets, hold one direction only, or be merged from
// several hosts. One rule therefore holds throughout: nothing is concluded from the
// absence of a packet, unless the protocol's own sequence numbers or acknowledgements
// show that none was lost. A tracker gives only the routes that no missing message could
// change, and says in a [routing.View] what else there may be.
//
// [Model.Adjacencies] and [Model.Changes] give the state and the history behind the findings.
//
// Start with model.go and tracker.go. Each protocol then has a family of files, the first
// of which opens with an essay: rip.go (the simplest), bgp.go, ospf.go, isis.go, and
// ls.go and dv.go for hopkit's own link-state and distance-vector protocols. The checks that several
// protocols share are in forwarding.go, flapping.go and count_to_infinity.go.
package infer
