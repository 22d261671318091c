package live

import (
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
	"github.com/hopkit/hopkit/internal/packet/capture"
)

func TestAGroupOfTapsHoldsWhatOneCannot(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(0))
	first := &tap{node: l.Node("dst"), interfaceIndex: l.Node("dst").Toward("src").Index()}
	var err error
	first.fd, err = openTapSocket(first.node)
	harness.Must(t, err)
	harness.Must(t, configureTap(first.fd, first.interfaceIndex))
	socket.SetReceiveBuffer(first.fd, 100_000) // room for about 90 of the frames
	rec := &Recording{taps: append(first.openGroup(16), first)}
	defer rec.closeTaps()

	// Each datagram gets an ICMP error, which the taps must not count.
	const sent = 500
	var conn net.PacketConn
	harness.Must(t, l.Node("src").Do(func() (err error) {
		conn, err = net.ListenPacket("udp4", ":0")
		return err
	}))
	defer conn.Close()
	to := net.UDPAddrFromAddrPort(netip.AddrPortFrom(l.Node("dst").Addr(inet.IPv4), 9))
	for range sent {
		_, err := conn.WriteTo([]byte(strings.Repeat("x", 1000)), to)
		harness.Must(t, err)
	}

	got, dropped := 0, uint32(0)
	harness.Await(t, "the frames", func() bool {
		dropped = 0
		for _, member := range rec.taps {
			member.readUpTo(time.Now(), make([]byte, maxPacketLen), func(p capture.Packet) {
				const protocolOffset = 9
				if p.Data[0]>>4 == 4 && p.Data[protocolOffset] == unix.IPPROTO_UDP {
					got++
				}
			})
			dropped += member.dropped()
		}
		return got >= sent || dropped > 0
	})
	if got != sent || dropped > 0 {
		t.Errorf("%d taps have %d of %d frames, and have dropped %d", len(rec.taps), got, sent, dropped)
	}
}
