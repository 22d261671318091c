//go:build linux

package main

import (
	"io"
	"net"
	"net/netip"
	"os/exec"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// The kernel's own TCP sends over a link that loses and reorders packets, to a program that
// does not read at first. The capture differs in every run, and tshark judges each one.
func TestSampleLossyTransfer(t *testing.T) {
	t.Parallel()
	const size = 100_000
	l := lab.Chain(1)
	l.Link("src", "r1").MTU = 576
	l.Link("r1", "dst").Wire(lab.Delay(2*time.Millisecond), lab.Jitter(time.Millisecond, 1), lab.Loss(0.04, 1))
	harness.Start(t, l)
	src, dst := l.Node("src"), l.Node("dst")
	harness.Must(t, dst.Do(func() error { return exec.Command("sysctl", "-q", "net.ipv4.tcp_rmem=4096 16384 16384").Run() }))
	tap := harness.Tcpdump(t, src, "eth0", "-s", "96", "tcp")

	server := net.TCPAddrFromAddrPort(netip.AddrPortFrom(dst.Addr(inet.IPv4), 61000))
	var listener *net.TCPListener
	var sender *net.TCPConn
	harness.Must(t, dst.Do(func() (err error) {
		listener, err = net.ListenTCP("tcp4", server)
		return err
	}))
	defer listener.Close()
	harness.Must(t, src.Do(func() (err error) {
		sender, err = net.DialTCP("tcp4", nil, server)
		return err
	}))
	go func() {
		defer sender.Close()
		_, _ = sender.Write(make([]byte, size)) // a failure shows in the count below
	}()
	receiver, err := listener.Accept()
	harness.Must(t, err)
	harness.AwaitSlowly(t, "the window to close", func() bool {
		out, _ := exec.Command("pcapdv", "-Y", "tcp.analysis.zero_window", tap.Path()).Output() // the file may end in mid-packet
		return len(out) > 0
	})
	received, err := io.Copy(io.Discard, receiver)
	receiver.Close()
	if received != size {
		t.Fatalf("received %d bytes: %v", received, err)
	}

	c := tap.Sample("tcp-loss.pcap")
	for _, field := range []string{"analysis.retransmission", "analysis.duplicate_ack", "analysis.ack_rtt", "options.sack_le"} {
		c.Expect("tcp." + field)
	}
	compareWithTshark(t, tap.Path())
}
