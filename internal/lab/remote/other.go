//go:build !linux

package remote

import (
	"errors"
	"net"
	"os"
)

// RunIfAsked does nothing, since only Linux has labs.
func RunIfAsked() {}

func startServer(func(string)) (*Lab, error) {
	return nil, &failure{
		Message:     "a lab needs Linux's network namespaces; run the test in a Linux virtual machine or container, or in WSL 2",
		Unavailable: true,
	}
}

// Without a server, none of these is reached.

func socketPair() (*net.UnixConn, *os.File, error)            { return nil, nil, errors.ErrUnsupported }
func writeWithFiles(*net.UnixConn, []byte, ...*os.File) error { return errors.ErrUnsupported }
func readWithFiles(*net.UnixConn, []byte) ([]*os.File, error) { return nil, errors.ErrUnsupported }
func doIn(*os.File, func()) error                             { return errors.ErrUnsupported }
