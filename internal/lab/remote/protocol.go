package remote

// This file holds the messages between client and server.

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

// A verb is what a request asks for.
type verb string

// These verbs have one response. Those for sockets and namespaces come with a file.
const (
	verbBuild        verb = "build"
	verbAddresses    verb = "addresses"
	verbNamespace    verb = "namespace"
	verbDial         verb = "dial"
	verbListen       verb = "listen"
	verbListenPacket verb = "listen packet"
	verbCut          verb = "cut"
	verbSet          verb = "set"
	verbFilter       verb = "filter"
	verbRestore      verb = "restore"
	verbWait         verb = "wait"
)

// These verbs begin a longer call, with a first response that says that it has begun.
const (
	// verbCommand comes with the command's files, from standard output on. Any number of
	// verbSignal may follow. The second response has the exit code.
	verbCommand verb = "command"
	verbSignal  verb = "signal"
	// verbCapture comes with the file to write to. Any number of verbFlush may follow, and
	// each has a response.
	verbCapture verb = "capture"
	verbFlush   verb = "flush"
)

// A request has a verb, and the fields which that verb needs.
type request struct {
	Verb  verb
	Names []string // one node, or the two ends of a link

	Setup            Setup
	Network, Address string // as for net.Dial
	Settings         string // as in a line of a topology, such as "delay=10ms loss=1%"
	Command          Command
	Signal           syscall.Signal
}

type response struct {
	Failure *failure

	Addresses []netip.Addr
	ExitCode  int
	Size      int64 // how many bytes of a capture's file are complete
	Warnings  []string
}

// A Setup describes a lab.
type Setup struct {
	Topology string
	Protocol topology.Protocol
}

// TopologyName is the file name by which messages refer to Setup.Topology, as in "topology:3: ...".
const TopologyName = "topology"

// Read parses the topology.
func (s Setup) Read(warn func(string)) (*topology.Topology, error) {
	return topology.Read(TopologyName, strings.NewReader(s.Topology), topology.Options{Warn: warn})
}

// A Command is a program to run on a node. Its strings are bytes, since JSON would
// change those that are not UTF-8.
type Command struct {
	Path, Dir []byte
	Args, Env [][]byte
}

// ErrUnavailable matches the error of a machine that cannot hold the lab.
var ErrUnavailable = errors.New("this machine cannot hold the lab")

// A failure is an error on its way from the server. It keeps what callers test errors for.
type failure struct {
	Message     string
	Unavailable bool
	Syscall     string        // with Errno, the system call that failed
	Errno       syscall.Errno // zero if no system call failed
	UnknownHost string        // the name that could not be resolved
}

func (f *failure) Error() string { return f.Message }

func (f *failure) Is(target error) bool { return f.Unavailable && target == ErrUnavailable }

// socketError returns the error that package net would have put into an OpError.
func (f *failure) socketError() error {
	switch {
	case f.UnknownHost != "":
		return &net.DNSError{Err: "no such host", Name: f.UnknownHost, IsNotFound: true}
	case f.Errno != 0:
		return os.NewSyscallError(f.Syscall, f.Errno)
	}
	return f
}
