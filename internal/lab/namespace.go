//go:build linux

package lab

import (
	"cmp"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// A namespace is a network namespace, held open.
type namespace struct{ *os.File }

func (l *Lab) newNamespace() (ns namespace, err error) {
	err = onSpareThread(func() error {
		if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
			return os.NewSyscallError("unshare", err)
		}
		ns.File, err = os.Open("/proc/thread-self/ns/net")
		return err
	})
	if err == nil {
		l.hold(ns)
	}
	return ns, err
}

func (ns namespace) fd() int { return int(ns.Fd()) }

// do runs f in the namespace.
func (ns namespace) do(f func() error) error {
	return onSpareThread(func() error {
		// The lab may be closed meanwhile, and Control keeps the descriptor from reuse.
		var errEnter error
		file, err := ns.SyscallConn()
		if err == nil {
			err = file.Control(func(fd uintptr) { errEnter = unix.Setns(int(fd), unix.CLONE_NEWNET) })
		}
		if err = cmp.Or(err, errEnter); err != nil {
			return os.NewSyscallError("setns", err)
		}
		return f()
	})
}

// onSpareThread runs f on a thread that ends with it, so f may change the
// thread's namespaces and capabilities for good.
func onSpareThread(f func() error) error {
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// The main thread never ends. While it is held here, f gets another.
			defer runtime.UnlockOSThread()
			done <- onSpareThread(f)
			return
		}
		done <- f()
	}()
	return <-done
}

// sysctl sets a parameter of the calling thread's network namespace.
func sysctl(path, value string) error {
	return os.WriteFile("/proc/sys/net/"+path, []byte(value+"\n"), 0)
}
