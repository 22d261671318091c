//go:build linux

package main

import (
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/testenv"
)

// Each limit is lowered only for a process, or in a user namespace and a mount namespace of its own.
func TestTheSettingInTheWayIsNamed(t *testing.T) {
	testenv.Need(t, "unshare")
	testenv.Need(t, "prlimit")
	p := newPlace(t, "")
	p.run("seq 30 | sed 's/^/hub r/' > net.txt")
	const (
		run            = "hoplab run net.txt -- true"
		fewNamespaces  = "unshare --map-root-user sh -c 'echo 10 > /proc/sys/user/max_net_namespaces; "
		moreNamespaces = "; try sudo sysctl -w user.max_net_namespaces=1032"
	)
	for script, want := range map[string]string{
		"prlimit --nofile=200 " + run: "the lab needs 286 open files, but ulimit -Hn is 200; " +
			"raise it for this shell with sudo prlimit --pid $$ --nofile=572",
		fewNamespaces + run + "'": "the lab needs 32 network namespaces, " +
			"but the sysctl user.max_net_namespaces is 10" + moreNamespaces,
		fewNamespaces + "unshare --map-root-user " + run + "'": "the lab needs 32 network namespaces, " +
			"but the sysctl user.max_net_namespaces left room for 10" + moreNamespaces,
		`unshare --mount sh -c 'mount -t tmpfs none /sys/fs/cgroup; echo 2097152 > /sys/fs/cgroup/memory.max; ` +
			run + "'": "of memory, but only 2 MB are available",
	} {
		out, code := p.try(script)
		if code != 1 || !strings.Contains(out, want) || strings.Count(out, "\n") != 1 {
			t.Errorf("%s: exit code %d, %q", script, code, out)
		}
	}
}
