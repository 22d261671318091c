//go:build linux

package lab_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// A stream is numbered datagrams from one node to another.
type stream struct {
	t                *testing.T
	sender, receiver *net.UDPConn
	sent             uint32
}

func newStream(t *testing.T, from, to *lab.Node, addr netip.Addr) *stream {
	t.Helper()
	s := &stream{t: t}
	harness.Must(t, to.Do(func() (err error) {
		s.receiver, err = net.ListenUDP("udp", nil)
		return err
	}))
	t.Cleanup(func() { s.receiver.Close() })
	harness.Must(t, s.receiver.SetDeadline(time.Now().Add(2*time.Minute))) // only turns a hang into a failure
	port := s.receiver.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	harness.Must(t, from.Do(func() (err error) {
		s.sender, err = net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, port)))
		return err
	}))
	t.Cleanup(func() { s.sender.Close() })
	return s
}

// send sends the next datagram, and returns its number.
func (s *stream) send(size int) uint32 {
	s.t.Helper()
	s.sent++
	datagram := make([]byte, size)
	binary.BigEndian.PutUint32(datagram, s.sent)
	_, err := s.sender.Write(datagram)
	harness.Must(s.t, err)
	return s.sent
}

func (s *stream) receive() uint32 {
	s.t.Helper()
	var number [4]byte
	_, err := s.receiver.Read(number[:])
	harness.Must(s.t, err)
	return binary.BigEndian.Uint32(number[:])
}

// mustPass sends a datagram, which must be the next to arrive, and returns how long it took.
func (s *stream) mustPass() time.Duration {
	s.t.Helper()
	start := time.Now()
	want := s.send(4)
	if got := s.receive(); got != want {
		s.t.Fatalf("got datagram %d, want %d", got, want)
	}
	return time.Since(start)
}

// eachKindOfLink runs a test on a link from a to b, and on b's link to a LAN that a is on.
func eachKindOfLink(t *testing.T, test func(t *testing.T, l *lab.Lab, link *lab.Link)) {
	t.Run("link", func(t *testing.T) {
		t.Parallel()
		l := new(lab.Lab)
		test(t, l, l.Link("a", "b"))
	})
	t.Run("lan", func(t *testing.T) {
		t.Parallel()
		l := new(lab.Lab)
		l.LAN("office").Attach("a")
		test(t, l, l.LAN("office").Attach("b"))
	})
}

func streamFromAToB(t *testing.T, l *lab.Lab, family inet.Family) *stream {
	return newStream(t, l.Node("a"), l.Node("b"), l.Node("b").Addr(family))
}

func TestAPerfectLinkCanBeDelayedAndRestored(t *testing.T) {
	t.Parallel()
	eachKindOfLink(t, func(t *testing.T, l *lab.Lab, link *lab.Link) {
		link.Adjustable = true
		s := streamFromAToB(t, harness.Start(t, l), inet.IPv6)
		s.mustPass()

		const delay = 20 * time.Millisecond
		harness.Must(t, link.SetQuality(lab.Quality{Delay: delay}))
		if took := s.mustPass(); took < delay {
			t.Errorf("a datagram took only %v", took)
		}

		harness.Must(t, link.SetQuality(lab.Quality{Delay: time.Hour}))
		s.send(4)
		harness.Must(t, link.SetQuality(lab.Quality{Delay: time.Hour, Loss: 1}))
		s.send(4)
		harness.Must(t, link.SetQuality(lab.Quality{}))
		// Either datagram may still have been in the wire's socket, and have met the later quality.
		for want := s.send(4); s.receive() != want; {
		}
	})
}

func TestAChangeLosesAndDoublesNothing(t *testing.T) {
	t.Parallel()
	l := new(lab.Lab)
	link := l.Link("a", "b")
	link.Adjustable = true
	s := streamFromAToB(t, harness.Start(t, l), inet.IPv4)
	done := make(chan error, 1)
	go func() {
		var errs []error
		for range 20 {
			errs = append(errs, link.SetQuality(lab.Quality{Delay: time.Microsecond}), link.SetQuality(lab.Quality{}))
		}
		done <- errors.Join(errs...)
	}()
	for len(done) == 0 {
		s.mustPass()
	}
	harness.Must(t, <-done)
}

func TestOnlyAnAdjustableLinkCanGetADelay(t *testing.T) {
	t.Parallel()
	link := harness.Start(t, lab.Chain(0)).Link("src", "dst")
	if err := link.SetQuality(lab.Quality{Delay: time.Second}); err == nil {
		t.Error("the link took a delay that it cannot apply")
	}
	harness.Must(t, link.SetQuality(lab.Quality{Rate: 1e6}))
	harness.Must(t, link.SetQuality(lab.Quality{}))
}

func TestJitterKeepsOrder(t *testing.T) {
	t.Parallel()
	l := new(lab.Lab)
	l.Link("a", "b").Quality = lab.Quality{Delay: 10 * time.Millisecond, Jitter: 10 * time.Millisecond}
	s := streamFromAToB(t, harness.Start(t, l), inet.IPv4)
	const count = 100
	for range count {
		s.send(4)
	}
	for want := uint32(1); want <= count; want++ {
		if got := s.receive(); got != want {
			t.Fatalf("got datagram %d, want %d", got, want)
		}
	}
}

// At this rate a frame takes 100 s, so the link sends only its burst, which is one frame. The
// kernel's own counters show the rest in the queue.
func TestASlowLinkQueuesAndThenDrops(t *testing.T) {
	t.Parallel()
	l := new(lab.Lab)
	link := l.Link("a", "b")
	link.MTU = 986 // too small for IPv6, whose own messages would be counted
	link.Quality.Rate = 80
	s := streamFromAToB(t, harness.Start(t, l), inet.IPv4)
	for range 40 {
		s.send(958)
	}
	out := harness.Run(t, l.Node("a"), "tc -s qdisc show dev eth0")
	for _, want := range []string{"Sent 1000 bytes 1 pkt (dropped 7,", " 32p "} {
		if !strings.Contains(out, want) {
			t.Errorf("want %q in:\n%s", want, out)
		}
	}
}

func TestNoMoreThanTheRateArrives(t *testing.T) {
	t.Parallel()
	eachKindOfLink(t, func(t *testing.T, l *lab.Lab, link *lab.Link) {
		harness.Start(t, l)
		const rate, frames, frameBits = 2_000_000, 20, 1514 * 8
		harness.Must(t, link.SetQuality(lab.Quality{Rate: rate}))
		for _, ends := range [][2]string{{"a", "b"}, {"b", "a"}} {
			s := newStream(t, l.Node(ends[0]), l.Node(ends[1]), l.Node(ends[1]).Addr(inet.IPv4))
			start := time.Now()
			for range frames {
				s.send(1472)
			}
			for arrived := range frames {
				s.receive()
				// The first frame is the burst. A slow machine can only raise what is allowed.
				if allowed := time.Since(start).Seconds() * rate / frameBits; float64(arrived) > allowed {
					t.Fatalf("from %s, %d frames arrived when the rate allowed %.1f", ends[0], arrived, allowed)
				}
			}
		}
	})
}

func TestTheMTUCanChange(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	link := l.Link("r1", "dst")
	link.Adjustable = true
	link.Quality.Rate = 1e6
	harness.Start(t, l)
	harness.Must(t, link.SetMTU(1300))
	harness.Spawn(t, l.Node("src"), lab.Root, "ping -4 -c1 -M do -s 1400 dst").Await("mtu = 1300")
	harness.Must(t, link.SetMTU(9000))
	harness.Run(t, l.Node("r1"), "ping -6 -c1 -M do -s 8900 dst")
	if err := link.SetMTU(1000); err == nil || !strings.Contains(err.Error(), "carries IPv6") {
		t.Errorf("got %v", err)
	}
}

func TestMuteStopsUnicastAndMulticastWithoutAnError(t *testing.T) {
	t.Parallel()
	eachKindOfLink(t, func(t *testing.T, l *lab.Lab, link *lab.Link) {
		harness.Start(t, l)
		near, far := l.Node("a"), l.Node("b")
		if link.Ends()[0].Node != near {
			near, far = far, near
		}
		for end, nodes := range [][2]*lab.Node{{near, far}, {far, near}} {
			from, to := nodes[0], nodes[1]
			device, err := from.Netlink().LinkByName("eth0")
			harness.Must(t, err)
			allNodes := netip.IPv6LinkLocalAllNodes().WithZone(fmt.Sprint(device.Attrs().Index))
			for _, addr := range []netip.Addr{to.Addr(inet.IPv4), allNodes} {
				s := newStream(t, from, to, addr)
				reportQueueDrops(t, s.sender)
				harness.Must(t, link.Ends()[end].Mute(true))
				s.send(4)
				harness.Must(t, link.Ends()[end].Mute(false))
				s.mustPass()
			}
		}
	})
}

// reportQueueDrops makes a socket's writes fail if the kernel drops them, as ping's do.
func reportQueueDrops(t *testing.T, conn *net.UDPConn) {
	harness.Must(t, socket.Control(conn, func(fd int) error {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVERR, 1) // fails on an IPv4 socket
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVERR, 1)
	}))
}

func TestALinkPassesPacketsAsSoonAsItIsUp(t *testing.T) {
	t.Parallel()
	eachKindOfLink(t, func(t *testing.T, l *lab.Lab, link *lab.Link) {
		link.Adjustable = true
		harness.Start(t, l)
		streams := []*stream{streamFromAToB(t, l, inet.IPv4), streamFromAToB(t, l, inet.IPv6)}
		for range 5 {
			for _, s := range streams {
				s.mustPass()
			}
			harness.Must(t, link.SetUp(false))
			harness.Must(t, link.SetUp(true))
		}
	})
}

func TestALANIsOneHop(t *testing.T) {
	t.Parallel()
	l := new(lab.Lab).Path("src", "a").Path("c", "dst")
	for _, member := range []string{"a", "b", "c"} {
		l.LAN("office").Attach(member)
	}
	harness.Start(t, l)
	for flag, want := range map[string]string{"-4": " 2  c.lab (198.18.3.3)", "-6": " 2  c.lab (2001:db8:3::3)"} {
		if out := harness.Run(t, l.Node("src"), "traceroute -q1", flag, "dst"); !strings.Contains(out, want) {
			t.Errorf("want %q in:\n%s", want, out)
		}
	}
}
