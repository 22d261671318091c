package mrt

import (
	"net/netip"
	"time"

	"github.com/hopkit/hopkit/layers"
)

// A Record is one record of a file. At most one of its last four fields is set. None is if
// the record is malformed, or of a type that is not read.
type Record struct {
	Number        int // counted from 1
	Time          time.Time
	Type, Subtype uint16
	Malformed     bool

	Table       *Table // the start of a table dump
	RIB         *RIB
	Message     *Message
	StateChange *StateChange
}

// IsRead reports whether anything could be read from the record.
func (r *Record) IsRead() bool {
	return r.Table != nil || r.RIB != nil || r.Message != nil || r.StateChange != nil
}

// A Speaker is a BGP speaker. Its address is unspecified, or its AS zero, if that was not recorded.
type Speaker struct {
	Addr netip.Addr
	AS   uint32
	// NarrowAS is set if the record has two bytes for the AS number, which may need four.
	NarrowAS bool
}

// A Table describes a table that is dumped.
type Table struct {
	Collector netip.Addr // the BGP identifier of the table's router; invalid in the first format, TABLE_DUMP
	View      string     // tells the router's tables apart
	Peers     []Speaker
}

// A RIB holds a table's routes to one destination.
type RIB struct {
	Table  *Table
	Family layers.BGPFamily
	// Prefix is invalid in a family whose routes are not prefixes.
	Prefix  layers.BGPLabelledPrefix
	Entries []Entry
	// Unreadable counts the routes that are malformed, and so are not in Entries.
	Unreadable int
}

// An Entry is one route of a [RIB].
type Entry struct {
	Peer      Speaker // its address is unspecified in a route that is the router's own
	HasPathID bool
	PathID    uint32
	NextHops  []netip.Addr
	// Attributes are well formed, and include neither NEXT_HOP nor MP_REACH_NLRI.
	Attributes []layers.BGPAttribute
	Session    layers.BGPSession // says how the attributes are encoded
}

// A Session is the two ends of a BGP session. Local is the router that wrote the file.
type Session struct{ Peer, Local Speaker }

// A Message is a BGP message that the router has received or sent.
type Message struct {
	Session
	layers.BGP
	Sent  bool
	Whole bool // neither the message nor any of its attributes is malformed
}

// A StateChange is a step of a session's state machine.
type StateChange struct {
	Session
	Old, New State
}

// A State is a state of a BGP session (RFC 4271, section 8.2.2).
type State uint16

// The states of RFC 6396, section 4.4.1.
const (
	Idle State = 1 + iota
	Connect
	Active
	OpenSent
	OpenConfirm
	Established
	// FRR has two more. It is in Clearing while it removes a session's routes, and it deletes
	// the second of two connections with one peer.
	Clearing
	Deleted
)

func (s State) String() string {
	names := [...]string{"Idle", "Connect", "Active", "OpenSent", "OpenConfirm", "Established", "Clearing", "Deleted"}
	if s < Idle || s > Deleted {
		return "unknown"
	}
	return names[s-Idle]
}
