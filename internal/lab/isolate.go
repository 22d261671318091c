//go:build linux

package lab

import (
	"errors"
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
// that copy may start a lab.
func Isolated() bool { return os.Getenv(isolatedEnv) != "" && os.Getpid() == 1 }

// Isolate runs this program again, with the same arguments, as root of its own network,
// mount and PID namespaces, and returns its exit code. If the caller lacks the privilege
// for those namespaces, Isolate makes a user namespace too, which grants the privilege.
//
// If the caller dies, the copy and everything that it started die too. The signals in
// forward do not end the caller, and are passed on to the copy instead.
func Isolate(forward ...os.Signal) (int, error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	cmd, err := StartIsolated(func(cmd *exec.Cmd) {
		cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	})
	if err != nil {
		return 0, err
	}
	signals := make(chan os.Signal, 1)
	if len(forward) > 0 {
		signal.Notify(signals, forward...)
	}
	go func() {
		for sig := range signals {
			_ = cmd.Process.Signal(sig) // the copy may have ended
		}
	}()
	err = cmd.Wait()
	if cmd.ProcessState == nil {
		return 0, err
	}
	return ExitCode(cmd.ProcessState), nil
}

// StartIsolated starts the copy that [Isolate] describes, after prepare has adjusted its
// command. The caller must stay locked to its thread for as long as the copy is to live,
// since the kernel sends the parent-death signal when that thread ends.
func StartIsolated(prepare func(*exec.Cmd)) (*exec.Cmd, error) {
	cmd := isolatedSelf()
	prepare(cmd)
	err := cmd.Start()
	if errors.Is(err, os.ErrPermission) {
		cmd = isolatedSelf()
		prepare(cmd)
		addUserNamespace(cmd.SysProcAttr)
		err = cmd.Start()
	}
	if err != nil {
		return nil, explainRefusal(err)
	}
	return cmd, nil
}

// ExitCode returns what a shell would report for a process that has ended.
func ExitCode(state *os.ProcessState) int {
	status := state.Sys().(syscall.WaitStatus)
	if status.Signaled() {
		return SignalExitCode(status.Signal())
	}
	return state.ExitCode()
}

// SignalExitCode returns what a shell would report for a process that a signal has killed.
func SignalExitCode(sig syscall.Signal) int { return 128 + int(sig) }

func isolatedSelf() *exec.Cmd {
	return &exec.Cmd{
		Path: "/proc/self/exe",
		Args: os.Args,
		Env:  append(os.Environ(), isolatedEnv+"=1"),
		SysProcAttr: &syscall.SysProcAttr{
			Cloneflags: unix.CLONE_NEWNET | unix.CLONE_NEWNS | unix.CLONE_NEWPID,
			Pdeathsig:  unix.SIGKILL,
		},
	}
}

// addUserNamespace has a process start in a user namespace whose root is the present user.
func addUserNamespace(attr *syscall.SysProcAttr) {
	attr.Cloneflags |= unix.CLONE_NEWUSER
	attr.UidMappings = []syscall.SysProcIDMap{{ContainerID: 0, HostID: os.Geteuid(), Size: 1}}
	attr.GidMappings = []syscall.SysProcIDMap{{ContainerID: 0, HostID: os.Getegid(), Size: 1}}
}

// prepareProcess sets up the namespaces that Isolate made, before the first lab starts.
var prepareProcess = sync.OnceValue(func() error {
	if !Isolated() {
		return errors.New("lab: Start was called outside Isolate")
	}
	// Make all mounts private, or the lab's own mounts would propagate to the host.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return explainRefusal(os.NewSyscallError("mount", err))
	}
	// A fresh /proc shows the new PID namespace. Some containers refuse it, and /proc then
	// shows the outer process IDs, which the lab itself never uses.
	_ = unix.Mount("proc", "/proc", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
	// Such a container also keeps /proc/sys read-only, and then no node could forward packets.
	if err := writeSysctls(sysctl{"ipv4/ip_forward", "0"}); err != nil {
		return explainRefusal(err)
	}
	return explainRefusal(netlink.LinkSetUp(loopback))
})

// loopback is the interface lo, which has the index 1 in every namespace.
var loopback = &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}
