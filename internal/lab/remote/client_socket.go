package remote

import (
	"context"
	"errors"
	"net"
	"os"
)

// Dial is net.Dialer.DialContext on a node, with the lab's names.
func (l *Lab) Dial(ctx context.Context, node, network, address string) (net.Conn, error) {
	req := request{Verb: verbDial, Names: []string{node}, Network: network, Address: address}
	return openSocket(ctx, l, req, "dial", net.FileConn)
}

// Listen is net.Listen on a node, with the lab's names.
func (l *Lab) Listen(node, network, address string) (net.Listener, error) {
	req := request{Verb: verbListen, Names: []string{node}, Network: network, Address: address}
	return openSocket(context.Background(), l, req, "listen", net.FileListener)
}

// ListenPacket is net.ListenPacket on a node, with the lab's names.
func (l *Lab) ListenPacket(node, network, address string) (net.PacketConn, error) {
	req := request{Verb: verbListenPacket, Names: []string{node}, Network: network, Address: address}
	return openSocket(context.Background(), l, req, "listen", net.FilePacketConn)
}

// openSocket has the server open a socket, which adopt then turns into a value of package net.
// Its errors have the types of that package's own, since the code under test may look into them.
func openSocket[T any](ctx context.Context, l *Lab, req request, op string, adopt func(*os.File) (T, error)) (T, error) {
	file, err := l.askForFile(ctx, req)
	if err != nil {
		if f, ok := errors.AsType[*failure](err); ok {
			err = f.socketError()
		}
		var none T
		return none, &net.OpError{Op: op, Net: req.Network, Addr: namedAddr{req.Network, req.Address}, Err: err}
	}
	defer file.Close()
	return adopt(file)
}

// A namedAddr is an address as the caller wrote it.
type namedAddr struct{ network, address string }

func (a namedAddr) Network() string { return a.network }
func (a namedAddr) String() string  { return a.address }
