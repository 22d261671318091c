//go:build linux

package bench

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/packet/dissect"
	"github.com/hopkit/hopkit/internal/packet/replay"
	"github.com/hopkit/hopkit/internal/routing/input"
	"github.com/hopkit/hopkit/layers"
)

var be = binary.BigEndian

func frame4(b *testing.B, protocol layers.IPProtocol, upper ...gopacket.SerializableLayer) []byte {
	eth := &gp.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: gp.EthernetTypeIPv4}
	ip := &layers.Datagram{Src: netip.MustParseAddr("192.0.2.1"), Dst: netip.MustParseAddr("192.0.2.2"), TTL: 1, Protocol: protocol}
	frame, err := layers.Serialize(append(stack{eth, ip}, upper...)...)
	harness.Must(b, err)
	return frame
}

func loopbackAddress(router int) []byte {
	return []byte{198, 19, byte((router + 1) >> 8), byte(router + 1)}
}

// linkAddress returns an address in a link's /30.
func linkAddress(link, host int) []byte { return be.AppendUint32(nil, uint32(10<<24+4*link+host)) }

// ospfArea returns a capture of every router's LSA. Each link has a subnet, and each
// router a loopback address.
func ospfArea(b *testing.B, routers int, links []link) string {
	const pointToPoint, stub = 1, 3
	id := loopbackAddress
	bodies := make([][]byte, routers)
	add := func(router int, kind byte, id, data []byte, cost int) {
		body := slices.Concat(bodies[router], id, data, []byte{kind, 0})
		bodies[router] = be.AppendUint16(body, uint16(cost))
	}
	for i, l := range links {
		for end, r := range []int{l.a, l.b} {
			add(r, pointToPoint, id(l.a+l.b-r), linkAddress(i, 1+end), l.cost)
			add(r, stub, linkAddress(i, 0), []byte{255, 255, 255, 252}, l.cost)
		}
	}
	return writeCapture(b, func(n int) []byte {
		if n == routers {
			return nil
		}
		add(n, stub, id(n), []byte{255, 255, 255, 255}, 0)
		own := netip.AddrFrom4([4]byte(id(n)))
		lsa := layers.LSA{
			LSAKey: layers.LSAKey{Type: 1, ID: own, Router: own}, Version: 2, Options: 2, Sequence: -0x7fffffff,
			Body: append(be.AppendUint32(nil, uint32(len(bodies[n])/12)), bodies[n]...),
		}
		return frame4(b, layers.IPProtocolOSPF, &layers.OSPF{
			Version: 2, Type: layers.OSPFUpdate, RouterID: netip.AddrFrom4([4]byte(id(0))), Area: netip.IPv4Unspecified(), LSAs: []layers.LSA{lsa},
		})
	})
}

// The peer is the least that could do: reading the file, and Dijkstra from each router.
func BenchmarkOSPF(b *testing.B) {
	routers := size(1000, 20)
	links := randomLinks(routers, 2*routers)
	file, g := ospfArea(b, routers, links), graphOf(routers, links)
	read := func() input.Network {
		s := input.Reader{Player: &replay.Player{Dissector: dissect.New(dissect.Options{}), Warn: func(w string) { b.Fatal(w) }}}
		n, err := s.Open(file)
		harness.Must(b, err)
		return n
	}
	ours := timed(7, func() {
		s, routes := read().Snapshot(), 0
		for _, r := range s.Routers {
			routes += len(s.Table(r).Routes())
		}
		if routes < routers*(routers+len(links)) {
			b.Fatalf("only %d routes", routes)
		}
	})
	least := timed(7, func() {
		read()
		for source := range routers {
			g.Dijkstra(source, layers.MetricSum)
		}
	})
	reportTimes(b, ours, least)
	b.ReportMetric(ours/least, "ratio")
}
