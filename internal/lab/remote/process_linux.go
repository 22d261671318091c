package remote

// This file starts and ends the server's process.

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/tunnel/tunnelcmd"
)

const (
	// serverName is the server's os.Args[0], and what ps shows for it.
	serverName = "labtest-server"
	// serverEnv is set for the server, and so for the tunnels that it starts.
	serverEnv = "HOPKIT_LABTEST_SERVER"
	// controlFD is the server's end of the control socket.
	controlFD = 3
	// warningPrefix marks the lines of the server's standard error that are for the user.
	warningPrefix = serverName + ": "
)

// RunIfAsked returns at once, unless this process was started as a lab's server or as an end
// of one of its tunnels. Then it does that work, and exits. A program that calls [Start] must
// call RunIfAsked from an init function.
func RunIfAsked() {
	if os.Getenv(serverEnv) == "" || len(os.Args) == 0 {
		return
	}
	switch os.Args[0] {
	case serverName:
		err := serve(os.NewFile(controlFD, "control"))
		fmt.Fprintln(os.Stderr, err)
		os.Exit(cli.ExitFailure)
	case live.TunnelProgram:
		os.Exit(cli.Run(tunnelcmd.Command()))
	}
}

// A serverProcess is the client's view of the process that holds the lab.
type serverProcess struct {
	cmd    *exec.Cmd
	ended  chan struct{}   // closed once the process has ended, and its standard error is read
	stderr strings.Builder // all but the warnings
}

func startServer(warn func(string)) (*Lab, error) {
	control, theirControl, err := socketPair()
	if err != nil {
		return nil, err
	}
	defer theirControl.Close()

	p := &serverProcess{ended: make(chan struct{})}
	started := make(chan error)
	go p.run(theirControl, warn, started)
	if err := <-started; err != nil {
		control.Close()
		return nil, failureOf(err)
	}
	return &Lab{control: control, stop: p.stop}, nil
}

// run starts the process, reports that on started, and waits for its end. All that time it
// holds on to its thread, as [lab.StartIsolated] requires.
func (p *serverProcess) run(control *os.File, warn func(string), started chan<- error) {
	defer close(p.ended)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	stderr, theirStderr, err := os.Pipe()
	if err != nil {
		started <- err
		return
	}
	defer stderr.Close()
	p.cmd, err = lab.StartIsolated(func(cmd *exec.Cmd) {
		cmd.Args = []string{serverName}
		// A data race in the server would otherwise go unseen.
		cmd.Env = append(cmd.Env, serverEnv+"=1", "GORACE=halt_on_error=1")
		cmd.Stderr = theirStderr
		cmd.ExtraFiles = []*os.File{control}
		// Ctrl-C is for the client, which may catch it and go on using the lab.
		cmd.SysProcAttr.Setsid = true
	})
	theirStderr.Close()
	started <- err
	if err != nil {
		return
	}
	p.readStderr(stderr, warn)
	_ = p.cmd.Wait() // stop looks at how it ended
}

// readStderr passes the warnings on. It keeps the rest, which matters only after a crash:
// the init functions of the user's packages may print anything.
func (p *serverProcess) readStderr(stderr io.Reader, warn func(string)) {
	lines := bufio.NewReader(stderr)
	for {
		line, err := lines.ReadString('\n')
		if warning, ok := strings.CutPrefix(line, warningPrefix); ok {
			warn(strings.TrimSuffix(warning, "\n"))
		} else {
			p.stderr.WriteString(line)
		}
		if err != nil {
			return
		}
	}
}

// stop kills the server. It is the first process of its PID namespace, so the kernel kills
// all the others, and reports its end only after theirs.
func (p *serverProcess) stop() error {
	_ = p.cmd.Process.Kill() // it may have crashed
	<-p.ended
	state := p.cmd.ProcessState
	if lab.ExitCode(state) == lab.SignalExitCode(syscall.SIGKILL) {
		return nil
	}
	return fmt.Errorf("the copy of this program that holds the lab has ended (%v): %s",
		state, strings.TrimSpace(p.stderr.String()))
}

func doIn(namespace *os.File, f func()) error {
	return lab.DoIn(namespace, func() error {
		f()
		return nil
	})
}
