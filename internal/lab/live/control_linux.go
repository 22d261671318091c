package live

// This file holds the control protocol, by which commands inside a lab talk to it.
//
// A client sends a request and gets a response. Each is one message of JSON on a Unix
// socket, and may come with an open file (SCM_RIGHTS). So output of any length goes
// straight to the client's own file or pipe, and a client can be handed a namespace.

import (
	"encoding/json"
	"errors"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/inet/socket"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// controlSocket is where every node of a lab listens. The address is abstract: it is in
// no file system but belongs to the network namespace, so nothing outside the lab sees it.
var controlSocket = &net.UnixAddr{Net: "unixpacket", Name: "@hoplab"}

const maxControlMessage = 1 << 16

// A verb is what a request asks for.
type verb string

const (
	verbEnter  verb = "enter"  // the response has the router's host name and its namespace
	verbEvent  verb = "event"  // makes an event happen
	verbWait   verb = "wait"   // is answered once routing has converged
	verbStatus verb = "status" // writes the lab's status to the attached file
	verbLog    verb = "log"    // writes a tunnel's log and counters to the attached file
	// verbCapture comes with the file to write to, and has two responses. The first says that
	// the capture runs. The client stops it by shutting down its side of the connection. The
	// second then says that the file is complete, and has any warnings, one on each line.
	verbCapture verb = "capture"
)

type request struct {
	Verb    verb
	Routers []string        // empty, one router's name, or the names of a link's two ends
	Action  topology.Action // what happens, for verbEvent
	Costs   []uint32        // for SetCost: one cost for both directions, or one cost for each
}

type response struct {
	Text       string
	Error      string
	BadRequest bool // the error matches ErrBadRequest
}

// ErrBadRequest matches an error that was caused by the user's request, such as an unknown router.
var ErrBadRequest = errors.New("bad request")

// A badRequestError matches ErrBadRequest, without adding "bad request" to its message.
type badRequestError struct{ error }

func (badRequestError) Is(target error) bool { return target == ErrBadRequest }

// sendMessage sends a request or a response, with a file unless that is nil.
func sendMessage[T request | response](conn *net.UnixConn, message T, file *os.File) error {
	data, err := json.Marshal(message)
	if err != nil {
		return err
	}
	if file == nil {
		_, err = conn.Write(data)
		return err
	}
	// The lab may be closed meanwhile, and Control keeps the descriptor from being reused.
	return socket.Control(file, func(fd int) error {
		_, _, err := conn.WriteMsgUnix(data, unix.UnixRights(fd), nil)
		return err
	})
}

// receiveMessage returns the next message, and the file that came with it, if any.
func receiveMessage[T request | response](conn *net.UnixConn) (T, *os.File, error) {
	const descriptorSize = 4
	var message T
	data := make([]byte, maxControlMessage)
	oob := make([]byte, unix.CmsgSpace(descriptorSize))
	dataLen, oobLen, _, _, err := conn.ReadMsgUnix(data, oob)
	if err != nil {
		return message, nil, err
	}
	err = json.Unmarshal(data[:dataLen], &message)
	return message, passedFile(oob[:oobLen]), err
}

// passedFile returns the file in a message's ancillary data, or nil.
func passedFile(oob []byte) *os.File {
	messages, err := unix.ParseSocketControlMessage(oob)
	if err != nil || len(messages) == 0 {
		return nil
	}
	fds, err := unix.ParseUnixRights(&messages[0])
	if err != nil || len(fds) == 0 {
		return nil
	}
	return os.NewFile(uintptr(fds[0]), "passed")
}
