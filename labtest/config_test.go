package labtest_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/labtest"
)

// These need no lab, and so hold on every system.
func TestABadConfigIsRefusedByItsLine(t *testing.T) {
	links := func(link labtest.Link) []labtest.Link { return []labtest.Link{{A: "a", B: "b"}, link} }
	for _, c := range []struct {
		config labtest.Config
		want   string
	}{
		{labtest.Config{}, "it has no routers"},
		{labtest.Config{Topology: "\n\t\ta b\n\t\tb c delay=soon\n\t"}, `line 3 of the topology, "b c delay=soon": `},
		{labtest.Config{Topology: "a b\ndrop x port=1"}, `line 2 of the topology, "drop x port=1": unknown router "x"`},
		{labtest.Config{Topology: "a b", Routing: "rip"}, `Routing "rip" is unknown`},
		{labtest.Config{Topology: "client router \n router server"}, `for a link, write "server router"`},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", MTU: 100})}, `Links[1]: "mtu=100"`},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", Loss: 5})}, `Links[1]: "loss=500%"`},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", Loss: math.NaN()})}, "Links[1]: "},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", Delay: -time.Second})}, "Links[1]: "},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", Cost: -1})}, "Links[1]: "},
		{labtest.Config{Links: links(labtest.Link{A: "b", B: "c", Rate: -1})}, "Links[1]: "},
		{labtest.Config{Links: links(labtest.Link{A: "b"})}, "Links[1] has no name"},
		{labtest.Config{Topology: "x a\n", Links: links(labtest.Link{A: "b", B: "b"})}, "Links[1]: "},
	} {
		r := &recorder{TB: t}
		got := r.fatalMessage(func() { c.config.Start(r) })
		if !strings.Contains(got, c.want) || strings.Contains(got, "\n") {
			t.Errorf("%+v:\ngot  %q\nwant %q", c.config, got, c.want)
		}
	}
}

func TestLinksFromGo(t *testing.T) {
	t.Parallel()
	const delay = 20 * time.Millisecond
	lab := labtest.Config{Links: []labtest.Link{
		{A: "host", B: "New York", Cost: 10},
		{A: "host", B: "router", Delay: delay, Jitter: time.Microsecond, Rate: 1e9, Loss: 1e-9},
		{A: "router", B: "New York", MTU: 1300},
	}}.Start(t)
	serveEcho(lab.Node("New York"))
	capture := lab.Capture("router", "New York")
	if took := echo(t, dial(t, lab.Node("host"), "tcp", "new-york:7"), 5000); took < delay {
		t.Errorf("an echo took %v", took)
	}
	capture.Frames().Expect("ip.len == 1300")
	capture.Frames().Forbid("ip.len > 1300")
}

func TestTextAndLinksTogether(t *testing.T) {
	t.Parallel()
	lab := labtest.Config{
		Topology: `
			lan office laptop gw
			nat gw server
		`,
		Links: []labtest.Link{{A: "gw", B: "server"}},
	}.Start(t)
	listener := lab.Node("server").Listen("tcp4", ":80")
	inside, outside := lab.Capture("laptop", "office"), lab.Capture("gw", "server")
	dial(t, lab.Node("laptop"), "tcp4", "server:80")
	conn, err := listener.Accept()
	must(t, err)
	defer conn.Close()

	laptop := "ip.addr == " + lab.Node("laptop").IPv4().String()
	inside.Frames().Expect("tcp").All(laptop)
	outside.Frames().Expect("tcp.port == 80").Forbid(laptop)
}

func TestALinkFromGoMayStartAtAKeyword(t *testing.T) {
	t.Parallel()
	lab := labtest.Config{
		Topology: "client gw",
		Links:    []labtest.Link{{A: "router", B: "gw"}, {A: "host", B: "gw", Cost: 2}},
	}.Start(t)
	serveEcho(lab.Node("host"))
	echo(t, dial(t, lab.Node("router"), "tcp", "host:7"), 1)
}

func TestAMistakeIsOneLine(t *testing.T) {
	t.Parallel()
	labtest.Start(t, "a b") // skips where there can be no lab
	r := &recorder{TB: t}
	lab := labtest.Start(r, chain+"\nlan office r1 printer\nserver spare loss=100%")
	client := lab.Node("client")
	client.Listen("tcp", ":80")
	for want, mistake := range map[string]func(){
		`no node "sever"; the lab has client, r1, server`: func() { lab.Node("sever") },
		"office is a LAN": func() { lab.Node("office") },
		"no link between client and server; client has links to r1": func() { lab.Cut("client", "server") },
		`no node "x"`:                                             func() { lab.Capture("client", "x") },
		"want one from 0 to 1":                                    func() { lab.Drop("client", "r1", 20) },
		`"delay=1h0m0s" is no setting`:                            func() { lab.Delay("client", "r1", time.Hour) },
		"no setting is given":                                     func() { lab.Set("client", "r1", "") },
		"keeps its IP versions":                                   func() { lab.Set("client", "r1", "mtu=1000") },
		"has loss=100% in the topology":                           func() { lab.Drop("server", "spare", 0) },
		`on client: "ping" is nothing to drop`:                    func() { client.Drop("ping") },
		"on client: listen tcp :80: bind: address already in use": func() { client.Listen("tcp", ":80") },
		"listen udp server:53: bind: cannot assign requested":     func() { client.ListenPacket("udp", "server:53") },
		`"no-such-program": executable file not found`:            func() { client.Output("no-such-program") },
		"/no/such/program: no such file":                          func() { client.Output("/no/such/program") },
		"client$ false: exit code 1":                              func() { client.Output("false") },
		`client$ true: it ended without printing "ready"`:         func() { client.Start("true").Await("ready") },
		"Do needs a lab from RunOn":                               func() { client.Do(func() {}) },
	} {
		if got := r.fatalMessage(mistake); !strings.Contains(got, want) || strings.Contains(got, "\n") {
			t.Errorf("got  %q\nwant %q", got, want)
		}
	}
}
