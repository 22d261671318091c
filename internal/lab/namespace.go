//go:build linux

package lab

import (
	"os"
	"runtime"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// A namespace is a network namespace, which exists for as long as its file is open.
type namespace struct{ file *os.File }

// enterNewNamespace makes a namespace that lasts until the lab is closed, and moves the calling
// thread into it. The thread must be a disposable one.
func (l *Lab) enterNewNamespace() (namespace, error) {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		return namespace{}, os.NewSyscallError("unshare", err)
	}
	file, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return namespace{}, err
	}
	l.onClose(file.Close)
	return namespace{file}, nil
}

// do runs f on a thread that is in the namespace.
func (ns namespace) do(f func() error) error {
	return onDisposableThread(func() error {
		// The lab may be closed during this call, and Control keeps the descriptor from being reused.
		err := socket.Control(ns.file, func(fd int) error { return unix.Setns(fd, unix.CLONE_NEWNET) })
		if err != nil {
			return os.NewSyscallError("setns", err)
		}
		return f()
	})
}

// DoIn is [Node.Do] for another process of the lab, which has the file from [Node.Namespace].
func DoIn(ns *os.File, f func() error) error { return namespace{ns}.do(f) }

// onDisposableThread runs f on a thread that ends with it, so f may change the thread's
// namespaces and capabilities for good. Go ends a thread when the goroutine
// that is locked to the thread returns without unlocking.
//
// If f ends its goroutine, as t.Fatal does, the caller's goroutine ends too.
func onDisposableThread(f func() error) error {
	done := make(chan error)
	go func() {
		defer close(done)
		runtime.LockOSThread()
		if unix.Gettid() == unix.Getpid() {
			// Go never ends the main thread. While this goroutine holds the main thread,
			// the recursive call is sure to get a different thread.
			defer runtime.UnlockOSThread()
			done <- onDisposableThread(f)
			return
		}
		done <- f()
	}()
	err, hasReturned := <-done
	if !hasReturned {
		runtime.Goexit()
	}
	return err
}
