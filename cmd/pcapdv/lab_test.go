//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace/format"
)

func TestMain(m *testing.M) { harness.Main(m, "pcapdv", "gotraceroute") }

// noChatter is a capture filter against the listener reports of a link that is new.
const noChatter = "not ip6 multicast"

func TestSamplePing(t *testing.T) {
	t.Parallel()
	src := harness.Start(t, lab.Chain(1)).Node("src")
	harness.Run(t, src, "ip neighbour del 198.18.1.2 dev eth0")
	tap := harness.Tcpdump(t, src, "eth0", noChatter)
	harness.Run(t, src, "ping -4 -c2 -i0.01 dst")
	harness.Spawn(t, src, lab.Root, "ping -4 -c1 -t1 dst").Wait()

	c := tap.Sample("ping.pcap")
	c.InOrder("arp.opcode == 1", "arp.opcode == 2", "icmp.type == 8", "icmp.type == 0")
	c.Count(2, "icmp.type == 0").Values("icmp.seq", "1", "2")
	c.Expect("icmp.type == 11").Values("ip.src", "198.18.1.2,198.18.1.1")
	c.Forbid("_ws.malformed || frame.warning")
}

func TestSampleFragmentsAndOptions(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	l.Link("r1", "dst").MTU = 1280
	src := harness.Start(t, l).Node("src")
	tap := harness.Tcpdump(t, src, "eth0", noChatter)
	harness.Run(t, src, "ping -4 -c1 -s1600 -Mdont dst")
	harness.Spawn(t, src, lab.Root, "ping -6 -c1 -s1300 dst").Wait() // which learns the path's MTU
	harness.Run(t, src, "ping -6 -c1 -s1300 dst")
	harness.Run(t, src, "ping -4 -c1 -R dst")
	harness.Run(t, src, "ping -4 -c1 -T tsandaddr dst")

	c := tap.Sample("fragments.pcap")
	c.Count(2, "icmp && ip.fragment").All("ip.reassembled.length == 1608 && icmp.checksum.status == 1")
	c.Count(2, "icmpv6 && ipv6.fragment").Values("icmpv6.type", "128", "129")
	c.Expect("icmpv6.type == 2").Values("icmpv6.mtu", "1280")
	c.Expect("icmp.type == 0 && ip.rec_rt == 198.18.2.2")
	c.Forbid("_ws.malformed || frame.warning")
}

func TestSampleCookedAndSnapped(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(1))
	src, dst := l.Node("src"), l.Node("dst")
	server := netip.AddrPortFrom(dst.Addr(inet.IPv4), 53)
	harness.Must(t, dst.ServeDNS(server, l.Zone()))
	cooked := harness.Tcpdump(t, l.Node("r1"), "any", noChatter)
	snapped := harness.Tcpdump(t, src, "eth0", "-s", "70", noChatter)
	harness.Run(t, src, "gotraceroute -q1 -m2 -T -p53 --dns 198.18.2.2 dst")
	harness.Must(t, src.Do(func() error { return askOverTCP(server) }))

	for name, tap := range map[string]*harness.Tap{"any.pcap": cooked, "snapped.pcap": snapped} {
		c := tap.Sample(name)
		c.InOrder("udp.dstport == 53", "udp.srcport == 53", "icmp.type == 11", "tcp.flags == 0x12")
		c.Forbid("_ws.malformed || frame.warning") // veth leaves every checksum unfinished
		if name == "any.pcap" {
			c.Expect("tcp && dns.aaaa == 2001:db8:2::2")
		}
	}
}

func TestSampleDiscovery(t *testing.T) {
	t.Parallel()
	src := harness.Start(t, lab.Chain(0)).Node("src")
	tap := harness.Tcpdump(t, src, "eth0")
	harness.Run(t, src, "ip neighbour flush dev eth0 nud permanent")
	harness.Run(t, src, "ping -6 -c1 dst")
	for _, group := range []string{"239.1.2.3/32", "ff05::1234/128"} {
		harness.Run(t, src, "ip address add dev eth0 autojoin", group)
	}
	harness.Await(t, "the groups to be reported", func() bool {
		out, _ := exec.Command("pcapdv", tap.Path()).Output() // the file may end in mid-packet
		return strings.Contains(string(out), "IGMPv3") && strings.Contains(string(out), "listener report")
	})
	c := tap.Sample("discovery.pcap")
	c.InOrder("icmpv6.nd.ns.target_address == 2001:db8:1::2", "icmpv6.nd.na.flag.s == 1", "icmpv6.type == 129")
	c.Expect("igmp.maddr == 239.1.2.3").All("ip.opt.ra == 0")
}

func TestSampleTraceroute(t *testing.T) {
	t.Parallel()
	l := lab.Chain(3)
	l.Node("r2").Filter(lab.Silent()...)
	tap := harness.Tcpdump(t, harness.Start(t, l).Node("src"), "eth0", noChatter)
	harness.Run(t, l.Node("src"), "traceroute -n -w1 -q2 -m5 dst")
	tap.Sample("traceroute.pcap").Count(4, "icmp.type == 11")
}

// paths returns the nodes on each trace in a capture, and how it ended.
func paths(t *testing.T, l *lab.Lab, capture string) (found []string) {
	for line := range strings.Lines(testenv.Output(t, "pcapdv", "traces", "--json", capture)) {
		var tr format.Trace
		harness.Must(t, json.Unmarshal([]byte(line), &tr))
		path := ""
		for _, hop := range tr.Hops {
			names := map[string]bool{}
			for _, p := range hop.Probes {
				if name := fmt.Sprint(l.Owner(p.From), " "); p.From.IsValid() && !names[name] {
					path, names[name] = path+name, true
				}
			}
			if len(names) == 0 {
				path += "* "
			}
		}
		found = append(found, path+string(tr.Stop))
	}
	return found
}

func TestTracesOfEveryTool(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{
		"gotraceroute", "gotraceroute -I", "gotraceroute -T", "gotraceroute --classic", "gotraceroute --mtu",
		"traceroute -w0.5", "traceroute -w0.5 -I", "traceroute -w0.5 -T", "traceroute -w0.5 -U", "traceroute -w0.5 -q1",
		"mtr -rc2 -G0.5", "mtr -rc2 -G0.5 --udp", "mtr -rc2 -G0.5 --tcp",
	} {
		t.Run(tool, func(t *testing.T) {
			t.Parallel()
			l := lab.Chain(3)
			l.Node("r2").Filter(lab.Silent()...)
			l.Link("r3", "dst").MTU = 1400
			src := harness.Start(t, l).Node("src")
			taps := []*harness.Tap{harness.Tcpdump(t, src, "eth0"), harness.Tcpdump(t, src, "eth0", "-s", "128")}
			harness.Spawn(t, src, lab.Root, "ping -4 -i0.05 -w60 dst").Await("icmp_seq") // which is no trace
			for _, family := range []string{"-4", "-6", "-4"} {
				harness.Run(t, src, tool, "-n", family, "dst")
			}
			for _, tap := range taps {
				got := paths(t, l, tap.Stop())
				// Two runs that send one probe a hop, from ever new ports, look like rounds of mtr.
				if len(got) != 3 && (len(got) != 2 || !strings.Contains(tool, "--tcp")) || strings.Count(strings.Join(got, ""), "r1 * r3 dst arrived") != len(got) {
					t.Errorf("got %q", got)
				}
			}
		})
	}
}

func TestTracesOfAReconstructedCapture(t *testing.T) {
	t.Parallel()
	l, file := harness.Start(t, lab.Chain(2)), filepath.Join(t.TempDir(), "trace.pcapng")
	live := harness.Spawn(t, l.Node("src"), lab.Unprivileged, "gotraceroute -n 198.18.3.2 --pcap", file).Output()
	if rebuilt := testenv.Output(t, "pcapdv", "traces", file); withoutTimes(rebuilt) != withoutTimes(live) {
		t.Errorf("got:\n%swant:\n%s", rebuilt, live)
	}
}

func TestPacketsShowAsTheyArrive(t *testing.T) {
	t.Parallel()
	file, err := os.ReadFile(filepath.Join(testenv.Root(), "testdata/pcap/ping.pcap"))
	harness.Must(t, err)
	cmd := exec.CommandContext(t.Context(), "pcapdv", "-")
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	harness.Must(t, cmd.Start())
	const headerAndARP = 24 + 16 + 42
	_, err = in.Write(file[:headerAndARP+5])
	harness.Must(t, err)
	if line, err := bufio.NewReader(out).ReadString('\n'); !strings.Contains(line, "ARP who has") {
		t.Errorf("got %q, %v", line, err)
	}
	in.Close()
	if cmd.Wait(); cmd.ProcessState.ExitCode() != 2 {
		t.Errorf("after a cut: %v", cmd.ProcessState)
	}
}

func withoutTimes(s string) string { return regexp.MustCompile(`[\d.]+ ms`).ReplaceAllString(s, "") }

func askOverTCP(server netip.AddrPort) error {
	_, _, err := (&dns.Client{Net: "tcp"}).Exchange(new(dns.Msg).SetQuestion("dst.lab.", dns.TypeAAAA), server.String())
	return err
}
