package labtest_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"testing"
	"time"

	"github.com/hopkit/hopkit/labtest"
)

// usesBackup reports whether an echo in the triangle crosses the backup path.
func usesBackup(t *testing.T, lab *labtest.Lab, backup *labtest.Capture) bool {
	t.Helper()
	conn := dial(t, lab.Node("client"), "tcp", "server:7")
	echo(t, conn, 10)
	port := netip.MustParseAddrPort(conn.LocalAddr().String()).Port()
	return backup.Frames().Where(fmt.Sprint("tcp.port == ", port)).Len() > 0
}

func TestRoutingGoesRoundAFailure(t *testing.T) {
	t.Parallel()
	for _, routing := range []labtest.Protocol{"", labtest.LinkState, labtest.DistanceVector, labtest.BIRD, labtest.FRR} {
		t.Run(string(routing), func(t *testing.T) {
			t.Parallel()
			lab := labtest.Config{Topology: triangle, Routing: routing}.Start(t)
			serveEcho(lab.Node("server"))
			backup := lab.Capture("client", "backup")
			step := func(what string, wantBackup bool) {
				t.Helper()
				lab.Wait()
				if usesBackup(t, lab, backup) != wantBackup {
					t.Fatalf("%s, the use of the backup path is not %v", what, wantBackup)
				}
			}
			step("at first", false)
			lab.Cut("server", "client")
			step("after a cut", true)
			if routing == labtest.BIRD || routing == labtest.FRR {
				return // each further step would take seconds
			}
			lab.Restore("client", "server")
			step("after its repair", false)
			if routing != labtest.DistanceVector { // whose timers are slower
				lab.Drop("client", "server", 1)
				step("with a black hole", true)
				lab.Drop("client", "server", 0)
				step("after its repair", false)
			}
		})
	}
}

// wantSilence checks that a dial gets no answer, not even an error.
func wantSilence(t *testing.T, from *labtest.Node, address string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := from.DialContext(ctx, "tcp", address); !os.IsTimeout(err) {
		t.Fatalf("got %v, want a timeout", err)
	}
}

func TestABlackHoleLastsUntilWait(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, triangle)
	serveEcho(lab.Node("server"))
	direct := lab.Capture("client", "server")
	lab.Drop("client", "server", 1)
	wantSilence(t, lab.Node("client"), "server:7")
	direct.Frames().Forbid("tcp")
	lab.Wait()
	echo(t, dial(t, lab.Node("client"), "tcp", "server:7"), 10)
}

func TestOnlyRestoreUndoesACut(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	serveEcho(lab.Node("server"))
	lab.Drop("client", "r1", 1)
	lab.Wait()
	lab.Cut("client", "r1")
	lab.Drop("client", "r1", 0)
	lab.Wait()
	if _, err := lab.Node("client").Dial("tcp", "server:7"); !errors.Is(err, syscall.ENETUNREACH) {
		t.Fatalf("got %v", err)
	}
	lab.Restore("client", "r1")
	echo(t, dial(t, lab.Node("client"), "tcp", "server:7"), 10) // under Central, with no Wait
}

func TestANodeFailsAndFilters(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain+"\ndrop r1 port=8")
	client, r1 := lab.Node("client"), lab.Node("r1")
	serveEcho(lab.Node("server"))
	r1.Cut()
	if _, err := client.Dial("tcp", "server:7"); !errors.Is(err, syscall.ENETUNREACH) {
		t.Fatalf("got %v", err)
	}
	r1.Restore()
	r1.Drop("proto=tcp port=7")
	wantSilence(t, client, "server:7")
	wantSilence(t, client, "server:8")
	r1.Restore()
	echo(t, dial(t, client, "tcp", "server:7"), 10)
	wantSilence(t, client, "server:8")
}

func TestSettingsChangeUnderAConnection(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	serveEcho(lab.Node("server"))
	conn := dial(t, lab.Node("client"), "tcp", "server:7")

	const delay = 100 * time.Millisecond
	lab.Delay("client", "r1", delay)
	lab.Set("client", "r1", "mtu=1280")
	capture := lab.Capture("r1", "server")
	if took := echo(t, conn, 3000); took < 2*delay {
		t.Errorf("an echo took %v", took)
	}
	capture.Frames().Expect("icmp.mtu == 1280")

	lab.Restore("client", "r1")
	await(t, "an echo with no delay", func() bool { return echo(t, conn, 1) < delay })
	wantText(t, lab.Node("client").Output("cat", "/sys/class/net/eth0/mtu"), "1500")
}

func TestDropLosesItsShare(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, "a b")
	lab.Node("b").ListenPacket("udp", ":9")
	capture := lab.Capture("a", "b")
	conn := dial(t, lab.Node("a"), "udp", "b:9")
	lab.Drop("a", "b", 0.3)
	const sent = 200 // few enough for any socket's buffer
	for range sent {
		_, err := conn.Write([]byte("counted"))
		must(t, err)
	}
	await(t, "the link to be empty", func() bool {
		_, err := conn.Write([]byte("last"))
		must(t, err)
		return capture.Frames().Where("udp.length == 12").Len() > 0
	})
	// 140 are expected, and the standard deviation is 6.5.
	if got := capture.Frames().Where("udp.length == 15").Len(); got < 100 || got > 180 {
		t.Errorf("%d of %d packets have arrived", got, sent)
	}
}

func TestACaptureHasAllThatHasArrived(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	in := lab.Node("server").ListenPacket("udp", ":9")
	out := dial(t, lab.Node("client"), "udp", "server:9")
	capture := lab.Capture("server", "r1")
	capture.Frames().Forbid("udp")
	for i := range 50 {
		_, err := out.Write([]byte("x"))
		must(t, err)
		_, _, err = in.ReadFrom(make([]byte, 1))
		must(t, err)
		capture.Frames().Count(i+1, "udp")
	}
}

func TestFramesAreAsOnAWire(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	serveEcho(lab.Node("server"))
	for _, network := range []string{"tcp4", "tcp6"} {
		conn := dial(t, lab.Node("client"), network, "server:7") // before the capture, while offloads are on
		capture := lab.Capture("r1", "server")
		echo(t, conn, 50_000)
		capture.Frames().Expect("tcp").All("tcp.checksum.status == 1 && frame.len <= 1500")
		capture.Frames().Expect("frame.len == 1500")
	}
}

// This test is not parallel, as it empties the PATH: no hopkit command need be installed.
func TestTunnel(t *testing.T) {
	t.Setenv("PATH", "")
	lab := labtest.Start(t, "a isp only=ipv4 \n isp b only=ipv4 \n tunnel a b")
	serveEcho(lab.Node("b"))
	capture := lab.Capture("a", "isp")
	conn := dial(t, lab.Node("a"), "tcp6", "b:7")
	echo(t, conn, 5000)
	capture.Frames().Expect("ip.proto == 41 && tcp.port == 7")

	lab.Cut("a", "b")
	lab.Restore("a", "b")
	lab.Wait()
	echo(t, conn, 10)
}

func TestEventsOfTheTopology(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, triangle+"\nat 0s down client server")
	serveEcho(lab.Node("server"))
	if !usesBackup(t, lab, lab.Capture("client", "backup")) {
		t.Error("the link is still up")
	}
}
