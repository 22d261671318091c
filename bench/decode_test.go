//go:build linux

package bench

import (
	"bufio"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/gopacket"
	gp "github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

type stack = []gopacket.SerializableLayer

// A mixer makes frames of seven kinds in equal parts: TCP and UDP in IPv4 and in IPv6, ICMP
// errors, ICMP echoes, and ICMPv6 echoes in a 6in4 tunnel. They are 284 bytes long on average.
type mixer struct {
	*rand.Rand
	hosts, ports int // how many there are on each side
}

func (m mixer) datagram(v6 bool, protocol layers.IPProtocol) *layers.Datagram {
	host := func(side byte) netip.Addr {
		n := 100 + m.IntN(m.hosts)
		if v6 {
			return netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 0x12, 0x34, 14: byte(1 + n>>8), byte(n)})
		}
		return netip.AddrFrom4([4]byte{198, 18 + side, byte(7 + n>>8), byte(n)})
	}
	return &layers.Datagram{Src: host(0), Dst: host(1), TTL: 64, Protocol: protocol}
}

func (m mixer) packet(b *testing.B) (packet stack, v6 bool) {
	const serverPort, quoteLen = 62000, 28
	port := uint16(61000 + m.IntN(m.ports))
	sizes := []int{0, 32, 32, 100, 200, 1200}
	data := gopacket.Payload(make([]byte, sizes[m.IntN(len(sizes))]))
	udp := &layers.UDP{SrcPort: port, DstPort: serverPort}
	tcp := &layers.TCP{SrcPort: port, DstPort: serverPort, Seq: m.Uint32(), Ack: m.Uint32(), Flags: layers.TCPAck, Window: 512}

	switch kind := m.IntN(7); kind {
	case 0, 1:
		return stack{m.datagram(kind == 1, layers.IPProtocolTCP), tcp, data}, kind == 1
	case 2, 3:
		return stack{m.datagram(kind == 3, layers.IPProtocolUDP), udp, data}, kind == 3
	case 4:
		quote, err := layers.Serialize(m.datagram(false, layers.IPProtocolUDP), udp, data)
		harness.Must(b, err)
		icmp := &layers.ICMPv4{Type: layers.ICMPv4TimeExceeded}
		return stack{m.datagram(false, layers.IPProtocolICMPv4), icmp, gopacket.Payload(quote[:quoteLen])}, false
	case 5:
		return stack{m.datagram(false, layers.IPProtocolICMPv4), &layers.ICMPv4{Type: layers.ICMPv4EchoRequest}, data}, false
	}
	inner, err := layers.Serialize(m.datagram(true, layers.IPProtocolICMPv6), &layers.ICMPv6{Type: layers.ICMPv6EchoRequest}, data)
	harness.Must(b, err)
	return stack{m.datagram(false, layers.IPProtocolIPv6), gopacket.Payload(inner)}, false
}

func (m mixer) frame(b *testing.B) []byte {
	packet, v6 := m.packet(b)
	eth := &gp.Ethernet{SrcMAC: []byte{2, 0, 0, 0, 0, 2}, DstMAC: []byte{2, 0, 0, 0, 0, 1}, EthernetType: gp.EthernetTypeIPv4}
	if v6 {
		eth.EthernetType = gp.EthernetTypeIPv6
	}
	frame, err := layers.Serialize(append(stack{eth}, packet...)...)
	harness.Must(b, err)
	return frame
}

// writeCapture makes a pcap file of the frames that next returns, until that is nil.
func writeCapture(b *testing.B, next func(n int) []byte) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "bench.pcap"))
	harness.Must(b, err)
	out := bufio.NewWriterSize(file, 1<<20)
	w := pcapgo.NewWriter(out)
	harness.Must(b, w.WriteFileHeader(1<<16, gp.LinkTypeEthernet))
	for n := 0; ; n++ {
		frame := next(n)
		if frame == nil {
			break
		}
		at := time.Unix(1_700_000_000, int64(n)*100_000)
		harness.Must(b, w.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	harness.Must(b, out.Flush())
	harness.Must(b, file.Close())
	return file.Name()
}

// mixedCapture makes a capture that repeats some different frames.
func mixedCapture(b *testing.B, packets, different, hosts, ports int) string {
	m := mixer{Rand: rand.New(rand.NewPCG(1, 1)), hosts: hosts, ports: ports}
	var frames [][]byte
	for range min(packets, different) {
		frames = append(frames, m.frame(b))
	}
	return writeCapture(b, func(n int) []byte {
		if n == packets {
			return nil
		}
		return frames[n%len(frames)]
	})
}

const (
	headerFields = "-T fields -e frame.number -e ip.src -e ip.dst -e ipv6.src -e udp.srcport -e tcp.dstport"
	// These depend on earlier frames.
	streamFields = "-T fields -e frame.time_epoch -e ip.src -e tcp.stream -e tcp.seq -e tcp.analysis.retransmission"
)

func BenchmarkDecode(b *testing.B) {
	// With many more hosts and ports tcpdump slows down badly, which would flatter us.
	file := mixedCapture(b, size(1_000_000, 1000), 20_000, 16, 4)
	both := func(flags string) (ours, theirs program) {
		return command("pcapdv -n "+flags+" -r", file), command("tshark -n "+flags+" -r", file)
	}
	run := func(name string, rounds int, ours, theirs program) {
		b.Run(name, func(b *testing.B) {
			ourTime, theirTime := compare(b, rounds, ours, theirs)
			b.ReportMetric(theirTime/ourTime, "times-faster")
			b.ReportMetric(ours.peakMB(b), "MB")
		})
	}
	testenv.Need(b, "tcpdump")
	// Unless TZ is set, the C library looks at /etc/localtime for each of tcpdump's lines.
	run("lines", 7, command("pcapdv", file), command("env -u TZ tcpdump -nr", file))
	run("lines-TZ", 7, command("pcapdv", file), command("env TZ=UTC tcpdump -nr", file))
	for _, c := range []struct{ name, flags string }{
		{"fields", headerFields},
		{"stream-fields", streamFields},
		{"tshark-lines", ""},
	} {
		ours, theirs := both(c.flags)
		run(c.name, 1, ours, theirs)
	}
}

// Nearly every one of the different frames is in a conversation of its own.
func BenchmarkDecodeMemory(b *testing.B) {
	file := mixedCapture(b, size(10_000_000, 1000), 1_000_000, 4096, 900)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(command("pcapdv", file).peakMB(b), "MB-lines")
	b.ReportMetric(command("pcapdv "+streamFields+" -e udp.stream -r", file).peakMB(b), "MB-streams")
	b.ReportMetric(command("pcapdv -2 -r", file).peakMB(b), "MB-two-passes")
}
