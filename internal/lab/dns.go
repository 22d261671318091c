//go:build linux

package lab

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
)

// DNSServer is where a node's commands find the lab's names. It is on the node's
// own loopback, so names work whatever happens to the network.
var DNSServer = netip.MustParseAddrPort("127.0.0.53:53")

// A zone holds the lab's records, by canonical name.
type zone map[string][]dns.RR

func newZone(l *Lab) (zone, error) {
	z := zone{}
	for _, text := range l.Records {
		rr, err := dns.NewRR(text)
		if rr == nil {
			return nil, fmt.Errorf("lab: DNS record %q: %v", text, err)
		}
		name := dns.CanonicalName(rr.Header().Name)
		z[name] = append(z[name], rr)
	}
	for _, n := range l.nodes {
		name := dns.CanonicalName(n.Name + ".lab")
		if a := n.Addr(inet.IPv4); a.IsValid() {
			z.supply(name, dns.TypeA, &dns.A{A: a.AsSlice()})
		}
		if a := n.Addr(inet.IPv6); a.IsValid() {
			z.supply(name, dns.TypeAAAA, &dns.AAAA{AAAA: a.AsSlice()})
		}
		for _, a := range n.allAddresses() {
			reverse, _ := dns.ReverseAddr(a.String())
			z.supply(reverse, dns.TypePTR, &dns.PTR{Ptr: name})
		}
	}
	return z, nil
}

// supply adds a record, unless there is one of that name and type.
func (z zone) supply(name string, rrtype uint16, rr dns.RR) {
	*rr.Header() = dns.RR_Header{Name: name, Rrtype: rrtype, Class: dns.ClassINET}
	if len(z.find(name, rrtype)) == 0 {
		z[name] = append(z[name], rr)
	}
}

func (z zone) find(name string, rrtype uint16) []dns.RR {
	return slices.DeleteFunc(slices.Clone(z[name]), func(rr dns.RR) bool { return rr.Header().Rrtype != rrtype })
}

// ServeDNS implements [dns.Handler].
func (z zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	reply, q := new(dns.Msg).SetReply(query), query.Question[0] // the server refuses any other count
	reply.Authoritative, reply.RecursionAvailable = true, true
	name := dns.CanonicalName(q.Name)
	if reply.Answer = z.find(name, q.Qtype); z[name] == nil {
		reply.Rcode = dns.RcodeNameError
	}
	if w.LocalAddr().Network() == "udp" {
		reply.Truncate(dns.MinMsgSize)
	}
	_ = w.WriteMsg(reply) // the client will ask again
}

// Zone returns the handler behind [DNSServer], for a scenario's own servers to build on.
func (l *Lab) Zone() dns.Handler { return l.zone }

// ServeDNS runs a DNS server in the node, over UDP and TCP, until the lab is closed.
func (n *Node) ServeDNS(at netip.AddrPort, h dns.Handler) error {
	udp, tcp := &dns.Server{Handler: h}, &dns.Server{Handler: h}
	err := n.Do(func() (err error) {
		if udp.PacketConn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(at)); err != nil {
			return err
		}
		if tcp.Listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at)); err != nil {
			udp.PacketConn.Close()
		}
		return err
	})
	if err != nil {
		return err
	}
	for _, s := range []*dns.Server{udp, tcp} {
		started := make(chan error, 2)
		s.NotifyStartedFunc = func() { started <- nil }
		go func() { started <- s.ActivateAndServe() }()
		if err := <-started; err != nil {
			return err
		}
		n.lab.hold(closerFunc(s.Shutdown))
	}
	return nil
}
