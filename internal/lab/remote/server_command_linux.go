package remote

// This file holds the server's side of the calls that last: commands and captures.

import (
	"io"
	"os"
	"os/exec"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// runCommand runs a command until it ends, or until its client does.
func runCommand(c call, node *lab.Node, command Command, files []*os.File) (exitCode int, err error) {
	// Go has made the pipes nonblocking, which few programs expect of their output.
	for _, output := range files[:2] {
		if err := unix.SetNonblock(int(output.Fd()), false); err != nil {
			return 0, os.NewSyscallError("fcntl", err)
		}
	}
	cmd := &exec.Cmd{
		Path:       string(command.Path),
		Args:       asStrings(command.Args),
		Env:        asStrings(command.Env),
		Dir:        string(command.Dir),
		Stdout:     files[0],
		Stderr:     files[1],
		ExtraFiles: files[2:],
	}
	if err := node.Start(cmd, lab.Root); err != nil {
		return 0, err
	}
	closeAll(files) // or the client would never see the end of the output
	_ = send(c, response{})

	go func() {
		for {
			req, _, err := receive[request](c)
			if err != nil {
				_ = cmd.Process.Kill()
				return
			}
			_ = cmd.Process.Signal(req.Signal) // the command may have ended
		}
	}()
	_ = cmd.Wait() // a failure shows in the exit code
	return lab.ExitCode(cmd.ProcessState), nil
}

func asStrings(list [][]byte) []string {
	texts := make([]string, len(list))
	for i, b := range list {
		texts[i] = string(b)
	}
	return texts
}

// capture records a link until the client ends the call.
func (s *server) capture(c call, link *topology.Link, file *os.File) error {
	out := &countingWriter{to: file}
	recording, err := s.network.Record(out, link)
	if err != nil {
		return err
	}
	defer recording.Stop()
	_ = send(c, response{})

	for {
		if _, _, err := receive[request](c); err != nil {
			return nil
		}
		warnings, err := recording.Flush()
		_ = send(c, response{Failure: failureOf(err), Size: out.size.Load(), Warnings: warnings})
	}
}

// A countingWriter knows how much it has written. A recording writes only whole blocks,
// so that much of its file can be read while it goes on.
type countingWriter struct {
	to   io.Writer
	size atomic.Int64
}

func (w *countingWriter) Write(b []byte) (int, error) {
	n, err := w.to.Write(b)
	w.size.Add(int64(n))
	return n, err
}
