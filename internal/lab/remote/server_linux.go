package remote

// This file builds the network, and answers calls.

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"syscall"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/live"
	"github.com/hopkit/hopkit/internal/lab/routerd"
	"github.com/hopkit/hopkit/internal/routing/sim"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/text/escape"
)

// A server holds one lab. It never takes the lab down, since the end of its process does that.
type server struct {
	mu       sync.Mutex // held during a call that builds or changes the network
	network  *live.Network
	protocol topology.Protocol
	links    map[*topology.Link]*linkState // the links that have been changed
	drops    map[*topology.Router][]topology.Drop
}

// serve answers calls until all clients have closed the control socket.
func serve(controlFile *os.File) error {
	control, err := unixConn(controlFile)
	if err != nil {
		return err
	}
	s := &server{links: map[*topology.Link]*linkState{}, drops: map[*topology.Router][]topology.Drop{}}
	for {
		files, err := readWithFiles(control, make([]byte, 1))
		if errors.Is(err, errTooManyFiles) {
			continue // the client sees its call end
		}
		if err != nil {
			return err
		}
		if conn, err := unixConn(files[0]); err == nil {
			go s.answer(call{conn})
		}
	}
}

// answer reads a call's request, carries it out, and sends the last response.
func (s *server) answer(c call) {
	defer c.Close()
	req, received, err := receive[request](c)
	if err != nil {
		return
	}
	defer closeAll(received)

	resp, file, err := s.handle(c, req, received)
	if err != nil || file == nil {
		resp.Failure = failureOf(err)
		_ = send(c, resp) // the client may have gone
		return
	}
	defer file.Close()
	_ = send(c, resp, file)
}

// handle carries out a request. It returns the response, and the file to send with it, if any.
func (s *server) handle(c call, req request, files []*os.File) (resp response, file *os.File, err error) {
	switch req.Verb {
	case verbBuild:
		return resp, nil, s.build(req.Setup)
	case verbWait:
		return resp, nil, s.wait()
	}

	router, link, err := s.find(req.Names)
	if err != nil {
		return resp, nil, err
	}
	switch req.Verb {
	case verbCut:
		return resp, nil, s.cut(router, link)
	case verbSet:
		return resp, nil, s.set(link, req.Settings)
	case verbRestore:
		return resp, nil, s.restore(router, link)
	case verbCapture:
		return resp, nil, s.capture(c, link, files[0])
	}

	if router.LAN {
		return resp, nil, fmt.Errorf("%s is a LAN; name one of its members", router.Name)
	}
	node := s.network.Node(router)
	switch req.Verb {
	case verbAddresses:
		resp.Addresses = node.Addresses
	case verbFilter:
		err = s.filter(router, req.Settings)
	case verbNamespace:
		err = node.Do(func() (err error) {
			file, err = os.Open("/proc/thread-self/ns/net")
			return err
		})
	case verbCommand:
		resp.ExitCode, err = runCommand(c, node, req.Command, files)
	case verbDial, verbListen, verbListenPacket:
		file, err = s.openSocket(untilEnd(c), node, req)
	}
	return resp, file, err
}

// untilEnd returns a context that ends with a call. Nothing else may read from the call.
func untilEnd(c call) context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		c.awaitEnd()
		cancel()
	}()
	return ctx
}

// build returns once routing has converged, with the events at time zero played.
func (s *server) build(setup Setup) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	topo, err := setup.Read(nil) // the client has shown the warnings
	if err != nil {
		return err
	}
	s.protocol = setup.Protocol
	s.network, err = live.New(topo, live.Config{Protocol: s.protocol, Router: sim.Defaults().Router, Warn: warn})
	if err != nil {
		return err
	}
	s.network.AllowChanges()

	ctx := context.Background()
	if err := s.network.Build(ctx); err != nil {
		return err
	}
	if err := s.network.Route(ctx); err != nil {
		return err
	}
	if err := s.network.Converge(ctx); err != nil || len(topo.Events) == 0 {
		return err
	}
	s.network.Play(ctx, warn)
	return s.network.Converge(ctx)
}

func warn(message string) { fmt.Fprintln(os.Stderr, warningPrefix+escape.Terminal(message)) }

// find returns the first node that a request names and, if it names two, their link.
func (s *server) find(names []string) (*topology.Router, *topology.Link, error) {
	var routers []*topology.Router
	for _, name := range names {
		router, err := s.network.FindAny(name)
		if err != nil {
			return nil, nil, fmt.Errorf("there is no node %q; the lab has %s", name, listNames(s.network.Routers))
		}
		routers = append(routers, router)
	}
	router := routers[0]
	if len(routers) == 1 {
		return router, nil, nil
	}
	if link := s.network.Link(router, routers[1]); link != nil {
		return router, link, nil
	}
	var neighbours []*topology.Router
	for _, link := range router.Links {
		neighbours = append(neighbours, link.Other(router))
	}
	return nil, nil, fmt.Errorf("there is no link between %s and %s; %[1]s has links to %[3]s",
		names[0], names[1], listNames(neighbours))
}

// listNames names the first few routers.
func listNames(routers []*topology.Router) string {
	const limit = 12
	var names []string
	for _, r := range routers[:min(len(routers), limit)] {
		names = append(names, escape.Terminal(r.Name))
	}
	switch {
	case len(routers) == 0:
		return "nothing"
	case len(routers) > limit:
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(routers)-limit)
	}
	return strings.Join(names, ", ")
}

// failureOf prepares an error for the way to the client. It returns nil for nil.
func failureOf(err error) *failure {
	if err == nil {
		return nil
	}
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	f := &failure{Message: err.Error(), Unavailable: isUnavailable(err)}
	if syscallErr, ok := errors.AsType[*os.SyscallError](err); ok {
		f.Syscall = syscallErr.Syscall
		f.Errno, _ = syscallErr.Err.(syscall.Errno)
	}
	return f
}

// isUnavailable reports whether an error is the machine's fault, and not the test's.
func isUnavailable(err error) bool {
	pathErr, isPathErr := errors.AsType[*os.PathError](err)
	lacksTUN := isPathErr && pathErr.Path == lab.TUNPath
	return lacksTUN || errors.Is(err, lab.ErrUnavailable) || errors.Is(err, routerd.ErrNotInstalled)
}
