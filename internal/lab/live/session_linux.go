package live

// This file runs a network from start to end, and the user's command in it.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"syscall"

	"golang.org/x/term"

	"github.com/hopkit/hopkit/internal/cli"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/routerd"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// stopSignals end a lab that is starting. Once the user's command runs, they are passed to the command.
var stopSignals = []os.Signal{syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP}

// Isolate calls run in a copy of this program that has namespaces of its own, as a
// [Session] needs, and returns run's exit code. The copy starts again from main, so the
// program must do nothing before this call that it may not do twice.
func Isolate(run func() (int, error)) (int, error) {
	if !lab.Isolated() {
		return lab.Isolate(stopSignals...)
	}
	// Inside the lab, prefer the hopkit commands that are installed next to this executable.
	if self, err := os.Executable(); err == nil {
		os.Setenv("PATH", filepath.Dir(self)+string(filepath.ListSeparator)+os.Getenv("PATH"))
	}
	// The user is root in the lab, and birdc is in a directory that only root's PATH has.
	os.Setenv("PATH", os.Getenv("PATH")+":/usr/local/sbin:/usr/sbin")
	return run()
}

// A Session is one run of a network, from building it to removing it.
type Session struct {
	*Network
	Capture io.Writer    // if set, gets the packets of all links from the start
	Say     func(string) // tells the user what is happening
}

// Run builds the lab, waits for its routing, and calls use. It returns use's exit code and
// error, or an error of its own. The context that use gets is cancelled by any of stopSignals.
func (s *Session) Run(use func(ctx context.Context) (int, error)) (code int, err error) {
	defer s.Close()
	// Routers and tunnels must keep running after a signal, which the user's command may
	// survive. So routers and tunnels get a context of their own.
	lifetime, endLifetime := context.WithCancel(context.Background())
	defer endLifetime()
	interruptible, stopNotifying := signal.NotifyContext(lifetime, stopSignals...)
	defer stopNotifying()

	if err := s.Build(lifetime); err != nil {
		return 0, err
	}
	if s.Capture != nil {
		recording, errStart := s.Record(s.Capture, nil)
		if errStart != nil {
			return 0, errStart
		}
		defer func() {
			warnings, errStop := recording.Stop()
			s.warnAll(warnings)
			err = cmp.Or(err, errStop)
		}()
	}

	err = s.startRouting(lifetime, interruptible)
	if err == nil {
		code, err = use(interruptible)
	}
	if errors.Is(err, routerd.ErrRejected) {
		return cli.ExitUsage, err
	}
	if err != nil && interruptible.Err() != nil {
		// The error is only a result of the signal, so the lab exits as an interrupted program does.
		return lab.SignalExitCode(syscall.SIGINT), nil
	}
	return code, err
}

// startRouting returns once routing has converged, with the events at time zero played.
func (s *Session) startRouting(lifetime, interruptible context.Context) error {
	if err := s.Route(lifetime); err != nil {
		return err
	}
	if err := s.Serve(lifetime); err != nil {
		return err
	}
	if err := s.Converge(interruptible); err != nil {
		return err
	}
	s.Play(lifetime, s.Say)
	if len(s.Events) == 0 || s.Events[0].At > 0 {
		return nil
	}
	return s.Converge(interruptible)
}

// Command runs a command on a router, or a shell if argv is empty, and returns its exit code.
func (s *Session) Command(on *topology.Router, argv []string) (int, error) {
	interactive := len(argv) == 0 && term.IsTerminal(syscall.Stdin)
	argv = commandOrShell(argv)
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	if interactive {
		// The shell takes over the terminal, so that Ctrl-C reaches its jobs and not the lab.
		cmd.SysProcAttr = &syscall.SysProcAttr{Foreground: true}
		s.Say(fmt.Sprintf("%d routers are ready, and this shell is on %s. Try hoplab status; exit ends the lab.",
			len(s.routers), s.Node(on).Name))
	}

	signals := make(chan os.Signal, 1)
	signal.Notify(signals, stopSignals...)
	if err := s.Node(on).Start(cmd, lab.Root); err != nil {
		return startFailure(argv[0], err)
	}
	go func() {
		for sig := range signals {
			if interactive {
				sig = syscall.SIGHUP // an interactive shell ignores SIGINT and SIGTERM
			}
			_ = cmd.Process.Signal(sig) // the command may have ended
		}
	}()
	_ = cmd.Wait() // a failure shows in the exit code
	return lab.ExitCode(cmd.ProcessState), nil
}

// commandOrShell returns a command line or, if that is empty, the user's shell.
func commandOrShell(argv []string) []string {
	if len(argv) == 0 {
		return []string{cmp.Or(os.Getenv("SHELL"), "/bin/sh")}
	}
	return argv
}

// The exit codes that a POSIX shell gives for a command that it cannot start.
const (
	exitCannotRun = 126
	exitNotFound  = 127
)

// startFailure returns the exit code and the error for a program that cannot be started.
func startFailure(program string, err error) (int, error) {
	if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
		return exitNotFound, fmt.Errorf("%s: no such command; install it, or give its path", program)
	}
	return exitCannotRun, err
}
