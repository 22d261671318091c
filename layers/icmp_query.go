package layers

import (
	"net/netip"

	"github.com/google/gopacket"
)

// The bodies of ICMPv4's informational messages.

// Gateway returns the better router that a redirect names.
func (m *ICMPv4) Gateway() netip.Addr {
	return netip.AddrFrom4([4]byte{byte(m.Rest >> 24), byte(m.Rest >> 16), byte(m.Rest >> 8), byte(m.Rest)})
}

// Timestamps returns the originate, receive and transmit times of a timestamp
// message, in milliseconds since midnight UTC.
func (m *ICMPv4) Timestamps() ([3]uint32, error) {
	r := reader{b: m.payload}
	return [3]uint32{r.uint32(), r.uint32(), r.uint32()}, r.err(gopacket.NilDecodeFeedback, "ICMP timestamp")
}

// AddressMask returns the mask in a message of RFC 950.
func (m *ICMPv4) AddressMask() (netip.Addr, error) {
	r := reader{b: m.payload}
	return r.addr4(), r.err(gopacket.NilDecodeFeedback, "ICMP address mask")
}

// An AdvertisedRouter is one entry of a router advertisement (RFC 1256).
type AdvertisedRouter struct {
	Addr       netip.Addr
	Preference int32
}

// Routers returns the entries of a router advertisement. After an error it holds
// those that came before.
func (m *ICMPv4) Routers() (routers []AdvertisedRouter, err error) {
	const what, minWords = "ICMP router advertisement", 2
	n, words := m.Rest>>24, int(uint8(m.Rest>>16))
	if n > 0 && words < minWords {
		return nil, malformed(what, "entries of %d words", words)
	}
	r := reader{b: m.payload}
	for range n {
		if entry := r.bytes(4 * words); entry != nil {
			routers = append(routers, AdvertisedRouter{addr4(entry), int32(be.Uint32(entry[4:]))})
		}
	}
	return routers, r.err(gopacket.NilDecodeFeedback, what)
}
