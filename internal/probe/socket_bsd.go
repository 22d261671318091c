//go:build darwin || freebsd

package probe

import (
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/layers"
)

const (
	rawSocketsSeeTCP = false
	ttlControl       = unix.IP_RECVTTL
)

var errNeedRoot = errors.New("tracing on this system needs root, for raw sockets; use sudo")

func checkUnprivileged(Method) error { return errNeedRoot }

func (*Conn) listenForErrors(*socket) error { return errNeedRoot }

func (*Conn) sendDatagram(sent, []byte) (time.Time, error) { return time.Time{}, errNeedRoot }

func (s *socket) configureOS(o Options) error {
	switch {
	case o.Interface != "":
		return errors.New("choosing an interface needs Linux; give its address with -s instead")
	case o.Mark != 0:
		return errors.New("a firewall mark needs Linux")
	case o.FlowLabel != 0:
		return errors.New("setting a flow label needs Linux")
	case o.DontFragment && !s.v4: // in IPv4 it is part of the header that we write
		return s.setIP(0, unix.IPV6_DONTFRAG, 1)
	}
	return nil
}

func (*message) readControlOS(unix.SocketControlMessage) {}

// filter has nothing to do: raw sockets here see no UDP or TCP.
func (*socket) filter(Options, layers.IPProtocol) error { return nil }
