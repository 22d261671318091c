//go:build linux

package bench

import (
	"testing"

	"github.com/hopkit/hopkit/labtest"
)

// BenchmarkLabtest measures how long a test waits for a network of five nodes. That includes
// the start of the process that holds the lab, and a first connection from end to end.
func BenchmarkLabtest(b *testing.B) {
	const fiveNodes = "client r1 \n r1 r2 \n r1 r3 \n r2 server \n r3 server"
	ready := func(routing labtest.Protocol) float64 {
		return timed(21, func() {
			lab := labtest.Config{Topology: fiveNodes, Routing: routing}.Start(b)
			lab.Node("server").Listen("tcp", ":80")
			if _, err := lab.Node("client").Dial("tcp", "server:80"); err != nil {
				b.Fatal(err)
			}
		})
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ready(labtest.Central), "s-ready")
	b.ReportMetric(ready(labtest.LinkState), "s-ready-ls")
}
