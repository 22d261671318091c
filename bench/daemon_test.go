//go:build linux

package bench

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// BenchmarkDaemons times all of "hoplab run" with BIRD and with FRR: it builds the lab, starts
// the daemons, waits until every kernel has the file's routes in both IP versions, and ends.
func BenchmarkDaemons(b *testing.B) {
	testenv.Need(b, "bird", "zebra")
	routers, links := germany50Size()
	oneAS := topologyOf(links)
	// Ten routers in a row form an AS. The ring of randomLinks keeps each AS connected.
	fiveASes := oneAS
	for r := range routers {
		fiveASes += fmt.Sprintf("as %d r%d\n", 64500+r/size(10, 2), r)
	}

	b.ReportMetric(0, "ns/op")
	for _, suite := range []string{"bird", "frr"} {
		b.ReportMetric(timeToConverge(b, suite, oneAS), "s-ospf-"+suite)
		if !testing.Short() {
			b.ReportMetric(timeToConverge(b, suite, fiveASes), "s-bgp-"+suite)
		}
	}
}

// timeToConverge returns the median time in seconds. A lab that warns has not converged.
func timeToConverge(b *testing.B, suite, topology string) float64 {
	var times []float64
	for range size(3, 1) {
		cmd := exec.Command("hoplab", "run", "-", "--protocol", suite, "--", "true")
		cmd.Stdin = strings.NewReader(topology)
		start := time.Now()
		out, err := cmd.CombinedOutput()
		times = append(times, time.Since(start).Seconds())
		if len(out) > 0 {
			b.Fatalf("hoplab says:\n%s", out)
		}
		harness.Must(b, err)
	}
	return median(times)
}
