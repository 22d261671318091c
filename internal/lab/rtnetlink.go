//go:build linux

package lab

// This file sends many rtnetlink requests in one system call. Package netlink makes a round
// trip of each request, which costs more than most requests themselves.

import (
	"cmp"
	"encoding/binary"
	"errors"
	"os"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// A request is one rtnetlink message; see rtnetlink(7).
type request []byte

// The flags of a request that makes an object.
const (
	createNew       = unix.NLM_F_CREATE | unix.NLM_F_EXCL
	createOrReplace = unix.NLM_F_CREATE | unix.NLM_F_REPLACE
)

// newRequest returns a request that asks for no acknowledgement, so only a failure is answered.
func newRequest(messageType, flags int, parts ...nl.NetlinkRequestData) request {
	message := nl.NewNetlinkRequest(messageType, flags)
	message.Data = parts
	return message.Serialize()
}

func uint32Attr(attrType, value int) *nl.RtAttr {
	return nl.NewRtAttr(attrType, nl.Uint32Attr(uint32(value)))
}

func stringAttr(attrType int, value string) *nl.RtAttr {
	return nl.NewRtAttr(attrType, nl.ZeroTerminated(value))
}

func nestedAttr(attrType int, children ...nl.NetlinkRequestData) *nl.RtAttr {
	attr := nl.NewRtAttr(attrType, nil)
	for _, child := range children {
		attr.AddChild(child)
	}
	return attr
}

// A batchSocket takes the requests for one namespace.
type batchSocket struct {
	mu   sync.Mutex
	file *os.File
}

// open opens the socket in the calling thread's namespace.
func (s *batchSocket) open() error {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return os.NewSyscallError("netlink socket", err)
	}
	s.file = os.NewFile(uintptr(fd), "rtnetlink")
	return nil
}

// The limits of one system call. A batch must fit the socket's send buffer, and an answer to each
// of its requests, which can take 4 KB, must fit the receive buffer. Both have 208 KB by default.
const (
	maxBatchRequests = 32
	maxBatchBytes    = 16 << 10
)

// execute carries out requests in order, and returns the first error. It goes on after an error.
func (s *batchSocket) execute(requests ...request) error {
	var first error
	err := s.executeEach(requests, func(_ int, err error) { first = cmp.Or(first, err) })
	return cmp.Or(err, first)
}

// executeEach carries out requests in order, and calls refused with the index of each that fails.
func (s *batchSocket) executeEach(requests []request, refused func(i int, err error)) error {
	return s.exchange(requests, func(i int, _ []byte, err error) { refused(i, err) })
}

// An answerHandler takes the answer to the request with some index. That is either an error, or
// the start of the message that follows struct nlmsghdr.
type answerHandler func(i int, message []byte, err error)

// exchange sends requests, each of which has at most one answer.
func (s *batchSocket) exchange(requests []request, handle answerHandler) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return socket.Control(s.file, func(fd int) error {
		var batch []byte
		for i, r := range requests {
			binary.NativeEndian.PutUint32(r[sequenceOffset:], uint32(i))
			batch = append(batch, r...)
			isFull := (i+1)%maxBatchRequests == 0 || len(batch) >= maxBatchBytes
			if !isFull && i < len(requests)-1 {
				continue
			}
			if _, err := unix.Write(fd, batch); err != nil {
				return os.NewSyscallError("netlink", err)
			}
			if err := readAnswers(fd, handle); err != nil {
				return err
			}
			batch = batch[:0]
		}
		return nil
	})
}

// readAnswers reads the answers to a batch. The kernel carries out a batch within the call that
// sends it, so all the answers are there already.
func readAnswers(fd int, handle answerHandler) error {
	var buf [maxAnswerLen]byte
	for {
		size, _, err := unix.Recvfrom(fd, buf[:], unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return nil
		}
		if err != nil {
			return os.NewSyscallError("netlink", err)
		}
		index := int(binary.NativeEndian.Uint32(buf[sequenceOffset:]))
		message := buf[unix.SizeofNlMsghdr:size]
		if binary.NativeEndian.Uint16(buf[typeOffset:]) == unix.NLMSG_ERROR {
			negatedErrno := int32(binary.NativeEndian.Uint32(message))
			handle(index, nil, syscall.Errno(-negatedErrno))
		} else {
			handle(index, message, nil)
		}
	}
}

// maxAnswerLen is enough for all that the lab reads of an answer. The kernel discards the rest.
const maxAnswerLen = 256

// The places of two fields in struct nlmsghdr. An answer has the sequence number of its request.
const (
	typeOffset     = 4
	sequenceOffset = 8
)
