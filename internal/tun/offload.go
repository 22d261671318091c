package tun

import (
	"bytes"
	"encoding/binary"
	"math"
	"net/netip"

	"github.com/hopkit/hopkit/layers"
)

// Places in the IPv6 header, and in the TCP header.
const (
	ipLengthAt   = 4
	ipNextAt     = 6
	ipSrcAt      = 8
	ipDstAt      = 24
	ipHeaderLen  = 40
	maxPacketLen = ipHeaderLen + math.MaxUint16

	tcpSeqAt      = 4
	tcpAckAt      = 8
	tcpOffsetAt   = 12
	tcpFlagsAt    = 13
	tcpWindowAt   = 14
	tcpChecksumAt = 16
	tcpUrgentAt   = 18
	tcpHeaderLen  = 20
)

var be = binary.BigEndian

// A work order says what is left to do to a packet: struct virtio_net_hdr.
type workOrder struct {
	flags, kind            uint8
	headerLen, segmentLen  uint16
	checksumFrom, checksum uint16 // where the sum starts, and how far past that it is stored
}

const (
	workOrderLen  = 10
	needsChecksum = 1 // in flags
	kindTCPv6     = 4
)

func readWorkOrder(b []byte) workOrder {
	word := binary.NativeEndian.Uint16
	return workOrder{b[0], b[1], word(b[2:]), word(b[4:]), word(b[6:]), word(b[8:])}
}

func (w workOrder) append(b []byte) []byte {
	b = append(b, w.flags, w.kind)
	for _, word := range [...]uint16{w.headerLen, w.segmentLen, w.checksumFrom, w.checksum} {
		b = binary.NativeEndian.AppendUint16(b, word)
	}
	return b
}

// A batch holds packets, back to back in memory that it reuses.
type batch struct {
	packets [][]byte
	memory  []byte
}

func (b *batch) reset() { b.packets, b.memory = b.packets[:0], b.memory[:0] }

// add appends a packet made of two parts, and returns it.
func (b *batch) add(header, payload []byte) []byte {
	start := len(b.memory)
	b.memory = append(append(b.memory, header...), payload...)
	b.packets = append(b.packets, b.memory[start:])
	return b.memory[start:]
}

// addWorked appends the packets that a work order makes of one. An order that does
// not fit its packet is ignored.
func (b *batch) addWorked(w workOrder, packet []byte) {
	from, at := int(w.checksumFrom), int(w.checksum)
	switch {
	case w.flags&needsChecksum == 0 || from+at+2 > len(packet):
		b.add(packet, nil)
	case w.segmentLen != 0 && from >= ipHeaderLen && at == tcpChecksumAt &&
		tcpLen(packet[from:]) >= tcpHeaderLen && from+tcpLen(packet[from:]) < len(packet):
		b.addSegments(packet, from, int(w.segmentLen))
	default:
		finishChecksum(b.add(packet, nil)[from:], at)
	}
}

// addSegments cuts up a packet whose TCP header starts at tcpAt.
func (b *batch) addSegments(packet []byte, tcpAt, size int) {
	whole := packet[tcpAt:]
	header, data := packet[:tcpAt+tcpLen(whole)], whole[tcpLen(whole):]
	// The kernel's sum of the pseudo-header needs only the length changed. Unlike
	// ours would be, it is right whatever routing header the packet has.
	addresses := add16(be.Uint16(whole[tcpChecksumAt:]), ^uint16(len(whole)))
	for sent := 0; sent < len(data); sent += size {
		segment := b.add(header, data[sent:min(sent+size, len(data))])
		tcp := segment[tcpAt:]
		be.PutUint16(segment[ipLengthAt:], uint16(len(segment)-ipHeaderLen))
		be.PutUint32(tcp[tcpSeqAt:], be.Uint32(tcp[tcpSeqAt:])+uint32(sent))
		if sent > 0 {
			tcp[tcpFlagsAt] &^= byte(layers.TCPCwr)
		}
		if sent+size < len(data) {
			tcp[tcpFlagsAt] &^= byte(layers.TCPFin | layers.TCPPsh)
		}
		be.PutUint16(tcp[tcpChecksumAt:], add16(addresses, uint16(len(tcp))))
		finishChecksum(tcp, tcpChecksumAt)
	}
}

// finishChecksum completes a checksum that covers only the pseudo-header so far.
func finishChecksum(segment []byte, at int) {
	sum := layers.Checksum(segment)
	if sum == 0 && at != tcpChecksumAt {
		sum = 0xffff // to UDP, zero means none
	}
	be.PutUint16(segment[at:], sum)
}

// add16 adds in one's complement.
func add16(a, b uint16) uint16 {
	sum := uint32(a) + uint32(b)
	return uint16(sum + sum>>16)
}

func tcpLen(tcp []byte) int { return int(tcp[tcpOffsetAt]>>4) * 4 }

// mergeable returns how many packets at the start of a list can go as one: at least
// the first. Only neighbours are merged, so nothing changes places.
func mergeable(packets [][]byte) int {
	first := packets[0]
	if len(packets) == 1 || !isPlainData(first) {
		return 1
	}
	headerLen := ipHeaderLen + tcpLen(first[ipHeaderLen:])
	n, total := 1, len(first)
	for ; n < len(packets); n++ {
		last, next := packets[n-1], packets[n]
		total += len(next) - headerLen
		if len(last) < len(first) || len(next) > len(first) || total > math.MaxUint16 ||
			!isPlainData(next) || !follows(last, next, headerLen) {
			break
		}
		// The kernel does not check a merged packet, so a corrupt one must stay apart.
		if n == 1 && !intact(first) || !intact(next) {
			break
		}
	}
	return n
}

// isPlainData reports whether a packet is TCP with data, and with neither
// extension headers nor flags that apply to one segment alone.
func isPlainData(p []byte) bool {
	if len(p) <= ipHeaderLen+tcpHeaderLen || layers.IPProtocol(p[ipNextAt]) != layers.IPProtocolTCP {
		return false
	}
	tcp := p[ipHeaderLen:]
	return layers.TCPFlags(tcp[tcpFlagsAt])&^(layers.TCPPsh|layers.TCPEce) == layers.TCPAck &&
		tcpLen(tcp) >= tcpHeaderLen && tcpLen(tcp) < len(tcp)
}

// follows reports whether cutting up one packet could have given a and then b.
func follows(a, b []byte, headerLen int) bool {
	same := func(from, to int) bool { return bytes.Equal(a[from:to], b[from:to]) }
	const tcp = ipHeaderLen
	return same(0, ipLengthAt) && same(ipNextAt, tcp+tcpSeqAt) && same(tcp+tcpAckAt, tcp+tcpFlagsAt) &&
		same(tcp+tcpWindowAt, tcp+tcpChecksumAt) && same(tcp+tcpUrgentAt, headerLen) &&
		a[tcp+tcpFlagsAt] == b[tcp+tcpFlagsAt]&^byte(layers.TCPPsh) &&
		be.Uint32(a[tcp+tcpSeqAt:])+uint32(len(a)-headerLen) == be.Uint32(b[tcp+tcpSeqAt:])
}

func intact(p []byte) bool {
	src, dst := netip.AddrFrom16([16]byte(p[ipSrcAt:])), netip.AddrFrom16([16]byte(p[ipDstAt:]))
	return layers.TransportChecksum(src, dst, layers.IPProtocolTCP, p[ipHeaderLen:]) == 0
}

// appendMerged appends a work order and one packet, for packets that are [mergeable].
func appendMerged(b []byte, packets [][]byte) []byte {
	first, last := packets[0], packets[len(packets)-1]
	if len(packets) == 1 {
		return append(workOrder{}.append(b), first...)
	}
	headerLen := ipHeaderLen + tcpLen(first[ipHeaderLen:])
	b = workOrder{needsChecksum, kindTCPv6, uint16(headerLen), uint16(len(first) - headerLen), ipHeaderLen, tcpChecksumAt}.append(b)
	start := len(b)
	b = append(b, first...)
	for _, p := range packets[1:] {
		b = append(b, p[headerLen:]...)
	}
	merged := b[start:]
	tcp := merged[ipHeaderLen:]
	be.PutUint16(merged[ipLengthAt:], uint16(len(tcp)))
	tcp[tcpFlagsAt] = last[ipHeaderLen+tcpFlagsAt]
	addresses := ^layers.Checksum(merged[ipSrcAt:ipHeaderLen])
	be.PutUint16(tcp[tcpChecksumAt:], add16(add16(addresses, uint16(layers.IPProtocolTCP)), uint16(len(tcp))))
	return b
}
