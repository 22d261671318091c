//go:build linux || darwin || freebsd

package probe

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/trace"
)

// A Conn is the [trace.Network] of one target, over the system's sockets.
type Conn struct {
	*flow
	raw      *socket   // sends the probes; nil without privileges
	ports    []*socket // by flow: each holds a source port, and sends if raw is nil
	port     *socket   // the one in use
	recorder Recorder

	polled  []unix.PollFd // the wake-up pipe, and then one for each reader
	readers []func() bool // each reads one message, if there is one
	wake    *os.File
	closers []io.Closer

	buf, oob []byte
	replies  []trace.Reply
}

// replyRoom holds any ICMP error. An echo may be longer by the size of its probe.
const replyRoom = 4096

// Open opens raw sockets if it may, and otherwise those that need no privileges.
func Open(o Options) (_ *Conn, err error) {
	if o.Source, err = sourceFor(o); err != nil {
		return nil, err
	}
	c := &Conn{buf: make([]byte, replyRoom), oob: make([]byte, 512)}
	defer func() {
		if err != nil {
			c.Close()
		}
	}()
	woken, wake, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	c.wake, c.closers = wake, []io.Closer{woken}
	c.polled = []unix.PollFd{{Fd: int32(woken.Fd()), Events: unix.POLLIN}}

	if o.Light && checkUnprivileged(o.Method) == nil && o.Method != ICMP {
		err = nil
	} else if err = c.openRaw(o); errors.Is(err, os.ErrPermission) {
		err = checkUnprivileged(o.Method)
	}
	if err != nil {
		return nil, err
	}
	c.flow = newFlow(o, c.raw != nil)
	return c, c.openPort()
}

// SourcePort returns that of a flow which has been used: for ICMP, its identifier.
func (c *Conn) SourcePort(flow int) uint16 { return c.ports[flow].port }

// Provenance says how far recorded packets are the ones that were on the wire.
func (c *Conn) Provenance() string {
	if c.raw == nil {
		return "Reconstructed: made without privileges, from what the socket API reports. " +
			"IP IDs, quoted TTLs and other header fields that it hides are zero."
	}
	return "From raw sockets. These hide IPv6 headers and the headers of UDP answers, which were rebuilt."
}

// RecordTo has all further probes and replies recorded.
func (c *Conn) RecordTo(r Recorder) { c.recorder = r }

// Close closes the sockets.
func (c *Conn) Close() error {
	c.wake.Close() // a cancelled Receive may have done so
	var errs []error
	for _, closer := range c.closers {
		errs = append(errs, closer.Close())
	}
	return errors.Join(errs...)
}

// Now implements [trace.Network].
func (*Conn) Now() time.Time { return time.Now() }

// Send implements [trace.Network].
func (c *Conn) Send(p trace.Probe) (time.Time, error) {
	if c.newPortPerProbe() {
		p.Flow = len(c.sent)
	}
	for len(c.ports) <= p.Flow {
		if err := c.openPort(); err != nil {
			return time.Time{}, err
		}
	}
	if c.port = c.ports[p.Flow]; len(c.buf) < p.Size+replyRoom/2 {
		c.buf = make([]byte, p.Size+replyRoom)
	}
	packet, s, err := c.build(p, c.port.port)
	if err != nil {
		return time.Time{}, err
	}
	send := c.sendRaw
	if c.raw == nil {
		send = c.sendDatagram
	}
	at, err := send(s, packet)
	switch {
	case errors.Is(err, unix.EMSGSIZE):
		return at, &trace.TooBigError{Size: p.Size, MTU: localMTUBelow(p.Size, c.Source)}
	case errors.Is(err, unix.EAGAIN), errors.Is(err, unix.ENOBUFS):
		// A full queue loses the probe, as it could anywhere on the path.
	case errors.Is(err, unix.EPERM):
		return at, fmt.Errorf("cannot send to %v: %w; a firewall on this host refuses the probes", c.Target, err)
	case err != nil:
		return at, fmt.Errorf("cannot send to %v: %w", c.Target, err)
	}
	if int(p.ID) < len(c.sent) {
		c.sent[p.ID] = s
	} else {
		c.sent = append(c.sent, s)
	}
	c.record(at, packet)
	return at, nil
}

// Receive implements [trace.Network].
func (c *Conn) Receive(ctx context.Context, deadline time.Time) (trace.Reply, bool, error) {
	// Strangers' packets may be queued ahead of a reply, so past the deadline
	// reading goes on while there is more, but a flood cannot hold it for ever.
	const maxOvertime = 4096
	for overtime := 0; len(c.replies) == 0; {
		wait := max(time.Until(deadline), 0)
		ready, err := c.poll(ctx, wait)
		if wait == 0 {
			overtime++
		}
		if err != nil || len(c.replies) == 0 && wait == 0 && (!ready || overtime == maxOvertime) {
			return trace.Reply{}, false, err
		}
	}
	r := c.replies[0]
	c.replies = c.replies[1:]
	return r, true, nil
}

// poll waits for a socket to be ready, and reads a message from each that is.
func (c *Conn) poll(ctx context.Context, wait time.Duration) (ready bool, err error) {
	if wait > 0 {
		// Only a cancelled trace needs the pipe, so closing it can be the signal.
		defer context.AfterFunc(ctx, func() { c.wake.Close() })()
	}
	_, err = unix.Poll(c.polled, int((wait + time.Millisecond - 1).Milliseconds()))
	switch {
	case ctx.Err() != nil:
		return false, ctx.Err()
	case errors.Is(err, unix.EINTR):
		return true, nil
	case err != nil:
		return false, os.NewSyscallError("poll", err)
	}
	for i, read := range c.readers {
		ready = c.polled[i+1].Revents != 0 && read() || ready
	}
	return ready, nil
}

// listen has read called whenever s is ready.
func (c *Conn) listen(s *socket, read func() bool) {
	c.polled = append(c.polled, unix.PollFd{Fd: int32(s.fd), Events: unix.POLLIN})
	c.readers = append(c.readers, read)
}

// listenFor delivers each message on s as the IP packet that packet makes of it.
func (c *Conn) listenFor(s *socket, packet func(message) []byte) {
	c.listen(s, func() bool {
		m, _, ok := s.receive(c.buf, c.oob, 0)
		if ok {
			c.deliver(m, packet(m))
		}
		return ok
	})
}

// deliver queues the packet that m came in, if it is a reply to a probe.
func (c *Conn) deliver(m message, packet []byte) {
	if r, ok := c.match(packet); ok {
		r.At, r.From = m.at, m.from.Addr() // with its zone
		c.replies = append(c.replies, r)
		if r.Probe != trace.Overheard {
			c.record(m.at, packet)
		}
	}
}

func (c *Conn) record(at time.Time, packet []byte) {
	if c.recorder != nil {
		c.recorder.Record(at, packet)
	}
}
