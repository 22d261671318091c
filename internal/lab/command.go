//go:build linux

package lab

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"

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
		if err := replaceFiles(files); err != nil {
			return err
		}
		if err := limitChildren(p); err != nil {
			return err
		}
		return cmd.Start()
	})
}

// replaceFiles gives the calling thread a mount namespace in which those of the
// paths that exist have other contents, and /sys shows the node's devices.
func replaceFiles(files map[string]string) error {
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		return os.NewSyscallError("unshare", err)
	}
	_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY, "") // some containers refuse, and few commands care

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
