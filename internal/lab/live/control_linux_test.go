package live

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
)

// socketPair returns the two ends of a connection like the control socket's.
func socketPair(t *testing.T) (client, server *net.UnixConn) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	harness.Must(t, err)
	wrap := func(fd int) *net.UnixConn {
		file := os.NewFile(uintptr(fd), "control")
		defer file.Close()
		conn, err := net.FileConn(file)
		harness.Must(t, err)
		t.Cleanup(func() { conn.Close() })
		return conn.(*net.UnixConn)
	}
	return wrap(fds[0]), wrap(fds[1])
}

func tempFile(t *testing.T) *os.File {
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	harness.Must(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func contentsOf(t *testing.T, file *os.File) []byte {
	data, err := os.ReadFile(file.Name())
	harness.Must(t, err)
	return data
}

func TestAMessageCarriesAFile(t *testing.T) {
	client, server := socketPair(t)
	out := tempFile(t)
	harness.Must(t, sendMessage(client, request{Verb: verbCapture, Routers: []string{"a", "b"}}, out))
	harness.Must(t, sendMessage(client, request{Verb: verbWait}, nil))

	req, passed, err := receiveMessage[request](server)
	if err != nil || req.Verb != verbCapture || !slices.Equal(req.Routers, []string{"a", "b"}) || passed == nil {
		t.Fatalf("got %+v, %v, %v", req, passed, err)
	}
	defer passed.Close()
	fmt.Fprint(passed, "from the lab")
	if got := string(contentsOf(t, out)); got != "from the lab" {
		t.Errorf("the client's file has %q", got)
	}

	req, passed, err = receiveMessage[request](server)
	if err != nil || req.Verb != verbWait || passed != nil {
		t.Errorf("without a file: got %+v, %v, %v", req, passed, err)
	}
}

// All requests share one connection, which a refusal must leave usable.
func TestBadRequestsAreRefused(t *testing.T) {
	n := newNetwork(t, "a b\nb c\n", Central)
	clientEnd, serverEnd := socketPair(t)
	go n.serveClient(t.Context(), serverEnd)
	client := &Client{clientEnd}
	for _, test := range []struct {
		request request
		want    string
	}{
		{request{Verb: verbEnter, Routers: []string{"x"}}, `unknown router "x"`},
		{request{Verb: verbEvent, Routers: []string{"a", "y"}}, `unknown router "y"`},
		{request{Verb: verbEvent, Routers: []string{"a", "c"}}, "no link between a and c"},
		{request{Verb: verbEvent}, "does not know the request"},
		{request{Verb: verbStatus}, "does not know the request"}, // it lacks its file
		{request{Verb: "dance"}, `does not know the request "dance"`},
	} {
		_, _, err := client.call(test.request, nil)
		if !errors.Is(err, ErrBadRequest) || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v: got %v, want a bad request with %q", test.request, err, test.want)
		}
	}
}

func TestJunkEndsAConnection(t *testing.T) {
	n := newNetwork(t, "a b\n", Central)
	client, server := socketPair(t)
	go n.serveClient(t.Context(), server)
	_, err := client.Write([]byte("junk"))
	harness.Must(t, err)
	if resp, _, err := receiveMessage[response](client); err == nil {
		t.Errorf("got %+v", resp)
	}
}

func TestCostsFollowTheOrderOfTheNames(t *testing.T) {
	n := newNetwork(t, "a b\n", Central)
	link := n.Links[0]
	for _, test := range []struct {
		first string
		costs []uint32
		want  [2]uint32 // from a, and from b
	}{
		{"a", []uint32{5}, [2]uint32{5, 5}},
		{"a", []uint32{5, 7}, [2]uint32{5, 7}},
		{"b", []uint32{5, 7}, [2]uint32{7, 5}},
	} {
		event, err := eventOf(request{Action: topology.SetCost, Costs: test.costs}, n.Router(test.first), link)
		harness.Must(t, err)
		if event.Cost != test.want {
			t.Errorf("%v from %s: got %v, want %v", test.costs, test.first, event.Cost, test.want)
		}
	}
}

func TestManyWarningsFitInAResponse(t *testing.T) {
	warnings := slices.Repeat([]string{strings.Repeat("w", 250)}, 1000)
	client, server := socketPair(t)
	harness.Must(t, sendMessage(server, response{Text: joinWarnings(warnings)}, nil))
	got, err := (&Client{client}).StopCapture()
	harness.Must(t, err)
	if len(got) != 101 || got[100] != "and 900 more such warnings" {
		t.Errorf("got %d warnings, which end with %q", len(got), got[len(got)-1])
	}
}
