package remote

// This file carries messages, and the files that go with them, over a Unix socket.

import (
	"encoding/binary"
	"encoding/json"
	"io"
	"net"
	"os"
)

// A call is one end of the stream socket pair that carries a request and its responses.
// A message is a length of four bytes, with which any files travel, and then that much JSON.
type call struct{ *net.UnixConn }

const lengthSize = 4

func send[T request | response](c call, message T, files ...*os.File) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	length := binary.BigEndian.AppendUint32(nil, uint32(len(body)))
	if err := writeWithFiles(c.UnixConn, length, files...); err != nil {
		return err
	}
	_, err = c.Write(body)
	return err
}

func receive[T request | response](c call) (T, []*os.File, error) {
	var message T
	length := make([]byte, lengthSize)
	files, err := readWithFiles(c.UnixConn, length)
	if err != nil {
		return message, nil, err
	}
	body := make([]byte, binary.BigEndian.Uint32(length))
	_, err = io.ReadFull(c, body)
	if err == nil {
		err = json.Unmarshal(body, &message)
	}
	if err != nil {
		closeAll(files)
		return message, nil, err
	}
	return message, files, nil
}

// awaitEnd returns once the other side has closed the call.
func (c call) awaitEnd() { _, _ = io.Copy(io.Discard, c) }

// unixConn turns a file into a connection, and closes the file.
func unixConn(file *os.File) (*net.UnixConn, error) {
	defer file.Close()
	conn, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UnixConn), nil
}

func closeAll(files []*os.File) {
	for _, file := range files {
		file.Close()
	}
}
