//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// A carrier is what takes IPv6 from one host to the other.
type carrier string

const (
	kernelPath    carrier = "kernel"
	userspacePath carrier = "userspace"
	socat         carrier = "socat"
	sit           carrier = "sit"
	noTunnel      carrier = "none"
)

// A pair is two hosts on one link, with iperf3 listening at the second.
type pair struct {
	*testing.B
	carrier carrier
	from    *lab.Node
	target  string
	tunnel  *harness.Process // the first host's tunnel6in4, if it has one
}

func newPair(b *testing.B, c carrier, mtu int) pair {
	l := new(lab.Lab).Path("a", "b")
	if c == noTunnel {
		l.Link("a", "b").MTU = mtu
	}
	harness.Start(b, l)
	from, to := l.Node("a"), l.Node("b")
	p := pair{B: b, carrier: c, from: from, target: to.Addr(inet.IPv6).String()}
	if c != noTunnel {
		p.target = "2001:db8:ff::2"
		p.startEnd(to, from, p.target, mtu)
		p.tunnel = p.startEnd(from, to, "2001:db8:ff::1", mtu)
	}
	harness.Spawn(b, to, lab.Root, "iperf3 --server --forceflush").Await("listening")
	return p
}

// startEnd starts one end of a tunnel. It returns the process, if that is tunnel6in4.
func (p pair) startEnd(node, peer *lab.Node, address string, mtu int) *harness.Process {
	remote := peer.Addr(inet.IPv4).String()
	switch p.carrier {
	case kernelPath, userspacePath:
		line := fmt.Sprintf("tunnel6in4 --remote %s --address %s/64 --mtu %d", remote, address, mtu)
		if p.carrier == userspacePath {
			line += " --datapath userspace" // the other is the default
		}
		tunnel := harness.Spawn(p, node, lab.Root, line)
		tunnel.Await(" is up ")
		if !strings.Contains(tunnel.Stderr.String(), "datapath "+string(p.carrier)+": ") {
			p.Fatalf("the %s data path is not in use", p.carrier)
		}
		return tunnel
	case socat:
		harness.Spawn(p, node, lab.Root, "socat TUN,tun-name=six,iff-no-pi,iff-up IP4-SENDTO:"+remote+":41")
		harness.Await(p, "socat's device", func() bool { return strings.Contains(harness.Run(p, node, "ip link"), "six") })
	case sit:
		harness.Run(p, node, "ip tunnel add six mode sit ttl 64 remote "+remote+" local "+node.Addr(inet.IPv4).String())
	}
	harness.Run(p, node, fmt.Sprint("ip link set six up mtu ", mtu))
	harness.Run(p, node, "ip address add "+address+"/64 dev six nodad")
	return nil
}

// iperf returns how many bits arrived in a second, and in all.
func (p pair) iperf(args string) (rate, bits float64) {
	var report struct {
		Error string
		End   struct {
			Received struct {
				Bytes float64
				Rate  float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	out := harness.Run(p, p.from, fmt.Sprintf("iperf3 --json --time %d --client %s %s", size(2, 1), p.target, args))
	harness.Must(p, json.Unmarshal([]byte(out), &report))
	if report.Error != "" {
		p.Fatal(report.Error)
	}
	return report.End.Received.Rate, 8 * report.End.Received.Bytes
}

// ping starts pinging for half as long as iperf runs. Its result is the median in microseconds.
func (p pair) ping() (result func() float64) {
	ping := harness.Spawn(p, p.from, lab.Root, fmt.Sprintf("ping -n -i 0.01 -c %d %s", 50*size(2, 1), p.target))
	return func() float64 { return 1e3 * median(numbers(p.B, `time=([\d.]+)`, ping.Output())) }
}

// numbers returns what the first group of a pattern finds.
func numbers(b *testing.B, pattern, text string) (all []float64) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		n, err := strconv.ParseFloat(m[1], 64)
		harness.Must(b, err)
		all = append(all, n)
	}
	return all
}

func readProc(b *testing.B, name string) string {
	text, err := os.ReadFile("/proc/" + name)
	harness.Must(b, err)
	return string(text)
}

// msPerTick is the unit of the times in /proc.
const msPerTick = 10

// machineCPU returns the milliseconds for which all processors have been busy. The kernel's
// data path belongs to no process, so only the whole machine's time can be compared.
func machineCPU(b *testing.B) float64 {
	total, _, _ := strings.Cut(readProc(b, "stat"), "\n")
	ticks := numbers(b, `(\d+)`, total)
	user, nice, system, irq, softirq := ticks[0], ticks[1], ticks[2], ticks[5], ticks[6]
	return msPerTick * (user + nice + system + irq + softirq)
}

// processCPU returns the milliseconds for which tunnel6in4 has run.
func (p pair) processCPU() float64 {
	stat := readProc(p.B, fmt.Sprint(p.tunnel.Pid, "/stat"))
	user, system := numbers(p.B, `^(?:\S+ ){13}(\d+)`, stat)[0], numbers(p.B, `^(?:\S+ ){14}(\d+)`, stat)[0]
	return msPerTick * (user + system)
}

// measure takes each of the figures once, and hands it to record with its unit.
func (p pair) measure(record func(unit string, value float64)) {
	before := machineCPU(p.B)
	rate, bits := p.iperf("")
	record("Gbit/s", rate/1e9)
	record("ms-CPU/Gbit", (machineCPU(p.B)-before)/(bits/1e9))
	rate, _ = p.iperf("--reverse")
	record("Gbit/s-back", rate/1e9)
	rate, _ = p.iperf("--parallel 8")
	record("Gbit/s-8", rate/1e9)
	rate, _ = p.iperf("--udp --bitrate 0 --length 64")
	record("kpps", rate/8/64/1e3)

	record("µs-ping", p.ping()())
	loaded := p.ping()
	p.iperf("")
	record("µs-ping-loaded", loaded())
}

// BenchmarkTunnel compares the data paths with socat or, in a guest, with the kernel's sit.
func BenchmarkTunnel(b *testing.B) {
	harness.NeedTUN(b)
	harness.NeedTCX(b)
	peer := socat
	if guest.Inside() != "" {
		peer = sit
	}
	for _, mtu := range []int{1280, 1480}[:size(2, 1)] {
		b.Run(fmt.Sprint("MTU=", mtu), func(b *testing.B) {
			var pairs []pair
			for _, c := range []carrier{kernelPath, userspacePath, peer, noTunnel} {
				pairs = append(pairs, newPair(b, c, mtu))
			}
			figures := make(map[string][]float64)
			for range size(3, 1) {
				for _, p := range pairs {
					p.measure(func(unit string, value float64) {
						name := unit + ":" + string(p.carrier)
						figures[name] = append(figures[name], value)
					})
				}
			}
			b.ReportMetric(0, "ns/op")
			for name, values := range figures {
				b.ReportMetric(median(values), name)
			}
			for _, p := range pairs[:2] {
				status := readProc(b, fmt.Sprint(p.tunnel.Pid, "/status"))
				b.ReportMetric(numbers(b, `VmHWM:\s*(\d+)`, status)[0]*1024/1e6, "MB:"+string(p.carrier))
			}
		})
	}
}

// One stream's speed varies by a third from run to run. So the kernel path's ratio to the next
// best thing is the median of many pairs of runs.
func BenchmarkKernelPathRatio(b *testing.B) {
	harness.NeedTUN(b)
	harness.NeedTCX(b)
	reference := noTunnel
	if guest.Inside() != "" {
		reference = sit
	}
	for _, mtu := range []int{1280, 1480}[:size(2, 1)] {
		b.Run(fmt.Sprintf("MTU=%d/%s", mtu, reference), func(b *testing.B) {
			ours, theirs := newPair(b, kernelPath, mtu), newPair(b, reference, mtu)
			var ratios []float64
			for range size(15, 1) {
				ourRate, _ := ours.iperf("--time 1")
				theirRate, _ := theirs.iperf("--time 1")
				ratios = append(ratios, ourRate/theirRate)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(median(ratios), "ratio")
		})
	}
}

func BenchmarkIdleTunnel(b *testing.B) {
	harness.NeedTUN(b)
	harness.NeedTCX(b)
	p := newPair(b, kernelPath, 1280)
	before := p.processCPU()
	time.Sleep(time.Duration(size(30, 1)) * time.Second)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(p.processCPU()-before, "ms-CPU")
}
