//go:build linux

package labtest

import (
	"os"
	"path/filepath"
	"regexp"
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
}

// Tcpdump starts a capture on a device, which may be "any". More arguments, such as
// a filter, follow. With "any", the filter must leave out the loopback's packets.
func Tcpdump(t testing.TB, n *lab.Node, device string, args ...string) *Tap {
	t.Helper()
	path := filepath.Join(t.TempDir(), "capture.pcap")
	p := Spawn(t, n, lab.Root, "tcpdump -n -U --immediate-mode -B 16384 -s 9300 -Z root -i "+device, append([]string{"-w", path}, args...)...)
	p.Await("listening on")
	return &Tap{p, path}
}

var tapCounts = regexp.MustCompile(`(\d+) packets? captured, (\d+) packets? received by filter`)

// Stop ends the capture once every packet so far is in its file, and returns its path.
func (tap *Tap) Stop() string {
	p := tap.process
	p.t.Helper()
	asked := 0
	Await(p.t, "tcpdump to catch up", func() bool {
		counts := tapCounts.FindAllStringSubmatch(p.Stderr.String(), -1)
		if len(counts) < asked {
			return false
		}
		if asked > 0 && counts[asked-1][1] == counts[asked-1][2] {
			return true
		}
		asked++
		Must(p.t, p.Signal(syscall.SIGUSR1))
		return false
	})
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
