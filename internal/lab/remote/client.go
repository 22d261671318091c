package remote

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
)

// A Lab is the client's handle on a lab. Its methods may be called from any goroutine. They
// take the name of one node, or the names of a link's two ends.
type Lab struct {
	control *net.UnixConn
	stop    func() error // ends the server; nil if another process has started it
}

// Start builds a lab, and returns once its routing has converged. Until the lab is closed,
// warn is called with its warnings, one at a time.
func Start(setup Setup, warn func(string)) (*Lab, error) {
	l, err := startServer(warn)
	if err != nil {
		return nil, err
	}
	_, err = l.ask(request{Verb: verbBuild, Setup: setup})
	if err != nil {
		if errCrash := l.Close(); errCrash != nil {
			return nil, errCrash
		}
		return nil, err
	}
	return l, nil
}

// Close ends the server, and with it every process of the lab. It returns an error if the
// server has ended before.
func (l *Lab) Close() error {
	defer l.control.Close()
	if l.stop == nil {
		return nil
	}
	return l.stop()
}

// Share returns a file with which another process can [Join] the lab.
func (l *Lab) Share() (*os.File, error) { return l.control.File() }

// Join returns the lab of a file from [Lab.Share], and closes the file.
func Join(shared *os.File) (*Lab, error) {
	control, err := unixConn(shared)
	if err != nil {
		return nil, err
	}
	return &Lab{control: control}, nil
}

// Addresses returns the addresses that a node's name resolves to.
func (l *Lab) Addresses(node string) ([]netip.Addr, error) {
	resp, err := l.ask(request{Verb: verbAddresses, Names: []string{node}})
	return resp.Addresses, err
}

// Cut takes a node or a link down.
func (l *Lab) Cut(names ...string) error { return l.tell(request{Verb: verbCut, Names: names}) }

// Set changes some settings of a link, written as in a topology.
func (l *Lab) Set(a, b, settings string) error {
	return l.tell(request{Verb: verbSet, Names: []string{a, b}, Settings: settings})
}

// Filter adds a rule to a node's firewall, written as in a topology's drop line.
func (l *Lab) Filter(node, rule string) error {
	return l.tell(request{Verb: verbFilter, Names: []string{node}, Settings: rule})
}

// Restore makes a node or a link what the topology says again.
func (l *Lab) Restore(names ...string) error {
	return l.tell(request{Verb: verbRestore, Names: names})
}

// Wait waits until routing has converged.
func (l *Lab) Wait() error { return l.tell(request{Verb: verbWait}) }

// Do runs f on a thread that is in a node. Only a process that the lab has started may do so.
func (l *Lab) Do(node string, f func()) error {
	namespace, err := l.askForFile(context.Background(), request{Verb: verbNamespace, Names: []string{node}})
	if err != nil {
		return err
	}
	defer namespace.Close()
	return doIn(namespace, f)
}

// begin opens a call, and sends its request.
func (l *Lab) begin(req request, files ...*os.File) (call, error) {
	conn, theirs, err := socketPair()
	if err != nil {
		return call{}, err
	}
	defer theirs.Close()
	c := call{conn}
	err = writeWithFiles(l.control, []byte{0}, theirs)
	if err == nil {
		err = send(c, req, files...)
	}
	if err != nil {
		c.Close()
		return call{}, explainEnd(err)
	}
	return c, nil
}

// nextResponse receives a response, and returns any failure in it as the error.
func (c call) nextResponse() (response, []*os.File, error) {
	resp, files, err := receive[response](c)
	if err != nil {
		return response{}, nil, explainEnd(err)
	}
	if resp.Failure != nil {
		return response{}, nil, resp.Failure
	}
	return resp, files, nil
}

// errEnded is the error of a call to a server that is gone.
var errEnded = fmt.Errorf("the lab has ended: %w", net.ErrClosed)

func explainEnd(err error) error {
	for _, end := range []error{io.EOF, net.ErrClosed, syscall.EPIPE, syscall.ECONNRESET} {
		if errors.Is(err, end) {
			return errEnded
		}
	}
	return err
}

// ask makes a call that has one response.
func (l *Lab) ask(req request) (response, error) {
	c, err := l.begin(req)
	if err != nil {
		return response{}, err
	}
	defer c.Close()
	resp, _, err := c.nextResponse()
	return resp, err
}

// tell makes a call whose response has nothing but success or failure.
func (l *Lab) tell(req request) error {
	_, err := l.ask(req)
	return err
}

// askForFile makes a call whose response comes with a file.
func (l *Lab) askForFile(ctx context.Context, req request) (*os.File, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	c, err := l.begin(req)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	stop := context.AfterFunc(ctx, func() { c.Close() })
	defer stop()

	_, files, err := c.nextResponse()
	if err != nil && ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	// The server closes its copy of a socket before it ends the call. Until then, closing
	// ours would neither end the connection nor free the port.
	c.awaitEnd()
	return files[0], nil
}
