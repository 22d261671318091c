package remote

import (
	"errors"
	"io"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
)

// socketPair returns the ends of a new stream: one to use, and one to pass to another process.
func socketPair() (*net.UnixConn, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	theirs := os.NewFile(uintptr(fds[1]), "lab")
	ours, err := unixConn(os.NewFile(uintptr(fds[0]), "lab"))
	if err != nil {
		theirs.Close()
		return nil, nil, err
	}
	return ours, theirs, nil
}

// writeWithFiles sends a few bytes and some files. The caller keeps the files open meanwhile.
func writeWithFiles(conn *net.UnixConn, data []byte, files ...*os.File) error {
	var fds []int
	for _, file := range files {
		// Unlike File.Fd, this does not make the file blocking.
		err := socket.Control(file, func(fd int) error {
			fds = append(fds, fd)
			return nil
		})
		if err != nil {
			return err
		}
	}
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	_, _, err := conn.WriteMsgUnix(data, rights, nil)
	return err
}

// maxFiles is the most files that go with a message: a command's two outputs, and a few more.
const maxFiles = 8

// readWithFiles receives what one call of writeWithFiles has sent, which must fill data.
func readWithFiles(conn *net.UnixConn, data []byte) ([]*os.File, error) {
	const descriptorSize = 4
	control := make([]byte, unix.CmsgSpace(maxFiles*descriptorSize))
	dataLen, controlLen, flags, _, err := conn.ReadMsgUnix(data, control)
	if err != nil {
		return nil, err
	}
	if dataLen < len(data) {
		return nil, io.EOF
	}
	var files []*os.File
	messages, _ := unix.ParseSocketControlMessage(control[:controlLen]) // the kernel has written them
	for _, message := range messages {
		fds, _ := unix.ParseUnixRights(&message)
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "lab"))
		}
	}
	if flags&unix.MSG_CTRUNC != 0 {
		closeAll(files)
		return nil, errTooManyFiles
	}
	return files, nil
}

// errTooManyFiles is why the kernel leaves out files that were sent.
var errTooManyFiles = errors.New("too many open files; close some, or raise ulimit -n")
