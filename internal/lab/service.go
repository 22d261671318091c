//go:build linux

package lab

// This file lets each node run a system service, such as a routing daemon, with its files
// in their usual places. The host's own copy of the service is out of the node's sight.

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"golang.org/x/sys/unix"
)

// serviceRoot holds a directory for each node that has services, which in turn holds one for each
// service. A node's directory is named by the inode of its network namespace. So any process
// that has entered the node can find it, as "ip netns exec" finds /etc/netns/NAME.
const serviceRoot = "/run/hoplab"

// ServiceDir gives a running node an empty directory in memory, and returns the path by which
// this process reaches it. Commands that start in the node later see it as both /run/NAME and,
// if the host has such a directory, /etc/NAME.
func (n *Node) ServiceDir(name string) (string, error) {
	if err := coverRun(); err != nil {
		return "", fmt.Errorf("making a private /run: %w", err)
	}
	var nodeDir string
	err := n.Do(func() (err error) {
		nodeDir, err = currentNodeDir()
		return err
	})
	if err != nil {
		return "", err
	}
	n.lab.onClose(func() error { return os.RemoveAll(nodeDir) })
	dir := filepath.Join(nodeDir, name)
	return dir, errors.Join(os.MkdirAll(dir, 0o755), os.MkdirAll(filepath.Join("/run", name), 0o755))
}

// currentNodeDir returns the directory below serviceRoot of the node that the thread is in.
func currentNodeDir() (string, error) {
	var stat unix.Stat_t
	err := unix.Stat("/proc/thread-self/ns/net", &stat)
	return filepath.Join(serviceRoot, fmt.Sprint(stat.Ino)), os.NewSyscallError("stat", err)
}

// mountServiceDirs shows the calling thread the directories of the node that it is in. The
// thread has a mount namespace of its own.
func mountServiceDirs() error {
	nodeDir, err := currentNodeDir()
	if err != nil {
		return err
	}
	services, _ := os.ReadDir(nodeDir) // most nodes have none
	for _, service := range services {
		for _, parent := range []string{"/run", "/etc"} {
			err := bind(filepath.Join(nodeDir, service.Name()), filepath.Join(parent, service.Name()))
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
		}
	}
	return nil
}

func bind(source, target string) error {
	if err := unix.Mount(source, target, "", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return &os.PathError{Op: "mount", Path: target, Err: err}
	}
	return nil
}

// coverRun replaces this process's /run with a tmpfs that has the same entries. An ordinary
// user cannot add to the host's /run, and root should leave nothing there. The tmpfs is filled
// elsewhere and then moved, so that no other lab of this process sees it half full.
var coverRun = sync.OnceValue(func() error {
	entries, err := os.ReadDir("/run")
	if err != nil {
		return err
	}
	staging, err := os.MkdirTemp("", "hoplab")
	if err != nil {
		return err
	}
	defer os.Remove(staging)
	if err := unix.Mount("tmpfs", staging, "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=755"); err != nil {
		return os.NewSyscallError("mount", err)
	}
	for _, entry := range entries {
		source := filepath.Join("/run", entry.Name())
		if source != serviceRoot { // which is there if this lab runs inside another
			// An entry may have gone by now, and no lab depends on any.
			_ = mirror(entry, source, filepath.Join(staging, entry.Name()))
		}
	}
	return os.NewSyscallError("mount", unix.Mount(staging, "/run", "", unix.MS_MOVE, ""))
})

// mirror makes a file of any type appear under a second path.
func mirror(entry fs.DirEntry, source, target string) error {
	if entry.Type() == fs.ModeSymlink {
		destination, err := os.Readlink(source)
		if err != nil {
			return err
		}
		return os.Symlink(destination, target)
	}
	var err error
	if entry.IsDir() {
		err = os.Mkdir(target, 0o755)
	} else {
		err = os.WriteFile(target, nil, 0o644)
	}
	if err != nil {
		return err
	}
	return bind(source, target)
}

// StartService starts a daemon inside the node, as root. The daemon sees the given contents in
// place of some files, by path. It cannot reach the host's syslog, and what it writes
// below /var/tmp, /var/lib or /var/log is lost when it ends.
func (n *Node) StartService(cmd *exec.Cmd, files map[string]string) error {
	return n.Do(func() error {
		if err := becomeHost(n.Name); err != nil {
			return err
		}
		if err := replaceFiles(files); err != nil {
			return err
		}
		_ = bind(os.DevNull, "/dev/log") // the host may have no syslog
		for _, dir := range []string{"/var/tmp", "/var/lib", "/var/log"} {
			err := unix.Mount("tmpfs", dir, "tmpfs", 0, "")
			if err != nil && !errors.Is(err, unix.ENOENT) {
				return &os.PathError{Op: "mount", Path: dir, Err: err}
			}
		}
		if err := ignoreSetgroups(); err != nil {
			return err
		}
		return cmd.Start()
	})
}
