// Package input opens the file that a routing command is given, which may be a capture, an
// MRT file or a topology.
//
// A [Reader] tells them apart by their first bytes. It passes frames and records to
// package infer, and a topology's text to package topology. Either way the result is a
// [Network], whose [Network.Snapshot] gives the routers' tables at the [Moment] that the
// user asked for. Start reading at [Reader.Open].
package input
