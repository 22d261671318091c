//go:build linux

package labtest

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
	early   int // packets that came before the filter was set, and will never be saved
}

// Tcpdump starts a capture on a device, which may be "any". More arguments, such as
// a filter, follow. With "any", the filter must leave out the loopback's packets.
func Tcpdump(t testing.TB, n *lab.Node, device string, args ...string) *Tap {
	t.Helper()
	path := filepath.Join(t.TempDir(), "capture.pcap")
	p := Spawn(t, n, lab.Root, "tcpdump -n -U --immediate-mode -B 16384 -s 9300 -Z root -i "+device, append([]string{"-w", path}, args...)...)
	p.Await("listening on")
	tap := &Tap{process: p, path: path}
	tap.early = tap.backlog()
	return tap
}

var tapCounts = regexp.MustCompile(`(\d+) packets? captured, (\d+) packets? received by filter`)

// backlog asks tcpdump how many more packets the kernel has given it than it has saved.
func (tap *Tap) backlog() int {
	p := tap.process
	p.t.Helper()
	counts := func() [][]string { return tapCounts.FindAllStringSubmatch(p.Stderr.String(), -1) }
	asked := len(counts())
	Must(p.t, p.Signal(syscall.SIGUSR1))
	Await(p.t, "tcpdump's counts", func() bool { return len(counts()) > asked })
	saved, _ := strconv.Atoi(counts()[asked][1])
	given, _ := strconv.Atoi(counts()[asked][2])
	return given - saved
}

// Stop ends the capture once every packet so far is in its file, and returns its path.
func (tap *Tap) Stop() string {
	p := tap.process
	p.t.Helper()
	Await(p.t, "tcpdump to catch up", func() bool { return tap.backlog() <= tap.early })
	Must(p.t, p.Signal(os.Interrupt))
	p.Output()
	return tap.path
}

// Path returns the capture's file, which grows until the capture is stopped.
func (tap *Tap) Path() string { return tap.path }

// Sample stops a capture that stands for a file in testdata/pcap, and loads it.
func (tap *Tap) Sample(name string) pcaptest.Frames {
	t := tap.process.t
	t.Helper()
	data, err := os.ReadFile(tap.Stop())
	Must(t, err)
	Keep(t, name, data)
	return pcaptest.Load(t, tap.path)
}

// Keep replaces a file in testdata/pcap, if HOPKIT_REMAKE is set.
func Keep(t testing.TB, name string, data []byte) {
	t.Helper()
	if os.Getenv("HOPKIT_REMAKE") != "" {
		Must(t, os.WriteFile(filepath.Join(testenv.Root(), "testdata/pcap", name), data, 0o644))
	}
}
