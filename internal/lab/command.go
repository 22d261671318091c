//go:build linux

package lab

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"

	"golang.org/x/sys/unix"
)

// A Privilege is the set of capabilities that a command gets.
type Privilege uint64

// A command with [Unprivileged] keeps its user ID, but can do no more to the
// network than an ordinary user.
const (
	Unprivileged Privilege = 0
	NetAdmin     Privilege = 1 << unix.CAP_NET_ADMIN
	NetRaw       Privilege = 1 << unix.CAP_NET_RAW
	Root                   = ^Unprivileged
)

// Start starts a command inside the node.
func (n *Node) Start(cmd *exec.Cmd, p Privilege) error {
	if err := n.startDNS(); err != nil {
		return err
	}
	files := map[string]string{
		"/etc/hosts":       "127.0.0.1 localhost\n::1 localhost\n",
		"/etc/resolv.conf": fmt.Sprintf("nameserver %v\nsearch lab\n", DNSServer.Addr()),
	}
	maps.Copy(files, n.Files)
	return n.Do(func() error {
		if err := settleIn(n.Name); err != nil {
			return err
		}
		if err := replaceFiles(files); err != nil {
			return err
		}
		if p == Root {
			if err := ignoreSetgroups(); err != nil {
				return err
			}
		}
		if err := limitChildren(p); err != nil {
			return err
		}
		return cmd.Start()
	})
}

// Namespace returns what another process of the lab needs to [Enter] the node.
func (n *Node) Namespace() (*os.File, error) { return n.ns.File, n.startDNS() }

// Enter moves the calling thread into a node for good, for the sake of a program
// that it is about to execute.
func Enter(ns *os.File, name string) error {
	runtime.LockOSThread()
	if err := unix.Setns(int(ns.Fd()), unix.CLONE_NEWNET); err != nil {
		return os.NewSyscallError("setns", err)
	}
	return settleIn(name)
}

// settleIn gives the calling thread a node's host name, and mounts of its own in which
// /sys shows the node's devices.
func settleIn(name string) error {
	if err := unix.Unshare(unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
		return os.NewSyscallError("unshare", err)
	}
	_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY, "") // some containers refuse, and few commands care
	return os.NewSyscallError("sethostname", unix.Sethostname([]byte(name)))
}

// replaceFiles gives those of the paths that exist other contents, for the calling thread.
func replaceFiles(files map[string]string) error {
	// The contents live on a tmpfs that only the bind mounts keep alive.
	scratch := os.TempDir()
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, ""); err != nil {
		return os.NewSyscallError("mount", err)
	}
	i := 0
	for path, text := range files {
		i++
		source := filepath.Join(scratch, fmt.Sprint(i))
		if err := os.WriteFile(source, []byte(text), 0o644); err != nil {
			return err
		}
		if err := unix.Mount(source, path, "", unix.MS_BIND, ""); err != nil && !errors.Is(err, unix.ENOENT) {
			return &os.PathError{Op: "mount", Path: path, Err: err}
		}
	}
	return os.NewSyscallError("umount", unix.Unmount(scratch, unix.MNT_DETACH))
}

// limitChildren takes all capabilities but p from the programs that the calling
// thread starts.
func limitChildren(p Privilege) error {
	for c := range uintptr(64) {
		if p&(1<<c) != 0 {
			continue
		}
		if err := unix.Prctl(unix.PR_CAPBSET_DROP, c, 0, 0, 0); errors.Is(err, unix.EINVAL) {
			break // past the last that this kernel knows
		} else if err != nil {
			return os.NewSyscallError("prctl", err)
		}
	}
	return nil
}
