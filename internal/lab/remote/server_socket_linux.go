package remote

// This file opens sockets on the nodes.
//
// Package net is given only literal addresses. With a name it would start goroutines, which
// run on other threads and so outside the node.

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/hopkit/hopkit/internal/lab"
)

// A fileSocket is any connection or listener of package net.
type fileSocket interface {
	io.Closer
	File() (*os.File, error)
}

// openSocket dials or listens on a node. If a name has several addresses, it takes the first that works.
func (s *server) openSocket(ctx context.Context, node *lab.Node, req request) (*os.File, error) {
	if strings.HasPrefix(req.Network, "unix") {
		return nil, fmt.Errorf("%s sockets do not cross a network; use package net", req.Network)
	}
	addresses, err := s.resolve(node, req.Network, req.Address)
	if err != nil {
		return nil, err
	}
	var firstErr error
	for _, address := range addresses {
		var file *os.File
		err := node.Do(func() error {
			socket, err := dialOrListen(ctx, req.Verb, req.Network, address)
			if err != nil {
				return err
			}
			defer socket.Close()
			file, err = socket.(fileSocket).File()
			return err
		})
		if err == nil {
			return file, nil
		}
		if firstErr == nil {
			firstErr = err
		}
	}
	if opErr, ok := errors.AsType[*net.OpError](firstErr); ok {
		return nil, opErr.Err // the client makes an OpError of its own
	}
	return nil, firstErr
}

func dialOrListen(ctx context.Context, v verb, network, address string) (io.Closer, error) {
	switch v {
	case verbListen:
		return net.Listen(network, address)
	case verbListenPacket:
		return net.ListenPacket(network, address)
	}
	return new(net.Dialer).DialContext(ctx, network, address)
}

// resolve returns the literal addresses to try for an address, of which there is at least one.
func (s *server) resolve(from *lab.Node, network, address string) ([]string, error) {
	base, _, isRaw := strings.Cut(network, ":") // as in "ip4:icmp", whose addresses have no port
	host, port := address, ""
	if !isRaw && address != "" {
		var err error
		host, port, err = net.SplitHostPort(address)
		if err != nil {
			return nil, err
		}
	}
	if _, err := netip.ParseAddr(host); err == nil || host == "" {
		return []string{address}, nil
	}

	var literals []string
	for _, addr := range s.lookUp(from, host) {
		isOtherFamily := addr.Is4() && strings.HasSuffix(base, "6") || addr.Is6() && strings.HasSuffix(base, "4")
		switch {
		case isOtherFamily:
		case isRaw:
			literals = append(literals, addr.String())
		default:
			literals = append(literals, net.JoinHostPort(addr.String(), port))
		}
	}
	if len(literals) == 0 {
		return nil, &failure{Message: "no such host", UnknownHost: host}
	}
	return literals, nil
}

// lookUp returns a name's addresses, IPv4 first unless the node that asks has only IPv6.
func (s *server) lookUp(from *lab.Node, name string) []netip.Addr {
	if strings.EqualFold(name, "localhost") {
		return []netip.Addr{netip.AddrFrom4([4]byte{127, 0, 0, 1}), netip.IPv6Loopback()}
	}
	router, err := s.network.Find(strings.TrimSuffix(name, "."))
	if err != nil {
		return nil
	}
	addrs := slices.Clone(s.network.Node(router).Addresses)
	if !slices.ContainsFunc(from.Addresses, netip.Addr.Is4) {
		slices.Reverse(addrs)
	}
	return addrs
}
