//go:build linux

package harness

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"syscall"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/pcaptest"
)

// A Tap is tcpdump, running in a node.
type Tap struct {
	process *Process
	path    string
	// initialBacklog counts the packets that came before tcpdump had set its filter.
	// tcpdump counts those packets as received, but never saves them.
	initialBacklog int
}

// tcpdumpCommand has tcpdump write each packet at once, use a buffer of 16 MB that no
// burst overflows, keep jumbo frames whole, and stay root, the only user in a user namespace.
const tcpdumpCommand = "tcpdump -n -U --immediate-mode -B 16384 -s 9300 -Z root"

// Tcpdump starts a capture on a device, which may be "any". More arguments, such as
// a filter, follow. With "any", the filter must leave out the loopback's packets, which
// tcpdump counts twice but saves once.
func Tcpdump(t testing.TB, node *lab.Node, device string, args ...string) *Tap {
	t.Helper()
	path := filepath.Join(t.TempDir(), "capture.pcap")
	args = append([]string{"-w", path}, args...)
	process := Spawn(t, node, lab.Root, tcpdumpCommand+" -i "+device, args...)
	process.Await("listening on")
	tap := &Tap{process: process, path: path}
	tap.initialBacklog = tap.backlog()
	return tap
}

// statisticsLine matches what tcpdump prints on SIGUSR1.
var statisticsLine = regexp.MustCompile(`(\d+) packets? captured, (\d+) packets? received by filter`)

// backlog asks tcpdump how many more packets the kernel has given it than it has saved.
func (tap *Tap) backlog() int {
	p := tap.process
	p.t.Helper()
	reports := func() [][]string { return statisticsLine.FindAllStringSubmatch(p.Stderr.String(), -1) }
	earlier := len(reports())
	Must(p.t, p.Signal(syscall.SIGUSR1))
	Await(p.t, "tcpdump's counts", func() bool { return len(reports()) > earlier })

	report := reports()[earlier]
	saved, _ := strconv.Atoi(report[1])
	received, _ := strconv.Atoi(report[2])
	return received - saved
}

// Stop ends the capture once every packet so far is in its file, and returns the file's path.
func (tap *Tap) Stop() string {
	p := tap.process
	p.t.Helper()
	Await(p.t, "tcpdump to catch up", func() bool { return tap.backlog() <= tap.initialBacklog })
	Must(p.t, p.Signal(os.Interrupt))
	p.Output()
	return tap.path
}

// Path returns the capture's file, which grows until the capture is stopped.
func (tap *Tap) Path() string { return tap.path }

// Sample stops the capture and loads it. If HOPKIT_REMAKE is set, it also saves the
// capture as testdata/pcap/<name>; see [Keep].
func (tap *Tap) Sample(name string) pcaptest.Frames {
	t := tap.process.t
	t.Helper()
	data, err := os.ReadFile(tap.Stop())
	Must(t, err)
	Keep(t, name, data)
	return pcaptest.Load(t, tap.path)
}

// Remaking reports whether the files in testdata/pcap are to be made again.
func Remaking() bool { return os.Getenv("HOPKIT_REMAKE") != "" }

// Keep replaces a file in testdata/pcap if HOPKIT_REMAKE is set, and otherwise does nothing.
func Keep(t testing.TB, name string, data []byte) {
	t.Helper()
	if Remaking() {
		Must(t, os.WriteFile(filepath.Join(testenv.Root(), "testdata/pcap", name), data, 0o644))
	}
}
