//go:build linux

package main

import (
	"context"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// A PTR record of "." is no name, and control characters in a name are escaped.
func TestNamesAndASNumbers(t *testing.T) {
	t.Parallel()
	l := lab.Chain(4)
	l.Records = []string{
		`2.2.18.198.in-addr.arpa. PTR .`,
		`2.3.18.198.in-addr.arpa. PTR evil\027[2J\007.lab.`,
		`2.1.18.198.origin.asn.cymru.com. TXT "64496 | 198.18.0.0/15 | ZZ | test | "`,
		`2.1.18.198.origin.asn.cymru.com. TXT "64501 64500 | 198.18.1.0/24 | ZZ | test | 2020-01-01"`,
	}
	l.Node("src").Files = map[string]string{"/etc/hosts": "198.18.4.2 from-hosts # a comment\r\n"}
	out := harness.Run(t, harness.Start(t, l).Node("src"), "gotraceroute -A dst")
	wantText(t, out,
		" 1  r1.lab (198.18.1.2) [AS64500/AS64501]  ",
		" 2  198.18.2.2 (198.18.2.2) [*]  ",
		` 3  evil\027[2J\007.lab (198.18.3.2) [*]  `,
		" 4  from-hosts (198.18.4.2) [*]  ")
}

// The server answers nothing until every hop has been asked about, which
// cannot happen if probing, or one look-up, waits for another.
func TestDNSIsNeverInTheWay(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(3))
	var mu sync.Mutex
	asked := map[string]bool{}
	allAsked, release := context.WithCancel(t.Context())
	defer release()
	server := dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
		mu.Lock()
		asked[q.Question[0].Name] = true
		if len(asked) == 4 {
			release()
		}
		mu.Unlock()
		<-allAsked.Done()
		l.Zone().ServeDNS(w, q)
	})
	harness.Must(t, l.Node("src").ServeDNS(netip.MustParseAddrPort("127.0.0.1:5353"), server))
	out := harness.Run(t, l.Node("src"), "gotraceroute --dns 127.0.0.1:5353 198.18.4.2")
	wantText(t, out, "r1.lab", "r2.lab", "r3.lab", "dst.lab")
}

func TestDeadDNSServers(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	l.Node("src").Files = map[string]string{
		"/etc/resolv.conf": "nameserver 127.0.0.9\nnameserver 127.0.0.10\nnameserver 127.0.0.53\nsearch nowhere.test lab\n",
	}
	src := harness.Start(t, l).Node("src")
	neverAnswers := dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) {})
	harness.Must(t, src.ServeDNS(netip.MustParseAddrPort("127.0.0.9:53"), neverAnswers))

	wantText(t, harness.Run(t, src, "gotraceroute dst"), " 2  dst.lab (198.18.2.2)")
	wantText(t, harness.Run(t, src, "gotraceroute --dns 127.0.0.9 198.18.2.2"), " 2  198.18.2.2 (198.18.2.2)")
	p := harness.Spawn(t, src, lab.Root, "gotraceroute --dns 127.0.0.10 dst")
	if p.Wait() != 2 || strings.Count(p.Stderr.String(), "\n") != 1 {
		t.Error("want one line, and exit code 2")
	}
	wantText(t, p.Stderr.String(), "127.0.0.10", "connection refused")
}

func TestSystemResolverWithoutResolvConf(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	l.Node("src").Files = map[string]string{"/etc/resolv.conf": ""}
	src := harness.Start(t, l).Node("src")
	harness.Must(t, src.ServeDNS(netip.MustParseAddrPort("127.0.0.1:53"), l.Zone())) // where it then asks
	wantText(t, harness.Run(t, src, "gotraceroute dst.lab"), " 1  r1.lab (198.18.1.2)")
}

// A server that is waiting for another still answers about the root, so its names are awaited.
// With one that answers nothing, the rows say that they may lack names.
func TestASlowServerIsToldFromADeadOne(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(1))
	src := l.Node("src")
	slowForNames := dns.HandlerFunc(func(w dns.ResponseWriter, q *dns.Msg) {
		if q.Question[0].Qtype == dns.TypePTR {
			time.Sleep(700 * time.Millisecond)
		}
		l.Zone().ServeDNS(w, q)
	})
	harness.Must(t, src.ServeDNS(netip.MustParseAddrPort("127.0.0.2:53"), slowForNames))
	harness.Must(t, src.ServeDNS(netip.MustParseAddrPort("127.0.0.9:53"), dns.HandlerFunc(func(dns.ResponseWriter, *dns.Msg) {})))

	wantText(t, harness.Run(t, src, "gotraceroute --json --dns 127.0.0.2 198.18.2.2"), `"name":"r1.lab"`, `"name":"dst.lab"`)
	p := harness.Spawn(t, src, lab.Root, "gotraceroute --json -A --dns 127.0.0.9 198.18.2.2")
	wantText(t, p.Output(), `"reached":true`, `"unresolved":true`)
	wantText(t, p.Stderr.String(), "no answer about 2 of the 2 addresses")
}
