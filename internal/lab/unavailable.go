//go:build linux

package lab

// This file tells the user why the system refuses to hold a lab, and how to allow it.

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// ErrUnavailable is wrapped by the error of a system that cannot hold a lab.
var ErrUnavailable = errors.New("a lab needs root or unprivileged user namespaces")

// refusals are the errors by which a system's policy or kernel rules a lab out. Any other
// error, such as a lack of memory, is a failure that a test must not skip over.
var refusals = []unix.Errno{unix.EPERM, unix.EACCES, unix.ENOSPC, unix.EINVAL, unix.ENOSYS, unix.EROFS}

// explainRefusal adds [ErrUnavailable] and a remedy to a refusal. It returns other errors as they are.
func explainRefusal(err error) error {
	errno, _ := errors.AsType[unix.Errno](err)
	if !slices.Contains(refusals, errno) {
		return err
	}
	return fmt.Errorf("%w (%w); %s", ErrUnavailable, err, remedy(errno, os.DirFS("/proc")))
}

// A barrier is a sysctl that rules a lab out when it has a certain value.
type barrier struct {
	name              string
	forbids, allowsAt string
}

var barriers = []barrier{
	{"user.max_user_namespaces", "0", "10000"},
	{"user.max_net_namespaces", "0", "10000"},
	{"user.max_mnt_namespaces", "0", "10000"},
	{"user.max_pid_namespaces", "0", "10000"},
	{"kernel.unprivileged_userns_clone", "0", "1"},             // Debian's and Arch's kernels
	{"kernel.apparmor_restrict_unprivileged_userns", "1", "0"}, // Ubuntu, from 23.10
}

var hasSeccompFilter = regexp.MustCompile(`(?m)^Seccomp:\s*2$`)

// remedy says how to allow a lab, from what the files of /proc show. A container shows its
// host's sysctls, so there both may stand in the way.
func remedy(errno unix.Errno, proc fs.FS) string {
	var steps []string
	for _, b := range barriers {
		value, _ := fs.ReadFile(proc, "sys/"+strings.ReplaceAll(b.name, ".", "/")) // most kernels lack some
		if strings.TrimSpace(string(value)) == b.forbids {
			steps = append(steps, fmt.Sprintf(`run "sudo sysctl -w %s=%s"`, b.name, b.allowsAt))
		}
	}
	status, _ := fs.ReadFile(proc, "self/status")
	mayBeContainer := errno == unix.EROFS || errno != unix.ENOSPC && hasSeccompFilter.Match(status)
	if mayBeContainer {
		steps = append(steps, "if this is a container, start it with --privileged, or with --security-opt for each of "+
			"seccomp=unconfined, apparmor=unconfined and systempaths=unconfined")
	}
	if len(steps) == 0 {
		return "use sudo, or see the sysctls user.max_user_namespaces and kernel.apparmor_restrict_unprivileged_userns"
	}
	return "to allow them, " + strings.Join(steps, ", and ")
}
