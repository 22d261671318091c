//go:build linux

package lab

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"sort"
	"sync"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Wire makes the link's packets pass through this program, which applies the
// effects to them in order. That needs neither netem nor /dev/net/tun: each end
// of the link is a veth pair into a spare namespace, with a packet socket there.
func (k *Link) Wire(effects ...Effect) { k.effects = append(k.effects, effects...) }

const (
	ethernetLen = 14
	// maxInTransit bounds a wire's memory. Beyond it, frames are lost.
	maxInTransit = 1 << 14
)

// A wire copies frames between the two ends of a link.
type wire struct {
	link  *Link
	ports [2]*os.File

	mu      sync.Mutex
	transit []frame // in order of arrival
	timer   *time.Timer
}

type frame struct {
	data   []byte
	to     *os.File
	arrive time.Time
}

func (k *Link) createWire() (err error) {
	l := k.ends[0].Node.lab
	if l.hub.File == nil {
		if l.hub, err = l.newNamespace(); err != nil {
			return err
		}
		if err := l.hub.do(func() error { return sysctl("ipv6/conf/default/disable_ipv6", "1") }); err != nil {
			return err
		}
	}
	w := &wire{link: k}
	w.timer = time.AfterFunc(time.Hour, w.deliver)
	l.hold(closerFunc(func() error { w.timer.Stop(); return nil }))
	for end, ifc := range k.ends {
		name := fmt.Sprintf("wire%d-%d", k.number, end)
		err := cmp.Or(
			ifc.addVeth(l.hub, name, nil),
			ifc.NoOffload(),
			l.hub.do(func() (err error) { w.ports[end], err = openPort(name); return err }),
		)
		if err != nil {
			return err
		}
		l.hold(w.ports[end])
	}
	go w.carry(0)
	go w.carry(1)
	return nil
}

// openPort brings a device up, and returns a packet socket on it.
func openPort(name string) (*os.File, error) {
	dev, err := netlink.LinkByName(name)
	if err != nil {
		return nil, err
	}
	if err := netlink.LinkSetUp(dev); err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 4<<20) // as much as is allowed
	all := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
	if err := unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all, Ifindex: dev.Attrs().Index}); err != nil {
		unix.Close(fd)
		return nil, os.NewSyscallError("bind", err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// NoOffload makes the interface finish its checksums and cut its segments, so
// that frames leave it as they would a real port.
func (i *Interface) NoOffload() error {
	return i.Node.Do(func() error {
		fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return os.NewSyscallError("socket", err)
		}
		defer unix.Close(fd)
		request := struct { // struct ifreq, pointing to a struct ethtool_value
			name [unix.IFNAMSIZ]byte
			data *[2]uint32
			_    [24]byte
		}{data: &[2]uint32{unix.ETHTOOL_STXCSUM, 0}}
		copy(request.name[:], i.Name)
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request))); errno != 0 {
			return os.NewSyscallError("ioctl", errno)
		}
		return nil
	})
}

// carry takes in the frames from one end, until the lab is closed.
func (w *wire) carry(from int) {
	buf := make([]byte, ethernetLen+1<<16)
	for {
		n, err := w.ports[from].Read(buf)
		if errors.Is(err, os.ErrClosed) {
			return
		}
		if n >= ethernetLen {
			w.take(bytes.Clone(buf[:n]), from)
			w.deliver()
		}
	}
}

func (w *wire) take(data []byte, from int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	now, header := time.Now(), data[:ethernetLen]
	packets := []Packet{{Data: data[ethernetLen:], From: w.link.ends[from].Node}}
	if packets[0].isTraffic(binary.BigEndian.Uint16(header[12:])) {
		packets = inTurn(w.link.effects)(packets[0])
	}
	for _, p := range packets {
		f := frame{slices.Concat(header, p.Data), w.ports[1-from], now.Add(p.Delay)}
		if n := len(w.transit); n < maxInTransit {
			at := sort.Search(n, func(i int) bool { return w.transit[i].arrive.After(f.arrive) })
			w.transit = slices.Insert(w.transit, at, f)
		}
	}
}

// deliver sends the frames that are due, and sets the timer for the next.
func (w *wire) deliver() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for ; len(w.transit) > 0; w.transit = w.transit[1:] {
		f := w.transit[0]
		if wait := time.Until(f.arrive); wait > 0 {
			w.timer.Reset(wait)
			return
		}
		_, _ = f.to.Write(f.data) // a wire may lose a frame
	}
}
