// Package capture reads and writes packet captures.
//
// It stands in for gopacket's pcapgo, whose link types are eight bits wide.
package capture

import "time"

// A LinkType says what header a captured frame starts with. The numbers are
// those of tcpdump.org's registry.
type LinkType uint16

// LinkRaw frames start with an IPv4 or an IPv6 header.
const LinkRaw LinkType = 101

// An Interface is where packets were captured.
type Interface struct {
	LinkType LinkType
	Name     string
}

// A Packet is one captured frame.
type Packet struct {
	Interface *Interface
	Time      time.Time
	Data      []byte
	Length    int // on the wire, which may be more than was captured
}
