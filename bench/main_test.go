//go:build linux

package bench

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { harness.Main(m, "gotraceroute", "hoplab", "pcapdv", "tunnel6in4") }

// size returns full or, under -short, small.
func size(full, small int) int {
	if testing.Short() {
		return small
	}
	return full
}

// A program is a command to measure.
type program struct {
	argv []string
	node *lab.Node // or nil, for none
	priv lab.Privilege
}

func command(line string, args ...string) program {
	return program{argv: append(strings.Fields(line), args...)}
}

// on returns the command as run in a node of a lab.
func (c program) on(n *lab.Node, p lab.Privilege) program {
	c.node, c.priv = n, p
	return c
}

// run returns the time from the command's exec to its exit. Its output is discarded.
func (c program) run(b *testing.B) time.Duration {
	b.Helper()
	testenv.Need(b, c.argv[0])
	var stderr bytes.Buffer
	cmd := exec.Command(c.argv[0], c.argv[1:]...)
	cmd.Stderr = &stderr
	if c.node != nil {
		harness.Must(b, c.node.Start(cmd, c.priv))
	} else {
		harness.Must(b, cmd.Start())
	}
	start := time.Now()
	if err := cmd.Wait(); err != nil {
		b.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return time.Since(start)
}

// peakMB returns the command's peak resident memory. GNU time measures it, as a
// child of this large process would be charged for its parent's.
func (c program) peakMB(b *testing.B) float64 {
	b.Helper()
	report := filepath.Join(b.TempDir(), "peak")
	c.argv = append([]string{"time", "-f%M", "-o", report}, c.argv...)
	c.run(b)
	text, err := os.ReadFile(report)
	harness.Must(b, err)
	kb, err := strconv.ParseFloat(strings.TrimSpace(string(text)), 64)
	harness.Must(b, err)
	return kb * 1024 / 1e6
}

// compare runs two commands in turn, and returns each one's median time in seconds.
func compare(b *testing.B, rounds int, ours, theirs program) (ourTime, theirTime float64) {
	b.Helper()
	var ourTimes, theirTimes []float64
	for range size(rounds, 1) {
		ourTimes = append(ourTimes, ours.run(b).Seconds())
		theirTimes = append(theirTimes, theirs.run(b).Seconds())
	}
	ourTime, theirTime = median(ourTimes), median(theirTimes)
	reportTimes(b, ourTime, theirTime)
	return ourTime, theirTime
}

// reportTimes reports two times in place of Go's own, which means nothing for one iteration.
func reportTimes(b *testing.B, ours, theirs float64) {
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours, "s-ours")
	b.ReportMetric(theirs, "s-peer")
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// timed returns the median time of a function, in seconds.
func timed(rounds int, f func()) float64 {
	var times []float64
	for range size(rounds, 1) {
		runtime.GC()
		start := time.Now()
		f()
		times = append(times, time.Since(start).Seconds())
	}
	return median(times)
}

func writeFile(b *testing.B, text string) string {
	path := filepath.Join(b.TempDir(), "file.txt")
	harness.Must(b, os.WriteFile(path, []byte(text), 0o644))
	return path
}
