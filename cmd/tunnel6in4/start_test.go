//go:build linux

package main

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// state returns all that a tunnel could leave behind in a.
func (n islands) state() string {
	return n.run(n.a, "sh -c", "ip -o address | cut -d' ' -f2-7; ip -6 route show table all | grep -v multicast; ls /sys/class/net")
}

func TestRefusalsLeaveNothingBehind(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.start(n.a, "--remote 198.18.3.2 --name taken --route 2001:db8:77::/48 --metrics "+metricsAt)
		before := n.state()
		const remote = "--remote " + b4
		for _, c := range []struct {
			priv       lab.Privilege
			code       int
			args, want string
		}{
			{lab.Unprivileged, 2, "", "--remote is missing"},
			{lab.Unprivileged, 2, b4, "goes after --remote"},
			{lab.Root, 2, "--remote " + b6, "want the IPv4 address"},
			{lab.Root, 2, "--remote 224.0.0.1", "one host"},
			{lab.Root, 2, "--remote 198.18.4", "one host"},
			{lab.Root, 2, "--remote 198.18.2.255", "broadcast"},
			{lab.Root, 2, "--remote nosuch.lab", "no IPv4 address"},
			{lab.Root, 2, "--remote " + a4, "is this host"},
			{lab.Root, 2, remote + " --local 203.0.113.1", "behind NAT"},
			{lab.Root, 2, remote + " --mtu 1279", "from 1280 to 65515"},
			{lab.Root, 2, remote + " --ttl 0", "from 1 to 255"},
			{lab.Root, 2, remote + " --address 192.0.2.1/24", "want an IPv6 prefix"},
			{lab.Root, 2, remote + " --name sixteen-letters-", "1 to 15"},
			{lab.Root, 2, remote + " --keepalive -1s", "such as 25s"},
			{lab.Root, 2, remote + " --metrics 9641", "address and a port"},
			{lab.Root, 2, remote + " --address " + a6 + "/64 --pcap /nonexistent/x", "another --pcap"},
			{lab.NetRaw, 1, remote, "missing CAP_NET_ADMIN, for the device and its routes;"},
			{lab.NetAdmin, 1, remote, "missing CAP_NET_RAW"},
			{lab.Root, 1, remote + " --name taken", "in use"},
			{lab.Root, 1, remote + " --name eth0", "no plain TUN device"},
			{lab.Root, 1, remote + " --metrics " + metricsAt, "another --metrics"},
			{lab.Root, 1, remote + " --address " + a6 + "/64 --route 2001:db8:77::/48", "another --route-metric"},
			{lab.Root, 1, "--remote 198.18.3.2", "taken is already a tunnel"},
		} {
			p := harness.Spawn(t, n.a, c.priv, n.command()+c.args)
			if code, said := p.Wait(), p.Stderr.String(); code != c.code || strings.Count(said, "\n") != 1 || !strings.Contains(said, c.want) {
				t.Errorf("%s: exit code %d, %q; want %d, %q", c.args, code, said, c.code, c.want)
			}
		}
		if after := n.state(); after != before {
			t.Errorf("before:\n%safter:\n%s", before, after)
		}
	})
}

func TestExitLeavesNothingBehind(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		before := n.state()
		for signal, code := range map[os.Signal]int{unix.SIGINT: 0, unix.SIGTERM: 0, unix.SIGHUP: 0, unix.SIGKILL: 137} {
			a := n.startA()
			harness.Must(t, a.Signal(signal))
			if got := a.Wait(); got != code || code == 0 && !strings.Contains(a.Stderr.String(), "dropped: none") || n.state() != before {
				t.Errorf("%v: exit code %d, leaving\n%s", signal, got, n.state())
			}
		}
	})
}

// A persistent device, or one that SIGKILL has left configured, must not stop a restart.
func TestLeftoverDeviceIsTakenOver(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		n.run(n.a, "ip tuntap add six mode tun")
		before := n.state()
		a, _ := n.startBoth()
		harness.Must(t, a.Kill())
		a.Wait()
		a = n.startA()
		n.reaches(n.h1, h2)
		harness.Must(t, a.Signal(unix.SIGTERM))
		a.Output()
		if n.state() != before {
			t.Errorf("left behind:\n%s", n.state())
		}
	})
}

func TestWaitForTheLocalAddress(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		flags := n.command() + "--remote " + b4 + " --local 198.18.2.9 --wait "
		if code := harness.Spawn(t, n.a, onlyNeeded, flags+"10ms").Wait(); code != 2 {
			t.Errorf("exit code %d when the wait runs out", code)
		}
		a := harness.Spawn(t, n.a, onlyNeeded, flags+"1h")
		a.Await("waiting up to 1h0m0s: --local 198.18.2.9 is no address")
		n.run(n.a, "ip address add 198.18.2.9/24 dev eth1")
		a.Await("is up from 198.18.2.9")
	})
}

func TestSystemdIsTold(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path dataPath) {
		n := newIslands(t, path)
		socket := filepath.Join(t.TempDir(), "notify")
		systemd := opened(t, n.a, func() (*net.UnixConn, error) { return net.ListenUnixgram("unixgram", &net.UnixAddr{Name: socket}) })
		n.startB()
		harness.Spawn(t, n.a, onlyNeeded, "env NOTIFY_SOCKET="+socket+" "+n.command()+"--name six --keepalive 1 --route ::/0 --remote "+b4)
		expectDatagram(t, systemd, "READY=1")
		contains(t, n.run(n.a, "ip -6 route"), "default dev six")
		expectDatagram(t, systemd, "STATUS=the peer "+b4+" answers")
	})
}

// systemd rates exposure out of 100, and calls anything under 50 OK.
func TestUnitIsHardened(t *testing.T) {
	unit := filepath.Join(testenv.Root(), "packaging/tunnel6in4@.service")
	testenv.Output(t, "systemd-analyze", "security", "--offline=true", "--threshold=25", unit)
}
