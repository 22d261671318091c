//go:build linux

package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { harness.Main(m, "tunnel6in4", "gotraceroute") }

// needVolume skips a test that shows nothing with the little data that a guest transfers.
func needVolume(t *testing.T) {
	if guest.Inside() != "" {
		t.Skip("too much data for an emulated machine")
	}
}

// needTCX skips a test of the kernel data path where that cannot run.
func needTCX(t *testing.T) {
	if guest.Inside() == "6.1" {
		t.Skip("this kernel has no tcx")
	}
	harness.NeedTCX(t)
}

// The addresses of the islands' network.
const (
	a4, b4     = "198.18.2.1", "198.18.4.2"
	a6, b6     = "2001:db8:ff::1", "2001:db8:ff::2"
	h1, h2     = "2001:db8:1::1", "2001:db8:5::2"
	metricsAt  = "127.0.0.1:9641"
	onlyNeeded = lab.NetAdmin | lab.NetRaw | lab.BPF
)

// A dataPath is the path by which a test's tunnels are to carry their common packets.
type dataPath string

const (
	userspace dataPath = "userspace"
	kernel    dataPath = "kernel"
)

// onBothPaths runs a test once for each data path, in parallel with other tests.
func onBothPaths(t *testing.T, test func(*testing.T, dataPath)) {
	t.Parallel()
	for _, path := range []dataPath{userspace, kernel} {
		t.Run(string(path), func(t *testing.T) {
			if path == kernel {
				needTCX(t)
			}
			t.Parallel()
			test(t, path)
		})
	}
}

// islands are two IPv6 networks with IPv4 between them: h1 - a - r1 - r2 - b - h2.
type islands struct {
	*testing.T
	*lab.Lab
	path                 dataPath
	h1, a, r1, r2, b, h2 *lab.Node
}

// newIslands starts the network, after any changes to it.
func newIslands(t *testing.T, path dataPath, changes ...func(islands)) islands {
	harness.NeedTUN(t)
	l := new(lab.Lab).Path("h1", "a", "r1", "r2", "b", "h2")
	l.Link("h1", "a").Only, l.Link("b", "h2").Only = inet.IPv6, inet.IPv6
	l.Link("a", "r1").Only, l.Link("r1", "r2").Only, l.Link("r2", "b").Only = inet.IPv4, inet.IPv4, inet.IPv4
	n := islands{t, l, path, l.Node("h1"), l.Node("a"), l.Node("r1"), l.Node("r2"), l.Node("b"), l.Node("h2")}
	for _, change := range changes {
		change(n)
	}
	harness.Start(t, l)
	return n
}

func narrow(mtu int) func(islands) { return func(n islands) { n.Link("r1", "r2").MTU = mtu } }

// An end is a running tunnel6in4.
type end struct {
	*harness.Process
	n    islands
	node *lab.Node
}

// command returns the start of a command line for the network's data path. The kernel's is
// left to the default, auto, so that the tunnel can fall back as a user's would.
func (n islands) command() string {
	if n.path == userspace {
		return "tunnel6in4 --datapath userspace "
	}
	return "tunnel6in4 "
}

// spawn starts a tunnel, whichever data path it chooses.
func (n islands) spawn(node *lab.Node, line string, args ...string) end {
	n.Helper()
	p := harness.Spawn(n, node, onlyNeeded, n.command()+line, args...)
	p.Await(" is up ")
	return end{p, n, node}
}

// start starts a tunnel, which must choose the network's data path.
func (n islands) start(node *lab.Node, line string, args ...string) end {
	n.Helper()
	e := n.spawn(node, line, args...)
	contains(n, e.Stderr.String(), "datapath "+string(n.path)+": ")
	return e
}

// The flags of the two ends.
const (
	flagsOfA = "--name six --remote " + b4 + " --address " + a6 + "/64 --route ::/0 --metrics " + metricsAt
	flagsOfB = "--name six --remote " + a4 + " --address " + b6 + "/64 --route ::/0 --metrics " + metricsAt
)

func (n islands) startA(args ...string) end {
	n.Helper()
	return n.start(n.a, flagsOfA, args...)
}

func (n islands) startB(args ...string) end {
	n.Helper()
	return n.start(n.b, flagsOfB, args...)
}

func (n islands) startBoth(args ...string) (a, b end) { return n.startA(args...), n.startB(args...) }

func (n islands) run(node *lab.Node, line string, args ...string) string {
	n.Helper()
	return harness.Run(n, node, line, args...)
}

// ping sends one echo, and returns what ping said and whether it was answered.
func (n islands) ping(from *lab.Node, args string) (string, bool) {
	p := harness.Spawn(n, from, lab.Root, "ping -n -c 1 -W 1 "+args)
	code := p.Wait()
	return p.Stdout.String() + p.Stderr.String(), code == 0
}

// reaches pings until there is an answer.
func (n islands) reaches(from *lab.Node, args string) {
	n.Helper()
	harness.Await(n, "an answer to ping "+args, func() bool { _, ok := n.ping(from, args); return ok })
}

// pingSays pings until ping prints some text.
func (n islands) pingSays(from *lab.Node, args, text string) {
	n.Helper()
	harness.Await(n, "ping to say "+text, func() bool { said, _ := n.ping(from, args); return strings.Contains(said, text) })
}

// counter returns one of a node's kernel counters, named as nstat names it.
func (n islands) counter(node *lab.Node, name string) int {
	n.Helper()
	_, rest, _ := strings.Cut(n.run(node, "nstat -asz "+name), name)
	var value int
	_, err := fmt.Sscan(rest, &value)
	harness.Must(n, err)
	return value
}

func (n islands) wantCounter(node *lab.Node, name string, want int) {
	n.Helper()
	if got := n.counter(node, name); got != want {
		n.Errorf("%v has %s %d, want %d", node, name, got, want)
	}
}

// setOption sets an integer option of a socket.
func setOption(t testing.TB, conn syscall.Conn, level, option, value int) {
	t.Helper()
	harness.Must(t, socket.Control(conn, func(fd int) error { return unix.SetsockoptInt(fd, level, option, value) }))
}

// opened returns what open makes inside a node, and closes it after the test.
func opened[C io.Closer](t testing.TB, node *lab.Node, open func() (C, error)) (c C) {
	t.Helper()
	harness.Must(t, node.Do(func() (err error) { c, err = open(); return err }))
	t.Cleanup(func() { c.Close() })
	return c
}

// transfer sends random bytes over TCP, and compares their hashes at both ends.
func (n islands) transfer(from, to *lab.Node, address string, size int64, prepare ...func(*net.TCPConn)) {
	n.Helper()
	if guest.Inside() != "" {
		size = min(size, 1<<20) // an emulated machine moves only some hundred packets a second
	}
	deadline := time.Now().Add(2 * time.Minute)
	listener := opened(n, to, func() (net.Listener, error) { return net.Listen("tcp", "["+address+"]:0") })
	out := opened(n, from, func() (net.Conn, error) { return net.DialTimeout("tcp", listener.Addr().String(), time.Minute) })
	harness.Must(n, listener.(*net.TCPListener).SetDeadline(deadline))
	in, err := listener.Accept()
	harness.Must(n, err)
	defer in.Close()
	for _, p := range prepare {
		p(out.(*net.TCPConn))
	}
	harness.Must(n, in.SetDeadline(deadline))
	sent, got := sha256.New(), sha256.New()
	done := make(chan error)
	go func() {
		_, err := io.CopyN(io.MultiWriter(sent, out), rand.NewChaCha8([32]byte{}), size)
		done <- err
	}()
	_, err = io.CopyN(got, in, size)
	harness.Must(n, err)
	harness.Must(n, <-done)
	if !bytes.Equal(sent.Sum(nil), got.Sum(nil)) {
		n.Error("the bytes changed on the way")
	}
}

// udpPair returns a socket in h1 that is connected to one in h2.
func (n islands) udpPair() (out, in *net.UDPConn) { return n.udpBetween(n.h1, n.h2, h2) }

// udpBetween returns a socket in one node that is connected to port 7000 of an address in another.
func (n islands) udpBetween(from, to *lab.Node, address string) (out, in *net.UDPConn) {
	server := &net.UDPAddr{IP: net.ParseIP(address), Port: 7000}
	in = opened(n, to, func() (*net.UDPConn, error) { return net.ListenUDP("udp", server) })
	harness.Must(n, in.SetDeadline(time.Now().Add(2*time.Minute)))
	harness.Must(n, in.SetReadBuffer(4<<20))
	out = opened(n, from, func() (*net.UDPConn, error) { return net.DialUDP("udp", nil, server) })
	return out, in
}

// injector returns a function that sends whole IPv4 packets from a node to b.
func (n islands) injector(node *lab.Node) func(layers.IPv4, []byte) {
	conn := opened(n, node, func() (net.Conn, error) { return net.Dial("ip4:255", b4) })
	return func(header layers.IPv4, payload []byte) {
		header.Dst, header.TTL, header.Protocol = netip.MustParseAddr(b4), 64, layers.IPProtocolIPv6
		_, err := conn.Write(serialize(n, &header, gopacket.Payload(payload)))
		harness.Must(n, err)
	}
}

var fromA = layers.IPv4{Src: netip.MustParseAddr(a4)}

// datagram returns an IPv6 packet for the receiving socket of udpPair.
func datagram(t testing.TB, src string, class uint8, text string) []byte {
	return serialize(t, &layers.IPv6{Src: netip.MustParseAddr(src), Dst: netip.MustParseAddr(h2), TrafficClass: class, NextHeader: layers.IPProtocolUDP, HopLimit: 9},
		&layers.UDP{SrcPort: 7000, DstPort: 7000}, gopacket.Payload(text))
}

func serialize(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	packet, err := layers.Serialize(stack...)
	harness.Must(t, err)
	return packet
}

func expectDatagram(t testing.TB, in net.Conn, want string) {
	t.Helper()
	buf := make([]byte, 1<<16)
	size, err := in.Read(buf)
	harness.Must(t, err)
	if string(buf[:size]) != want {
		t.Fatalf("got %.40q, want %.40q", buf[:size], want)
	}
}

// metrics scrapes the whole page.
func (e end) metrics() string {
	e.n.Helper()
	conn := opened(e.n, e.node, func() (net.Conn, error) { return net.Dial("tcp", metricsAt) })
	defer conn.Close()
	fmt.Fprint(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	page, err := io.ReadAll(conn)
	harness.Must(e.n, err)
	return string(page)
}

// metric scrapes one series.
func (e end) metric(series string) float64 {
	e.n.Helper()
	page := e.metrics()
	_, rest, _ := strings.Cut(page, "\n"+series+" ")
	text, _, _ := strings.Cut(rest, "\n")
	value, err := strconv.ParseFloat(text, 64)
	if err != nil {
		e.n.Fatalf("no series %s in:\n%s", series, page)
	}
	return value
}

func (e end) dropped(reason string) int {
	e.n.Helper()
	return int(e.metric(`tunnel6in4_dropped_packets_total{reason="` + reason + `"}`))
}

// saidOnce waits for a line of the log, and checks that there is no second.
func (e end) saidOnce(text string) {
	e.n.Helper()
	e.Await(text)
	if strings.Count(e.Stderr.String(), text) != 1 {
		e.n.Errorf("%q is logged more than once", text)
	}
}

func contains(t testing.TB, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%s", want, text)
		}
	}
}
