//go:build linux

package lab

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/layers"
)

// A Hook is the netfilter hook at which a rule sees packets.
type Hook uint8

// The hooks that filter. The unexported hooks are for address translation.
const (
	Input Hook = iota
	Forward
	Output
	prerouting
	postrouting
)

// chains has the base chain for each hook.
var chains = [...]nftables.Chain{
	Input:       filterChain("input", nftables.ChainHookInput),
	Forward:     filterChain("forward", nftables.ChainHookForward),
	Output:      filterChain("output", nftables.ChainHookOutput),
	prerouting:  natChain("prerouting", nftables.ChainHookPrerouting, nftables.ChainPriorityNATDest),
	postrouting: natChain("postrouting", nftables.ChainHookPostrouting, nftables.ChainPriorityNATSource),
}

func filterChain(name string, hook *nftables.ChainHook) nftables.Chain {
	return nftables.Chain{
		Name:     name,
		Type:     nftables.ChainTypeFilter,
		Hooknum:  hook,
		Priority: nftables.ChainPriorityFilter,
	}
}

func natChain(name string, hook *nftables.ChainHook, priority *nftables.ChainPriority) nftables.Chain {
	return nftables.Chain{Name: name, Type: nftables.ChainTypeNAT, Hooknum: hook, Priority: priority}
}

// A Rule is one line of a node's firewall. It acts on the packets that meet all
// of its conditions.
type Rule struct {
	hook        Hook
	expressions []expr.Any
}

func newRule(hook Hook, when []Match, action ...expr.Any) Rule {
	return Rule{hook: hook, expressions: append(slices.Concat(when...), action...)}
}

// Filter adds rules to the firewall of a node that has not started yet.
func (n *Node) Filter(rules ...Rule) { n.rules = append(n.rules, rules...) }

// SetRules replaces the firewall of a running node, in one transaction. It leaves alone the
// tables that programs in the node have made.
func (n *Node) SetRules(rules ...Rule) error { return n.SetTable("lab", rules...) }

// SetTable is [Node.SetRules] for a further set of rules, which has an nftables table of its own.
// A packet passes only if no table drops it.
func (n *Node) SetTable(name string, rules ...Rule) error {
	return n.Do(func() error {
		var conn nftables.Conn
		table := &nftables.Table{Family: nftables.TableFamilyINet, Name: name}
		conn.AddTable(table) // since deleting a table that does not exist is an error
		conn.DelTable(table)
		conn.AddTable(table)
		for _, rule := range rules {
			chain := chains[rule.hook]
			chain.Table = table
			conn.AddChain(&chain) // adding a chain twice does no harm
			conn.AddRule(&nftables.Rule{Table: table, Chain: &chain, Exprs: rule.expressions})
		}
		return needsModule(conn.Flush(), "nf_tables nft_chain_nat nft_masq nft_ct nft_fib_inet")
	})
}

func (n *Node) installRules() error {
	if len(n.rules) == 0 {
		return nil // so a lab without a firewall needs no nftables in the kernel
	}
	return n.SetRules(n.rules...)
}

// Drop drops packets, and sends no error.
func Drop(hook Hook, when ...Match) Rule {
	return newRule(hook, when, &expr.Verdict{Kind: expr.VerdictDrop})
}

// Accept exempts packets from the rules that follow at the same hook, in the same table.
func Accept(hook Hook, when ...Match) Rule {
	return newRule(hook, when, &expr.Verdict{Kind: expr.VerdictAccept})
}

// Reject answers packets of one family with that family's "destination
// unreachable" of the given code.
func Reject(hook Hook, family inet.Family, code uint8, when ...Match) Rule {
	when = append(when, Version(family))
	return newRule(hook, when, &expr.Reject{Type: unix.NFT_REJECT_ICMP_UNREACH, Code: code})
}

// Silent keeps a router from sending "time exceeded", so that traceroute shows stars for it.
func Silent() []Rule {
	return []Rule{
		Drop(Output, ICMPType(inet.IPv4, uint8(layers.ICMPv4TimeExceeded))),
		Drop(Output, ICMPType(inet.IPv6, uint8(layers.ICMPv6TimeExceeded))),
	}
}

// A Match is a condition of a rule.
type Match []expr.Any

// register is the register of nftables' virtual machine that all rules use. A condition
// loads a value into the register, and then compares the register with a constant.
const register = 1

var netfilterFamily = map[inet.Family]byte{inet.IPv4: unix.NFPROTO_IPV4, inet.IPv6: unix.NFPROTO_IPV6}

// The offsets of the fields that are matched, each in its own header.
const (
	icmpTypeOffset        = 0
	ospfTypeOffset        = 1
	sourcePortOffset      = 0
	destinationPortOffset = 2
	ipv4DestinationOffset = 16
	ipv6DestinationOffset = 24
)

// Version matches the packets of one IP version.
func Version(family inet.Family) Match {
	return matchMeta(expr.MetaKeyNFPROTO, netfilterFamily[family])
}

// Protocol matches the packets of one upper-layer protocol.
func Protocol(protocol layers.IPProtocol) Match {
	return matchMeta(expr.MetaKeyL4PROTO, byte(protocol))
}

// OSPFType matches one type of OSPF packet.
func OSPFType(packetType layers.OSPFType) Match {
	hasType := matchBytes(expr.PayloadBaseTransportHeader, ospfTypeOffset, byte(packetType))
	return slices.Concat(Protocol(layers.IPProtocolOSPF), hasType)
}

// ICMPType matches one type of a family's ICMP.
func ICMPType(family inet.Family, icmpType uint8) Match {
	protocol := layers.IPProtocolICMPv4
	if family == inet.IPv6 {
		protocol = layers.IPProtocolICMPv6
	}
	hasType := matchBytes(expr.PayloadBaseTransportHeader, icmpTypeOffset, icmpType)
	return slices.Concat(Protocol(protocol), hasType)
}

// To matches the packets for one address.
func To(addr netip.Addr) Match {
	family := inet.FamilyOf(addr)
	offset := uint32(ipv4DestinationOffset)
	if family == inet.IPv6 {
		offset = ipv6DestinationOffset
	}
	hasAddr := matchBytes(expr.PayloadBaseNetworkHeader, offset, addr.AsSlice()...)
	return slices.Concat(Version(family), hasAddr)
}

// NeighbourDiscovery matches the ICMPv6 that keeps a link working: neighbour discovery and
// multicast listener discovery. Their types are above those of errors and echoes.
func NeighbourDiscovery() Match {
	return append(Protocol(layers.IPProtocolICMPv6),
		&expr.Payload{DestRegister: register, Base: expr.PayloadBaseTransportHeader, Offset: icmpTypeOffset, Len: 1},
		&expr.Cmp{Op: expr.CmpOpGt, Register: register, Data: []byte{byte(layers.ICMPv6EchoReply)}})
}

// ToPort matches the TCP or UDP packets for one port.
func ToPort(protocol layers.IPProtocol, port uint16) Match {
	return matchPort(protocol, destinationPortOffset, port)
}

// FromPort matches the TCP or UDP packets from one port.
func FromPort(protocol layers.IPProtocol, port uint16) Match {
	return matchPort(protocol, sourcePortOffset, port)
}

func matchPort(protocol layers.IPProtocol, offset uint32, port uint16) Match {
	hasPort := matchBytes(expr.PayloadBaseTransportHeader, offset, binary.BigEndian.AppendUint16(nil, port)...)
	return slices.Concat(Protocol(protocol), hasPort)
}

// ArrivesBy matches the packets that came in through the device of that name.
func ArrivesBy(device string) Match { return matchMeta(expr.MetaKeyIIFNAME, []byte(device+"\x00")...) }

// LeavesBy matches the packets that go out through the device of that name.
func LeavesBy(device string) Match { return matchMeta(expr.MetaKeyOIFNAME, []byte(device+"\x00")...) }

// matchMeta compares an item of a packet's metadata, as nft's "meta" expression does.
func matchMeta(key expr.MetaKey, want ...byte) Match {
	return Match{
		&expr.Meta{Key: key, Register: register},
		&expr.Cmp{Register: register, Data: want},
	}
}

// matchBytes compares bytes in one of a packet's headers.
func matchBytes(header expr.PayloadBase, offset uint32, want ...byte) Match {
	return Match{
		&expr.Payload{DestRegister: register, Base: header, Offset: offset, Len: uint32(len(want))},
		&expr.Cmp{Register: register, Data: want},
	}
}
