//go:build linux

package lab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// isolatedEnv marks the copy of a program that Isolate runs.
const isolatedEnv = "HOPKIT_LAB_ISOLATED"

// Isolated reports whether this process is the copy that [Isolate] runs. Only
// that may start a lab.
func Isolated() bool { return os.Getenv(isolatedEnv) != "" && os.Getpid() == 1 }

// Isolate runs this program again, with the same arguments, as root of its own
// network, mount and PID namespaces, and returns its exit code. If the caller
// dies, the copy and everything that it started die too. Some signals may be
// passed on to it instead.
func Isolate(forward ...os.Signal) (int, error) {
	// The parent-death signal comes when the starting thread ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	cmd := isolatedSelf(false)
	err := cmd.Start()
	if errors.Is(err, os.ErrPermission) {
		cmd = isolatedSelf(true)
		err = cmd.Start()
	}
	if err != nil {
		return 0, errNoNamespaces(err)
	}
	signals := make(chan os.Signal, 1)
	if len(forward) > 0 {
		signal.Notify(signals, forward...)
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // it may have ended
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return 0, err
	}
	return ExitCode(cmd.ProcessState), nil
}

// ExitCode returns what a shell would report for a process that has ended.
func ExitCode(p *os.ProcessState) int {
	if status := p.Sys().(syscall.WaitStatus); status.Signaled() {
		return 128 + int(status.Signal())
	}
	return p.ExitCode()
}

func isolatedSelf(newUser bool) *exec.Cmd {
	attr := &syscall.SysProcAttr{
		Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID,
		Pdeathsig:  unix.SIGKILL,
	}
	if newUser {
		attr.Cloneflags |= unix.CLONE_NEWUSER
		attr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	return &exec.Cmd{
		Path: "/proc/self/exe", Args: os.Args, Env: append(os.Environ(), isolatedEnv+"=1"),
		Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, SysProcAttr: attr,
	}
}

// ErrUnavailable is wrapped by the error of a system that cannot hold a lab.
var ErrUnavailable = errors.New("a lab needs root or unprivileged user namespaces")

func errNoNamespaces(cause error) error {
	return fmt.Errorf("%w (%w); use sudo, or see the sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns",
		ErrUnavailable, cause)
}

// prepare furnishes the namespaces that Isolate made.
var prepare = sync.OnceValue(func() error {
	if !Isolated() {
		return errors.New("lab: Start was called outside Isolate")
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return errNoNamespaces(os.NewSyscallError("mount", err))
	}
	// Some containers refuse this. Their /proc then shows the outer process
	// numbers, which the lab itself never uses.
	_ = unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	return netlink.LinkSetUp(loopback)
})

var loopback = device(1)

// device names an interface to netlink.
func device(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}
