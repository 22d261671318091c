package live

// This file makes up for a small net.core.rmem_max, which an ordinary user cannot exceed. Most
// kernels then give a socket room for under 200 frames, which one burst of TCP overflows.
// So several sockets take the frames in turn, as a fanout group; see packet(7).

import (
	"cmp"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// maxGroupedTaps is how many sockets a recording opens in all, unless it has more links than that.
const maxGroupedTaps = 32

var (
	acceptNothing = []bpf.Instruction{bpf.RetConstant{Val: 0}}
	// acceptIncoming stands in for PACKET_IGNORE_OUTGOING, which a group does not heed.
	acceptIncoming = []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Cond: bpf.JumpEqual, Val: unix.PACKET_OUTGOING, SkipTrue: 1},
		bpf.RetConstant{Val: maxPacketLen},
		bpf.RetConstant{Val: 0},
	}
)

// openGroup returns more taps that share t's frames, so that the group has the buffer that t has
// asked for, but at most limit members. A tap works without them, so an error only ends the list.
func (t *tap) openGroup(limit int) (more []*tap) {
	doubled, err := unix.GetsockoptInt(t.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	size := doubled / 2 // the kernel reports twice what was set
	if err != nil || min(limit, tapReceiveBuffer/size) < 2 {
		return nil
	}
	const newGroup = (unix.PACKET_FANOUT_LB | unix.PACKET_FANOUT_FLAG_UNIQUEID) << 16
	if joinGroup(t.fd, newGroup) != nil {
		return nil
	}
	group, err := unix.GetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_FANOUT)
	for err == nil && 1+len(more) < min(limit, tapReceiveBuffer/size) {
		var member *tap
		member, err = t.openMember(group, size)
		if err == nil {
			more = append(more, member)
		}
	}
	return more
}

func (t *tap) openMember(group, bufferSize int) (*tap, error) {
	fd, err := openTapSocket(t.node)
	if err != nil {
		return nil, err
	}
	// Until it has joined, the socket would get a second copy of every frame.
	err = socket.SetFilter(fd, acceptNothing...)
	if err == nil {
		err = cmp.Or(configureTap(fd, t.interfaceIndex), joinGroup(fd, group))
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	socket.SetReceiveBuffer(fd, bufferSize)
	member := *t
	member.fd = fd
	return &member, nil
}

func joinGroup(fd, group int) error {
	if err := unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_FANOUT, group); err != nil {
		return err
	}
	return socket.SetFilter(fd, acceptIncoming...)
}
