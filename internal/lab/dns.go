//go:build linux

package lab

import (
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
)

// DNSServer is where a node's commands find the lab's names. It is on the node's
// own loopback, so names work whatever happens to the network.
var DNSServer = netip.MustParseAddrPort("127.0.0.53:53")

// A zone holds the lab's records, by canonical name.
type zone map[string][]dns.RR

// prepareZone reads the caller's records. The lab's own are added when the zone is first used.
func (l *Lab) prepareZone() error {
	z := zone{}
	for _, text := range l.Records {
		record, err := dns.NewRR(text)
		if record == nil { // for an empty line, NewRR returns neither a record nor an error
			return fmt.Errorf("lab: DNS record %q: %v", text, err)
		}
		name := dns.CanonicalName(record.Header().Name)
		z[name] = append(z[name], record)
	}
	l.zone = sync.OnceValue(func() zone {
		z.addNodes(l.nodes)
		return z
	})
	return nil
}

// addNodes adds the records for the nodes' names and addresses.
func (z zone) addNodes(nodes []*Node) {
	for _, n := range nodes {
		name := dns.CanonicalName(n.Name + ".lab")
		if addr := n.Addr(inet.IPv4); addr.IsValid() {
			z.addDefault(name, dns.TypeA, &dns.A{A: addr.AsSlice()})
		}
		if addr := n.Addr(inet.IPv6); addr.IsValid() {
			z.addDefault(name, dns.TypeAAAA, &dns.AAAA{AAAA: addr.AsSlice()})
		}
		for _, addr := range n.allAddresses() {
			reverse, _ := dns.ReverseAddr(addr.String()) // cannot fail, as addr is valid
			z.addDefault(reverse, dns.TypePTR, &dns.PTR{Ptr: name})
		}
	}
}

// addDefault adds a record, unless there is one of that name and type.
func (z zone) addDefault(name string, recordType uint16, record dns.RR) {
	if len(z.lookUp(name, recordType)) > 0 {
		return
	}
	*record.Header() = dns.RR_Header{Name: name, Rrtype: recordType, Class: dns.ClassINET}
	z[name] = append(z[name], record)
}

func (z zone) lookUp(name string, recordType uint16) []dns.RR {
	var found []dns.RR
	for _, record := range z[name] {
		if record.Header().Rrtype == recordType {
			found = append(found, record)
		}
	}
	return found
}

// ServeDNS implements [dns.Handler].
func (z zone) ServeDNS(w dns.ResponseWriter, query *dns.Msg) {
	question := query.Question[0] // dns.Server refuses a query without exactly one question
	name := dns.CanonicalName(question.Name)

	reply := new(dns.Msg).SetReply(query)
	reply.Authoritative = true
	reply.RecursionAvailable = true
	reply.Answer = z.lookUp(name, question.Qtype)
	if z[name] == nil {
		reply.Rcode = dns.RcodeNameError
	}
	if w.LocalAddr().Network() == "udp" {
		reply.Truncate(dns.MinMsgSize)
	}
	_ = w.WriteMsg(reply) // the client will ask again
}

// Zone returns the handler behind [DNSServer], for a caller's own servers to build on.
func (l *Lab) Zone() dns.Handler { return l.zone() }

// ServeDNS runs a DNS server in the node, over UDP and TCP, until the lab is closed.
func (n *Node) ServeDNS(at netip.AddrPort, handler dns.Handler) error {
	udp := &dns.Server{Handler: handler}
	tcp := &dns.Server{Handler: handler}
	err := n.Do(func() (err error) {
		udp.PacketConn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(at))
		if err != nil {
			return err
		}
		tcp.Listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(at))
		if err != nil {
			udp.PacketConn.Close()
		}
		return err
	})
	if err != nil {
		return err
	}
	if err := n.lab.startDNSServer(udp); err != nil {
		return err
	}
	return n.lab.startDNSServer(tcp)
}

// startDNSServer returns only once the server runs, since Shutdown fails on a server
// that has not started.
func (l *Lab) startDNSServer(server *dns.Server) error {
	started := make(chan error, 2) // two sends can follow, and the second must not block
	server.NotifyStartedFunc = func() { started <- nil }
	go func() { started <- server.ActivateAndServe() }()
	if err := <-started; err != nil {
		return err
	}
	l.onClose(server.Shutdown)
	return nil
}
