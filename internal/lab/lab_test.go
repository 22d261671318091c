//go:build linux

package lab_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestTracerouteSeesTheChainAndItsNames(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(2))
	for flag, want := range map[string]string{
		"-4": "r1.lab (198.18.1.2) r2.lab (198.18.2.2) dst.lab (198.18.3.2)",
		"-6": "r1.lab (2001:db8:1::2) r2.lab (2001:db8:2::2) dst.lab (2001:db8:3::2)",
	} {
		out := harness.Run(t, l.Node("src"), "traceroute -q1", flag, "dst")
		hops := regexp.MustCompile(`\w+\.lab \(.*\)`).FindAllString(out, -1)
		if got := strings.Join(hops, " "); got != want {
			t.Errorf("%s: got %s, want %s", flag, got, want)
		}
	}
}

func TestEqualPathsAreBalancedByFlow(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, new(lab.Lab).Path("src", "in", "a", "out", "dst").Path("in", "b", "out"))
	for _, flag := range []string{"-4", "-6"} {
		var seen string
		for port := range 4 { // forty flows
			sourcePort := fmt.Sprint("--sport=", 40000+port)
			seen += harness.Run(t, l.Node("src"), "traceroute -f2 -m2 -q10", flag, sourcePort, "dst")
		}
		if !strings.Contains(seen, "a.lab") || !strings.Contains(seen, "b.lab") {
			t.Errorf("%s: forty flows took one branch", flag)
		}
		fixed := harness.Run(t, l.Node("src"), "traceroute -f2 -m2 -q10 -U --sport=40000", flag, "dst")
		if strings.Count(fixed, ".lab") != 1 {
			t.Errorf("%s: one flow took both branches", flag)
		}
	}
}

func TestWireEffects(t *testing.T) {
	t.Parallel()
	requests := 0
	everyOtherRequest := func(p lab.Packet) bool {
		if p.From.Name != "src" {
			return false
		}
		requests++
		return requests%2 == 0
	}
	isReply := func(p lab.Packet) bool { return p.From.Name == "dst" }
	l := lab.Chain(1)
	l.Link("src", "r1").Wire(lab.When(everyOtherRequest, lab.Lose))
	l.Link("r1", "dst").Wire(lab.Delay(15*time.Millisecond), lab.When(isReply, lab.Duplicate))
	harness.Start(t, l)

	ping := harness.Spawn(t, l.Node("src"), lab.Root, "ping -4 -n -i 0.01 -c 500 dst")
	ping.Await("icmp_seq=5 ")
	out := ping.Stdout.String()
	if strings.Count(out, "icmp_seq=3 ") != 2 || strings.Contains(out, "icmp_seq=2 ") {
		t.Error("want request 2 lost, and request 3 answered twice")
	}
	firstRTT := regexp.MustCompile(`time=(\S+)`).FindStringSubmatch(out)[1]
	ms, _ := strconv.ParseFloat(firstRTT, 64)
	if ms < 30 {
		t.Errorf("a reply overtook the wire's delay: %v ms", ms)
	}
}

func TestTCPCrossesAWireAndANAT(t *testing.T) {
	t.Parallel()
	l := lab.Chain(1)
	l.Link("src", "r1").Wire(lab.Jitter(time.Millisecond, 1), lab.Loss(0.01, 1))
	outside := l.Node("r1").Toward("dst")
	l.Node("r1").Filter(lab.Masquerade(outside))
	harness.Start(t, l)

	for _, f := range inet.Families {
		var listener net.Listener
		var client net.Conn
		at := netip.AddrPortFrom(l.Node("dst").Addr(f), 80).String()
		harness.Must(t, l.Node("dst").Do(func() (err error) {
			listener, err = net.Listen("tcp", at)
			return err
		}))
		defer listener.Close()
		harness.Must(t, l.Node("src").Do(func() (err error) {
			client, err = net.Dial("tcp", at)
			return err
		}))
		go func() {
			defer client.Close()
			_, _ = client.Write(make([]byte, 100_000)) // a failure shows in the server's count
		}()
		server, err := listener.Accept()
		harness.Must(t, err)
		defer server.Close()
		if n, err := io.Copy(io.Discard, server); n != 100_000 {
			t.Errorf("%v: got %d bytes, %v", f, n, err)
		}
		if got := server.RemoteAddr().(*net.TCPAddr).AddrPort().Addr(); got != outside.Addr(f) {
			t.Errorf("the client appears as %v, want %v", got, outside.Addr(f))
		}
	}
}

func TestRulesCanChangeWhileRunning(t *testing.T) {
	t.Parallel()
	l := harness.Start(t, lab.Chain(1))
	const prohibited = 13 // the ICMP code that ping prints as "Packet filtered"
	rejectPing := lab.Reject(lab.Forward, inet.IPv4, prohibited, lab.Protocol(layers.IPProtocolICMPv4))
	harness.Must(t, l.Node("r1").SetRules(rejectPing))
	harness.Spawn(t, l.Node("src"), lab.Root, "ping -4 -c1 dst").Await("filtered")
	harness.Must(t, l.Node("r1").SetRules())
	harness.Run(t, l.Node("src"), "ping -4 -c1 dst")
}

func TestCommandsGetTheirPrivilege(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, lab.Chain(0)).Node("src")
	for priv, want := range map[lab.Privilege]string{
		lab.Unprivileged:          "0000000000000000",
		lab.NetAdmin | lab.NetRaw: "0000000000003000",
	} {
		got := harness.Spawn(t, n, priv, "grep CapEff /proc/self/status").Output()
		if !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBadScenariosAreRefused(t *testing.T) {
	t.Parallel()
	harness.Start(t, new(lab.Lab))
	viaNonNeighbour := lab.Chain(1)
	viaNonNeighbour.Node("src").Route(netip.MustParsePrefix("192.0.2.0/24"), "dst")
	for want, l := range map[string]*lab.Lab{
		"the limit is 9999":     lab.Chain(lab.MaxLinks),
		"through no neighbour":  viaNonNeighbour,
		`DNS record "x IN A b"`: {Records: []string{"x IN A b"}},
	} {
		if err := l.Start(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// TestKilledLabLeavesNothing runs this program again, to build a lab with a
// process in it. That process holds a pipe open, so end of file shows that it has gone.
func TestKilledLabLeavesNothing(t *testing.T) {
	if os.Getenv("LAB_TEST_VICTIM") != "" {
		sleeper := exec.Command("sh", "-c", "echo started; exec sleep 600")
		sleeper.Stdout = os.Stdout
		harness.Must(t, harness.Start(t, lab.Chain(1)).Node("r1").Start(sleeper, lab.Root))
		harness.Must(t, sleeper.Wait())
		return
	}
	t.Parallel()
	harness.Start(t, new(lab.Lab))
	for name, priv := range map[string]lab.Privilege{"as root": lab.Root, "in a user namespace": withoutSysAdmin} {
		t.Run(name, func(t *testing.T) {
			host := harness.Start(t, lab.Chain(0)).Node("src")
			victim := exec.Command("/proc/self/exe", "-test.run=^TestKilledLabLeavesNothing$")
			victim.Env = append(os.Environ(), "LAB_TEST_VICTIM=1")
			pipe, err := victim.StdoutPipe()
			harness.Must(t, err)
			before := harness.Run(t, host, "ip -br link")
			harness.Must(t, host.Start(victim, priv))
			out := bufio.NewReader(pipe)
			if line, err := out.ReadString('\n'); line != "started\n" {
				t.Fatalf("got %q, %v", line, err)
			}
			harness.Must(t, victim.Process.Signal(syscall.SIGKILL))
			if rest, err := io.ReadAll(out); len(rest) > 0 || err != nil {
				t.Errorf("after the kill: %q, %v", rest, err)
			}
			_ = victim.Wait() // it was killed
			if after := harness.Run(t, host, "ip -br link"); after != before {
				t.Errorf("links before:\n%safter:\n%s", before, after)
			}
		})
	}
}

// withoutSysAdmin can make namespaces only inside a user namespace of its own.
const withoutSysAdmin = lab.Root &^ (1 << unix.CAP_SYS_ADMIN)
