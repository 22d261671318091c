//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
)

// rewriteForwarded has a node's kernel apply an nftables statement, such as "ip dscp set cs1",
// to the packets that it forwards.
func (m mode) rewriteForwarded(node *lab.Node, statement string) {
	harness.NeedHostRoot(m, "have nftables rewrite a header")
	harness.Run(m, node, "nft", "table inet qos { chain rewrite { type filter hook forward priority 0; "+statement+"; }; }")
}

func TestChangesOfDSCPAndECNAreNamed(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		l := harness.Start(m, lab.Chain(4))
		m.rewriteForwarded(l.Node("r1"), pick(m, "ip", "ip6")+" dscp set af11")
		// Some kernels ignore "ip6 ecn set", so the version and the traffic class are written whole.
		m.rewriteForwarded(l.Node("r3"), pick(m, "ip ecn set not-ect", "ip6 ecn ect0 @nh,0,16 set 0x6280"))
		const path, expeditedWithECT0 = "r1 r2 r3 r4 dst", "-t 186 "
		p := m.spawn(l, "--json "+patient+expeditedWithECT0+"dst")
		got := m.parse(l, p.Output())
		if m.priv == lab.Unprivileged {
			got.want(path, trace.StopArrived)
			wantText(m, p.Stderr.String(), "DSCP or ECN was not checked")
			return
		}
		got.want(path, trace.StopArrived, trace.NoteDSCP, trace.NoteECN)
		at := func(ttl int) string { return fmt.Sprintf("hop %d (%v)", ttl, got.Hops[ttl-1].Probes[0].From) }
		wantText(m, fmt.Sprint(got.Notes),
			"{dscp 2 DSCP is changed from 46 (EF) to 10 (AF11) between "+at(1)+" and "+at(2),
			"{ecn 4 ECN is changed from ECT(0) to Not-ECT between "+at(3)+" and "+at(4))
		if quoted := got.Hops[1].Probes[0].QuotedTOS; quoted == nil || *quoted != 10<<2|2 || p.Stderr.String() != "" {
			m.Errorf("hop 2 has the quoted_tos %v, and standard error %q", quoted, &p.Stderr)
		}
	})
}

func TestOnlyTheBranchThatChangesDSCPIsNamed(t *testing.T) {
	t.Parallel()
	m := mode{t, inet.IPv4, lab.Root, ""}
	l := harness.Start(t, new(lab.Lab).Path("src", "fork", "a", "join", "dst").Path("fork", "b", "join"))
	m.rewriteForwarded(l.Node("b"), "ip dscp set cs1")
	got := m.trace(l, "--multipath --confidence 99.999 dst").want("fork a|b join dst", trace.StopArrived, trace.NoteDSCP)
	if b := l.Node("b").Addr(inet.IPv4).String(); !strings.Contains(fmt.Sprint(got.Notes), "to 8 (CS1) between hop 2 ("+b+")") {
		t.Errorf("want %s named in %v", b, got.Notes)
	}
}
