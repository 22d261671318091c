//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/pcaptest"
)

// engineeredISIS configures router i with most of the TLVs that FRR can send.
func engineeredISIS(i int, forInterface ...string) string {
	instance := isisInstance(i, 1, bothLevels,
		"metric-style wide", "topology ipv6-unicast", "purge-originator",
		"area-password clear area-secret", "domain-password md5 domain-secret authenticate snp validate",
		"mpls-te on", fmt.Sprint("mpls-te router-address 10.0.0.", i), fmt.Sprint("mpls-te router-address ipv6 2001:db8::", i),
		"segment-routing on", "segment-routing node-msd 8",
		fmt.Sprintf("segment-routing prefix 10.0.0.%d/32 index %[1]d", i),
		fmt.Sprintf("segment-routing prefix 2001:db8::%d/128 index 10%[1]d no-php-flag", i))
	return instance + isisInterface("lo", "isis passive") + isisInterface("eth0", forInterface...)
}

// linkParams are what zebra tells isisd of a link, for traffic engineering.
const linkParams = `configure
interface eth0
link-params
enable
metric 70
admin-grp 0x5
max-bw 1.25e9
max-rsv-bw 1e9
unrsv-bw 0 1e8
delay 500 min 400 max 900
delay-variation 30
packet-loss 0.5
res-bw 1e6
ava-bw 2e6
use-bw 3e6`

func TestSampleISIS(t *testing.T) {
	t.Parallel()
	for name, settings := range map[string][]string{
		"isis-lan.pcap": {"isis password md5 link-secret", "no isis hello padding"},
		"isis-p2p.pcap": {"isis password clear link-secret", "isis network point-to-point"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// With traffic engineering, FRR 8.4's isisd sometimes crashes, so it is run only on request.
			if harness.Remaking() {
				captureEngineeredISIS(t, name, settings)
			}
			c := pcaptest.Load(t, filepath.Join(testenv.Root(), "testdata/pcap", name))
			c.Expect(`isis.lsp.hostname == "r2" && isis.lsp.sid.sli_index == 102 && isis.lsp.mtid == 2`)
			c.Forbid("_ws.malformed || frame.warning")
		})
	}
}

func captureEngineeredISIS(t *testing.T, name string, settings []string) {
	l := harness.Start(t, unrouted("a", "b"))
	s := &stage{T: t, a: l.Node("a"), b: l.Node("b")}
	s.tap = harness.Tcpdump(t, s.a, "eth0", onlyISIS)
	for i, name := range []string{"a", "b"} {
		harness.Script(t, l.Node(name), fmt.Sprintf("ip address add 10.0.0.%d/32 dev lo; ip address add 2001:db8::%[1]d/128 dev lo", i+1))
		zebra := startFRR(t, l.Node(name), "isisd", engineeredISIS(i+1, settings...))
		zebra.frr = "zebra"
		zebra.ask(linkParams)
	}
	s.awaitFrames(4, "isis.lsp.adj_sid.flags && isis.lsp.maximum_link_bandwidth")
	s.awaitFrames(s.countFrames("isis.csnp")+4, "isis.csnp")
	s.tap.Sample(name)
}
