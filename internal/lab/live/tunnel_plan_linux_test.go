package live

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/routing/topology"
)

// planOf returns the remote addresses of the two ends of a file's last link, or else the error.
func planOf(t *testing.T, file string) string {
	t.Helper()
	top, err := topology.Read("f", strings.NewReader(file), topology.Options{})
	if err != nil {
		t.Fatal(err)
	}
	n, err := New(top, Config{Protocol: Central, Warn: func(string) {}})
	if err != nil {
		return err.Error()
	}
	tunnel := n.Links[len(n.Links)-1]
	remote := func(end int) string { return n.routerOf(tunnel.Ends[end]).ports[tunnel].tunnel.remote.String() }
	return fmt.Sprint(remote(0), " ", remote(1))
}

func TestATunnelAimsAtTheNAT(t *testing.T) {
	const chain = "a b\nb c\nc d\nd e\ntunnel a e\n"
	for lines, want := range map[string]string{
		"":                                  "198.19.255.5 198.19.255.1",
		"nat b c":                           "198.19.255.5 198.18.2.1",
		"nat b c\nnat c d":                  "198.19.255.5 198.18.3.1",
		"nat b c\nnat d c":                  "198.18.3.2 198.18.2.1",
		"nat a b":                           "198.19.255.5 198.19.255.1",
		"nat b c\nas 1 a b\nas 2 c d e":     "198.19.255.5 198.18.2.1",
		"nat b c\nx b\ntunnel x e":          "f:8: a and x are behind one NAT",
		"x y\ny z 1 only=ipv6\ntunnel x z ": "f:8: no IPv4 path joins x and z",
	} {
		if got := planOf(t, chain+lines); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %s, want %s", lines, got, want)
		}
	}
}

func TestTunnelFlagsAreChecked(t *testing.T) {
	for flags, want := range map[string]string{
		"--ttl=9 --mtu auto --no-ecn --allow 2001:db8::/32": "198.19.255.3 198.19.255.1",

		"--ttl 0":               `invalid argument "0" for "--ttl"`,
		"--ttl":                 "flag needs an argument",
		"--speed 9":             "unknown flag: --speed",
		"-h":                    "--help starts no tunnel",
		"completion bash":       `"completion" is no flag`,
		"-- --pcap x":           `"--pcap" is no flag`,
		"--on-change true":      "may not run commands",
		"--no-ecn --pcap=x":     "may not write files",
		"--metrics [::1]:9641":  "may not open ports",
		"--remote 198.19.255.2": "--remote is for the lab to decide",
		"--name eth0":           "--name is for the lab to decide",
	} {
		got := planOf(t, "a b\nb c\ntunnel a c c.flags=\""+flags+`"`)
		isAccepted := got == want
		if !isAccepted && !(strings.HasPrefix(got, "f:3: the tunnel's flags at c: ") && strings.Contains(got, want)) {
			t.Errorf("%s: got %s, want %s", flags, got, want)
		}
	}
}
