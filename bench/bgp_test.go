//go:build linux

package bench

import (
	"bufio"
	"bytes"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/google/gopacket"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

// A fullTable is like the Internet's. A fifth of its prefixes are IPv6, every five prefixes have
// attributes of their own, and those five are scattered over the address space.
type fullTable struct {
	prefixes int
	groups   [][]int // the numbers of the prefixes that have the same attributes
}

const prefixesPerGroup = 5

var (
	peer4 = []byte{192, 0, 2, 1}
	peer6 = netip.MustParseAddr("2001:db8::1").AsSlice()
)

func newFullTable(prefixes int) fullTable {
	random := rand.New(rand.NewPCG(1, 2))
	table := fullTable{prefixes: prefixes}
	numbers := make([]int, prefixes)
	for n := range numbers {
		numbers[n] = n
	}
	for _, family := range [][]int{numbers[:table.firstIPv6()], numbers[table.firstIPv6():]} {
		random.Shuffle(len(family), func(i, j int) { family[i], family[j] = family[j], family[i] })
		table.groups = slices.AppendSeq(table.groups, slices.Chunk(family, prefixesPerGroup))
	}
	return table
}

func (t fullTable) firstIPv6() int { return t.prefixes * 4 / 5 }

// prefix returns a prefix as an update has it.
func (t fullTable) prefix(n int) []byte {
	if n >= t.firstIPv6() {
		return be.AppendUint32([]byte{48, 0x2a, 0}, uint32(n))
	}
	return []byte{24, byte(1 + n>>16), byte(n >> 8), byte(n)}
}

func appendAttribute(b []byte, flags, attributeType byte, value []byte) []byte {
	return append(append(b, flags, attributeType, byte(len(value))), value...)
}

func uint32s(values ...int) (b []byte) {
	for _, value := range values {
		b = be.AppendUint32(b, uint32(value))
	}
	return b
}

const wellKnown, optional, transitive = 0x40, 0x80, 0xc0

// groupAttributes returns all of a group's attributes but the next hop: a path of 3 to 7 ASes,
// a MED, a local preference, 2 to 9 communities, and now and then the other kinds of community.
func groupAttributes(group int) []byte {
	path := []int{65001, 100 + group%977, 2000 + group%9973, 30000 + group%313, 40000 + group%71, 50000 + group%7}[:2+group%5]
	path = append(path, 100_000+group)
	var communities []int
	for i := range 2 + group%8 {
		communities = append(communities, 65001<<16|1000*i+group%997)
	}
	b := appendAttribute(nil, wellKnown, layers.BGPAttrOrigin, []byte{0})
	b = appendAttribute(b, wellKnown, layers.BGPAttrASPath, append([]byte{layers.ASSequence, byte(len(path))}, uint32s(path...)...))
	b = appendAttribute(b, optional, layers.BGPAttrMED, uint32s(group%1000))
	b = appendAttribute(b, wellKnown, layers.BGPAttrLocalPref, uint32s(100+group%3*50))
	b = appendAttribute(b, transitive, layers.BGPAttrCommunities, uint32s(communities...))
	if group%4 == 0 {
		b = appendAttribute(b, transitive, layers.BGPAttrExtendedCommunity, uint32s(2<<16|65001, group%50))
		b = appendAttribute(b, transitive, layers.BGPAttrLargeCommunity, uint32s(65001, 1, group%200, 65001, 2, group%9))
	}
	return b
}

func bgpMessage(messageType layers.BGPType, body ...[]byte) []byte {
	const headerLen = 19
	joined := slices.Concat(body...)
	header := be.AppendUint16([]byte(layers.BGPMarker), uint16(headerLen+len(joined)))
	return append(append(header, byte(messageType)), joined...)
}

// update returns the message that announces a group.
func (t fullTable) update(group int) []byte {
	var prefixes []byte
	for _, n := range t.groups[group] {
		prefixes = append(prefixes, t.prefix(n)...)
	}
	attributes := groupAttributes(group)
	if t.groups[group][0] >= t.firstIPv6() {
		attributes = appendAttribute(attributes, optional, layers.BGPAttrReach, slices.Concat([]byte{0, 2, 1, 16}, peer6, []byte{0}, prefixes))
		prefixes = nil
	} else {
		attributes = appendAttribute(attributes, wellKnown, layers.BGPAttrNextHop, peer4)
	}
	return bgpMessage(layers.BGPUpdate, uint32s(len(attributes)), attributes, prefixes) // with no withdrawals
}

// capture writes the table as one side of a TCP connection.
func (t fullTable) capture(b *testing.B) string {
	const segment = 1448
	// Version 4, AS 65001, no hold time, 192.0.2.1, and the capability for four-byte AS numbers.
	stream := bgpMessage(layers.BGPOpen, []byte{4, 0xfd, 0xe9, 0, 0, 192, 0, 2, 1, 8, 2, 6, 65, 4, 0, 0, 0xfd, 0xe9})
	for group := range t.groups {
		stream = append(stream, t.update(group)...)
	}
	return writeCapture(b, func(n int) []byte {
		if n*segment >= len(stream) {
			return nil
		}
		tcp := &layers.TCP{SrcPort: layers.BGPPort, DstPort: 40000, Seq: uint32(1 + n*segment), Flags: layers.TCPAck, Window: 502}
		return frame4(b, layers.IPProtocolTCP, tcp, gopacket.Payload(stream[n*segment:min((n+1)*segment, len(stream))]))
	})
}

// writeMRT writes the records that a function gives to put.
func writeMRT(b *testing.B, records func(put func(recordType, subtype int, body ...[]byte))) string {
	file, err := os.Create(filepath.Join(b.TempDir(), "table.mrt"))
	harness.Must(b, err)
	w := bufio.NewWriter(file)
	records(func(recordType, subtype int, body ...[]byte) {
		joined := slices.Concat(body...)
		w.Write(uint32s(1_700_000_000, recordType<<16|subtype, len(joined)))
		w.Write(joined)
	})
	harness.Must(b, w.Flush())
	harness.Must(b, file.Close())
	return file.Name()
}

// updates writes the table as BGP4MP messages.
func (t fullTable) updates(b *testing.B) string {
	const bgp4mp, messageAS4, afiIPv4 = 16, 4, 1
	return writeMRT(b, func(put func(int, int, ...[]byte)) {
		for group := range t.groups {
			put(bgp4mp, messageAS4, uint32s(65001, 65001, afiIPv4), peer4, []byte{192, 0, 2, 2}, t.update(group))
		}
	})
}

// dump writes the table as TABLE_DUMP_V2, in order of prefix.
func (t fullTable) dump(b *testing.B) string {
	const tableDumpV2, peerIndex, ribIPv4, ribIPv6 = 13, 1, 2, 4
	groupOf := make([]int, t.prefixes)
	for group, numbers := range t.groups {
		for _, n := range numbers {
			groupOf[n] = group
		}
	}
	return writeMRT(b, func(put func(int, int, ...[]byte)) {
		// The collector, no view name, and one peer with a four-byte AS number.
		put(tableDumpV2, peerIndex, []byte{192, 0, 2, 2, 0, 0, 0, 1, 2}, peer4, peer4, uint32s(65001))
		for n, group := range groupOf {
			subtype, attributes := ribIPv4, appendAttribute(groupAttributes(group), wellKnown, layers.BGPAttrNextHop, peer4)
			if n >= t.firstIPv6() {
				subtype, attributes = ribIPv6, appendAttribute(groupAttributes(group), optional, layers.BGPAttrReach, append([]byte{16}, peer6...))
			}
			oneEntry := be.AppendUint16(uint32s(1<<16, 1_700_000_000), uint16(len(attributes))) // of peer 0
			put(tableDumpV2, subtype, uint32s(n), t.prefix(n), oneEntry, attributes)
		}
	})
}

// A lineCounter is a writer that keeps only the number of lines.
type lineCounter int

func (c *lineCounter) Write(text []byte) (int, error) {
	*c += lineCounter(bytes.Count(text, []byte("\n")))
	return len(text), nil
}

func wantRouteCount(b *testing.B, file string, want int) {
	var lines lineCounter
	routes := exec.Command("pcapdv", "routes", "--json", file)
	routes.Stdout = &lines
	harness.Must(b, routes.Run())
	if int(lines) != want {
		b.Fatalf("%d routes, and not %d", lines, want)
	}
}

// The peers print the routes as they come, and keep no table.
var bgpInputs = []struct {
	name  string
	write func(fullTable, *testing.B) string
	peer  string
}{
	{"capture", fullTable.capture, "tshark -n -T fields -e bgp.nlri_prefix -e bgp.mp_reach_nlri_ipv6_prefix -r"},
	{"dump", fullTable.dump, "bgpdump -q -m"},
	{"updates", fullTable.updates, "bgpdump -q -m"},
}

// BenchmarkBGPTable lists a million routes.
func BenchmarkBGPTable(b *testing.B) {
	table := newFullTable(size(1_000_000, 1000))
	for _, input := range bgpInputs {
		b.Run(input.name, func(b *testing.B) {
			file := input.write(table, b)
			wantRouteCount(b, file, table.prefixes)
			text, asJSON := command("pcapdv routes", file), command("pcapdv routes --json", file)
			ours, theirs := compare(b, 3, text, command(input.peer, file))
			b.ReportMetric(theirs/ours, "times-faster")
			b.ReportMetric(asJSON.run(b).Seconds(), "s-json")
			b.ReportMetric(text.peakMB(b), "MB-text")
			b.ReportMetric(asJSON.peakMB(b), "MB-json")
		})
	}
}

// BenchmarkBGPFields prints the prefixes of the same capture, which is the job that tshark does.
func BenchmarkBGPFields(b *testing.B) {
	file := newFullTable(size(1_000_000, 1000)).capture(b)
	ours, theirs := compare(b, 3, command("pcapdv -e bgp.nlri_prefix", file), command("tshark -n -T fields -e bgp.nlri_prefix -r", file))
	b.ReportMetric(theirs/ours, "times-faster")
}

// BenchmarkBGPGrowth gives the cost of ten million routes, as a multiple of that of one million.
func BenchmarkBGPGrowth(b *testing.B) {
	prefixes := size(1_000_000, 1000)
	for _, input := range bgpInputs[:2] {
		b.Run(input.name, func(b *testing.B) {
			small := command("pcapdv routes", input.write(newFullTable(prefixes), b))
			large := command("pcapdv routes", input.write(newFullTable(10*prefixes), b))
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(large.run(b).Seconds()/small.run(b).Seconds(), "times-the-time")
			b.ReportMetric(large.peakMB(b)/small.peakMB(b), "times-the-memory")
		})
	}
}
