//go:build linux

package lab

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A Packet is an IP packet on a wire.
type Packet struct {
	Data  []byte
	From  *Node // the end of the link that it came in by
	Delay time.Duration
}

// IP returns the packet's header, which is zero if it has none.
func (p Packet) IP() (ip layers.Datagram) {
	_ = ip.DecodeFromBytes(p.Data, gopacket.NilDecodeFeedback)
	return ip
}

// isTraffic tells IP packets from the link's own chatter, ARP and neighbour and
// listener discovery, which effects leave alone.
func (p Packet) isTraffic(etherType uint16) bool {
	if ip := p.IP(); ip.Protocol == layers.IPProtocolICMPv6 && ip.FragmentOffset == 0 && len(ip.LayerPayload()) > 0 {
		return layers.ICMPv6Type(ip.LayerPayload()[0]) <= layers.ICMPv6EchoReply
	}
	return etherType == unix.ETH_P_IP || etherType == unix.ETH_P_IPV6
}

// An Effect turns a packet on a wire into the packets that come out. A wire
// calls its effects for one packet at a time.
type Effect func(Packet) []Packet

func inTurn(effects []Effect) Effect {
	return func(p Packet) []Packet {
		packets := []Packet{p}
		for _, effect := range effects {
			var next []Packet
			for _, p := range packets {
				next = append(next, effect(p)...)
			}
			packets = next
		}
		return packets
	}
}

// When applies effects to the packets that meet a condition.
func When(cond func(Packet) bool, effects ...Effect) Effect {
	apply := inTurn(effects)
	return func(p Packet) []Packet {
		if cond(p) {
			return apply(p)
		}
		return []Packet{p}
	}
}

// Delay holds every packet back, so it adds twice d to a round trip.
func Delay(d time.Duration) Effect {
	return func(p Packet) []Packet {
		p.Delay += d
		return []Packet{p}
	}
}

// Jitter holds each packet back for a random time up to most, which reorders them.
func Jitter(most time.Duration, seed uint64) Effect {
	random := rand.New(rand.NewPCG(seed, 0))
	return func(p Packet) []Packet { return Delay(time.Duration(random.Int64N(int64(most) + 1)))(p) }
}

// Lose loses every packet.
func Lose(Packet) []Packet { return nil }

// Loss loses a share of the packets, from 0 to 1, at random.
func Loss(share float64, seed uint64) Effect {
	random := rand.New(rand.NewPCG(seed, 0))
	return When(func(Packet) bool { return random.Float64() < share }, Lose)
}

// Duplicate sends every packet twice.
func Duplicate(p Packet) []Packet { return []Packet{p, p} }

// An ICMPError is one of either family, taken apart for a script to change.
type ICMPError struct {
	From, To   netip.Addr
	Type, Code uint8
	Rest       uint32 // the header's second word
	Body       []byte // the quote, and any extensions
}

// Family returns the error's IP version.
func (e ICMPError) Family() inet.Family { return inet.FamilyOf(e.From) }

// OddRouters lets a script play the routers beyond a wire: each ICMP error that
// crosses it is replaced with those that the script returns, checksummed anew.
func OddRouters(script func(ICMPError) []ICMPError) Effect {
	return func(p Packet) (out []Packet) {
		ip := p.IP()
		var m layers.ICMPv4 // ICMPv6 has the same layout
		isError := m.DecodeFromBytes(ip.LayerPayload(), gopacket.NilDecodeFeedback) == nil && !ip.IsFragment() &&
			(ip.Protocol == layers.IPProtocolICMPv4 && m.Type.HasQuote() ||
				ip.Protocol == layers.IPProtocolICMPv6 && layers.ICMPv6Type(m.Type).HasQuote())
		if !isError {
			return []Packet{p}
		}
		for _, e := range script(ICMPError{ip.Src, ip.Dst, uint8(m.Type), m.Code, m.Rest, m.LayerPayload()}) {
			var header gopacket.SerializableLayer = &layers.ICMPv4{Type: layers.ICMPv4Type(e.Type), Code: e.Code, Rest: e.Rest}
			if e.Family() == inet.IPv6 {
				header = &layers.ICMPv6{Type: layers.ICMPv6Type(e.Type), Code: e.Code, Rest: e.Rest}
			}
			ip.Src, ip.Dst = e.From, e.To
			if data, err := layers.Serialize(&ip, header, gopacket.Payload(e.Body)); err == nil {
				out = append(out, Packet{data, p.From, p.Delay})
			}
		}
		return out
	}
}
