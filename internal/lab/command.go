//go:build linux

package lab

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"

	"golang.org/x/sys/unix"
)

// A Privilege is the set of capabilities that a command gets.
type Privilege uint64

// The usual sets, which can be combined. A command that is [Unprivileged] keeps its user
// ID, but can do no more to the network than an ordinary user.
const (
	Unprivileged Privilege = 0
	NetAdmin     Privilege = 1 << unix.CAP_NET_ADMIN
	NetRaw       Privilege = 1 << unix.CAP_NET_RAW
	BPF          Privilege = 1 << unix.CAP_BPF
	Root                   = ^Unprivileged
)

// Start starts a command inside the node. It prepares a thread with the node's
// namespaces, files and capabilities, all of which the command inherits from that thread.
func (n *Node) Start(cmd *exec.Cmd, privilege Privilege) error {
	if err := n.startDNS(); err != nil {
		return fmt.Errorf("%v's DNS server cannot start (%w); have your own listen on one address, not on all", n, err)
	}
	files := map[string]string{
		"/etc/hosts":       "127.0.0.1 localhost\n::1 localhost\n",
		"/etc/resolv.conf": fmt.Sprintf("nameserver %v\nsearch lab\n", DNSServer.Addr()),
		// The C library would otherwise ask the host's systemd-resolved or nscd. It reaches those
		// through files, so they would look the lab's names up on the host's network.
		"/etc/nsswitch.conf":   nameServiceSwitch(),
		"/var/run/nscd/socket": "",
	}
	if passwd, needed := passwdForTcpdump(); needed {
		files[passwdPath] = passwd
	}
	maps.Copy(files, n.Files)
	return n.Do(func() error {
		if err := becomeHost(n.Name); err != nil {
			return err
		}
		if err := replaceFiles(files); err != nil {
			return err
		}
		if privilege == Root {
			if err := ignoreSetgroups(); err != nil {
				return err
			}
		}
		if err := limitCapabilities(privilege); err != nil {
			return err
		}
		return cmd.Start()
	})
}

var hostsLine = regexp.MustCompile(`(?m)^[ \t]*hosts:.*$`)

// nameServiceSwitch returns the host's nsswitch.conf, changed to find hosts only in /etc/hosts and DNS.
func nameServiceSwitch() string {
	text, _ := os.ReadFile("/etc/nsswitch.conf") // without the file, there is none to replace
	return hostsLine.ReplaceAllString(string(text), "hosts: files dns")
}

// Namespace returns the node's network namespace, for another process of the lab to [Enter].
// It starts the node's DNS server, which that process will expect.
func (n *Node) Namespace() (*os.File, error) { return n.ns.file, n.startDNS() }

// Enter moves the calling thread into a node for good, for the sake of a program
// that it is about to execute.
func Enter(ns *os.File, name string) error {
	runtime.LockOSThread()
	if err := unix.Setns(int(ns.Fd()), unix.CLONE_NEWNET); err != nil {
		return os.NewSyscallError("setns", err)
	}
	return becomeHost(name)
}

// becomeHost gives the calling thread a node's host name, and a mount namespace of its own.
// There it mounts /sys afresh, since sysfs shows the devices of the network namespace
// from which it was mounted.
func becomeHost(name string) error {
	if err := unix.Unshare(unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
		return os.NewSyscallError("unshare", err)
	}
	// Some containers refuse this mount, and few commands need it.
	_ = unix.Mount("sysfs", "/sys", "sysfs", unix.MS_RDONLY, "")
	if err := mountServiceDirs(); err != nil {
		return err
	}
	return os.NewSyscallError("sethostname", unix.Sethostname([]byte(name)))
}

// replaceFiles bind-mounts new contents over files, in the calling thread's mount namespace.
// The map is from path to contents. A path that does not exist is skipped.
//
// The contents are written to a tmpfs, which is then detached. The bind mounts keep it
// alive, and nothing is left to clean up.
func replaceFiles(files map[string]string) error {
	scratch := os.TempDir()
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, ""); err != nil {
		return os.NewSyscallError("mount", err)
	}
	count := 0
	for path, text := range files {
		count++
		source := filepath.Join(scratch, fmt.Sprint(count))
		if err := os.WriteFile(source, []byte(text), 0o644); err != nil {
			return err
		}
		err := unix.Mount(source, path, "", unix.MS_BIND, "")
		if err != nil && !errors.Is(err, unix.ENOENT) {
			return &os.PathError{Op: "mount", Path: path, Err: err}
		}
	}
	return os.NewSyscallError("umount", unix.Unmount(scratch, unix.MNT_DETACH))
}

// limitCapabilities reduces the calling thread's bounding set to the capabilities in keep.
// A program that root executes gets exactly the capabilities in that set; see capabilities(7).
func limitCapabilities(keep Privilege) error {
	const privilegeBits = 64
	for capability := range uintptr(privilegeBits) {
		if keep&(1<<capability) != 0 {
			continue
		}
		err := unix.Prctl(unix.PR_CAPBSET_DROP, capability, 0, 0, 0)
		if errors.Is(err, unix.EINVAL) {
			break // past the last capability that this kernel knows
		}
		if err != nil {
			return os.NewSyscallError("prctl", err)
		}
	}
	return nil
}
