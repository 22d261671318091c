//go:build linux

package main

// The kernel data path skips the host's IPv4 stack. These tests see that it opens no hole.

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/pcaptest"
)

// chain returns the command that adds a base chain to nftables.
func chain(family, hook, rules string) string {
	return "nft 'table " + family + " test { chain " + strings.Fields(hook)[0] + "_test { type filter hook " + hook + " priority 0; " + rules + "; }; }'"
}

const (
	flushNftables = "nft flush ruleset"
	fromPeer      = "src " + b4 + " dst " + a4
	toPeer        = "src " + a4 + " dst " + b4
)

// Each block is made while the process is stopped. So the programs must stop by themselves,
// and not even one packet may slip through.
func TestKernelStopsAtOnceForABlock(t *testing.T) {
	needTCX(t)
	t.Parallel()
	for name, c := range map[string]struct{ block, unblock, logged string }{
		"output":       {chain("ip", "output", "ip protocol 41 drop"), flushNftables, `chain "ip test output_test" may drop`},
		"input policy": {chain("inet", "input", "policy drop; iif lo accept"), flushNftables, `chain "inet test input_test" may drop`},
		"ingress":      {chain("netdev", "ingress device eth1", "ip saddr "+b4+" drop"), flushNftables, "netdev test ingress_test"},
		"iptables":     {"iptables-nft -A INPUT -s " + b4 + " -j DROP", "iptables-nft -F", "ip filter INPUT"},
		"IPsec out":    {"ip xfrm policy add " + toPeer + " dir out action block", "ip xfrm policy flush", "IPsec policy of this host blocks"},
		"IPsec in":     {"ip xfrm policy add " + fromPeer + " dir in tmpl proto esp", "ip xfrm policy flush", "IPsec policy from " + b4},
		"routing rule": {"ip rule add ipproto 41 prohibit", "ip rule del ipproto 41 prohibit", "no IPv4 route"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newKernelIslands(t)
			a, _ := n.startBoth()
			n.reaches(n.h1, h2)
			a.freeze()
			harness.Script(n, n.a, c.block)
			if _, ok := n.ping(n.h1, h2); ok {
				t.Error("a ping passes before the process has seen the change")
			}
			a.thaw()
			a.saidOnce(c.logged)
			a.awaitKernel()
			if _, ok := n.ping(n.h1, h2); ok {
				t.Error("a ping passes after the process has seen the change")
			}
			harness.Script(n, n.a, c.unblock)
			a.awaitKernel("sent", "received")
			n.reaches(n.h1, h2)
		})
	}
}

func TestKernelKeepsGoingBesideRulesForOtherPackets(t *testing.T) {
	n := newKernelIslands(t)
	harness.Script(n, n.a,
		"iptables-nft -P FORWARD DROP",
		"iptables-nft -A INPUT -p tcp --dport 23 -j REJECT",
		"iptables-nft -A OUTPUT -d 203.0.113.0/24 -j DROP",
		chain("inet", "input", "policy drop; iif lo accept; ip protocol icmp accept; ip saddr "+b4+" ip protocol 41 accept"),
		"ip xfrm policy add src "+a4+" dst 203.0.113.1 dir out tmpl proto esp")
	a, _ := n.startBoth()
	n.reaches(n.h1, h2)
	a.wantMostlyKernel("sent")
}

// The IPv6 firewall is not skipped, so it is no obstacle.
func TestKernelPacketsMeetTheIPv6Firewall(t *testing.T) {
	n := newKernelIslands(t)
	harness.Script(n, n.b, chain("ip6", "forward", `iifname "six" icmpv6 type echo-request drop`))
	_, b := n.startBoth()
	n.reaches(n.a, b6)
	if _, ok := n.ping(n.h1, h2); ok {
		t.Error("a ping passes")
	}
	b.wantMostlyKernel("received")
}

func TestKernelYieldsToNAT(t *testing.T) {
	n := newKernelIslands(t)
	const public = "198.18.2.9"
	harness.Script(n, n.a,
		"ip address add "+public+"/24 dev eth1",
		"nft 'table ip nat { chain out { type nat hook postrouting priority 100; oif eth1 snat to "+public+"; }; }'")
	n.spawn(n.a, flagsOfA).saidOnce(`datapath userspace: the firewall's chain "ip nat out"`)
	n.startB("--remote", public)
	n.reaches(n.h1, h2)
}

func TestKernelYieldsToLegacyIptables(t *testing.T) {
	n := newKernelIslands(t)
	a, _ := n.startBoth()
	n.run(n.a, "iptables-legacy -A OUTPUT -p 41 -j DROP")
	a.saidOnce("datapath userspace: iptables-legacy has the table filter")
	if _, ok := n.ping(n.h1, h2); ok {
		t.Error("a ping passes")
	}
}

func TestKernelNeverGoesRoundIPsec(t *testing.T) {
	n := newKernelIslands(t)
	a, _ := n.startBoth("--datapath", "kernel")
	tap := harness.Tcpdump(t, n.r1, "eth1", "ip")
	n.run(n.a, "ip xfrm policy add "+toPeer+" dir out tmpl proto esp") // with no keys yet
	n.ping(n.h1, h2)
	pcaptest.Load(t, tap.Stop()).Count(0, "ip.src == "+a4)
	a.saidOnce("datapath userspace: the IPsec policy")

	harness.Must(t, a.Kill())
	a.Wait()
	refused := harness.Spawn(t, n.a, onlyNeeded, "tunnel6in4 --datapath kernel "+flagsOfA)
	if code := refused.Wait(); code != 1 {
		t.Errorf("exit code %d", code)
	}
	contains(t, refused.Stderr.String(), "cannot use --datapath kernel: the IPsec policy")
}

func TestKernelGoesRoundTheFirewallOnlyWhenTold(t *testing.T) {
	n := newKernelIslands(t)
	harness.Script(n, n.a, chain("ip", "output", "ip protocol 41 drop"))
	a, _ := n.startBoth("--datapath", "kernel")
	a.saidOnce(`--datapath asks for it, although the firewall's chain "ip test output_test" may drop`)
	n.reaches(n.h1, h2)
}
