package resolve

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
)

const (
	// hedgeDelay is how long a server has to itself before the next is asked too.
	hedgeDelay = 400 * time.Millisecond
	// rounds is how often each server is asked, in case a packet is lost.
	rounds = 2
)

// A stubResolver is the source that asks recursive DNS servers.
type stubResolver struct {
	servers []netip.AddrPort
	search  *dns.ClientConfig
	best    atomic.Int32 // the server that answered last, which is asked first
}

func (s *stubResolver) addrs(ctx context.Context, name string, f inet.Family) ([]netip.Addr, error) {
	qtypes := map[inet.Family]uint16{inet.IPv4: dns.TypeA, inet.IPv6: dns.TypeAAAA}
	var failure error
	for _, fqdn := range s.search.NameList(name) {
		if _, ok := dns.IsDomainName(fqdn); !ok { // a search domain has made it too long
			continue
		}
		for _, version := range versions(f) {
			records, err := s.query(ctx, fqdn, qtypes[version])
			if failure == nil {
				failure = err
			}
			if addrs := addresses(records); len(addrs) > 0 {
				return addrs, nil
			}
		}
	}
	return nil, failure
}

func addresses(records []dns.RR) (addrs []netip.Addr) {
	for _, rr := range records {
		var ip []byte
		switch rr := rr.(type) {
		case *dns.A:
			ip = rr.A
		case *dns.AAAA:
			ip = rr.AAAA
		}
		if a, ok := netip.AddrFromSlice(ip); ok {
			addrs = append(addrs, a)
		}
	}
	return addrs
}

func (s *stubResolver) names(ctx context.Context, a netip.Addr) (names []string, err error) {
	reverse, err := dns.ReverseAddr(a.String())
	if err != nil {
		return nil, err
	}
	records, err := s.query(ctx, reverse, dns.TypePTR)
	for _, rr := range records {
		if ptr, ok := rr.(*dns.PTR); ok {
			names = append(names, ptr.Ptr)
		}
	}
	return names, err
}

func (s *stubResolver) texts(ctx context.Context, name string) (texts []string, err error) {
	records, err := s.query(ctx, name, dns.TypeTXT)
	for _, rr := range records {
		if txt, ok := rr.(*dns.TXT); ok {
			texts = append(texts, strings.Join(txt.Txt, ""))
		}
	}
	return texts, err
}

// query returns the first answer that any server gives. The next server is
// asked as soon as one fails or is slow, without giving up on the slow one.
func (s *stubResolver) query(ctx context.Context, name string, qtype uint16) ([]dns.RR, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type outcome struct {
		server  int
		records []dns.RR
		err     error
	}
	tries, first := rounds*len(s.servers), int(s.best.Load())
	outcomes := make(chan outcome, tries)
	var failure error
	for asked, failed := 0, 0; failed < tries; {
		if asked < tries {
			server := (first + asked) % len(s.servers)
			asked++
			go func() {
				records, err := exchange(ctx, s.servers[server], name, qtype)
				outcomes <- outcome{server, records, err}
			}()
		}
		select {
		case o := <-outcomes:
			if o.err == nil {
				s.best.Store(int32(o.server))
				return o.records, nil
			}
			failed, failure = failed+1, o.err
		case <-time.After(hedgeDelay):
		}
	}
	return nil, failure
}

// exchange asks one server, over UDP and then, for a long answer, over TCP.
func exchange(ctx context.Context, server netip.AddrPort, name string, qtype uint16) ([]dns.RR, error) {
	question := new(dns.Msg).SetQuestion(name, qtype)
	reply, err := roundTrip(ctx, "udp", server, question)
	if reply != nil && reply.Truncated {
		reply, err = roundTrip(ctx, "tcp", server, question)
	}
	switch errno, isErrno := errors.AsType[syscall.Errno](err); {
	case isErrno:
		return nil, fmt.Errorf("DNS server %v: %w; give an address or another server", server.Addr(), errno)
	case err != nil:
		return nil, fmt.Errorf("DNS server %v gives no answer; give an address or another server", server.Addr())
	case reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError:
		return nil, fmt.Errorf("DNS server %v answers %s", server.Addr(), dns.RcodeToString[reply.Rcode])
	}
	return reply.Answer, nil
}

func roundTrip(ctx context.Context, network string, server netip.AddrPort, question *dns.Msg) (*dns.Msg, error) {
	client := dns.Client{Net: network, Timeout: hostTimeout, UDPSize: dns.DefaultMsgSize}
	conn, err := client.DialContext(ctx, server.String())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	// The client heeds a context's deadline, but not its cancellation.
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reply, _, err := client.ExchangeWithConnContext(ctx, question, conn)
	return reply, err
}
