//go:build linux || darwin || freebsd

package probe

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/layers"
)

// openPort takes a source port for the probes that follow, so that no other
// program uses it and UDP answers have somewhere to go.
func (c *Conn) openPort() error {
	if c.Method == ICMP && c.raw != nil { // nobody hands out echo identifiers
		c.port = &socket{port: cmp.Or(c.SrcPort, 1+rand.N[uint16](math.MaxUint16))}
		c.ports = append(c.ports, c.port)
		return nil
	}
	s, err := openSocket(c.Options, c.protocol())
	if c.Method == ICMP && errors.Is(err, unix.EACCES) {
		return errors.New("ICMP probes need root, CAP_NET_RAW, or your group in the sysctl net.ipv4.ping_group_range; UDP probes need none")
	}
	if err != nil {
		return err
	}
	c.port, c.ports, c.closers = s, append(c.ports, s), append(c.closers, s)
	if err := s.bind(netip.AddrPortFrom(c.Source, c.SrcPort)); err != nil {
		return fmt.Errorf("cannot use source port %d: %w; choose another", c.SrcPort, err)
	}
	switch c.Method {
	case ICMP:
		c.listenFor(s, func(m message) []byte { return c.rebuild(m, c.icmp(), gopacket.Payload(m.data)) })
	case UDP, UDPService:
		c.listenFor(s, func(m message) []byte {
			udp := &layers.UDP{SrcPort: m.from.Port(), DstPort: s.port}
			return c.rebuild(m, layers.IPProtocolUDP, udp, gopacket.Payload(m.data))
		})
	}
	if c.raw == nil {
		return c.listenForErrors(s)
	}
	return nil
}

// sourceFor returns the address that probes to the target would leave from.
func sourceFor(o Options) (netip.Addr, error) {
	s, err := openSocket(o, layers.IPProtocolUDP)
	if err != nil {
		return netip.Addr{}, err
	}
	defer s.Close()
	if o.Source.IsValid() {
		if err := s.bind(netip.AddrPortFrom(o.Source, 0)); err != nil {
			return netip.Addr{}, fmt.Errorf("cannot send from %v: %w; give one of this host's addresses", o.Source, err)
		}
	}
	to, err := sockaddr(netip.AddrPortFrom(o.Target, max(o.Port, 1)))
	if err != nil {
		return netip.Addr{}, err
	}
	// Connecting a UDP socket looks up the route, and sends nothing.
	if err := unix.Connect(s.fd, to); errors.Is(err, unix.EACCES) {
		return netip.Addr{}, fmt.Errorf("no route to %v: it is prohibited, or a broadcast address", o.Target)
	} else if err != nil {
		return netip.Addr{}, fmt.Errorf("no route to %v: %w", o.Target, err)
	}
	local, err := s.local()
	return local.Addr(), err
}

// localMTUBelow guesses the MTU that a probe of some size did not fit: that of
// the source's interface or, failing that, the largest under size, or zero.
// Stepping down so until a probe fits finds the MTU of the way out.
func localMTUBelow(size int, source netip.Addr) (mtu int) {
	interfaces, _ := net.Interfaces()
	for _, ifc := range interfaces {
		if ifc.MTU >= size {
			continue
		}
		addrs, _ := ifc.Addrs()
		for _, a := range addrs {
			if subnet, ok := a.(*net.IPNet); ok && subnet.IP.Equal(source.AsSlice()) {
				return ifc.MTU
			}
		}
		mtu = max(mtu, ifc.MTU)
	}
	return mtu
}
