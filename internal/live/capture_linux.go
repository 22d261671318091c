package live

import (
	"cmp"
	"encoding/binary"
	"io"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/capture"
	"github.com/hopkit/hopkit/internal/topology"
)

// A recording is a capture in progress.
type recording struct {
	mu  sync.Mutex
	w   *capture.Writer
	err error
}

// Record saves the IP packets that links deliver, each direction as an interface of its
// own, until the function that it returns is called. Without a link it takes them all.
func (n *Network) Record(file io.Writer, only *topology.Link) (stop func() error, err error) {
	rec := new(recording)
	if rec.w, err = capture.NewWriter(file, "hoplab"); err != nil {
		return nil, err
	}
	var sockets []*os.File
	var readers sync.WaitGroup
	var first *capture.Interface
	stop = func() error {
		for _, s := range sockets {
			_ = s.SetReadDeadline(time.Now()) // its reader then takes what is left, and closes it
		}
		readers.Wait()
		if first == nil {
			first = &capture.Interface{LinkType: capture.LinkRaw}
		}
		return cmp.Or(rec.err, rec.w.Stop(first, time.Now()))
	}
	for _, r := range n.routers {
		interfaces := map[*port]*capture.Interface{}
		for _, l := range r.Links {
			if only == nil || l == only {
				interfaces[r.ports[l]] = &capture.Interface{LinkType: capture.LinkRaw, Name: n.Node(l.Other(r.Router)).Name + ">" + r.node.Name}
				first = cmp.Or(first, interfaces[r.ports[l]])
			}
		}
		if len(interfaces) == 0 {
			continue
		}
		socket, err := n.packetSocket(r)
		if err != nil {
			return nil, cmp.Or(err, stop())
		}
		sockets = append(sockets, socket)
		readers.Go(func() { rec.read(socket, interfaces) })
	}
	return stop, nil
}

// packetSocket opens one on a router. Its neighbours are told to finish their checksums
// and cut their segments, which veth would leave to a card that never comes.
func (n *Network) packetSocket(r *router) (socket *os.File, err error) {
	for _, l := range r.Links {
		if ifc := n.Node(l.Other(r.Router)).Toward(r.node.Name); ifc != nil {
			if err := ifc.NoOffload(); err != nil {
				return nil, err
			}
		}
	}
	err = r.node.Do(func() error {
		all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(all))
		if err == nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20) // as much as is allowed
			_ = unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1)
			socket = os.NewFile(uintptr(fd), "packets")
		}
		return os.NewSyscallError("packet socket", err)
	})
	return socket, err
}

func (rec *recording) read(socket *os.File, interfaces map[*port]*capture.Interface) {
	defer socket.Close()
	conn, _ := socket.SyscallConn()
	buf := make([]byte, 1<<16+64)
	drain := func(fd uintptr) (done bool) {
		for {
			size, from, err := unix.Recvfrom(int(fd), buf, 0)
			if err != nil {
				return false
			}
			link, version := from.(*unix.SockaddrLinklayer), buf[0]>>4
			if link.Pkttype == unix.PACKET_OUTGOING || link.Pkttype == unix.PACKET_OTHERHOST || version != 4 && version != 6 {
				continue
			}
			for p, ifc := range interfaces {
				if p.index == link.Ifindex {
					rec.write(ifc, buf[:size])
				}
			}
		}
	}
	_ = conn.Read(drain) // until the deadline
	_ = conn.Control(func(fd uintptr) { drain(fd) })
}

func (rec *recording) write(ifc *capture.Interface, packet []byte) {
	rec.mu.Lock()
	defer rec.mu.Unlock()
	if rec.err == nil {
		rec.err = rec.w.Write(capture.Packet{Interface: ifc, Time: time.Now(), Data: packet})
	}
}
