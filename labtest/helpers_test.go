package labtest_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/lab/testproc"
	"github.com/hopkit/hopkit/labtest"
)

const (
	chain    = "client r1 \n r1 server"
	triangle = "client server \n client backup \n backup server"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, what string, condition func() bool) {
	t.Helper()
	testproc.Poll(t, what, 5*time.Millisecond, condition)
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("want %q in:\n%s", part, text)
		}
	}
}

// serveEcho has a node send back what it gets on TCP port 7.
func serveEcho(node *labtest.Node) {
	listener := node.Listen("tcp", ":7")
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				// A bare connection would be copied through pipes, which Go keeps open for reuse.
				_, _ = io.Copy(conn, struct{ io.Reader }{conn})
			}()
		}
	}()
}

func dial(t *testing.T, from *labtest.Node, network, address string) net.Conn {
	t.Helper()
	conn, err := from.Dial(network, address)
	must(t, err)
	must(t, conn.SetDeadline(time.Now().Add(testproc.Timeout)))
	return conn
}

// echo sends some bytes to serveEcho, and returns how long they took to come back.
func echo(t *testing.T, conn net.Conn, size int) time.Duration {
	t.Helper()
	start := time.Now()
	sent, got := bytes.Repeat([]byte{'x'}, size), make([]byte, size)
	go conn.Write(sent)
	_, err := io.ReadFull(conn, got)
	must(t, err)
	if !bytes.Equal(got, sent) {
		t.Fatal("the bytes have changed")
	}
	return time.Since(start)
}

// A recorder is a test whose failure is expected.
type recorder struct {
	testing.TB
	message string
}

func (r *recorder) Fatal(args ...any) { r.Fatalf("%s", fmt.Sprint(args...)) }

func (r *recorder) Fatalf(format string, args ...any) {
	r.message = fmt.Sprintf(format, args...)
	runtime.Goexit()
}

// fatalMessage returns the message with which f has ended its test.
func (r *recorder) fatalMessage(f func()) string {
	r.message = ""
	done := make(chan struct{})
	go func() {
		defer close(done)
		f()
	}()
	<-done
	return r.message
}
