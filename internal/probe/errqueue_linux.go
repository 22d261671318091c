package probe

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"
)

// checkUnprivileged says why a method cannot work without raw sockets, if so.
func checkUnprivileged(m Method) error {
	if m == TCP {
		return errors.New("TCP probes need root or CAP_NET_RAW; UDP probes (the default, or -U) need neither")
	}
	return nil
}

// listenForErrors has the ICMP errors for s's packets delivered as replies.
func (c *Conn) listenForErrors(s *socket) error {
	// Before Linux 5.9 extensions are found only where they usually are.
	_ = s.setIP(unix.IP_RECVERR_RFC4884, unix.IPV6_RECVERR_RFC4884, 1)
	c.listen(s, func() bool {
		read, _ := c.readError(s)
		return read
	})
	return s.setIP(unix.IP_RECVERR, unix.IPV6_RECVERR, 1)
}

// readError takes one entry off the error queue, and reports whether there was
// one and whether it came from the network.
func (c *Conn) readError(s *socket) (read, icmp bool) {
	m, controls, ok := s.receive(c.buf, c.oob, unix.MSG_ERRQUEUE)
	for _, cm := range controls {
		if controlOf(cm) != pick(s, control{unix.IPPROTO_IP, unix.IP_RECVERR}, control{unix.IPPROTO_IPV6, unix.IPV6_RECVERR}) {
			continue
		}
		if report, ok := parseReport(m, cm.Data); ok {
			c.deliver(report.message, c.rebuildError(report, s.port))
			return true, true
		}
	}
	return ok, false
}

// parseReport reads a sock_extended_err and the sender's address after it.
func parseReport(m message, b []byte) (errorReport, bool) {
	var e unix.SockExtendedErr
	sender := b[copy(bytesOf(&e), b):]
	report := errorReport{message: m, icmpType: e.Type, icmpCode: e.Code, probed: m.from}
	switch e.Origin {
	case unix.SO_EE_ORIGIN_ICMP:
		var sa unix.RawSockaddrInet4
		copy(bytesOf(&sa), sender)
		report.from = addrPort(&unix.SockaddrInet4{Addr: sa.Addr})
	case unix.SO_EE_ORIGIN_ICMP6:
		var sa unix.RawSockaddrInet6
		copy(bytesOf(&sa), sender)
		report.from = addrPort(&unix.SockaddrInet6{Addr: sa.Addr, ZoneId: sa.Scope_id})
	default:
		return report, false
	}
	if unix.Errno(e.Errno) == unix.EMSGSIZE {
		report.mtu = e.Info
	}
	report.extensionsAt = int(binary.NativeEndian.Uint16(bytesOf(&e.Data))) // ee_rfc4884.len
	return report, true
}

// sendDatagram sends a probe through the port's own socket. An ICMP error that
// has just come fails the call in the probe's place, so a failure counts only
// once the error queue has stopped explaining it.
func (c *Conn) sendDatagram(s sent, packet []byte) (at time.Time, err error) {
	data, to := packet[c.headersLen():], netip.AddrPortFrom(c.Target, s.dstPort)
	if c.Method == ICMP {
		data = packet[c.ipHeaderLen():]
	}
	const maxUnexplained, maxTries = 3, 1000
	for unexplained, tries := 0, 0; unexplained < maxUnexplained && tries < maxTries; tries++ {
		if at, err = c.port.send(data, to, s.TTL); err == nil || errors.Is(err, unix.EAGAIN) {
			break
		}
		if _, icmp := c.readError(c.port); !icmp {
			unexplained++
		}
	}
	return at, err
}
