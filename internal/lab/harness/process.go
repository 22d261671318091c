//go:build linux

package harness

import (
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/testproc"
	"github.com/hopkit/hopkit/internal/testenv"
)

// A Process is a command that a test has started in a node. If it still runs when
// the test ends, it is killed. If the test fails, its output is logged.
type Process struct {
	*os.Process
	*watched
	t testing.TB
}

// watched gives a Process its Stdout and Stderr, and the methods that wait for it.
type watched = testproc.Process

// Wait waits for the process to end, and returns its exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	return p.watched.Wait()
}

// Spawn starts a command line, whose words are split at spaces and followed by
// args. The test is skipped if the program is not installed.
func Spawn(t testing.TB, node *lab.Node, privilege lab.Privilege, line string, args ...string) *Process {
	t.Helper()
	words := append(strings.Fields(line), args...)
	testenv.Need(t, words[0])
	cmd := exec.Command(words[0], words[1:]...)
	w := testproc.New(t, node.Name, words)
	cmd.Stdout, cmd.Stderr = &w.Stdout, &w.Stderr
	wait := start(t, node, privilege, cmd)
	w.Watch(wait, func() { _ = cmd.Process.Kill() }) // the process may have ended
	return &Process{Process: cmd.Process, watched: w, t: t}
}

// start starts a command in a node. The function wait returns its exit code.
func start(t testing.TB, node *lab.Node, privilege lab.Privilege, cmd *exec.Cmd) (wait func() int) {
	t.Helper()
	cmd.WaitDelay = time.Second // its children may outlive it, and keep its output open
	Must(t, node.Start(cmd, privilege))
	return func() int {
		_ = cmd.Wait() // a failure shows in the exit code
		return lab.ExitCode(cmd.ProcessState)
	}
}

// Run runs a command line as root, and returns its output. The test fails if the command does.
func Run(t testing.TB, node *lab.Node, line string, args ...string) string {
	t.Helper()
	return Spawn(t, node, lab.Root, line, args...).Output()
}

// Script runs lines of shell as root. The test fails at the first line that does.
func Script(t testing.TB, node *lab.Node, lines ...string) {
	t.Helper()
	Run(t, node, "sh -ec", strings.Join(lines, "\n"))
}

// RunOn starts a lab, and runs the test again in a copy of this program, all of which is on one
// of the lab's nodes. It returns what the copy has printed. In the copy, it calls f and says so.
//
// It is the public labtest.RunOn, for what a topology cannot describe and for other users than root.
func RunOn(t *testing.T, l *lab.Lab, node string, privilege lab.Privilege, f func()) (output string, isCopy bool) {
	t.Helper()
	if testproc.Rerunning() != "" {
		f()
		return "", true
	}
	Start(t, l)
	return testproc.Rerun(t, func(cmd *exec.Cmd, output io.Writer) int {
		cmd.Stdout, cmd.Stderr = output, output
		return start(t, l.Node(node), privilege, cmd)()
	}), false
}
