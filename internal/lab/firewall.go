//go:build linux

package lab

import (
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A Hook is where a rule sees packets.
type Hook uint8

// The hooks that filter. Address translation has its own.
const (
	Input Hook = iota
	Forward
	Output
	beforeRouting
	afterRouting
)

var chains = [...]nftables.Chain{
	Input:         {Name: "input", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookInput, Priority: nftables.ChainPriorityFilter},
	Forward:       {Name: "forward", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookForward, Priority: nftables.ChainPriorityFilter},
	Output:        {Name: "output", Type: nftables.ChainTypeFilter, Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityFilter},
	beforeRouting: {Name: "dnat", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPrerouting, Priority: nftables.ChainPriorityNATDest},
	afterRouting:  {Name: "snat", Type: nftables.ChainTypeNAT, Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource},
}

// A Rule is one line of a node's firewall. It acts on the packets that meet all
// of its conditions.
type Rule struct {
	hook  Hook
	exprs []expr.Any
}

// A Match is a condition of a rule.
type Match []expr.Any

// Filter adds rules to the node's firewall.
func (n *Node) Filter(rules ...Rule) { n.rules = append(n.rules, rules...) }

func rule(h Hook, when []Match, action ...expr.Any) Rule {
	return Rule{h, append(slices.Concat(when...), action...)}
}

// Drop drops packets without a word.
func Drop(h Hook, when ...Match) Rule { return rule(h, when, &expr.Verdict{Kind: expr.VerdictDrop}) }

// Reject answers packets of one family with that family's "destination
// unreachable" of the given code.
func Reject(h Hook, f inet.Family, code uint8, when ...Match) Rule {
	return rule(h, append(when, Version(f)), &expr.Reject{Type: unix.NFT_REJECT_ICMP_UNREACH, Code: code})
}

// Silent makes a router keep quiet about the packets that expire at it.
func Silent() []Rule {
	return []Rule{
		Drop(Output, ICMPType(inet.IPv4, uint8(layers.ICMPv4TimeExceeded))),
		Drop(Output, ICMPType(inet.IPv6, uint8(layers.ICMPv6TimeExceeded))),
	}
}

// Masquerade gives packets the address of the interface they leave by, and a
// random port.
func Masquerade(out *Interface) Rule {
	return rule(afterRouting, []Match{meta(expr.MetaKeyOIFNAME, []byte(out.Name+"\x00")...)}, &expr.Masq{FullyRandom: true})
}

// Redirect sends the packets for one address to another: destination NAT.
func Redirect(from, to netip.Addr) Rule {
	return rule(beforeRouting, []Match{To(from)},
		&expr.Immediate{Register: 1, Data: to.AsSlice()},
		&expr.NAT{Type: expr.NATTypeDestNAT, Family: uint32(nfproto[inet.FamilyOf(to)]), RegAddrMin: 1})
}

var nfproto = map[inet.Family]byte{inet.IPv4: unix.NFPROTO_IPV4, inet.IPv6: unix.NFPROTO_IPV6}

// Version matches the packets of one family.
func Version(f inet.Family) Match { return meta(expr.MetaKeyNFPROTO, nfproto[f]) }

// Protocol matches the packets of one upper-layer protocol.
func Protocol(p layers.IPProtocol) Match { return meta(expr.MetaKeyL4PROTO, byte(p)) }

// OSPFType matches one type of OSPF packet.
func OSPFType(t layers.OSPFType) Match {
	return append(Protocol(layers.IPProtocolOSPF), field(expr.PayloadBaseTransportHeader, 1, byte(t))...)
}

// ICMPType matches one type of a family's ICMP.
func ICMPType(f inet.Family, typ uint8) Match {
	p := map[inet.Family]layers.IPProtocol{inet.IPv4: layers.IPProtocolICMPv4, inet.IPv6: layers.IPProtocolICMPv6}[f]
	return append(Protocol(p), field(expr.PayloadBaseTransportHeader, 0, typ)...)
}

// To matches the packets for one address.
func To(a netip.Addr) Match {
	f := inet.FamilyOf(a)
	dstAt := map[inet.Family]uint32{inet.IPv4: 16, inet.IPv6: 24}[f]
	return append(Version(f), field(expr.PayloadBaseNetworkHeader, dstAt, a.AsSlice()...)...)
}

func meta(key expr.MetaKey, want ...byte) Match {
	return Match{&expr.Meta{Key: key, Register: 1}, &expr.Cmp{Register: 1, Data: want}}
}

func field(base expr.PayloadBase, at uint32, want ...byte) Match {
	return Match{&expr.Payload{DestRegister: 1, Base: base, Offset: at, Len: uint32(len(want))}, &expr.Cmp{Register: 1, Data: want}}
}

// SetRules replaces the firewall of a running node.
func (n *Node) SetRules(rules ...Rule) error {
	n.rules = rules
	return n.Do(func() error {
		var c nftables.Conn
		c.FlushRuleset()
		table := c.AddTable(&nftables.Table{Family: nftables.TableFamilyINet, Name: "lab"})
		for _, r := range rules {
			chain := chains[r.hook]
			chain.Table = table
			c.AddRule(&nftables.Rule{Table: table, Chain: c.AddChain(&chain), Exprs: r.exprs})
		}
		return c.Flush()
	})
}

func (n *Node) loadRules() error {
	if len(n.rules) == 0 {
		return nil
	}
	return n.SetRules(n.rules...)
}
