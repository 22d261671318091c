//go:build linux

package lab

// This file holds the rules that translate addresses, and that depend on connection tracking.

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// Masquerade is source NAT. It gives the packets that leave by an interface that
// interface's address, and a random port.
func Masquerade(out *Interface) Rule {
	return newRule(postrouting, []Match{LeavesBy(out.Name)}, &expr.Masq{FullyRandom: true})
}

// Redirect is destination NAT. It sends the packets for one address to another.
func Redirect(from, to netip.Addr) Rule {
	family := uint32(netfilterFamily[inet.FamilyOf(to)])
	return newRule(prerouting, []Match{To(from)},
		&expr.Immediate{Register: register, Data: to.AsSlice()},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: family, RegAddrMin: register})
}

// Untranslated exempts packets from the source NAT of the rules that follow.
func Untranslated(when ...Match) Rule { return Accept(postrouting, when...) }

// NATRouter returns the rules of a typical home router, for IPv4. What the node forwards out
// of an interface gets that interface's address, and keeps its source port if that is free.
// Only answers come back in: other packets are dropped, be they for an inside address or for the
// interface's own. The node still answers ICMP there, and anything at its other addresses.
func NATRouter(outside *Interface) []Rule {
	ipv4 := Version(inet.IPv4)
	leaves, arrives := LeavesBy(outside.Name), ArrivesBy(outside.Name)
	unsolicited := connectionState(expr.CtStateBitNEW | expr.CtStateBitINVALID | expr.CtStateBitUNTRACKED)
	return []Rule{
		newRule(postrouting, []Match{ipv4, leaves, fromAnotherNode()}, &expr.Masq{}),
		// A packet that belongs to no connection is not translated, and would leak its inside address.
		Drop(Forward, ipv4, leaves, connectionState(expr.CtStateBitINVALID)),
		Drop(Forward, ipv4, arrives, unsolicited),
		// If the node accepted these, each would leave a connection behind that takes the port,
		// or for a protocol without ports the whole address, from an inside host's later packets.
		Accept(Input, To(outside.Addr(inet.IPv4)), Protocol(layers.IPProtocolICMPv4)),
		Drop(Input, To(outside.Addr(inet.IPv4)), arrives, unsolicited),
	}
}

// connectionState matches the packets that are in any of a set of states, as nft's "ct state" does.
func connectionState(states uint32) Match {
	none := make([]byte, 4)
	return Match{
		&expr.Ct{Key: expr.CtKeySTATE, Register: register},
		&expr.Bitwise{
			SourceRegister: register,
			DestRegister:   register,
			Len:            4,
			Mask:           binary.NativeEndian.AppendUint32(nil, states),
			Xor:            none,
		},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: none},
	}
}

// fromAnotherNode is nft's "fib saddr type != local".
func fromAnotherNode() Match {
	return Match{
		&expr.Fib{Register: register, FlagSADDR: true, ResultADDRTYPE: true},
		&expr.Cmp{Op: expr.CmpOpNeq, Register: register, Data: binary.NativeEndian.AppendUint32(nil, unix.RTN_LOCAL)},
	}
}
