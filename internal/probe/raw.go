//go:build linux || darwin || freebsd

package probe

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"

	"github.com/google/gopacket"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/layers"
)

// openRaw opens a raw socket for ICMP, and one for the probes if they are not.
func (c *Conn) openRaw(o Options) (err error) {
	if c.raw, err = c.listenRaw(o, o.icmp()); err != nil || o.Method == ICMP {
		return err
	}
	if o.Method == TCP && !rawSocketsSeeTCP {
		return errors.New("TCP probes need Linux, as raw sockets here never see the answer; use -I or -U")
	}
	c.raw, err = c.listenRaw(o, o.protocol())
	return err
}

func (c *Conn) listenRaw(o Options, p layers.IPProtocol) (*socket, error) {
	version := 6
	if o.Target.Is4() {
		version = 4
	}
	listener, err := icmp.ListenPacket(fmt.Sprintf("ip%d:%d", version, p), "")
	if err != nil {
		return nil, err
	}
	c.closers = append(c.closers, listener)

	var conn net.PacketConn
	if version == 4 {
		conn = listener.IPv4PacketConn().PacketConn
		if _, err := ipv4.NewRawConn(conn); err != nil { // we write the header
			return nil, err
		}
	} else {
		conn = listener.IPv6PacketConn().PacketConn
	}
	// The descriptor is used apart from conn, which stays open as long as we do.
	s := &socket{v4: version == 4}
	sys, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return nil, err
	}
	if err := sys.Control(func(fd uintptr) { s.fd = int(fd) }); err != nil {
		return nil, err
	}
	if err := errors.Join(s.configure(o), s.filter(o, p)); err != nil {
		return nil, err
	}
	// An address in a VRF can be bound only after its device.
	if err := s.bind(netip.AddrPortFrom(o.Source, 0)); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	if p != layers.IPProtocolUDP { // its answers come to the port
		c.listenFor(s, func(m message) []byte { return c.rawPacket(m, p) })
	}
	return s, nil
}

// rawPacket returns the IP packet behind a message from a raw socket.
func (c *Conn) rawPacket(m message, p layers.IPProtocol) []byte {
	if c.Target.Is6() {
		return c.rebuild(m, p, gopacket.Payload(m.data))
	}
	// On macOS these fields come in host order, and the length leaves out the header.
	h, err := ipv4.ParseHeader(m.data)
	if err != nil {
		return nil
	}
	be.PutUint16(m.data[2:], uint16(len(m.data)))
	be.PutUint16(m.data[6:], uint16(int(h.Flags)<<13|h.FragOff))
	return m.data
}

func (c *Conn) sendRaw(s sent, packet []byte) (time.Time, error) {
	to := netip.AddrPortFrom(c.Target, 0)
	if c.Target.Is6() {
		return c.raw.send(packet[ipv6HeaderLen:], to, s.TTL)
	}
	at, err := c.sendIPv4(packet)
	// The kernel does not fragment a packet whose header we wrote.
	for mtu := len(packet); errors.Is(err, unix.EMSGSIZE) && !c.DontFragment; {
		mtu = localMTUBelow(mtu, c.Source)
		fragments, cutErr := layers.FragmentIPv4(packet, mtu)
		if cutErr != nil {
			break
		}
		at, err = c.sendIPv4(fragments[0]) // which is the one that routers answer
		for i := 1; i < len(fragments) && err == nil; i++ {
			_, err = c.sendIPv4(fragments[i])
		}
	}
	return at, err
}

func (c *Conn) sendIPv4(packet []byte) (time.Time, error) {
	var ip layers.IPv4
	if err := ip.DecodeFromBytes(packet, gopacket.NilDecodeFeedback); err != nil {
		return time.Time{}, err
	}
	// Marshal knows which fields this system wants in host order.
	header, err := (&ipv4.Header{
		Version: ipv4.Version, Len: ipv4.HeaderLen, TOS: int(ip.TOS), TotalLen: len(packet), ID: int(ip.ID),
		Flags: ipv4.HeaderFlags(packet[6] >> 5), FragOff: int(ip.FragmentOffset), TTL: int(ip.TTL),
		Protocol: int(ip.Protocol), Src: ip.Src.AsSlice(), Dst: ip.Dst.AsSlice(),
	}).Marshal()
	if err != nil {
		return time.Time{}, err
	}
	return c.raw.send(append(header, ip.LayerPayload()...), netip.AddrPortFrom(c.Target, 0), int(ip.TTL))
}
