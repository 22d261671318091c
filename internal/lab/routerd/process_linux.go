package routerd

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

// patience is how long a daemon may take to start, or to answer. It only turns a hang into an error.
const patience = 2 * time.Minute

// A process is one daemon.
type process struct {
	name   string
	cmd    *exec.Cmd
	ended  chan struct{}
	killed atomic.Bool
}

// serviceFiles puts root into the group that FRR demands for its sockets. The daemons cannot
// change to their own users, since an ordinary user's lab has no user but root.
var serviceFiles = map[string]string{"/etc/group": "root:x:0:\nfrrvty:x:0:root\n"}

// command prepares a program for [lab.Node.StartService]. It gets none of the user's
// environment, and a process group that the terminal's Ctrl-C does not reach.
func (r *Router) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(findProgram(program), args...)
	cmd.Dir = "/run/" + r.Suite.Name()
	cmd.Env = []string{"HOME=" + cmd.Dir}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

// spawn starts a daemon whose output goes to the router's log.
func (r *Router) spawn(program string, args ...string) (*process, error) {
	log, err := os.OpenFile(r.logPath(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, err
	}
	defer log.Close()
	p := &process{name: program, cmd: r.command(program, args...), ended: make(chan struct{})}
	p.cmd.Stdout, p.cmd.Stderr = log, log
	if err := r.Node.StartService(p.cmd, serviceFiles); err != nil {
		return nil, fmt.Errorf("%s's %s: %w", r.Node.Name, program, err)
	}
	go func() {
		_ = p.cmd.Wait() // the outcome is in ProcessState
		close(p.ended)
	}()
	r.processes = append(r.processes, p)
	return p, nil
}

// awaitSocket waits until a daemon listens on a socket in the router's directory.
func (r *Router) awaitSocket(p *process, socket string) error {
	timeout := time.After(patience)
	for {
		if conn, err := net.Dial("unix", r.path(socket)); err == nil {
			return conn.Close()
		}
		select {
		case <-p.ended:
			return fmt.Errorf("%s's %s did not start (%v): %s", r.Node.Name, p.name, p.cmd.ProcessState, r.lastLogLine())
		case <-timeout:
			return fmt.Errorf("%s's %s did not start within %v: %s", r.Node.Name, p.name, patience, r.lastLogLine())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func (r *Router) lastLogLine() string {
	log, _ := os.ReadFile(r.logPath()) // without a log, there is nothing to add
	return lastLine(string(log))
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}

// ask sends a request to a daemon's control socket. It returns all that the daemon has
// sent by the time that isComplete accepts it.
func (r *Router) ask(socket, request string, isComplete func(reply []byte) bool) (string, error) {
	conn, err := net.Dial("unix", r.path(socket))
	if err != nil {
		return "", err
	}
	defer conn.Close()
	const answerTimeout = 10 * time.Second
	if err := conn.SetDeadline(time.Now().Add(answerTimeout)); err != nil {
		return "", err
	}
	if _, err := conn.Write([]byte(request)); err != nil {
		return "", err
	}
	var reply bytes.Buffer
	chunk := make([]byte, 1<<14)
	for !isComplete(reply.Bytes()) {
		size, err := conn.Read(chunk)
		if err != nil {
			return "", err
		}
		reply.Write(chunk[:size])
	}
	return reply.String(), nil
}

func (p *process) hasEnded() bool {
	select {
	case <-p.ended:
		return true
	default:
		return false
	}
}

func (p *process) kill() {
	p.killed.Store(true)
	_ = p.cmd.Process.Kill() // it may have ended
	<-p.ended
}
