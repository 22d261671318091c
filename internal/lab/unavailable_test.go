//go:build linux

package lab

import (
	"errors"
	"os"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/sys/unix"
)

func TestARefusalNamesItsRemedy(t *testing.T) {
	const (
		appArmor = "sys/kernel/apparmor_restrict_unprivileged_userns"
		limit    = "sys/user/max_user_namespaces"
	)
	for _, c := range []struct {
		errno      unix.Errno
		file, text string
		want       string
	}{
		{unix.ENOSPC, limit, "0\n", `"sudo sysctl -w user.max_user_namespaces=10000"`},
		{unix.EPERM, "sys/kernel/unprivileged_userns_clone", "0\n", "kernel.unprivileged_userns_clone=1"},
		{unix.EACCES, appArmor, "1\n", "kernel.apparmor_restrict_unprivileged_userns=0"},
		{unix.EPERM, "self/status", "NoNewPrivs:\t0\nSeccomp:\t2\n", "seccomp=unconfined"},
		{unix.EROFS, limit, "1000\n", "systempaths=unconfined"},
		{unix.EPERM, appArmor, "0\n", "use sudo"},
		{unix.EPERM, "self/status", "Seccomp:\t0\nSeccomp_filters:\t2\n", "use sudo"},
	} {
		got := remedy(c.errno, fstest.MapFS{c.file: {Data: []byte(c.text)}})
		if !strings.Contains(got, c.want) {
			t.Errorf("%v with %s = %q: got %q, want %q", c.errno, c.file, c.text, got, c.want)
		}
	}
}

func TestOnlyARefusalMakesALabUnavailable(t *testing.T) {
	for errno, want := range map[unix.Errno]bool{unix.EPERM: true, unix.ENOSPC: true, unix.EMFILE: false, unix.ENOMEM: false} {
		err := explainRefusal(os.NewSyscallError("clone", errno))
		if errors.Is(err, ErrUnavailable) != want || !errors.Is(err, errno) {
			t.Errorf("%v becomes %q", errno, err)
		}
	}
}
