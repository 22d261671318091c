//go:build linux

package lab

import (
	"bytes"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"sort"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// Wire makes the link's packets pass through this program, which applies the effects to
// them in order. That needs neither netem nor /dev/net/tun. The link becomes two veth
// pairs that meet in [Lab.fabric], where packet sockets read and write their frames:
//
//	node --veth-- packet socket, effects, packet socket --veth-- node
func (l *Link) Wire(effects ...Effect) { l.effects = append(l.effects, effects...) }

const (
	etherTypeOffset   = 12
	ethernetHeaderLen = 14
	maxFrameLen       = ethernetHeaderLen + 1<<16
	// maxQueuedFrames bounds a wire's memory. Beyond it, frames are lost.
	maxQueuedFrames   = 1 << 14
	wireReceiveBuffer = 4 << 20
)

// A wire copies frames between the two ends of a link. It has a goroutine for each
// direction, and a timer that sends the frames that were delayed.
type wire struct {
	link    *Link
	sockets [2]*os.File // indexed as link.ends

	mu         sync.Mutex
	directions [2]direction  // by the end that sends
	queue      []queuedFrame // sorted by due time, earliest first
	timer      *time.Timer
}

type queuedFrame struct {
	data []byte
	out  *os.File
	due  time.Time
}

// startWire starts the link's wire, between the two fabric devices of one role.
func (l *Link) startWire(role fabricRole) error {
	w := &wire{link: l}
	// The hour is a placeholder, until the first delayed frame resets the timer.
	w.timer = time.AfterFunc(time.Hour, w.sendDue)
	for end := range w.directions {
		w.directions[end] = newDirection(l, end)
	}
	err := l.lab().fabric().Do(func() (err error) {
		for end := range w.sockets {
			w.sockets[end], err = openPacketSocket(l.fabricDevice(role, end))
			if err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		w.close()
		return err
	}
	l.wire = w
	go w.forwardFrom(0)
	go w.forwardFrom(1)
	return nil
}

// closeWires closes all wires in parallel, as the kernel takes milliseconds to close a packet socket.
func (l *Lab) closeWires() error {
	var closing sync.WaitGroup
	for _, link := range l.links {
		link.mu.Lock()
		if link.wire != nil {
			closing.Go(link.wire.close)
		}
		link.mu.Unlock()
	}
	closing.Wait()
	return nil
}

func (w *wire) close() {
	w.timer.Stop()
	var closing sync.WaitGroup
	for _, file := range w.sockets {
		closing.Go(func() { file.Close() }) // a nil file only returns an error
	}
	closing.Wait()
}

// openPacketSocket returns a socket for a device's Ethernet frames.
func openPacketSocket(d device) (*os.File, error) {
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	socket.SetReceiveBuffer(fd, wireReceiveBuffer) // the wire still works with a smaller buffer
	if err := BindPacketSocket(fd, d.index); err != nil {
		unix.Close(fd)
		return nil, os.NewSyscallError("bind", err)
	}
	return os.NewFile(uintptr(fd), d.name), nil
}

// allProtocols is htons(ETH_P_ALL).
var allProtocols = binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})

// BindPacketSocket has a packet socket receive the frames of every protocol on one
// interface. If the socket was opened with protocol 0, it receives nothing before this call.
func BindPacketSocket(fd, interfaceIndex int) error {
	return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: allProtocols, Ifindex: interfaceIndex})
}

// forwardFrom passes on the frames from one end, until the lab is closed.
func (w *wire) forwardFrom(end int) {
	buf := make([]byte, maxFrameLen)
	for {
		n, err := w.sockets[end].Read(buf)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if n >= ethernetHeaderLen {
			w.enqueue(bytes.Clone(buf[:n]), end)
			w.sendDue()
		}
	}
}

// enqueue applies the effects to a frame, and queues the frames that result.
func (w *wire) enqueue(frame []byte, fromEnd int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now := time.Now()
	header := frame[:ethernetHeaderLen]
	etherType := binary.BigEndian.Uint16(header[etherTypeOffset:])
	received := Packet{Data: frame[ethernetHeaderLen:], From: w.link.ends[fromEnd].Node}

	packets := []Packet{received}
	if received.isSubjectToEffects(etherType) {
		var delivered bool
		received.Delay, delivered = w.directions[fromEnd].admit(now)
		if !delivered {
			return
		}
		packets = applyEffects(w.link.effects, received)
	}
	for _, p := range packets {
		if len(w.queue) >= maxQueuedFrames {
			return
		}
		queued := queuedFrame{data: slices.Concat(header, p.Data), out: w.sockets[1-fromEnd], due: now.Add(p.Delay)}
		// The frame goes behind any that are due at the same time, so equal delays keep frames in order.
		position := sort.Search(len(w.queue), func(i int) bool { return w.queue[i].due.After(queued.due) })
		w.queue = slices.Insert(w.queue, position, queued)
	}
}

// sendDue sends the frames that are due, and sets the timer for the next.
func (w *wire) sendDue() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for len(w.queue) > 0 {
		next := w.queue[0]
		if wait := time.Until(next.due); wait > 0 {
			w.timer.Reset(wait)
			return
		}
		_, _ = next.out.Write(next.data) // any link may lose a frame
		w.queue[0] = queuedFrame{}
		w.queue = w.queue[1:]
	}
}
