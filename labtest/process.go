package labtest

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/hopkit/hopkit/internal/lab/remote"
	"github.com/hopkit/hopkit/internal/lab/testproc"
)

// Output runs a command on the node, and returns its standard output. The test fails unless
// the command succeeds within two minutes. For one that may fail, use [Node.Start].
func (n *Node) Output(name string, arg ...string) string {
	n.lab.t.Helper()
	return n.Start(name, arg...).watched.Output()
}

// Start starts a command on the node. The command is the node's root, and can resolve the lab's
// names. It has the test's directory, files and environment, but for the host's HTTP_PROXY and
// the like. Its standard input is empty.
//
// When the test ends, the command is killed. If the test has failed, its output is logged.
func (n *Node) Start(name string, arg ...string) *Process {
	t := n.lab.t
	t.Helper()
	cmd, err := command(name, arg)
	n.must(err)
	watched := testproc.New(t, n.name, cmd.Args)
	process, wait, err := n.start(cmd, &watched.Stdout, &watched.Stderr)
	n.must(err)
	watched.Watch(wait, func() { process.Signal(syscall.SIGKILL) })
	return &Process{node: n, remote: process, watched: watched}
}

// A Process is a command that runs, or has run, on a node.
type Process struct {
	node    *Node
	remote  *remote.Process
	watched *testproc.Process
}

// Stdout returns what the process has written to its standard output so far.
func (p *Process) Stdout() string { return p.watched.Stdout.String() }

// Stderr returns what the process has written to its standard error so far.
func (p *Process) Stderr() string { return p.watched.Stderr.String() }

// Await waits until the process has written some text to either output, as a server does when
// it is ready. The test fails if the process ends first, or if two minutes pass.
func (p *Process) Await(text string) {
	p.node.lab.t.Helper()
	p.watched.Await(text)
}

// Signal sends the process a signal, unless it has ended.
func (p *Process) Signal(sig os.Signal) {
	p.node.lab.t.Helper()
	number, ok := sig.(syscall.Signal)
	if !ok {
		p.node.must(fmt.Errorf("%v is no signal of the system; use one of package syscall's", sig))
	}
	p.remote.Signal(number)
}

// Wait waits for the process to end, and returns its exit code. As in a shell, that is 128 plus
// the signal's number if a signal has killed it. The test fails if two minutes pass.
func (p *Process) Wait() int {
	p.node.lab.t.Helper()
	return p.watched.Wait()
}

// command is exec.Command in the present directory. Since the command will run as root, it is
// also looked for in the directories that only root has on its PATH.
func command(name string, args []string) (*exec.Cmd, error) {
	cmd := exec.Command(name, args...)
	for _, dir := range []string{"/usr/local/sbin", "/usr/sbin", "/sbin"} {
		if cmd.Err == nil {
			break
		}
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			cmd.Path, cmd.Err = path, nil
		}
	}
	if cmd.Err != nil {
		return nil, cmd.Err
	}
	var err error
	cmd.Dir, err = os.Getwd()
	return cmd, err
}

// startEnv is the environment with which this program started.
var startEnv = os.Environ()

// isHostProxy reports whether a variable names a proxy of the host, which no node can reach.
// One that the test has set itself is taken to be in the lab.
func isHostProxy(variable string) bool {
	name, _, _ := strings.Cut(variable, "=")
	isProxy := slices.Contains([]string{"http_proxy", "https_proxy", "all_proxy"}, strings.ToLower(name))
	return isProxy && slices.Contains(startEnv, variable)
}

// outputDelay is how long the output of a command that has ended is waited for. Its children
// may live on, and keep that output open.
const outputDelay = time.Second

// start starts a command, and copies its output. The function wait returns its exit code,
// once the output is complete. As in package exec, two writers that are the same share a pipe.
func (n *Node) start(cmd *exec.Cmd, stdout, stderr io.Writer) (process *remote.Process, wait func() int, err error) {
	var copying sync.WaitGroup
	outPipe, err := pipeTo(stdout, &copying)
	if err != nil {
		return nil, nil, err
	}
	defer outPipe.Close()
	errPipe := outPipe
	if stderr != stdout {
		errPipe, err = pipeTo(stderr, &copying)
		if err != nil {
			return nil, nil, err
		}
		defer errPipe.Close()
	}

	cmd.Env = slices.DeleteFunc(cmd.Environ(), isHostProxy)
	files := append([]*os.File{outPipe, errPipe}, cmd.ExtraFiles...)
	process, err = n.lab.remote.StartCommand(n.name, cmd, files...)
	if err != nil {
		return nil, nil, err
	}
	copied := make(chan struct{})
	go func() {
		copying.Wait()
		close(copied)
	}()
	wait = func() int {
		exitCode := process.Wait()
		select {
		case <-copied:
		case <-time.After(outputDelay):
		}
		return exitCode
	}
	return process, wait, nil
}

// pipeTo returns a file whose contents go to w, until all who have the file have closed it.
func pipeTo(w io.Writer, copying *sync.WaitGroup) (*os.File, error) {
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	copying.Go(func() {
		defer readEnd.Close()
		_, _ = io.Copy(w, readEnd) // neither a pipe nor these writers fail
	})
	return writeEnd, nil
}
