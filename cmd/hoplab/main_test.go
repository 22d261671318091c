//go:build linux

package main

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// The commands run from the test's own namespaces, and make theirs within those.
func TestMain(m *testing.M) { harness.Main(m, "hoplab", "gotraceroute", "pcapdv", "tunnel6in4") }

// A place is a test's working directory, with the topology net.txt in it.
type place struct {
	*testing.T
	dir string
}

// newPlace also makes the test parallel.
func newPlace(t *testing.T, topology string) place {
	t.Parallel()
	harness.Start(t, new(lab.Lab)) // which skips the test where there can be none
	p := place{t, t.TempDir()}
	harness.Must(t, os.WriteFile(filepath.Join(p.dir, "net.txt"), []byte(topology), 0o644))
	return p
}

func (p place) command(script string) *exec.Cmd {
	cmd := exec.CommandContext(p.Context(), "sh", "-ec", script)
	cmd.Dir = p.dir
	return cmd
}

// try runs a script, and returns all its output and its exit code.
func (p place) try(script string) (string, int) {
	cmd := p.command(script)
	out, _ := cmd.CombinedOutput()
	return string(out), lab.ExitCode(cmd.ProcessState)
}

// run runs a script, which must succeed and print all the wanted texts.
func (p place) run(script string, wanted ...string) string {
	p.Helper()
	out, code := p.try(script)
	if code != 0 {
		p.Fatalf("%s\nexit code %d, after:\n%s", script, code, out)
	}
	for _, text := range wanted {
		if !strings.Contains(out, text) {
			p.Fatalf("%s\nwant %q in:\n%s", script, text, out)
		}
	}
	return out
}

// inLab is run for a script inside a lab of net.txt, which "hoplab run" starts with the flags.
func (p place) inLab(flags, script string, wanted ...string) string {
	p.Helper()
	harness.Must(p, os.WriteFile(filepath.Join(p.dir, "script"), []byte(script), 0o644))
	return p.run("hoplab run net.txt "+flags+" -- sh -e script", wanted...)
}

func TestLinksAsTheFileHasThem(t *testing.T) {
	harness.NeedTUN(t)
	p := newPlace(t, `host pc a
a b 1 only=ipv4 delay=20ms
b c 1 only=ipv4 mtu=1400
c "$(touch pwned)/../x" 1 loss=1%
tunnel a c
prefix c 203.0.113.0/24 2001:db8:e::/48
`)
	p.inLab("", `
		gotraceroute -q 1 --mtu 203.0.113.9 3000
		gotraceroute -6 -q 1 2001:db8:e::9
		gotraceroute -6 -q 1 touch-pwned-x
		ip route show default
		cat /proc/*/comm
		test ! -e pwned
		ping -c 1 b | grep -E 'time=([4-9].|...)\.? ?[0-9]* ms'`,
		" 3  203.0.113.9 ", "F=1400", " 2  c.lab ", " 3  touch-pwned-x.lab ", "default via", "tunnel6in4\n")
}

// Any change of a hardware address makes the kernel sweep its IPv6 routes.
func TestAPathMTUOutlastsTheKernelsSweep(t *testing.T) {
	newPlace(t, "a b\nb c 1 mtu=1300\n").inLab("--protocol central", `ping -6 -c 1 -s 1400 c || true
		ip link set lo address 02:00:00:00:00:01; ip route get 2001:db8:ffff::3`, " mtu 1300 ")
}

func TestEventsPlayInRealTime(t *testing.T) {
	p := newPlace(t, "a b\nb c\na c 5\nat 0 cost a c 9\nat 200ms mute a b\n")
	p.inLab("--interval 100ms", `
		until ip route get 198.19.255.3 | grep eth1; do sleep 0.05; done
		hoplab wait; hoplab status
		hoplab restore a b; ip route get 198.19.255.3 | grep eth0
		hoplab cost a c 1; ip route get 198.19.255.3 | grep eth1
		hoplab cut c; test -z "$(ip route show 198.19.255.3)"
		hoplab restore c; hoplab on c -- ping -c 1 b`,
		"at 200ms mute a b", "cost 1, mute", "cost 9")
}

func TestOddNetworks(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ file, flags, script, want string }{
		"a link that loses everything": {
			file:   "a b 1 loss=100%\nb c\na c 5\n",
			script: "gotraceroute -q 1 b",
			want:   " 1  c.lab ",
		},
		"replies across ASes": {
			file:   "a b\nb c\nc d\nas 1 a b\nas 2 c d\n",
			flags:  "--protocol central",
			script: "gotraceroute -q 1 --fail d",
			want:   " 2  c.lab ",
		},
		"a loop through the source": {
			file:   example(t, "mixed-metrics.txt"),
			script: "gotraceroute --json e",
			want:   `"stop":"loop"`,
		},
		"names that differ in case": {
			file:   "x A\nA a\n",
			script: "gotraceroute -q 1 a",
			want:   " 2  a.lab ",
		},
		"checksums in a capture": {
			file:   "a b\n",
			flags:  "-w all.pcapng",
			script: "pcapdv --checksums -e udp.checksum.status -Y ls -c 1 all.pcapng",
			want:   "1\n",
		},
	} {
		t.Run(name, func(t *testing.T) { newPlace(t, c.file).inLab(c.flags, c.script, c.want) })
	}
}

func example(t *testing.T, name string) string {
	text, err := os.ReadFile(filepath.Join("..", "..", "examples", name))
	harness.Must(t, err)
	return string(text)
}

func TestATunnelHealsWithTheLinksUnderIt(t *testing.T) {
	harness.NeedTUN(t)
	for _, protocol := range []string{"ls", "dv", "central"} {
		t.Run(protocol, func(t *testing.T) {
			p := newPlace(t, `host al a only=ipv6
				a b 1 only=ipv4 delay=20ms
				b c 1 only=ipv4
				host bo c only=ipv6
				tunnel a c`)
			p.inLab("--interval 500ms --protocol "+protocol, `
				hoplab cut a b; test -z "$(ip -6 route show 2001:db8:ffff::5)"
				hoplab restore a c; hoplab restore a b; ping -6 -c 1 bo`)
		})
	}
}

// The link is restored while the update about its failure is still on its slow way to a.
// Every table is right at that moment, but a is about to lose its route.
func TestAWaitOutlastsUpdatesInFlight(t *testing.T) {
	for _, protocol := range []string{"ls", "dv"} {
		t.Run(protocol, func(t *testing.T) {
			newPlace(t, "a b 1 delay=400ms\nb c\n").inLab("--protocol "+protocol, `
				hoplab cut --no-wait b c; sleep 0.1; hoplab restore b c
				for look in $(seq 50); do ip route get 198.19.255.3; sleep 0.01; done`)
		})
	}
}

func TestARouterIgnoresJunkAndReplays(t *testing.T) {
	testenv.Need(t, "socat")
	p := newPlace(t, "a b\nb c\nc d\n")
	// b's real messages, in which d is still there, come back after it has gone. So do unsigned ones and junk.
	p.inLab("--protocol dv --key secret -w old.pcapng", `
		hoplab cut c d
		pcapdv sim net.txt --protocol dv -w unsigned.pcapng
		mkfifo ready; hoplab capture a b -w new.pcapng 2>ready & read line <ready
		for file in old.pcapng unsigned.pcapng; do
			pcapdv -Y 'ip && dv.sender == "b" && dv.receiver == "a" && dv.dest == "d"' -c 1 -e udp.payload $file | tr a-f A-F | basenc --base16 -d > message
			test -s message
			hoplab on b socat -u FILE:message UDP:198.18.1.1:17494
			echo junk | hoplab on b socat -u - UDP:198.18.1.1:17494
		done
		ping -c 1 c; kill $!; wait
		test -z "$(ip route show 198.19.255.4)"
		pcapdv check new.pcapng --expect 'dv.dest == "d" && dv.cost == 2 && dv.hmac' --expect 'dv && !dv.hmac' --count '2:udp contains "junk"'`)
}

func TestDemo(t *testing.T) {
	harness.NeedTUN(t)
	// With nothing else on the PATH, it is its own tunnel6in4.
	newPlace(t, "").run(`cp "$(command -v hoplab)" .; PATH=/nowhere ./hoplab demo`,
		" 2  east (2001:", " 2  core2 ", "[in 198.19.255.2 > 198.19.255.4]", " 2  spare ")
}

func TestExitCodes(t *testing.T) {
	p := newPlace(t, "a b\n")
	p.run("seq 10000 | sed 's/^/hub /' > big.txt")
	for command, want := range map[string]struct {
		code int
		text string
	}{
		"run net.txt -- sh -c 'exit 7'":    {7, ""},
		"run net.txt -- nosuch":            {127, "no such command"},
		"run net.txt --on c":               {2, `unknown router "c"`},
		"run net.txt true":                 {2, "after --"},
		"run nosuch.txt":                   {2, "no such file"},
		"run big.txt":                      {2, "big.txt:9999: 10001 routers are too many"},
		"run net.txt --protocol rip":       {2, "central, dv, frr, ls"},
		"run net.txt -- hoplab cut a a":    {2, "no link"},
		"run net.txt -- hoplab on b false": {1, ""},
		"cut a b":                          {2, "only inside a lab"},
		"frob":                             {2, "unknown command"},
	} {
		out, code := p.try("hoplab " + command)
		if code != want.code || !strings.Contains(out, want.text) || strings.Count(out, "\n") > 1 {
			t.Errorf("%s: exit code %d, %q", command, code, out)
		}
	}
}

// The pipe closes only when every process in the lab has ended, and with them its namespaces.
func TestNothingOutlivesALab(t *testing.T) {
	p := newPlace(t, "a b\n")
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGKILL} {
		cmd := p.command("exec hoplab run net.txt -- sh -c 'hoplab on b setsid sleep 1000 & echo ready; exec sleep 1000'")
		pipe, err := cmd.StdoutPipe()
		harness.Must(t, err)
		harness.Must(t, cmd.Start())
		lines := bufio.NewScanner(pipe)
		lines.Scan() // "ready"
		harness.Must(t, cmd.Process.Signal(signal))
		for lines.Scan() { // until the pipe closes
		}
		_ = cmd.Wait() // the exit code is checked next
		if lab.ExitCode(cmd.ProcessState) != 128+int(signal) {
			t.Errorf("%v: %v", signal, cmd.ProcessState)
		}
	}
	if links := p.run("ip -o link"); strings.Count(links, "\n") != 1 {
		t.Errorf("the host has:\n%s", links)
	}
}
