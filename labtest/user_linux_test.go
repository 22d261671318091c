package labtest_test

// These tests use labtest as a stranger would: from a module of its own, with the go command.

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab/testproc"
	"github.com/hopkit/hopkit/internal/testenv"
	"github.com/hopkit/hopkit/labtest"
	"github.com/hopkit/hopkit/pcaptest"
)

// A module is a copy of testdata/user.
type module struct {
	dir        string
	binary     string   // its compiled tests
	buildFlags []string // -race, if this program has the race detector
}

func TestAUsersModule(t *testing.T) {
	t.Parallel()
	labtest.Start(t, "a b") // skips where there can be no lab
	m := newModule(t)
	for name, test := range map[string]func(module, *testing.T){
		"as each user":     module.testAsEachUser,
		"go test":          module.testGoTest,
		"cache":            module.testCache,
		"subtests":         module.testSubtests,
		"results on nodes": module.testResultsOnNodes,
		"failures":         module.testFailures,
		"signals":          module.testSignals,
		"no namespaces":    module.testNoNamespaces,
		"not a test":       module.testNotATest,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(m, t)
		})
	}
}

// openDir returns a temporary directory that every user can write to.
func openDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "labtest-user")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o777))
	return dir
}

func newModule(t *testing.T) module {
	m := module{dir: openDir(t)}
	m.binary = filepath.Join(m.dir, "user.test")
	if testenv.HasRaceDetector() {
		m.buildFlags = []string{"-race"}
	}
	must(t, os.CopyFS(m.dir, os.DirFS("testdata/user")))

	// In a workspace, the module needs no download, and shares this build's compiled packages.
	goVersion := regexp.MustCompile(`(?m)^go .*\n`).FindString(readFile(t, "../go.mod"))
	for name, text := range map[string]string{
		"go.mod":  "module example.com/user\n" + goVersion,
		"go.work": fmt.Sprintf("%suse .\nuse %q\n", goVersion, testenv.Root()),
	} {
		must(t, os.WriteFile(filepath.Join(m.dir, name), []byte(text), 0o644))
	}
	wantExit(t, m.goCommand("test", "-c", "-vet=off", "-o", m.binary), 0)
	return m
}

// environ is this process's environment, without what only hopkit's own tests set.
func environ() []string {
	flags := regexp.MustCompile(`-count=\S+`).ReplaceAllString(os.Getenv("GOFLAGS"), "")
	return append(os.Environ(), "HOPKIT_NO_SKIP=", "GOFLAGS="+flags, "GOPROXY=off", "GORACE=atexit_sleep_ms=0")
}

func (m module) goCommand(verb string, args ...string) *exec.Cmd {
	cmd := exec.Command("go", verb)
	cmd.Args = append(append(cmd.Args, m.buildFlags...), args...)
	cmd.Dir, cmd.Env = m.dir, environ()
	return cmd
}

// command runs the compiled tests, with a temporary directory of their own.
func (m module) command(t *testing.T, args ...string) (cmd *exec.Cmd, tempDir string) {
	tempDir = openDir(t)
	cmd = exec.Command(m.binary, args...)
	cmd.Dir, cmd.Env = m.dir, append(environ(), "TMPDIR="+tempDir)
	return cmd, tempDir
}

// wantExit runs a command, and returns its output.
func wantExit(t *testing.T, cmd *exec.Cmd, want int) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != want {
		t.Fatalf("%v: %v, want exit code %d\n%s", cmd, err, want, output)
	}
	return string(output)
}

func wantCounts(t *testing.T, output string, counts map[string]int) {
	t.Helper()
	for text, want := range counts {
		if got := strings.Count(output, text); got != want {
			t.Fatalf("%q is there %d times, want %d:\n%s", text, got, want, output)
		}
	}
}

func wantEmpty(t *testing.T, dir string) {
	t.Helper()
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("%v is left behind", left)
	}
}

// users returns the present user and, if that is the host's root, an ordinary one.
func users(t *testing.T) []*syscall.Credential {
	const nobody, allUsers = 65534, "4294967295"
	if os.Getuid() == 0 && strings.Contains(readFile(t, "/proc/self/uid_map"), allUsers) {
		return []*syscall.Credential{nil, {Uid: nobody, Gid: nobody}}
	}
	return []*syscall.Credential{nil}
}

func (m module) testAsEachUser(t *testing.T) {
	var namespaces []any
	for _, kind := range []string{"net", "user", "mnt"} {
		name, err := os.Readlink("/proc/self/ns/" + kind)
		must(t, err)
		namespaces = append(namespaces, name)
	}
	for _, user := range users(t) {
		uid := os.Getuid()
		if user != nil {
			uid = int(user.Uid)
		}
		cmd, tempDir := m.command(t, "-test.v", "-test.run=Good", "-test.count=2", "-greeting=hi",
			"-test.bench=.", "-test.benchtime=10x", "--", "an argument")
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: user}
		cmd.Env = append(cmd.Env, "HTTP_PROXY=http://127.0.0.1:9") // which RunOn must leave behind
		wantCounts(t, wantExit(t, cmd, 0), map[string]int{
			"set up":                     1,
			"torn down":                  1,
			"before Start one":           2,
			"after RunOn":                2,
			"the command ran on r1":      4,
			"on the left: hi":            2,
			"--- PASS: TestGoodRunOn (":  2,
			"--- PASS: TestGoodStart/tw": 2,
			"ns/op":                      2,
			"SKIP":                       0,
			fmt.Sprintln(append([]any{"the host test has", uid}, namespaces...)...): 2,
		})
		wantEmpty(t, tempDir)
	}
}

func (m module) testGoTest(t *testing.T) {
	profile := filepath.Join(t.TempDir(), "cover.out")
	output := wantExit(t, m.goCommand("test", "-vet=off", "-json", "-coverprofile", profile, "-run", "Good"), 0)
	var events strings.Builder
	for line := range strings.Lines(output) {
		var event struct{ Action, Test, Output string }
		must(t, json.Unmarshal([]byte(line), &event))
		fmt.Fprintf(&events, "%s %s: %s\n", event.Action, event.Test, strings.TrimSpace(event.Output))
	}
	wantCounts(t, events.String(), map[string]int{
		"run TestGoodRunOn/client:":                 1,
		"pass TestGoodRunOn/client:":                1,
		"output TestGoodRunOn/client: user_test.go": 2,
		"pass TestGoodStart/one:":                   1,
		"coverage: 66.7% of statements\n":           1,
		"\x16":                                      0,
	})
	// Of the three functions, only one has a count of zero.
	wantCounts(t, readFile(t, profile), map[string]int{"user.go:": 3, " 0\n": 1})
}

// A file that only the copy on the node reads must still count for go's cache of results.
func (m module) testCache(t *testing.T) {
	input := filepath.Join(m.dir, "input.txt")
	write := func(text string) {
		must(t, os.WriteFile(input, []byte(text), 0o644))
		// The go command caches nothing that depends on a new file.
		must(t, unix.Utimes(input, make([]unix.Timeval, 2)))
	}
	test := func() *exec.Cmd { return m.goCommand("test", "-vet=off", "-run", "TestInput", ".") }
	write("good")
	wantExit(t, test(), 0)
	wantCounts(t, wantExit(t, test(), 0), map[string]int{"(cached)": 1})
	write("bad")
	wantCounts(t, wantExit(t, test(), 1), map[string]int{`the input is "bad"`: 1})
}

func (m module) testSubtests(t *testing.T) {
	cmd, _ := m.command(t, "-test.v", "-test.run=Start/two|RunOn/client/right")
	wantCounts(t, wantExit(t, cmd, 0), map[string]int{
		"before Start one": 0, "before Start two": 1, "on the left": 0, "on the right": 1,
	})
}

func (m module) testResultsOnNodes(t *testing.T) {
	cmd, _ := m.command(t, "-test.v", "-test.run=OnNode|Nested|NotReached")
	wantCounts(t, wantExit(t, cmd, 1), map[string]int{
		"not today":                       1,
		"--- SKIP: TestSkipOnNode/client": 1,
		"--- FAIL: TestExitOnNode/client": 1,
		"ended with exit code 7":          1,
		"cannot be called inside RunOn":   1,
		"--- FAIL: TestNotReached/client": 1,
		"did not come to this call":       1,
	})
}

var keptCapture = regexp.MustCompile(`the capture of client-r1 is kept in (\S+)`)

func (m module) testFailures(t *testing.T) {
	for _, c := range []struct {
		test, flag, want string
	}{
		{"Start-fail", "-test.v=false", "r1$ sh -c setsid"},
		{"Start-fail", "-test.artifacts", "/_artifacts/"},
		{"Start-panic", "-test.v=false", "panic: on purpose"},
		{"Start-hang", "-test.timeout=4s", "panic: test timed out"},
		{"RunOn-fail", "-test.artifacts", "/_artifacts/"},
		{"RunOn-hang", "-test.timeout=4s", "panic: test timed out"},
		{"RunOn-panic", "-test.v=false", "panic: on purpose"},
	} {
		t.Run(c.test+c.flag, func(t *testing.T) {
			t.Parallel()
			cmd, _ := m.command(t, "-test.run=End/"+c.test, "-test.outputdir="+t.TempDir(), c.flag)
			combined, err := cmd.CombinedOutput()
			output := string(combined)
			if err == nil || !strings.Contains(output, c.want) {
				t.Fatalf("want a failure with %q, got %v:\n%s", c.want, err, output)
			}
			if strings.HasSuffix(c.test, "hang") && !strings.Contains(output, "hanging") {
				return // on a slow machine, the timeout comes before there is a capture
			}
			kept := keptCapture.FindStringSubmatch(output)
			if kept == nil {
				t.Fatalf("no capture is kept:\n%s", output)
			}
			pcaptest.Load(t, kept[1]).Expect("tcp.dstport == 80")
		})
	}
}

func (m module) testSignals(t *testing.T) {
	for _, user := range users(t) {
		for _, test := range []string{"Start-hang", "RunOn-hang"} {
			for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
				cmd, tempDir := m.command(t, "-test.v", "-test.run=End/"+test)
				var output testproc.Transcript
				cmd.Stdout = &output
				cmd.SysProcAttr = &syscall.SysProcAttr{Credential: user, Setpgid: true}
				must(t, cmd.Start())
				t.Cleanup(func() { cmd.Process.Kill() })
				await(t, test+" to hang", func() bool { return strings.Contains(output.String(), "hanging") })

				inLab := descendants(cmd.Process.Pid)
				if len(inLab) < 3 {
					t.Fatalf("want a server and two commands, got %v", inLab)
				}
				must(t, syscall.Kill(-cmd.Process.Pid, signal)) // to the group, as a terminal does
				_ = cmd.Wait()
				await(t, "the lab's processes to end", func() bool { return !slices.ContainsFunc(inLab, isAlive) })
				wantEmpty(t, tempDir)
			}
		}
	}
}

// processState returns a process's state, such as "S", and its parent. Both are zero if it is gone.
func processState(pid int) (state string, parent int) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	afterName := stat[bytes.LastIndexByte(stat, ')')+1:]
	_, _ = fmt.Sscan(string(afterName), &state, &parent)
	return state, parent
}

func isAlive(pid int) bool {
	state, _ := processState(pid)
	return state != "" && state != "Z"
}

func descendants(ancestor int) (found []int) {
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, _ := strconv.Atoi(entry.Name())
		if _, parent := processState(pid); parent == ancestor {
			found = append(append(found, pid), descendants(pid)...)
		}
	}
	return found
}

// Each obstacle exists only inside namespaces, or on a thread, that the test has made for it.
func (m module) testNoNamespaces(t *testing.T) {
	testenv.Need(t, "unshare", "setpriv")
	behind := func(setup string) *exec.Cmd {
		cmd, _ := m.command(t, "-test.v", "-test.run=Good")
		script := setup + `; exec setpriv --bounding-set=-all,+setfcap --inh-caps=-all "$@"`
		cmd.Args = append([]string{"unshare", "--map-root-user", "--mount", "sh", "-ec", script, "sh"}, cmd.Args...)
		cmd.Path, _ = exec.LookPath("unshare")
		return cmd
	}
	wantSkips := func(output, remedy string) {
		t.Helper()
		wantCounts(t, output, map[string]int{"--- SKIP": 3, "--- PASS: TestGoodHost": 1, remedy: 3})
	}
	const forbid = "echo 0 > /proc/sys/user/max_user_namespaces"
	wantSkips(wantExit(t, behind(forbid), 0), "sysctl -w user.max_user_namespaces=")
	wantSkips(wantExit(t, behind("mount -o bind,ro /proc/sys /proc/sys"), 0), "systempaths=unconfined")

	strict := behind(forbid)
	strict.Env = append(strict.Env, "HOPKIT_NO_SKIP=1")
	wantText(t, wantExit(t, strict, 1), "the test cannot run")

	runtime.LockOSThread() // for good, so that the thread ends with this test
	must(t, refuseNamespaces())
	cmd, _ := m.command(t, "-test.v", "-test.run=Good")
	wantSkips(wantExit(t, cmd, 0), "seccomp=unconfined")
}

// refuseNamespaces has clone fail for a new network namespace, as Docker's seccomp profile
// does, in this thread and the processes that it starts.
func refuseNamespaces() error {
	const firstArgument = 16 // its offset in struct seccomp_data
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_CLONE, Jf: 3},
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: firstArgument},
		{Code: unix.BPF_JMP | unix.BPF_JSET, K: unix.CLONE_NEWNET, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	defer runtime.KeepAlive(program)
	return errors.Join(
		unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0),
		unix.Prctl(unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program)), 0, 0))
}

func (m module) testNotATest(t *testing.T) {
	program := filepath.Join(t.TempDir(), "program")
	wantExit(t, m.goCommand("build", "-o", program, "./program"), 0)
	want := fmt.Sprintf("parent %d, 0 flags, handler \"\"\n", os.Getpid())
	if got := wantExit(t, exec.Command(program), 0); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
