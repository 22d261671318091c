package live

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/layers"
)

// listen opens a packet socket, such as "udp4" or "ip4:41", at one of a router's addresses.
func listen(t *testing.T, n *Network, router, network, address string) net.PacketConn {
	t.Helper()
	var conn net.PacketConn
	harness.Must(t, n.Node(n.Router(router)).Do(func() (err error) {
		conn, err = net.ListenPacket(network, address)
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	harness.Must(t, conn.SetDeadline(time.Now().Add(2*time.Minute))) // only turns a hang into a failure
	return conn
}

func send(t *testing.T, conn net.PacketConn, text string, to net.Addr) {
	t.Helper()
	_, err := conn.WriteTo([]byte(text), to)
	harness.Must(t, err)
}

// expect reads the next packet, which must have a text, and returns its source.
func expect(t *testing.T, conn net.PacketConn, want string) net.Addr {
	t.Helper()
	buf := make([]byte, 100)
	size, from, err := conn.ReadFrom(buf)
	harness.Must(t, err)
	if got := string(buf[:size]); got != want {
		t.Fatalf("got %q from %v, want %q", got, from, want)
	}
	return from
}

func loopback4(n *Network, router string) string {
	return Loopback(n.Router(router), inet.IPv4).String()
}

const (
	home        = "host pc home\nhome isp\nisp server\nnat home isp\n"
	homeOutside = "198.18.2.1"
)

func TestNAT(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		file     string
		protocol topology.Protocol
	}{
		"ls":          {home, topology.LS},
		"dv":          {home, topology.DV},
		"across ASes": {home + "as 1 home\nas 2 isp\nas 3 server\n", Central},
		"onto a LAN":  {"host pc home\nlan wan home isp\nisp server\nnat home wan\n", Central},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := startNetwork(t, test.file, test.protocol)
			for _, method := range []string{"", "-I", "-T"} {
				run(t, n, "pc", "traceroute -4 -q1 "+method+" server", " 1  home.lab", " 2  isp.lab", " 3  server.lab")
			}
			run(t, n, "server", "ping -c1 "+homeOutside)
			run(t, n, "server", "ping -4 -c1 home")
			run(t, n, "server", "ping -6 -c1 pc")

			checkNAT(t, n, "udp4", ":7000", &net.UDPAddr{IP: net.ParseIP(homeOutside), Port: 7000})
			checkNAT(t, n, "ip4:41", "", &net.IPAddr{IP: net.ParseIP(homeOutside)})
			if got := sourceOfTCP(t, n, "pc", "server", inet.IPv4); got.String() != homeOutside {
				t.Errorf("TCP comes from %v", got)
			}
			if got := sourceOfTCP(t, n, "pc", "server", inet.IPv6); got != Loopback(n.Router("pc"), inet.IPv6) {
				t.Errorf("TCP over IPv6 comes from %v", got)
			}
		})
	}
}

// checkNAT has the server send first, which must neither get through nor spoil the later mapping.
func checkNAT(t *testing.T, n *Network, network, port string, mapped net.Addr) {
	t.Helper()
	pc := listen(t, n, "pc", network, loopback4(n, "pc")+port)
	server := listen(t, n, "server", network, loopback4(n, "server")+port)
	send(t, server, "to the inside address", pc.LocalAddr())
	send(t, server, "to the outside address", mapped)
	run(t, n, "server", "ping -c1 "+homeOutside) // which follows them

	send(t, pc, "request", server.LocalAddr())
	if from := expect(t, server, "request"); from.String() != mapped.String() {
		t.Errorf("%s comes from %v, want %v", network, from, mapped)
	}
	send(t, server, "reply", mapped)
	expect(t, pc, "reply")
}

// sourceOfTCP makes a connection, and returns the address from which the server sees it come.
func sourceOfTCP(t *testing.T, n *Network, from, to string, family inet.Family) netip.Addr {
	t.Helper()
	at := netip.AddrPortFrom(Loopback(n.Router(to), family), 8080).String()
	var listener net.Listener
	harness.Must(t, n.Node(n.Router(to)).Do(func() (err error) {
		listener, err = net.Listen("tcp", at)
		return err
	}))
	defer listener.Close()
	harness.Must(t, n.Node(n.Router(from)).Do(func() error {
		conn, err := net.Dial("tcp", at)
		if err != nil {
			return err
		}
		return conn.Close()
	}))
	conn, err := listener.Accept()
	harness.Must(t, err)
	defer conn.Close()
	_, err = io.Copy(io.Discard, conn)
	harness.Must(t, err)
	return conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr()
}

func TestDropRules(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		rule, network, port string
		isDropped           bool
	}{
		{"proto=udp", "udp4", ":53000", true},
		{"proto=tcp", "udp4", ":53000", false},
		{"port=53000", "udp4", ":53000", true},
		{"port=53000", "udp4", ":53001", false},
		{"proto=41", "ip4:41", "", true},
		{"proto=41", "ip4:47", "", false},
		{"proto=tcp", "ip4:6", "", true},
	} {
		t.Run(fmt.Sprint(test.rule, " on ", test.network, test.port), func(t *testing.T) {
			t.Parallel()
			n := startNetwork(t, "a b\nb c\ndrop b "+test.rule+"\n", topology.LS)
			run(t, n, "b", "getent hosts c.lab")
			sender := listen(t, n, "a", test.network, loopback4(n, "a")+test.port)
			receivers := map[string]net.PacketConn{}
			for _, name := range []string{"b", "c"} { // one delivers, and the other is behind the firewall
				receivers[name] = listen(t, n, name, test.network, loopback4(n, name)+test.port)
				send(t, sender, "first", receivers[name].LocalAddr())
			}
			run(t, n, "a", "ping -4 -c1 c") // which follows them
			harness.Must(t, n.SetDrops(n.Router("b"), nil))
			for _, receiver := range receivers {
				send(t, sender, "second", receiver.LocalAddr())
				if !test.isDropped {
					expect(t, receiver, "first")
				}
				expect(t, receiver, "second")
			}
		})
	}
}

func TestDroppingICMPMakesAPathMTUHole(t *testing.T) {
	t.Parallel()
	n := startNetwork(t, "a b\nb c 1 mtu=1300\ndrop b proto=icmp\n", Central)
	// With the permanent entry gone, this datagram needs neighbour discovery to work.
	run(t, n, "a", "ip neighbour del 2001:db8:1::2 dev eth0")
	for _, family := range inet.Families {
		at := netip.AddrPortFrom(Loopback(n.Router("c"), family), 7000).String()
		receiver, sender := listen(t, n, "c", "udp", at), listen(t, n, "a", "udp", "")
		send(t, sender, strings.Repeat("x", 1400), receiver.LocalAddr())
		send(t, sender, "short", receiver.LocalAddr())
		expect(t, receiver, "short")
		route := "ip route get " + Loopback(n.Router("c"), family).String()
		if out := run(t, n, "a", route); strings.Contains(out, "mtu") {
			t.Errorf("a has learned the path's MTU: %s", out)
		}
	}
}

func TestARuleForRoutingMessagesGetsAWarning(t *testing.T) {
	n, warnings := prepare(t, fmt.Sprintf("a b\ndrop b port=%d\n", layers.LSPort), topology.LS)
	if n == nil || len(warnings) != 1 || !strings.Contains(warnings[0], "routing messages") {
		t.Errorf("got %q", warnings)
	}
}
