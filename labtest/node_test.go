package labtest_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/hopkit/hopkit/labtest"
)

func addrOf(addr net.Addr) netip.Addr { return netip.MustParseAddrPort(addr.String()).Addr() }

func TestNamesAndFamilies(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain+"\nr1 modern only=ipv6")
	client, server, modern := lab.Node("client"), lab.Node("server"), lab.Node("modern")
	serveEcho(server)
	serveEcho(modern)
	for _, c := range []struct {
		from             *labtest.Node
		network, address string
		local, remote    netip.Addr
	}{
		{client, "tcp", "server:7", client.IPv4(), server.IPv4()},
		{client, "tcp6", "server.lab:7", client.IPv6(), server.IPv6()},
		{client, "tcp4", "SERVER.lab.:7", client.IPv4(), server.IPv4()},
		{client, "tcp", netip.AddrPortFrom(server.IPv6(), 7).String(), client.IPv6(), server.IPv6()},
		{client, "tcp", "modern:7", client.IPv6(), modern.IPv6()},
		{modern, "tcp", "server:7", modern.IPv6(), server.IPv6()},
		{server, "tcp6", "localhost:7", netip.IPv6Loopback(), netip.IPv6Loopback()},
	} {
		conn := dial(t, c.from, c.network, c.address).(*net.TCPConn)
		echo(t, conn, 10)
		if addrOf(conn.LocalAddr()) != c.local || addrOf(conn.RemoteAddr()) != c.remote {
			t.Errorf("%s %s: from %v to %v", c.network, c.address, conn.LocalAddr(), conn.RemoteAddr())
		}
	}
	if modern.IPv4().IsValid() {
		t.Errorf("a node without IPv4 has %v", modern.IPv4())
	}
}

func TestDatagrams(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	for _, c := range []struct{ network, listen, dial string }{
		{"udp", ":53", "server:53"},
		{"udp6", "server:54", "server:54"},
		{"ip4:253", "", "server"},
		{"ip6:253", "server", "server"},
	} {
		in := lab.Node("server").ListenPacket(c.network, c.listen)
		out := dial(t, lab.Node("client"), c.network, c.dial)
		_, err := out.Write([]byte("hello"))
		must(t, err)
		buf := make([]byte, 100)
		must(t, in.SetDeadline(time.Now().Add(time.Minute)))
		n, from, err := in.ReadFrom(buf)
		if err != nil || string(buf[:n]) != "hello" || from.String() != out.LocalAddr().String() {
			t.Errorf("%s: got %q from %v, %v", c.network, buf[:n], from, err)
		}
	}
}

func TestDialErrorsAreThoseOfPackageNet(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain+"\ndrop server port=81")
	client := lab.Node("client")

	_, err := client.Dial("tcp", "server:80")
	if _, isOp := errors.AsType[*net.OpError](err); !isOp || !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("to a closed port: %#v", err)
	}
	wantText(t, err.Error(), "dial tcp server:80: connect: connection refused")
	if _, err := client.Dial("tcp", "192.0.2.1:80"); !errors.Is(err, syscall.ENETUNREACH) {
		t.Errorf("to outside the lab: %v", err)
	}
	_, err = client.Dial("tcp", "nowhere.invalid:80")
	if dnsErr, ok := errors.AsType[*net.DNSError](err); !ok || !dnsErr.IsNotFound {
		t.Errorf("to an unknown name: %v", err)
	}
	for address, want := range map[string]string{"server": "missing port", "server:70000": "invalid port"} {
		if _, err := client.Dial("tcp", address); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("to %q: %v", address, err)
		}
	}

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err = client.DialContext(ctx, "tcp", "server:81")
	if !errors.Is(err, context.DeadlineExceeded) || !os.IsTimeout(err) {
		t.Errorf("into a firewall: %v", err)
	}
	await(t, "the attempt to be given up", func() bool {
		const synSent = " 02 "
		return !strings.Contains(client.Output("cat", "/proc/net/tcp"), synSent)
	})
}

// The server process must keep no copy of a socket.
func TestCloseTakesEffectAtOnce(t *testing.T) {
	t.Parallel()
	node := labtest.Start(t, chain).Node("server")
	for range 200 {
		must(t, node.Listen("tcp", ":80").Close())
	}
}

func TestManyGoroutinesDial(t *testing.T) {
	t.Parallel()
	lab := labtest.Start(t, chain)
	serveEcho(lab.Node("server"))
	client := lab.Node("client")
	var dialling sync.WaitGroup
	for range 100 {
		dialling.Go(func() {
			conn, err := client.Dial("tcp", "server:7")
			if err != nil || addrOf(conn.LocalAddr()) != client.IPv4() {
				t.Errorf("got %v, %v", conn, err)
			}
		})
	}
	dialling.Wait()
}

func TestLabsAreApart(t *testing.T) {
	t.Parallel()
	one, other := labtest.Start(t, chain), labtest.Start(t, chain)
	serveEcho(one.Node("server"))
	other.Cut("client", "r1")
	echo(t, dial(t, one.Node("client"), "tcp", "server:7"), 10)
	if _, err := other.Node("r1").Dial("tcp", "server:7"); !errors.Is(err, syscall.ECONNREFUSED) {
		t.Errorf("in the other lab: %v", err)
	}
}

// This test is not parallel, as it counts the descriptors of the process.
func TestALabEndsWithItsTest(t *testing.T) {
	labtest.Start(t, "a b") // opens what Go keeps open for good
	descriptors := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	before := descriptors()
	var client *labtest.Node
	var process *labtest.Process
	t.Run("lab", func(t *testing.T) {
		lab := labtest.Start(t, chain)
		client = lab.Node("client")
		lab.Capture("client", "r1")
		serveEcho(lab.Node("server"))
		echo(t, dial(t, client, "tcp", "server:7"), 10)
		process = client.Start("sleep", "3600")
	})
	if _, err := client.Dial("tcp", "server:7"); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a late dial: %v", err)
	}
	if code := process.Wait(); code != 128+int(syscall.SIGKILL) {
		t.Errorf("the command has ended with %d", code)
	}
	await(t, "the descriptors to be closed", func() bool { return descriptors() <= before })
}

func TestCommands(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	t.Setenv("GREETING", "hello\xff")
	lab := labtest.Start(t, chain)
	node := lab.Node("client")

	got := node.Output("sh", "-c", `echo "$GREETING" "$0" $(id -u) $(uname -n) $(ls /sys/class/net); cat; touch made`, "\xfe")
	if want := "hello\xff \xfe 0 client eth0 lo\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	readFile(t, filepath.Join(dir, "made"))
	wantText(t, node.Output("getent", "ahostsv4", "server"), lab.Node("server").IPv4().String())
	if size := len(node.Output("head", "-c", "5000000", "/dev/zero")); size != 5_000_000 {
		t.Errorf("got %d bytes", size)
	}

	p := node.Start("sh", "-c", `trap 'echo bye >&2; exit 3' TERM; echo ready; while :; do sleep 0.01; done`)
	p.Await("ready")
	p.Signal(syscall.SIGTERM)
	if code := p.Wait(); code != 3 || p.Stdout() != "ready\n" || p.Stderr() != "bye\n" {
		t.Errorf("got %d, %q and %q", code, p.Stdout(), p.Stderr())
	}
	p.Signal(syscall.SIGTERM)
}

func TestFatalInsideDoEndsTheCaller(t *testing.T) {
	t.Parallel()
	labtest.RunOn(t, "client", chain, func(t *testing.T, lab *labtest.Lab) {
		r := &recorder{TB: t}
		server := lab.Node("server")
		message := r.fatalMessage(func() {
			server.Do(func() { r.Fatal("inside") })
			r.Fatal("Do has returned")
		})
		wantText(t, message, "inside")
	})
}

func TestRunOnPutsEveryGoroutineOnTheNode(t *testing.T) {
	t.Parallel()
	labtest.RunOn(t, "client", chain, func(t *testing.T, lab *labtest.Lab) {
		var listener net.Listener
		var err error
		lab.Node("server").Do(func() { listener, err = net.Listen("tcp", ":80") })
		must(t, err)
		defer listener.Close()
		go http.Serve(listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { io.WriteString(w, r.RemoteAddr) }))

		// An http.Transport dials from goroutines of its own, even under Do.
		var resp *http.Response
		client := http.Client{Transport: &http.Transport{}}
		lab.Node("r1").Do(func() { resp, err = client.Get("http://server/") })
		must(t, err)
		defer resp.Body.Close()
		from, err := io.ReadAll(resp.Body)
		must(t, err)
		addr := netip.MustParseAddrPort(string(from)).Addr()
		if home := lab.Node("client"); addr != home.IPv4() && addr != home.IPv6() {
			t.Errorf("the request came from %v", addr)
		}

		var conn net.Conn
		server := netip.AddrPortFrom(lab.Node("server").IPv4(), 80)
		lab.Node("r1").Do(func() { conn, err = net.Dial("tcp", server.String()) })
		must(t, err)
		defer conn.Close()
		if addrOf(conn.LocalAddr()) != lab.Node("r1").IPv4() {
			t.Errorf("a dial on r1 came from %v", conn.LocalAddr())
		}

		lab.Cut("client", "r1")
		if _, err := net.Dial("tcp", server.String()); !errors.Is(err, syscall.ENETUNREACH) {
			t.Errorf("after a cut: %v", err)
		}
		// A lab of its own works there too.
		wantText(t, labtest.Start(t, "a b").Node("b").Output("uname", "-n"), "b")
	})
}
