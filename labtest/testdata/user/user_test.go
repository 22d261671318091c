package user

import (
	"flag"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/hopkit/hopkit/labtest"
)

const network = "client r1 \n r1 server"

var greeting = flag.String("greeting", "hello", "a flag of the user's own")

func TestMain(m *testing.M) {
	fmt.Println("set up")
	code := m.Run()
	fmt.Println("torn down")
	os.Exit(code)
}

func serve(lab *labtest.Lab) {
	go http.Serve(lab.Node("server").Listen("tcp", ":80"), http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host, _, _ := net.SplitHostPort(r.RemoteAddr)
		fmt.Fprint(w, host)
	}))
}

// get checks that the server sees a request as the client's.
func get(t testing.TB, lab *labtest.Lab, client *http.Client) {
	resp, err := client.Get("http://server/")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	from, _ := io.ReadAll(resp.Body)
	if node := lab.Node("client"); string(from) != node.IPv4().String() && string(from) != node.IPv6().String() {
		t.Fatalf("the request came from %q", from)
	}
}

func clientOn(lab *labtest.Lab) *http.Client {
	return &http.Client{Transport: &http.Transport{DialContext: lab.Node("client").DialContext}}
}

func TestGoodStart(t *testing.T) {
	for _, name := range []string{"one", "two"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			fmt.Println("before Start", name)
			lab := labtest.Start(t, network)
			serve(lab)
			capture := lab.Capture("client", "r1")
			get(t, lab, clientOn(lab))
			capture.Frames().Expect("tcp.dstport == 80")
			t.Log("the command ran on", lab.Node("r1").Output("uname", "-n"), InLab())
		})
	}
}

func TestGoodRunOn(t *testing.T) {
	t.Parallel()
	labtest.RunOn(t, "client", network, func(t *testing.T, lab *labtest.Lab) {
		serve(lab)
		get(t, lab, http.DefaultClient)
		t.Run("left", func(t *testing.T) { t.Log("on the left:", *greeting, OnNode()) })
		t.Run("right", func(t *testing.T) { t.Log("on the right") })
	})
	fmt.Println("after RunOn")
}

// TestGoodHost has no lab, and shows what it sees of the machine.
func TestGoodHost(t *testing.T) {
	netns, _ := os.Readlink("/proc/self/ns/net")
	userns, _ := os.Readlink("/proc/self/ns/user")
	mounts, _ := os.Readlink("/proc/self/ns/mnt")
	t.Log("the host test has", os.Getuid(), netns, userns, mounts)
}

func BenchmarkGet(b *testing.B) {
	lab := labtest.Start(b, network)
	serve(lab)
	client := clientOn(lab)
	for b.Loop() {
		get(b, lab, client)
	}
}

func TestInput(t *testing.T) {
	labtest.RunOn(t, "client", network, func(t *testing.T, _ *labtest.Lab) {
		if text, _ := os.ReadFile("input.txt"); string(text) != "good" {
			t.Errorf("the input is %q", text)
		}
	})
}

func TestSkipOnNode(t *testing.T) {
	labtest.RunOn(t, "client", network, func(t *testing.T, _ *labtest.Lab) { t.Skip("not today") })
}

func TestExitOnNode(t *testing.T) {
	labtest.RunOn(t, "client", network, func(*testing.T, *labtest.Lab) { os.Exit(7) })
}

func TestNested(t *testing.T) {
	labtest.RunOn(t, "client", network, func(t *testing.T, _ *labtest.Lab) {
		labtest.RunOn(t, "server", network, func(*testing.T, *labtest.Lab) {})
	})
}

var onlyInTheOriginal = os.Getenv("USER_COPY") == ""

func TestNotReached(t *testing.T) {
	t.Setenv("USER_COPY", "1")
	if onlyInTheOriginal {
		labtest.RunOn(t, "client", network, func(*testing.T, *labtest.Lab) {})
	}
}

// TestEnd has a lab with traffic and processes, and then ends in one of several ways.
func TestEnd(t *testing.T) {
	for name, end := range map[string]func(*testing.T){
		"fail":  func(t *testing.T) { t.Error("on purpose") },
		"panic": func(*testing.T) { panic("on purpose") },
		"hang": func(*testing.T) {
			fmt.Println("hanging")
			time.Sleep(time.Hour)
		},
	} {
		body := func(t *testing.T, lab *labtest.Lab) {
			serve(lab)
			lab.Capture("client", "r1")
			get(t, lab, clientOn(lab))
			lab.Node("r1").Start("sh", "-c", "setsid sleep 3600 >&- 2>&- & echo started; exec sleep 3600").Await("started")
			end(t)
		}
		t.Run("Start-"+name, func(t *testing.T) { body(t, labtest.Start(t, network)) })
		t.Run("RunOn-"+name, func(t *testing.T) { labtest.RunOn(t, "client", network, body) })
	}
}
