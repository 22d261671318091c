//go:build linux

package bench

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/graph/path"
	"gonum.org/v1/gonum/graph/simple"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/layers"
)

// A link joins two numbered routers, at a cost from 1 to 100.
type link struct{ a, b, cost int }

// randomLinks returns a ring, and chords at random.
func randomLinks(routers, links int) (all []link) {
	random := rand.New(rand.NewPCG(1, 2))
	seen := map[[2]int]bool{}
	for len(all) < links {
		a, b := len(all), (len(all)+1)%routers
		if len(all) >= routers {
			a, b = random.IntN(routers), random.IntN(routers)
		}
		ends := [2]int{min(a, b), max(a, b)}
		if a != b && !seen[ends] {
			seen[ends] = true
			all = append(all, link{a, b, 1 + random.IntN(100)})
		}
	}
	return all
}

func topologyOf(links []link) string {
	var text strings.Builder
	for _, l := range links {
		fmt.Fprintf(&text, "r%d r%d %d\n", l.a, l.b, l.cost)
	}
	return text.String()
}

func graphOf(routers int, links []link) *layers.Graph {
	g := new(layers.Graph)
	for i := range routers {
		g.AddRouter(fmt.Sprint("r", i))
	}
	for _, l := range links {
		g.AddEdge(l.a, l.b, uint32(l.cost))
		g.AddEdge(l.b, l.a, uint32(l.cost))
	}
	return g
}

func BenchmarkDijkstra(b *testing.B) {
	routers := size(100_000, 100)
	links := randomLinks(routers, 4*routers)
	ours := graphOf(routers, links)
	theirs := simple.NewWeightedUndirectedGraph(0, math.Inf(1))
	for _, l := range links {
		theirs.SetWeightedEdge(simple.WeightedEdge{F: simple.Node(l.a), T: simple.Node(l.b), W: float64(l.cost)})
	}
	var found *layers.Paths
	var want path.Shortest
	ourTime := timed(9, func() { found = ours.Dijkstra(0, layers.MetricSum) })
	theirTime := timed(9, func() { want = path.DijkstraFrom(simple.Node(0), theirs) })
	for node, d := range found.Distance {
		if float64(d) != want.WeightTo(int64(node)) {
			b.Fatalf("to %d: %d, but gonum has %v", node, d, want.WeightTo(int64(node)))
		}
	}
	reportTimes(b, ourTime, theirTime)
	b.ReportMetric(theirTime/ourTime, "times-faster")
}

func BenchmarkSim(b *testing.B) {
	for _, protocol := range []string{"ls", "dv"} {
		b.Run(protocol, func(b *testing.B) {
			// Time is taken beyond that of a run with two routers, which is the program's start.
			type traffic struct{ Messages, Bytes float64 }
			run := func(routers, links, rounds int) (seconds float64, total traffic, c program) {
				c = command("pcapdv sim --json -w /dev/null --protocol "+protocol, writeFile(b, topologyOf(randomLinks(routers, links))))
				for line := range strings.Lines(testenv.Output(b, c.argv[0], c.argv[1:]...)) {
					harness.Must(b, json.Unmarshal([]byte(line), &total))
				}
				return timed(rounds, func() { c.run(b) }), total, c
			}
			start, _, _ := run(2, 1, 15)
			small, few, _ := run(50, 100, 15)
			large, many, c := run(size(500, 60), size(1000, 120), 3)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(large, "s")
			b.ReportMetric(many.Messages, "messages")
			b.ReportMetric(few.Bytes/few.Messages, "B/message-50")
			b.ReportMetric(many.Bytes/many.Messages, "B/message-500")
			b.ReportMetric((small-start)/few.Messages*1e6, "µs/message-50")
			b.ReportMetric((large-start)/many.Messages*1e6, "µs/message-500")
			b.ReportMetric(c.peakMB(b), "MB")
		})
	}
}

// The same 50 routers, over a short time and over one that is 20 times as long.
func BenchmarkStreaming(b *testing.B) {
	network := writeFile(b, topologyOf(randomLinks(size(50, 5), size(100, 7))))
	for _, protocol := range []string{"ls", "dv"} {
		for _, until := range []string{"5m", "100m"}[:size(2, 1)] {
			b.Run(protocol+"/"+until, func(b *testing.B) {
				file := filepath.Join(b.TempDir(), "sim.pcapng")
				command("pcapdv sim --protocol "+protocol+" --until "+until, network, "-w", file).run(b)
				info, err := os.Stat(file)
				harness.Must(b, err)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(float64(info.Size())/1e6, "MB-file")
				b.ReportMetric(command("pcapdv routes", file).peakMB(b), "MB-routes")
				b.ReportMetric(command("pcapdv check", file).peakMB(b), "MB-check")
			})
		}
	}
}

// Each AS has ten routers, and each router a prefix.
func BenchmarkHierarchy(b *testing.B) {
	for _, routers := range []int{100, 1000}[:size(2, 1)] {
		b.Run(fmt.Sprint(routers), func(b *testing.B) {
			var text strings.Builder
			for i := range routers {
				fmt.Fprintf(&text, "r%d r%d %d\nas %d r%[1]d\nprefix r%[1]d 2001:db8:%[1]d::/48\n", i, i/10*10+(i+1)%10, 1+i%7, 65001+i/10)
			}
			for i, l := range randomLinks(routers/10, routers/5) {
				fmt.Fprintf(&text, "r%d r%d\n", 10*l.a+i%10, 10*l.b+l.cost%10)
			}
			c := command("pcapdv routes --json", writeFile(b, text.String()))
			routes := strings.Count(testenv.Output(b, c.argv[0], c.argv[1:]...), "\n")
			start := timed(15, func() { command("pcapdv --version").run(b) })
			seconds := timed(7, func() { c.run(b) })
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(seconds, "s")
			b.ReportMetric(float64(routes), "routes")
			b.ReportMetric((seconds-start)/float64(routes)*1e6, "µs/route")
		})
	}
}
