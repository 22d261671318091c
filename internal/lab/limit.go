//go:build linux

package lab

// This file names the setting of the machine that keeps a lab from being built. A lab never
// changes such a setting.

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Needs are the resources that a lab takes.
type Needs struct {
	Files  int   // open files
	Memory int64 // in bytes, the kernel's included
}

// The needs of a lab's parts. The sizes were measured on x86-64, and rounded up.
const (
	// A node has its namespace and two netlink sockets and, once it has run a command, two
	// sockets for DNS. spareFiles allows for the latter, and for the program's own files.
	filesPerNode = 3
	spareFiles   = 100
	filesPerWire = 2

	memoryPerNode = 120 << 10
	memoryPerLink = 50 << 10
)

func (l *Lab) needs() Needs {
	needs := l.Reserve
	nodes := len(l.namespaces())
	needs.Files += spareFiles + filesPerNode*nodes
	needs.Memory += int64(nodes)*memoryPerNode + int64(len(l.links))*memoryPerLink
	for _, link := range l.links {
		if len(link.effects) > 0 || link.Quality.needsWire() {
			needs.Files += filesPerWire
		}
	}
	return needs
}

// checkLimits refuses a lab that is sure to exceed one of the machine's limits.
func (l *Lab) checkLimits() error {
	// In a user namespace this file shows no limit, though the host's still holds; see explainLimit.
	if limit, ok := readNumber("/proc/sys/user/max_net_namespaces", ""); ok && limit < int64(l.namespaceCount()) {
		return l.errNamespaces(fmt.Sprintf("the sysctl user.max_net_namespaces is %d", limit))
	}
	needs := l.needs()
	if limit := fileLimit(); limit < uint64(needs.Files) {
		return fmt.Errorf("the lab needs %d open files, but ulimit -Hn is %d; %s",
			needs.Files, limit, raiseFileLimit(2*needs.Files))
	}
	if available, ok := availableMemory(); ok && available < needs.Memory {
		const megabyte = 1 << 20
		return fmt.Errorf("the lab needs about %d MB of memory, but only %d MB are available; give it fewer routers",
			needs.Memory/megabyte, available/megabyte)
	}
	return nil
}

// namespaceCount includes the namespace that [Isolate] made.
func (l *Lab) namespaceCount() int { return len(l.namespaces()) + 1 }

// explainLimit returns an error of building, or the limit that caused it.
func (l *Lab) explainLimit(err error) error {
	switch {
	case errors.Is(err, unix.ENOSPC):
		made := 1
		for _, n := range l.namespaces() {
			if n.ns.file != nil {
				made++
			}
		}
		return l.errNamespaces(fmt.Sprintf("the sysctl user.max_net_namespaces left room for %d", made))
	case errors.Is(err, unix.ENOBUFS):
		// Before Linux 5.0, permanent entries count toward the limit too.
		const linuxDefault = 1024
		needed := linuxDefault + l.neighbourEntries()
		return fmt.Errorf("the machine's neighbour table is full, and the lab needs %d entries; try "+
			"sudo sysctl -w net.ipv4.neigh.default.gc_thresh3=%d net.ipv6.neigh.default.gc_thresh3=%[2]d",
			l.neighbourEntries(), needed)
	}
	return ExplainFileLimit(err)
}

func (l *Lab) errNamespaces(cause string) error {
	const forOtherPrograms = 1000
	return fmt.Errorf("the lab needs %d network namespaces, but %s; try sudo sysctl -w user.max_net_namespaces=%d",
		l.namespaceCount(), cause, l.namespaceCount()+forOtherPrograms)
}

// neighbourEntries returns the size of the lab's part of the IPv6 neighbour table, which is the larger.
func (l *Lab) neighbourEntries() int {
	const addressesPerInterface = 2
	entries := 0
	for _, s := range l.subnets {
		entries += addressesPerInterface * len(s.members) * (len(s.members) - 1)
	}
	return entries
}

// ExplainFileLimit adds the remedy to an error that comes of too many open files.
func ExplainFileLimit(err error) error {
	if !errors.Is(err, unix.EMFILE) {
		return err
	}
	limit := fileLimit()
	return fmt.Errorf("%w, as ulimit -Hn is %d; %s", err, limit, raiseFileLimit(4*int(limit)))
}

// fileLimit returns the hard limit, to which Go raises the soft limit when a program starts.
func fileLimit() uint64 {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return unix.RLIM_INFINITY
	}
	return limit.Max
}

func raiseFileLimit(to int) string {
	return fmt.Sprintf("raise it for this shell with sudo prlimit --pid $$ --nofile=%d", to)
}

// availableMemory returns the bytes that the machine has free or, if that is less, a container's limit.
func availableMemory() (int64, bool) {
	kilobytes, ok := readNumber("/proc/meminfo", "MemAvailable:")
	available := kilobytes << 10
	if limit, isLimited := readNumber("/sys/fs/cgroup/memory.max", ""); isLimited {
		available = min(available, limit)
	}
	return available, ok
}

// readNumber returns the number that follows a label in a file, or that starts the file.
func readNumber(path, label string) (int64, bool) {
	text, err := os.ReadFile(path)
	_, rest, found := strings.Cut(string(text), label)
	words := strings.Fields(rest)
	if err != nil || !found || len(words) == 0 {
		return 0, false
	}
	number, err := strconv.ParseInt(words[0], 10, 64)
	return number, err == nil
}
