//go:build linux

package main

import (
	"net/netip"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// These tests are about hosts whose resolver is set up in other ways than the lab's.

// startOddServers starts a lab whose src has DNS servers with various habits.
func startOddServers(t *testing.T, files map[string]string) *lab.Node {
	l := lab.Chain(1)
	l.Records = []string{`2.1.18.198.origin.asn.cymru.com. TXT "64500 | 198.18.1.0/24 | ZZ | test | "`}
	l.Node("src").Files = files
	src := harness.Start(t, l).Node("src")
	for address, handler := range map[string]dns.HandlerFunc{
		"127.0.0.2": func(w dns.ResponseWriter, q *dns.Msg) { // slow
			time.Sleep(700 * time.Millisecond)
			l.Zone().ServeDNS(w, q)
		},
		"127.0.0.3": func(w dns.ResponseWriter, q *dns.Msg) { // knows no name
			reply := new(dns.Msg).SetRcode(q, dns.RcodeNameError)
			reply.RecursionAvailable = true
			_ = w.WriteMsg(reply)
		},
		"127.0.0.4": func(w dns.ResponseWriter, q *dns.Msg) { // does not recurse
			reply := new(dns.Msg).SetReply(q)
			if q.IsEdns0() != nil {
				reply.SetEdns0(1232, false)
			}
			_ = w.WriteMsg(reply)
		},
		"127.0.0.5": func(w dns.ResponseWriter, q *dns.Msg) { // TCP only
			if w.LocalAddr().Network() == "tcp" {
				l.Zone().ServeDNS(w, q)
			}
		},
		"127.0.0.6": func(w dns.ResponseWriter, q *dns.Msg) { // one domain is dead
			if !strings.HasSuffix(q.Question[0].Name, ".dead.test.") {
				l.Zone().ServeDNS(w, q)
			}
		},
	} {
		harness.Must(t, src.ServeDNS(netip.MustParseAddrPort(address+":53"), handler))
	}
	return src
}

// Traceroute, and so the C library, is the judge.
func TestNamesResolveAsForOtherPrograms(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ conf, before, host string }{
		"a slow server before one that denies": {"nameserver 127.0.0.2\nnameserver 127.0.0.3\n", "", "dst.lab"},
		"a first server without recursion":     {"nameserver 127.0.0.4\nnameserver 127.0.0.53\n", "", "dst.lab"},
		"use-vc":                               {"nameserver 127.0.0.5\noptions use-vc\n", "", "dst.lab"},
		"RES_OPTIONS":                          {"nameserver 127.0.0.5\n", "export RES_OPTIONS=use-vc", "dst.lab"},
		"a dead search domain":                 {"nameserver 127.0.0.6\nsearch dead.test\noptions timeout:1 attempts:1 ndots:2\n", "", "dst.lab"},
		"the host name's domain":               {"nameserver 127.0.0.53\n", "hostname src.lab", "dst"},
		"LOCALDOMAIN":                          {"nameserver 127.0.0.53\nsearch other.test\n", "export LOCALDOMAIN=lab", "dst"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			src := startOddServers(t, map[string]string{"/etc/resolv.conf": c.conf})
			run := func(command string) string {
				out := harness.Run(t, src, "sh -c", c.before+"\n"+command+" -q1 -w2 "+c.host)
				return roundTrip.ReplaceAllString(out, "T")
			}
			want := run("traceroute")
			if got := run("gotraceroute"); got != want {
				t.Errorf("got:\n%swant:\n%s", got, want)
			}
			wantText(t, run("gotraceroute -A"), "r1.lab (198.18.1.2) [AS64500]")
		})
	}
}

// A name that other programs do not find is not found.
func TestLocalDomainReplacesTheSearchList(t *testing.T) {
	t.Parallel()
	src := harness.Start(t, lab.Chain(1)).Node("src")
	for _, command := range []string{"traceroute", "gotraceroute", "gotraceroute --dns 127.0.0.53"} {
		if code := harness.Spawn(t, src, lab.Root, "env LOCALDOMAIN=other.test "+command+" dst").Wait(); code != 2 {
			t.Errorf("%s: exit code %d, want 2", command, code)
		}
	}
}

func TestNsswitchOrdersTheSources(t *testing.T) {
	t.Parallel()
	for _, sources := range []string{"dns files", "dns [NOTFOUND=return] files"} {
		src := startOddServers(t, map[string]string{"/etc/nsswitch.conf": "hosts: " + sources + "\n", "/etc/hosts": "198.18.1.2 dst.lab\n"})
		wantText(t, harness.Run(t, src, "gotraceroute -n dst.lab"), "to dst.lab (198.18.2.2)")
	}
}

func TestFailedLookupsAreCounted(t *testing.T) {
	t.Parallel()
	src := harness.Start(t, lab.Chain(1)).Node("src")
	p := harness.Spawn(t, src, lab.Root, "gotraceroute -A --dns 127.0.0.10 198.18.2.2")
	p.Output()
	wantText(t, p.Stderr.String(), "no answer about 2 of the 2 addresses")
}

func TestWatchFollowsResolvConf(t *testing.T) {
	t.Parallel()
	m, l := mode{t, inet.IPv4, lab.Root, ""}, lab.Chain(2)
	l.Node("src").Files = map[string]string{"/etc/resolv.conf": "nameserver 127.0.0.10\n"}
	answers := countAnswers(l)
	p := m.spawn(harness.Start(t, l), "--json --count 100000 --interval 50ms -m3 198.18.3.2")
	m.awaitMore(p, "answers", 3, answers)
	path := "/proc/" + strconv.Itoa(p.Pid) + "/root/etc/resolv.conf"
	if text, _ := os.ReadFile(path); string(text) != l.Node("src").Files["/etc/resolv.conf"] {
		t.Fatal("the process does not have the lab's own resolv.conf, so that is not to be changed")
	}
	harness.Must(t, os.WriteFile(path, []byte("nameserver 127.0.0.53\n"), 0o644))
	if got := m.endWatch(p).Hops[0].Name; got != "r1.lab" {
		t.Errorf("the first hop is named %q", got)
	}
}

func TestNamesAreShownInUnicode(t *testing.T) {
	t.Parallel()
	l := lab.Chain(2)
	l.Records = []string{
		`2.1.18.198.in-addr.arpa. PTR xn--bcher-kva.lab.`,
		`2.2.18.198.in-addr.arpa. PTR xn--ab-g4t.lab.`, // a, RIGHT-TO-LEFT OVERRIDE, b
		`xn--bcher-kva.lab. A 198.18.3.2`,
	}
	src := harness.Start(t, l).Node("src")
	for _, args := range []string{"", "--multipath", "--multipath --dot", "--count 1"} {
		wantText(t, harness.Run(t, src, "gotraceroute "+args+" Bücher.lab"), "bücher.lab (198.18.1.2)", "xn--ab-g4t.lab (198.18.2.2)")
	}
	wantText(t, harness.Run(t, src, "env LC_ALL=C.UTF-8 traceroute -w2 dst"), "bücher.lab (198.18.1.2)")
	wantText(t, harness.Run(t, src, "gotraceroute --json dst"), `"name":"xn--bcher-kva.lab"`)
}
