//go:build linux

package bench

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// isisLevel2 returns a capture of every router's LSP, and then of the CSNPs that list them. As in
// [ospfArea], each link has a subnet, and each router a loopback address.
func isisLevel2(b *testing.B, routers int, links []link) string {
	const entriesInCSNP = 90
	id := func(n int) layers.ISISNodeID {
		return layers.ISISNodeID{System: layers.ISISSystemID{4: byte((n + 1) >> 8), 5: byte(n + 1)}}
	}
	bodies := make([]layers.ISISBody, routers)
	for i, l := range links {
		subnet := netip.PrefixFrom(netip.AddrFrom4([4]byte(linkAddress(i, 0))), 30)
		for _, r := range []int{l.a, l.b} {
			bodies[r].Neighbors = append(bodies[r].Neighbors, layers.ISISNeighbor{ID: id(l.a + l.b - r), Metric: uint32(l.cost)})
			bodies[r].Prefixes = append(bodies[r].Prefixes, layers.ISISPrefix{Prefix: subnet, Metric: uint32(l.cost)})
		}
	}
	var frames [][]byte
	add := func(pdu *layers.ISIS, body layers.ISISBody) {
		pdu.TLVs = body.TLVs()
		data, err := layers.Serialize(pdu)
		harness.Must(b, err)
		addresses, llc := []byte{1, 0x80, 0xc2, 0, 0, 0x15, 2, 0, 0, 0, 0, 1}, []byte{0xfe, 0xfe, 3}
		frames = append(frames, slices.Concat(be.AppendUint16(addresses, uint16(len(llc)+len(data))), llc, data))
	}
	var entries []layers.ISISLSPEntry
	for n, body := range bodies {
		loopback := netip.AddrFrom4([4]byte(loopbackAddress(n)))
		body.Hostname, body.Areas = fmt.Append(nil, "r", n), []layers.ISISArea{{0x49, 0, 1}}
		body.Protocols, body.Addrs = []layers.NLPID{layers.NLPIDIPv4}, []netip.Addr{loopback}
		body.Prefixes = append(body.Prefixes, layers.ISISPrefix{Prefix: netip.PrefixFrom(loopback, 32)})
		pdu := &layers.ISIS{Type: layers.ISISLSPL2, Flags: layers.ISISLevel1 | layers.ISISLevel2}
		pdu.LSP = layers.ISISLSPEntry{ID: layers.ISISLSPID{Node: id(n)}, Sequence: 1, Lifetime: 1200}
		add(pdu, body)
		entries = append(entries, pdu.LSP)
	}
	var start layers.ISISLSPID
	for some := range slices.Chunk(entries, entriesInCSNP) {
		end := some[len(some)-1].ID
		if end == entries[routers-1].ID {
			end = layers.ISISLSPID{Node: layers.ISISNodeID{System: layers.ISISSystemID{255, 255, 255, 255, 255, 255}, Pseudonode: 255}, Fragment: 255}
		}
		add(&layers.ISIS{Type: layers.ISISCSNPL2, Source: id(0), Start: start, End: end}, layers.ISISBody{Entries: some})
		start = layers.ISISLSPID{Node: end.Node, Fragment: 1}
	}
	frames = append(frames, nil)
	return writeCapture(b, func(n int) []byte { return frames[n] })
}

// BenchmarkLinkState measures whole commands, beside tshark, on 1,000 routers and on ten times as
// many. The job of one table grows with the routers, and that of all tables with their square. So
// the larger network's growth is given for each route.
func BenchmarkLinkState(b *testing.B) {
	for _, protocol := range []struct {
		name, router string
		capture      func(*testing.B, int, []link) string
	}{{"isis", "r0", isisLevel2}, {"ospf", "198.19.0.1", ospfArea}} {
		// of returns a network's capture, and checks that it gives a whole table.
		of := func(b *testing.B, routers int) string {
			file := protocol.capture(b, routers, randomLinks(routers, 2*routers))
			routes := strings.Count(testenv.Output(b, "pcapdv", "routes", "--json", "--router", protocol.router, file), "\n")
			if routes != 4*routers-1 { // the other routers, the loopbacks and the links
				b.Fatalf("%d routers give %d routes", routers, routes)
			}
			return file
		}
		routers := size(1000, 50)
		for _, job := range []struct{ name, ours string }{
			{"one-table", "pcapdv routes --router " + protocol.router},
			{"all-tables", "pcapdv routes"},
			{"all-tables-json", "pcapdv routes --json"},
		} {
			b.Run(protocol.name+"/"+job.name, func(b *testing.B) {
				file := of(b, routers)
				ours, summary := compare(b, 5, command(job.ours, file), command("tshark -n -r", file))
				detail := timed(5, func() { command("tshark -n -V -r", file).run(b) })
				b.ReportMetric(summary/ours, "times-faster")
				b.ReportMetric(detail/ours, "times-faster-than-V")
				b.ReportMetric(command(job.ours, file).peakMB(b), "MB")
			})
		}
		b.Run(protocol.name+"/growth", func(b *testing.B) {
			start := timed(15, func() { command("pcapdv --version").run(b) })
			measure := func(line string, routers, rounds int) (seconds, mb float64) {
				file := of(b, routers)
				c := command(line, file)
				return timed(rounds, func() { c.run(b) }) - start, c.peakMB(b)
			}
			one := "pcapdv routes --router " + protocol.router
			smallTime, smallMB := measure(one, routers, 15)
			largeTime, largeMB := measure(one, 10*routers, 7)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(largeTime/smallTime, "x-time-one-table")
			b.ReportMetric(largeMB/smallMB, "x-MB-one-table")
			b.ReportMetric(largeMB, "MB-one-table")
			// From 200 routers to 2,000, all tables have a hundred times as many routes.
			smallTime, smallMB = measure("pcapdv routes --json", routers/5, 15)
			largeTime, largeMB = measure("pcapdv routes --json", 2*routers, 1)
			b.ReportMetric(largeTime/smallTime/100, "x-time-a-route")
			b.ReportMetric(largeMB/smallMB, "x-MB-all-tables")
		})
	}
}
