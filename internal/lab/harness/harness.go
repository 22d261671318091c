//go:build linux

package harness

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/features"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/testproc"
	"github.com/hopkit/hopkit/internal/testenv"
)

// How many tests run at once, unless -parallel says otherwise. Lab tests spend their time
// waiting, so this does not follow the number of cores. An emulated machine gets fewer,
// since its one processor is slow.
const (
	parallelOnHost  = "8"
	parallelInGuest = "2"
)

// errIsolate is why the tests could not be isolated, if they could not.
var errIsolate error

// Main is the TestMain of a package with lab tests. It builds the given hopkit
// commands onto the PATH, and runs the tests isolated from the machine's network.
//
// Main runs twice: once in the process that "go test" starts, and once in the isolated
// copy that this process starts and waits for.
func Main(m *testing.M, commands ...string) {
	parallel := parallelOnHost
	if guest.Inside() != "" {
		parallel = parallelInGuest
	}
	_ = flag.Set("test.parallel", parallel) // the command line is parsed later, and so wins

	if lab.Isolated() || testproc.Rerunning() != "" {
		os.Exit(m.Run())
	}
	os.Exit(testenv.WithCommands(func() int { return runIsolated(m) }, commands...))
}

func runIsolated(m *testing.M) int {
	if series := os.Getenv(kernelEnv); series != "" {
		return runInGuest(series)
	}
	code, err := lab.Isolate()
	if err != nil {
		// The tests that need no lab can still run here. Start skips the others.
		errIsolate = err
		return m.Run()
	}
	return code
}

// kernelEnv is the variable that names a Linux version, such as 6.1, on which to run all
// of a package's tests in an emulated machine; see package guest.
const kernelEnv = "HOPKIT_KERNEL"

func runInGuest(series string) int {
	code, err := guest.Machine{Kernel: series}.RunAll()
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return code
}

// Start starts a lab for the length of a test, and returns it. Where there can be
// no lab, it skips the test.
func Start(t testing.TB, l *lab.Lab) *lab.Lab {
	t.Helper()
	err := errIsolate
	if err == nil {
		err = l.Start()
	}
	if errors.Is(err, lab.ErrUnavailable) {
		testenv.Skip(t, err.Error())
	}
	Must(t, err)
	t.Cleanup(func() { Must(t, l.Close()) })
	return l
}

// NeedTUN skips a test unless it can make TUN devices.
func NeedTUN(t testing.TB) {
	t.Helper()
	if err := lab.CheckTUN(); err != nil {
		testenv.Skip(t, err.Error())
	}
}

// NeedHostRoot skips a test in a user namespace, where the kernel refuses what the test does.
func NeedHostRoot(t testing.TB, what string) {
	t.Helper()
	const allUsers = "0 0 4294967295" // only the host's own namespace maps them all
	users, err := os.ReadFile("/proc/self/uid_map")
	if err == nil && strings.Join(strings.Fields(string(users)), " ") != allUsers {
		testenv.Skip(t, "only the host's root may "+what)
	}
}

// NeedTCX skips a test unless it can attach eBPF programs to devices, with tcx.
func NeedTCX(t testing.TB) {
	t.Helper()
	// Even root may not load programs from inside a user namespace.
	if err := features.HaveProgramType(ebpf.SchedCLS); err != nil {
		testenv.Skip(t, "eBPF needs the host's root: "+err.Error())
	}
	const linux66 = 6<<16 | 6<<8
	if version, _ := features.LinuxVersionCode(); version < linux66 {
		testenv.Skip(t, "tcx needs Linux 6.6")
	}
}

// Must ends the test if err is not nil.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Await waits until a condition holds. If it never does, the test fails with the message
// "gave up waiting for <what>".
func Await(t testing.TB, what string, condition func() bool) {
	t.Helper()
	testproc.Poll(t, what, 5*time.Millisecond, condition)
}

// AwaitSlowly is Await for a condition that is costly to check.
func AwaitSlowly(t testing.TB, what string, condition func() bool) {
	t.Helper()
	testproc.Poll(t, what, 500*time.Millisecond, condition)
}
