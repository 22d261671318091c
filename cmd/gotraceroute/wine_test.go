//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/internal/trace"
)

// This test runs the Windows build under Wine, which makes IcmpSendEcho2Ex out of a raw socket.
// All of Wine runs in the lab's "src", so whatever it may try to reach, it cannot leave the lab.

// A windowsHost is a lab whose "src" has a Wine prefix, with the commands on its drive C.
type windowsHost struct {
	lab *lab.Lab
	// shell is the start of a script. It sets up Wine's environment, and enters drive C.
	shell string
}

// startWindows starts a lab, sets Wine up in it, and builds the commands for Windows.
func startWindows(t *testing.T, l *lab.Lab) windowsHost {
	testenv.Slow(t)
	if guest.Inside() != "" || runtime.GOARCH != "amd64" {
		t.Skip("Wine needs an amd64 machine that is not emulated")
	}
	testenv.Need(t, "wine", "wineserver", "ld")
	home := t.TempDir()
	prefix := filepath.Join(home, "wine")
	w := windowsHost{lab: harness.Start(t, l)}
	w.shell = "export HOME=" + home + " TMPDIR=" + home + " WINEPREFIX=" + prefix + " WINEDEBUG=-all" +
		" WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe=' LANG=C.UTF-8; unset DISPLAY TERM; "
	t.Cleanup(func() { w.spawn(t, stopWine).Wait() })
	w.spawn(t, "wine wineboot --init; wineserver --kill; wineserver --wait").Output()

	driveC := filepath.Join(prefix, "drive_c")
	w.shell += "cd " + driveC + "; "
	system32 := filepath.Join(driveC, "windows/system32")
	addProcessPrng(t, system32)
	// Wine 8.0 fails the look-ups of PTR records, so the hops get their names from the hosts file.
	var hosts strings.Builder
	for _, name := range []string{"r1", "r2", "r3", "dst"} {
		fmt.Fprintf(&hosts, "%v %s.lab\r\n", l.Node(name).Addr(inet.IPv4), name)
	}
	harness.Must(t, os.WriteFile(filepath.Join(system32, "drivers/etc/hosts"), []byte(hosts.String()), 0o644))

	if out, err := goForWindows("build", "-o", driveC).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return w
}

// goForWindows returns a go command that acts on the commands of the Windows release.
func goForWindows(args ...string) *exec.Cmd {
	cmd := exec.Command("go", append(args, "./cmd/gotraceroute", "./cmd/pcapdv")...)
	cmd.Dir = testenv.Root()
	cmd.Env = append(os.Environ(), "GOOS=windows", "CGO_ENABLED=0")
	return cmd
}

// fetchModulesForWindows gets the modules that only Windows needs. It must be called before the
// tests are cut off from the network. If it fails, the build will say what is missing.
func fetchModulesForWindows() {
	if _, err := exec.LookPath("wine"); err == nil {
		_ = goForWindows("list", "-deps").Run()
	}
}

// addProcessPrng supplies the one function that Go's runtime needs and that Wine 8.0 lacks. The
// library only forwards it to an older function with the same arguments.
func addProcessPrng(t *testing.T, system32 string) {
	library := filepath.Join(system32, "bcryptprimitives.dll")
	if _, err := os.Stat(library); err == nil {
		return
	}
	exports := filepath.Join(t.TempDir(), "exports.def")
	harness.Must(t, os.WriteFile(exports, []byte("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n"), 0o644))
	testenv.Output(t, "ld", "-m", "i386pep", "--shared", "--entry=0", "-o", library, exports)
}

func (w windowsHost) spawn(t *testing.T, script string) *harness.Process {
	t.Helper()
	return harness.Spawn(t, w.lab.Node("src"), lab.Root, "bash -c", w.shell+script)
}

// stopWine ends the server of this prefix, and all its programs.
const stopWine = "wineserver --kill=9; wineserver --wait"

// run runs a script that sends probes, and then stops Wine. The network driver of Wine 8.0 hangs
// for good once a program has ended with several echo requests unanswered.
func (w windowsHost) run(t *testing.T, script string) *harness.Process {
	t.Helper()
	return w.spawn(t, "set -o pipefail; "+script+"; status=$?; "+stopWine+"; exit $status")
}

func (w windowsHost) trace(t *testing.T, args string) traced {
	t.Helper()
	return mode{T: t}.parse(w.lab, w.run(t, "wine gotraceroute.exe --json "+patient+args).Output())
}

func TestWindowsBuildUnderWine(t *testing.T) {
	t.Parallel()
	l := lab.Chain(3).Path("r2", "closed").Path("r2", "quiet", "far")
	l.Node("r2").Filter(lab.Reject(lab.Forward, inet.IPv4, 1, lab.To(l.Node("closed").Addr(inet.IPv4))))
	l.Node("quiet").Filter(lab.Silent()...)
	l.Link("r3", "dst").Wire(lab.Delay(20 * time.Millisecond))
	w := startWindows(t, l)

	t.Run("paths", w.testPaths)
	t.Run("probes", w.testProbes)
	t.Run("refusals", w.testRefusals)
	t.Run("pipes", w.testPipes)
	t.Run("live screen", w.testLiveScreen)
}

func (w windowsHost) testPaths(t *testing.T) {
	w.trace(t, "-n far").want("r1 r2 * far", trace.StopArrived)
	w.trace(t, "-n closed").want("r1 r2 r2!H", trace.StopUnreachable)
	tr := w.trace(t, "-n dst").want("r1 r2 r3 dst", trace.StopArrived)
	tr.wantNoStars()
	for _, p := range tr.Hops[len(tr.Hops)-1].Probes {
		if p.RTT != nil && *p.RTT < 40 {
			t.Errorf("the target answers in %v ms, across a delay of 40", *p.RTT)
		}
	}

	ours := w.run(t, "wine gotraceroute.exe --back "+patient+"dst").Output()
	theirs := harness.Run(t, w.lab.Node("src"), "traceroute -I --back "+patient+"dst")
	mode{T: t}.wantSameRows("--back", theirs, ours)

	report := w.run(t, "wine gotraceroute.exe -c 3 --interval 100ms "+patient+"dst").Output()
	wantText(t, report, "r1.lab", " 4 dst.lab")
}

func (w windowsHost) testProbes(t *testing.T) {
	tap := harness.Tcpdump(t, w.lab.Node("r1"), "eth0", "icmp[icmptype] == icmp-echo")
	w.trace(t, "-n -q 1 -f 2 -m 3 dst 200")
	got := strings.Join(tshark(t, tap.Stop(), "icmp", "ip.ttl", "ip.len"), "")
	if want := "2\t200\n3\t200\n"; got != want {
		t.Errorf("the probes' TTLs and lengths are %q, want %q", got, want)
	}
}

func (w windowsHost) testRefusals(t *testing.T) {
	harness.Run(t, w.lab.Node("src"), "ip route add unreachable 203.0.113.0/24")
	for _, c := range []struct {
		args string
		code int
		says string
	}{
		{"-T dst", 2, "send only ICMP"},
		{"-U dst", 2, "send only ICMP"},
		{"-M default dst", 2, "send only ICMP"},
		{"-D dst", 2, "(-D) can be sent only on Linux"},
		{"-g r1 dst", 2, "(-g) can be given only on Linux"},
		{"--multipath dst", 2, "--multipath cannot work on Windows"},
		{"--mtu dst", 2, "--mtu cannot work on Windows"},
		{"nobody", 2, "unknown host nobody"},
		{"203.0.113.1", 1, "no route to 203.0.113.1"},
	} {
		// Standard error goes through a file, which Wine's services cannot hold open.
		p := w.spawn(t, "wine gotraceroute.exe "+c.args+" >out 2>err; status=$?; cat err >&2; exit $status")
		code := p.Wait()
		said := p.Stderr.String()
		if code != c.code || !strings.Contains(said, c.says) || strings.Count(said, "\n") != 1 {
			t.Errorf("%s: exit code %d, %q; want %d and one line with %q", c.args, code, said, c.code, c.says)
		}
	}

	// Wine 8.0 has no Icmp6SendEcho2. Later releases may.
	p := w.run(t, "wine gotraceroute.exe -6 -n --json "+patient+"dst")
	if p.Wait() == 0 {
		mode{T: t}.parse(w.lab, p.Stdout.String()).want("r1 r2 r3 dst", trace.StopArrived)
	} else {
		wantText(t, p.Stderr.String(), "this system cannot send IPv6 echo requests")
	}
}

func (w windowsHost) testPipes(t *testing.T) {
	frames := w.run(t, "wine gotraceroute.exe -n --pcap - dst | wine pcapdv.exe -").Output()
	wantText(t, frames, "ICMP echo request", "ICMP time exceeded", "ICMP echo reply")

	p := w.run(t, "wine gotraceroute.exe -n -z 0.1 dst | head -n 1")
	wantText(t, p.Output(), "traceroute to dst")
	if p.Stderr.String() != "" {
		t.Error("a closed pipe is reported")
	}
}

// Wine's console does not interpret escape sequences, so what is drawn cannot be checked. But a
// watch with this interval ends only if it is live and takes a key.
func (w windowsHost) testLiveScreen(t *testing.T) {
	testenv.Need(t, "tmux")
	socket := filepath.Join(t.TempDir(), "s")
	tmux := func(args ...string) string {
		out, _ := exec.Command("tmux", append([]string{"-S", socket}, args...)...).Output()
		return string(out)
	}
	w.spawn(t, "tmux -f /dev/null -S "+socket+" new-session -d -x 80 -y 24 "+
		"'env -u TERM wine gotraceroute.exe -n --watch --interval 1h dst; echo status $?; exec cat'").Output()
	defer tmux("kill-server")
	harness.AwaitSlowly(t, "the watch to take a key", func() bool {
		tmux("send-keys", "q")
		return strings.Contains(tmux("capture-pane", "-p"), "status")
	})
	wantText(t, tmux("capture-pane", "-p"), "Loss", "status 0")
}
