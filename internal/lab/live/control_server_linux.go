package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

// Serve answers the requests of each [Client] in any node, in the background, until ctx ends.
func (n *Network) Serve(ctx context.Context) error {
	for _, r := range n.routers {
		var listener *net.UnixListener
		err := r.node.Do(func() (err error) {
			listener, err = net.ListenUnix(controlSocket.Net, controlSocket)
			return err
		})
		if err != nil {
			return err
		}
		context.AfterFunc(ctx, func() { listener.Close() })
		go n.acceptClients(ctx, listener)
	}
	return nil
}

func (n *Network) acceptClients(ctx context.Context, listener *net.UnixListener) {
	for {
		conn, err := listener.AcceptUnix()
		if err != nil {
			return
		}
		go n.serveClient(ctx, conn)
	}
}

func (n *Network) serveClient(ctx context.Context, conn *net.UnixConn) {
	defer conn.Close()
	for {
		req, out, err := receiveMessage[request](conn)
		if err != nil {
			return
		}
		text, namespace, err := n.handle(ctx, conn, req, out)
		if out != nil {
			out.Close()
		}
		resp := response{Text: text}
		if err != nil {
			resp.Error = err.Error()
			resp.BadRequest = errors.Is(err, ErrBadRequest)
		}
		_ = sendMessage(conn, resp, namespace) // the client may have gone
	}
}

// handle carries out a request. out is the file that the client sent for the output, or nil.
// handle returns the response's text, and the file to send with the response, if any.
func (n *Network) handle(ctx context.Context, conn *net.UnixConn, req request, out *os.File) (string, *os.File, error) {
	router, link, err := n.findSubject(req.Routers)
	if err != nil {
		return "", nil, badRequestError{err}
	}
	switch {
	case req.Verb == verbEnter && router != nil:
		if _, err := n.Find(router.Name); err != nil { // it is a LAN
			return "", nil, badRequestError{err}
		}
		namespace, err := n.Node(router).Namespace()
		return n.Node(router).Name, namespace, err
	case req.Verb == verbEvent && router != nil:
		event, err := eventOf(req, router, link)
		if err != nil {
			return "", nil, badRequestError{err}
		}
		return "", nil, n.Apply(event)
	case req.Verb == verbWait:
		return "", nil, n.Converge(ctx)
	case req.Verb == verbStatus && out != nil:
		return "", nil, writeReport(out, n.status())
	case req.Verb == verbLog && out != nil && link != nil:
		report, err := n.tunnelReport(ctx, link)
		if err != nil {
			return "", nil, err
		}
		return "", nil, writeReport(out, report)
	case req.Verb == verbCapture && out != nil:
		if link == nil && router != nil && !router.LAN {
			return "", nil, badRequestError{fmt.Errorf("%s is no LAN; name both ends of a link", req.Routers[0])}
		}
		warnings, err := n.captureFor(conn, out, router, link)
		return joinWarnings(warnings), nil, err
	}
	return "", nil, badRequestError{fmt.Errorf("the lab does not know the request %q", req.Verb)}
}

func writeReport(out *os.File, report string) error {
	_, err := out.WriteString(report)
	if errors.Is(err, unix.EPIPE) {
		return nil // the reader has seen enough, as in "hoplab status | head"
	}
	return err
}

// findSubject returns the first router or LAN that a request names and, if it names two, their link.
func (n *Network) findSubject(names []string) (*topology.Router, *topology.Link, error) {
	if len(names) == 0 {
		return nil, nil, nil
	}
	router, err := n.FindAny(names[0])
	if err != nil || len(names) == 1 {
		return router, nil, err
	}
	link, err := n.FindLink(names[0], names[1])
	return router, link, err
}

func eventOf(req request, router *topology.Router, link *topology.Link) (topology.Event, error) {
	event := topology.Event{Action: req.Action, Router: router, Link: link}
	switch {
	case link == nil && req.Action == topology.Mute && !router.LAN:
		return event, fmt.Errorf("%s is no LAN; name both ends of a link", req.Routers[0])
	case link == nil || len(req.Costs) == 0:
		// The event has no costs.
	case link.LAN() != nil && len(req.Costs) > 1:
		return event, errors.New("only the way onto a LAN has a cost; give one")
	case link.LAN() != nil:
		event.Cost[0] = req.Costs[0]
	default:
		end := link.End(router)
		// If there is only one cost, it is both the first and the last, and so serves both directions.
		event.Cost[end] = req.Costs[0]
		event.Cost[1-end] = req.Costs[len(req.Costs)-1]
	}
	return event, nil
}

// captureFor records a link, or else a LAN, or else everything. It ends when the client shuts down
// its side of the connection, or dies.
func (n *Network) captureFor(
	conn *net.UnixConn, out *os.File, lan *topology.Router, link *topology.Link,
) (warnings []string, err error) {
	var recording *Recording
	if link == nil && lan != nil {
		recording, err = n.RecordLAN(out, lan)
	} else {
		recording, err = n.Record(out, link)
	}
	if err != nil {
		return nil, err
	}
	// The empty response tells the client that the capture runs. Copy then blocks until end of file.
	if err := sendMessage(conn, response{}, nil); err == nil {
		_, _ = io.Copy(io.Discard, conn)
	}
	return recording.Stop()
}

// maxWarnings limits the warnings in a response, so that it fits in maxControlMessage bytes.
const maxWarnings = 100

func joinWarnings(warnings []string) string {
	if len(warnings) <= maxWarnings {
		return strings.Join(warnings, "\n")
	}
	first := strings.Join(warnings[:maxWarnings], "\n")
	return fmt.Sprintf("%s\nand %d more such warnings", first, len(warnings)-maxWarnings)
}
