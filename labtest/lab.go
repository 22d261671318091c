package labtest

import (
	"io"
	"sync"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/remote"
)

// A Lab is a running network. Its methods name a link by the nodes at its ends, in either
// order. A node's attachment to a LAN is named by the node and the LAN.
//
// A change is in force when its method returns. Routing may take longer; see [Lab.Wait].
type Lab struct {
	t      testing.TB
	remote *remote.Lab
	inside bool // this process is on a node, as under RunOn

	mu      sync.Mutex
	sockets []io.Closer // a socket that stayed open would keep its node in the kernel
	ended   bool
}

func newLab(t testing.TB, held *remote.Lab) *Lab {
	t.Helper()
	l := &Lab{t: t, remote: held}
	t.Cleanup(func() {
		t.Helper()
		l.closeSockets()
		if err := held.Close(); err != nil {
			t.Errorf("labtest: %v", err)
		}
	})
	return l
}

// Cut takes a link down, as if its cable were pulled. Both ends notice at once.
func (l *Lab) Cut(a, b string) {
	l.t.Helper()
	l.must(l.remote.Cut(a, b))
}

// Delay sets the time that packets take to cross a link, which a round trip takes twice.
func (l *Lab) Delay(a, b string, delay time.Duration) {
	l.t.Helper()
	l.Set(a, b, delaySetting(delay))
}

// Drop has a link lose a share of its packets, from 0 to 1, at random and without an error.
//
// With a share of 1 the link is a black hole. It seems to be up, so routes still lead into it
// until the routing protocol's timers run out or, under [Central], until [Lab.Wait] is called.
func (l *Lab) Drop(a, b string, share float64) {
	l.t.Helper()
	if !(share >= 0 && share <= 1) {
		l.t.Fatalf("labtest: cannot drop a share of %v; want one from 0 to 1, such as 0.2 for 20%%", share)
	}
	l.Set(a, b, lossSetting(share))
}

// Set changes any of a link's settings, written as in a topology: "mtu=1280 rate=1mbit jitter=2ms".
// The others stay as they are.
func (l *Lab) Set(a, b, settings string) {
	l.t.Helper()
	l.must(l.remote.Set(a, b, settings))
}

// Restore undoes Cut, Delay, Drop and Set, so that a link is what the topology says again.
func (l *Lab) Restore(a, b string) {
	l.t.Helper()
	l.must(l.remote.Restore(a, b))
}

// Wait waits until routing has converged: every node has the best routes over the links that
// work, and no update is on its way. If that takes two minutes, the test fails.
func (l *Lab) Wait() {
	l.t.Helper()
	l.must(l.remote.Wait())
}

// must stops the test if there is an error.
func (l *Lab) must(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatalf("labtest: %v", err)
	}
}

// closeAtEnd has a socket closed when the lab ends.
func (l *Lab) closeAtEnd(socket io.Closer) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ended {
		socket.Close()
		return
	}
	l.sockets = append(l.sockets, socket)
}

func (l *Lab) closeSockets() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, socket := range l.sockets {
		socket.Close() // the test may have closed it
	}
	l.sockets, l.ended = nil, true
}
