//go:build linux

package main

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

func TestFailuresAreOneLine(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1).Path("src", "side")
	l.Link("src", "r1").Only, l.Link("src", "r1").MTU = inet.IPv4, 1400
	l.Node("src").NoPingSockets = true
	src := harness.Start(t, l).Node("src")
	for _, c := range []struct {
		args string
		code int
		says string
	}{
		{"", 2, "name a host"},
		{"--bogus dst", 2, "unknown flag: --bogus"},
		{"nobody", 2, "unknown host nobody"},
		{"http://dst/", 2, "neither a host name nor an address"},
		{"-6 198.18.2.2", 2, "not an IPv6 address"},
		{"-4 -6 dst", 2, "only one of -4 and -6"},
		{"-I -T dst", 2, "only one of -I, -T and -U"},
		{"-m 256 dst", 2, "from 1 to 255"},
		{"-q 11 dst", 2, "from 1 to 10"},
		{"-f 9 -m 5 dst", 2, "lower -f or raise -m"},
		{"-w soon dst", 2, "want seconds"},
		{"-w NaN dst", 2, "want seconds"},
		{"-z -1 dst", 2, "want seconds"},
		{"--dns name dst", 2, "want an address"},
		{"dst 65001", 2, "up to 65000"},
		{"dst 60 60", 2, "unexpected argument"},
		{"224.0.0.1", 2, "not the address of one host"},
		{"fe80::1", 2, "fe80::1%eth0"},
		{"-I dst", 1, "ping_group_range"},
		{"--fwmark 1 dst", 1, "CAP_NET_ADMIN"},
		{"-6 dst", 1, "no route to 2001:db8:2::2"},
		{"-i eth9 dst", 1, `no interface named "eth9"`},
		{"-s 203.0.113.1 dst", 1, "one of this host's addresses"},
		{"--sport 80 dst", 1, "source port 80"},
		{"-F dst 2000", 1, "at most 1400"},
		{"--pcap /nowhere/file dst", 1, "/nowhere/file"},
		{"--pcap /dev/full dst", 1, "the capture is incomplete"},
	} {
		p := harness.Spawn(t, src, lab.Unprivileged, "gotraceroute "+c.args)
		code := p.Wait()
		said := p.Stderr.String()
		if code != c.code || !strings.Contains(said, c.says) || strings.Count(said, "\n") != 1 {
			t.Errorf("%s: exit code %d, %q; want %d and one line with %q", c.args, code, said, c.code, c.says)
		}
	}
}
