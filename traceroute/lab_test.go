//go:build linux

package traceroute_test

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/labtest"
	"github.com/hopkit/hopkit/traceroute"
)

func TestMain(m *testing.M) { harness.Main(m, "gotraceroute") }

// onHost starts a lab, runs body on its "src", and returns what that has printed. A trace uses
// several threads and the system's files, so body runs in a copy of this program.
func onHost(t *testing.T, l *lab.Lab, privilege lab.Privilege, body func()) (output string, isCopy bool) {
	t.Helper()
	t.Parallel()
	return harness.RunOn(t, l, "src", privilege, body)
}

// asRootAndUser runs a test with privileges, and so raw sockets, and without.
func asRootAndUser(t *testing.T, test func(*testing.T, lab.Privilege)) {
	t.Parallel()
	t.Run("root", func(t *testing.T) { test(t, lab.Root) })
	t.Run("user", func(t *testing.T) { test(t, lab.Unprivileged) })
}

// onPaths runs body on the "src" of a network without faults, as root and as a user. Each path
// lists nodes that are linked in a row. Root's lab is the public package's, which has no other user.
func onPaths(t *testing.T, paths []string, body func(*testing.T)) {
	t.Parallel()
	var config labtest.Config
	l := new(lab.Lab)
	for _, path := range paths {
		names := strings.Fields(path)
		l.Path(names...)
		for i := 1; i < len(names); i++ {
			config.Links = append(config.Links, labtest.Link{A: names[i-1], B: names[i]})
		}
	}
	t.Run("root", func(t *testing.T) {
		t.Parallel()
		config.RunOn(t, "src", func(t *testing.T, _ *labtest.Lab) { body(t) })
	})
	t.Run("user", func(t *testing.T) { onHost(t, l, lab.Unprivileged, func() { body(t) }) })
}

// nodes names the lab's nodes that answered at some hops, as in "r1 * a|b dst".
func nodes(hops []traceroute.Hop) string {
	var path []string
	for _, hop := range hops {
		var names []string
		for _, probe := range hop.Probes {
			if probe.Answered() {
				names = append(names, strings.TrimSuffix(probe.Name, ".lab"))
			}
		}
		if names == nil {
			names = []string{"*"}
		}
		slices.Sort(names)
		path = append(path, strings.Join(slices.Compact(names), "|"))
	}
	return strings.Join(path, " ")
}

// firewalled returns a path whose target drops all probes.
func firewalled() *lab.Lab {
	l := lab.Chain(2)
	l.Node("dst").Filter(lab.Drop(lab.Input))
	return l
}

// checkForLeaks returns a function that waits until no more goroutines and descriptors are in
// use than now.
func checkForLeaks(t *testing.T) func() {
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		harness.Must(t, err)
		return len(entries)
	}
	time.Sleep(time.Nanosecond) // the first timer starts Go's poller, which keeps two descriptors
	goroutines, open := runtime.NumGoroutine(), descriptors()
	return func() {
		t.Helper()
		if now := descriptors(); now > open {
			t.Errorf("%d descriptors are left open", now-open)
		}
		// A goroutine may have said that it is done, and not yet have returned.
		harness.Await(t, "the goroutines to end", func() bool { return runtime.NumGoroutine() <= goroutines })
	}
}
