package live

import (
	"bytes"
	"errors"
	"net"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/packet/capture"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

const (
	maxPacketLen     = 1<<16 + 64 // the longest IP payload, with room for an IPv6 header
	tapReceiveBuffer = 4 << 20
)

// A tap is a packet socket that receives what arrives at one end of a link.
type tap struct {
	fd             int
	node           *lab.Node
	interfaceIndex int

	iface *capture.Interface // the interface under which the capture file lists the tap's packets
	onLAN bool               // the tap is on a port of a LAN's bridge
	drops uint32

	sawISIS bool // IS-IS has arrived, which a file of IP packets cannot hold
}

// openTap opens a tap for what one end of a link receives.
func (n *Network) openTap(link *topology.Link, receiver *topology.Router) (*tap, error) {
	sender := link.Other(receiver)
	var node *lab.Node
	var interfaceIndex int
	if link.Tunnel {
		node, interfaceIndex = n.Node(receiver), n.routerOf(receiver).ports[link].index
	} else {
		in := n.interfaceOn(link, receiver)
		node, interfaceIndex = in.Node, in.Index()
		// Linux leaves checksums and segmentation to the network card, and veth has none. Without
		// this, the capture would have wrong checksums and packets longer than the MTU.
		if err := in.Peer().NoOffload(); err != nil {
			return nil, err
		}
	}

	fd, err := openTapSocket(node)
	if err != nil {
		return nil, err
	}
	if err := configureTap(fd, interfaceIndex); err != nil {
		unix.Close(fd)
		return nil, os.NewSyscallError("packet socket", err)
	}
	name := n.captureName(sender) + ">" + n.captureName(receiver)
	iface := &capture.Interface{LinkType: capture.LinkRaw, Name: name}
	return &tap{fd: fd, node: node, interfaceIndex: interfaceIndex, iface: iface, onLAN: receiver.LAN}, nil
}

func openTapSocket(node *lab.Node) (fd int, err error) {
	err = node.Do(func() (err error) {
		// SOCK_DGRAM strips the link-layer header, so veth and TUN devices look alike.
		fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		return os.NewSyscallError("packet socket", err)
	})
	return fd, err
}

// captureName returns a node's part in the name of a capture's interface. pcapdv reads those names
// to tell which interfaces are one link, and needs the brackets to tell a LAN from a router.
func (n *Network) captureName(node *topology.Router) string {
	if node.LAN {
		return "[" + n.hostNames[node.Index] + "]"
	}
	return n.hostNames[node.Index]
}

func configureTap(fd, interfaceIndex int) error {
	socket.SetReceiveBuffer(fd, tapReceiveBuffer) // with a smaller buffer, any drops are still reported
	// This option is new in Linux 4.20. Without it, readUpTo skips the outgoing packets.
	_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
	if err := enableTimestamps(fd); err != nil {
		return err
	}
	return lab.BindPacketSocket(fd, interfaceIndex)
}

// readUpTo delivers queued IP packets until the socket is empty, or until it has read a packet
// that arrived after limit. The limit keeps a flood on one link from starving the other taps.
func (t *tap) readUpTo(limit time.Time, buf []byte, deliver func(capture.Packet)) {
	control := make([]byte, timestampSpace)
	for {
		// With MSG_TRUNC, size is the packet's whole length even if buf is shorter.
		size, controlLen, _, from, err := unix.Recvmsg(t.fd, buf, control, unix.MSG_TRUNC)
		if errors.Is(err, unix.ENETDOWN) {
			continue // reported once when the link goes down; earlier frames may still be queued
		}
		if err != nil {
			return
		}
		data := buf[:min(size, len(buf))]
		arrival := parseTimestamp(control[:controlLen])
		if t.isDelivered(from.(*unix.SockaddrLinklayer)) && isIP(data) {
			deliver(capture.Packet{Interface: t.iface, Time: arrival, Data: bytes.Clone(data), Length: size})
		}
		t.sawISIS = t.sawISIS || isISIS(data)
		if arrival.After(limit) {
			return
		}
	}
}

// isDelivered reports whether the link has delivered a frame. A node drops a frame that has
// another's MAC address, such as one that a LAN floods, but a bridge takes them all.
func (t *tap) isDelivered(from *unix.SockaddrLinklayer) bool {
	return from.Pkttype != unix.PACKET_OUTGOING && (t.onLAN || from.Pkttype != unix.PACKET_OTHERHOST)
}

func isIP(packet []byte) bool {
	if len(packet) == 0 {
		return false
	}
	version := packet[0] >> 4
	return version == 4 || version == 6
}

// isISIS reports whether a frame's payload starts with OSI's LLC header, and then IS-IS's protocol ID.
func isISIS(payload []byte) bool { return bytes.HasPrefix(payload, []byte{0xfe, 0xfe, 0x03, 0x83}) }

// dropped returns how many frames have found the socket's buffer full.
func (t *tap) dropped() uint32 {
	// Reading the statistics resets them.
	if stats, err := unix.GetsockoptTpacketStats(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		t.drops += stats.Drops
	}
	return t.drops
}

const timespecLen = int(unsafe.Sizeof(unix.Timespec{}))

// timestampSpace is the room that a control message with a timestamp takes.
var timestampSpace = unix.CmsgSpace(timespecLen)

func enableTimestamps(fd int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
}

// parseTimestamp returns the time in the control message that SO_TIMESTAMPNS asks for.
func parseTimestamp(control []byte) time.Time {
	if len(control) < unix.CmsgLen(timespecLen) {
		return time.Now()
	}
	spec := (*unix.Timespec)(unsafe.Pointer(&control[unix.CmsgLen(0)]))
	return time.Unix(spec.Unix())
}

// awaitTimestamps waits until the kernel stamps packets as they arrive.
//
// The first socket that asks for timestamps only schedules the work of turning them on
// (net_enable_timestamp in net/core/dev.c). Until that is done, a packet is stamped when it
// is read. So awaitTimestamps sends datagrams over the loopback, until a datagram's timestamp
// is earlier than the call that read it. After a second it gives up without an error, since
// a capture is still useful if a firewall or a stalled kernel defeats this check.
func awaitTimestamps() error {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := socket.Control(conn, enableTimestamps); err != nil {
		return os.NewSyscallError("setsockopt", err)
	}
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	datagram := []byte{0}
	control := make([]byte, timestampSpace)
	for {
		if _, err := conn.WriteTo(datagram, conn.LocalAddr()); err != nil {
			return nil
		}
		beforeReading := time.Now()
		_, controlLen, _, _, err := conn.ReadMsgUDP(datagram, control)
		if err != nil || parseTimestamp(control[:controlLen]).Before(beforeReading) {
			return nil
		}
		time.Sleep(time.Millisecond)
	}
}
