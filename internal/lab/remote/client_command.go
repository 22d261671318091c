package remote

// This file holds the client's side of the calls that last: commands and captures.

import (
	"os"
	"os/exec"
	"sync"
	"syscall"
)

// A Process is a command that runs on a node.
type Process struct {
	mu   sync.Mutex // held while sending
	call call
}

// StartCommand starts a command on a node, as its root. Of cmd it uses Path, Args, Env and Dir.
// The files become the command's descriptors from 1 on, and its standard input is empty.
func (l *Lab) StartCommand(node string, cmd *exec.Cmd, files ...*os.File) (*Process, error) {
	command := Command{Path: []byte(cmd.Path), Dir: []byte(cmd.Dir)}
	for _, arg := range cmd.Args {
		command.Args = append(command.Args, []byte(arg))
	}
	for _, variable := range cmd.Environ() {
		command.Env = append(command.Env, []byte(variable))
	}
	c, err := l.beginLong(request{Verb: verbCommand, Names: []string{node}, Command: command}, files...)
	if err != nil {
		return nil, err
	}
	return &Process{call: c}, nil
}

// Signal sends the process a signal. It does nothing if the process has ended.
func (p *Process) Signal(signal syscall.Signal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = send(p.call, request{Verb: verbSignal, Signal: signal})
}

// Wait waits for the process to end, and returns its exit code as a shell would. It must be
// called once.
func (p *Process) Wait() int {
	defer p.call.Close()
	resp, _, err := p.call.nextResponse()
	if err != nil {
		const killed = 128 + int(syscall.SIGKILL) // as the kernel does when the server ends
		return killed
	}
	return resp.ExitCode
}

// A Capture writes the packets of a link to a file, until it is closed.
type Capture struct {
	mu   sync.Mutex // held from a request to its response
	call call
}

// StartCapture starts to write the packets of a link to a file, as pcapng.
func (l *Lab) StartCapture(a, b string, file *os.File) (*Capture, error) {
	c, err := l.beginLong(request{Verb: verbCapture, Names: []string{a, b}}, file)
	if err != nil {
		return nil, err
	}
	return &Capture{call: c}, nil
}

// Flush returns the size of a first part of the file that has all frames so far, and ends
// with a whole block. The warnings say what is missing from it.
func (c *Capture) Flush() (size int64, warnings []string, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := send(c.call, request{Verb: verbFlush}); err != nil {
		return 0, nil, explainEnd(err)
	}
	resp, _, err := c.call.nextResponse()
	return resp.Size, resp.Warnings, err
}

// Close ends the capture, and waits for the server to close its sockets. The server closes
// them all at once, which takes a fraction of the time that the kernel would take after its end.
func (c *Capture) Close() error {
	if c.call.CloseWrite() == nil {
		c.call.awaitEnd()
	}
	return c.call.Close()
}

// beginLong opens a call that lasts, and waits for its first response.
func (l *Lab) beginLong(req request, files ...*os.File) (call, error) {
	c, err := l.begin(req, files...)
	if err != nil {
		return call{}, err
	}
	if _, _, err := c.nextResponse(); err != nil {
		c.Close()
		return call{}, err
	}
	return c, nil
}
