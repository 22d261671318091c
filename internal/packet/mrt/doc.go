// Package mrt reads the files in which routers and route collectors record BGP (RFC 6396,
// and RFC 8050 for ADD-PATH).
//
// Such a file has no header, only records. Some are a dump of a router's table, prefix by
// prefix: table.go reads those. Others are the messages that the router has exchanged, and the
// changes of its sessions' states: message.go reads those. Routers depart from the RFCs in
// both, and each departure is named where it is allowed for.
//
// Start reading at [Reader.Next].
package mrt
