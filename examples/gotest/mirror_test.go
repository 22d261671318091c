package mirror

import (
	"bytes"
	"errors"
	"net/http"
	"testing"
	"testing/fstest"
	"time"

	"github.com/hopkit/hopkit/labtest"
	"github.com/hopkit/hopkit/pcaptest"
)

var (
	large = bytes.Repeat([]byte("0123456789"), 30_000)
	files = http.FileServerFS(fstest.MapFS{"small": {Data: []byte("hello")}, "large": {Data: large}})
)

func TestLoss(t *testing.T) {
	lab := labtest.Start(t, "laptop wifi loss=5% \n wifi server delay=2ms")
	go http.Serve(lab.Node("server").Listen("tcp", ":80"), files)
	capture := lab.Capture("wifi", "server")

	client := Client{Mirrors: []string{"http://server"}, Dial: lab.Node("laptop").DialContext}
	if got, err := client.Get(t.Context(), "/large"); !bytes.Equal(got, large) {
		t.Fatalf("got %d bytes, %v", len(got), err)
	}
	capture.Frames().Expect("tcp.options.sack_le") // the laptop has told the server of a gap
}

// A link in the middle is narrower than those at the ends. The server learns so from ICMP,
// unless its firewall drops that. Then small files still arrive, and large ones never do.
func TestPathMTUHole(t *testing.T) {
	lab := labtest.Start(t, `
		laptop home
		home   isp    mtu=1400
		isp    server
		drop   server proto=icmp
	`)
	go http.Serve(lab.Node("server").Listen("tcp", ":80"), files)
	capture := lab.Capture("isp", "server")

	client := Client{Mirrors: []string{"http://server"}, Dial: lab.Node("laptop").DialContext}
	if _, err := client.Get(t.Context(), "/small"); err != nil {
		t.Fatal(err)
	}
	client.Patience = time.Second
	if _, err := client.Get(t.Context(), "/large"); !errors.Is(err, ErrStalled) {
		t.Fatalf("got %v, want %v", err, ErrStalled)
	}
	// The server was told that 1400 bytes fit, and sent 1500 again.
	capture.Frames().InOrder("icmp.mtu == 1400", "!icmp && ip.len == 1500")
}

// The direct link fails in the middle of a download, which goes on over the backup path.
func TestFailoverToAnotherPath(t *testing.T) {
	lab := labtest.Config{
		Routing: labtest.LinkState,
		Links: []labtest.Link{
			{A: "laptop", B: "server"},
			{A: "laptop", B: "backup"},
			{A: "backup", B: "server"},
		},
	}.Start(t)
	halfSent, resume := make(chan struct{}), make(chan struct{})
	go http.Serve(lab.Node("server").Listen("tcp", ":80"), http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Write(large[:len(large)/2])
		close(halfSent)
		<-resume
		w.Write(large[len(large)/2:])
	}))
	capture := lab.Capture("backup", "server")

	client := Client{Mirrors: []string{"http://server"}, Dial: lab.Node("laptop").DialContext}
	done := make(chan error)
	go func() {
		_, err := client.Get(t.Context(), "/large")
		done <- err
	}()
	select {
	case <-halfSent:
	case err := <-done:
		t.Fatalf("the download has ended early: %v", err)
	}
	lab.Cut("laptop", "server")
	lab.Wait()
	close(resume)
	if err := <-done; err != nil {
		t.Fatal(err)
	}
	wantNoNewConnection(capture.Frames())
}

func wantNoNewConnection(frames pcaptest.Frames) {
	frames.Expect("tcp.srcport == 80 && tcp.len > 0")
	frames.Forbid("tcp.flags.syn == 1")
}

// The link to the first mirror becomes a black hole, so only the client's own timer can help.
func TestFailoverToAnotherMirror(t *testing.T) {
	lab := labtest.Start(t, "laptop isp \n isp near \n isp far delay=10ms")
	go http.Serve(lab.Node("near").Listen("tcp", ":80"), files)
	go http.Serve(lab.Node("far").Listen("tcp", ":80"), files)
	capture := lab.Capture("laptop", "isp")
	lab.Drop("isp", "near", 1)

	client := Client{Mirrors: []string{"http://near", "http://far"}, Patience: time.Second, Dial: lab.Node("laptop").DialContext}
	if _, err := client.Get(t.Context(), "/small"); err != nil {
		t.Fatal(err)
	}
	near, far := lab.Node("near").IPv4().String(), lab.Node("far").IPv4().String()
	capture.Frames().InOrder("ip.dst == "+near, "ip.dst == "+far)
	capture.Frames().Forbid("ip.src == " + near)
}

// With no Dial of its own, the client has to run on the node as a whole.
func TestDefaultDialer(t *testing.T) {
	labtest.RunOn(t, "laptop", "laptop isp \n isp server", func(t *testing.T, lab *labtest.Lab) {
		go http.Serve(lab.Node("server").Listen("tcp", ":80"), files)
		client := Client{Mirrors: []string{"http://server"}}
		if got, err := client.Get(t.Context(), "/small"); string(got) != "hello" {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}
