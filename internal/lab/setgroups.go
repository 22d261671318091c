//go:build linux

package lab

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ignoreSetgroups makes setgroups do nothing and succeed, for the programs that the
// calling thread starts, if this user namespace refuses it. Programs such as tcpdump
// call it even when told to stay root, and give up if it fails.
func ignoreSetgroups() error {
	if policy, _ := os.ReadFile("/proc/self/setgroups"); string(policy) != "deny\n" {
		return nil
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_SETGROUPS, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO}, // with an errno of zero
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return os.NewSyscallError("seccomp", errno)
	}
	return nil
}
