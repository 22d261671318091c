package bypass

import (
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/layers"
)

func TestMain(m *testing.M) { harness.Main(m) }

// A host is one end of a tunnel, at 198.18.1.1 on eth0. Its peer is at 198.18.1.2.
type host struct {
	*testing.T
	node, peer *lab.Node
}

func newHost(t *testing.T) host {
	t.Parallel()
	l := harness.Start(t, new(lab.Lab).Path("host", "peer"))
	return host{t, l.Node("host"), l.Node("peer")}
}

// check replaces the firewall by a shell script, and returns what [Nftables] says of it.
func (h host) check(script string) error {
	h.Helper()
	harness.Run(h, h.node, "sh -ec", "nft flush ruleset\n"+script)
	flow := Flow{h.node.Addr(inet.IPv4), h.peer.Addr(inet.IPv4), Interface{h.node.Toward("peer").Index(), "eth0"}}
	return h.node.Do(func() error { return Nftables(flow) })
}

// nft returns the command that makes a table with a base chain, and a chain "other".
func nft(hook, rules, other string) string {
	return fmt.Sprintf("nft 'table inet t { chain other { %s; }; chain base { type filter hook %s priority 0; %s; }; }'", other, hook, rules)
}

func TestNftables(t *testing.T) {
	const acts, tracks = "may drop, change or count", "tracks"
	h := newHost(t)
	for _, c := range []struct{ script, want string }{
		{"", ""},
		{nft("forward", "policy drop; ct state established accept", ""), ""},
		{nft("input", "tcp dport 22 counter drop; udp dport 53 log", ""), ""},
		{nft("input", "ip6 saddr ::/0 drop", ""), ""},
		{nft("input", "ip saddr 198.18.2.0/23 drop; iifname \"wl*\" drop", ""), ""},
		{nft("output", "ip daddr != 198.18.1.2 drop", ""), ""},
		{nft("input", "policy drop; jump other", "ip protocol 41 counter accept"), ""},
		{nft("input", "jump other", "ip protocol 41 return; drop"), ""},
		{"iptables-nft -A INPUT -p 41 -m comment --comment broker -j ACCEPT; iptables-nft -P INPUT DROP", ""},
		{"iptables-nft -t nat -A POSTROUTING -s 172.17.0.0/16 ! -o docker0 -j MASQUERADE", ""},

		{nft("input", "policy drop", ""), acts},
		{nft("input", "ip saddr 198.18.0.0/23 drop", ""), acts},
		{nft("input", "iifname \"eth*\" drop", ""), acts},
		{nft("input", "ip protocol 41 counter", ""), acts},
		{nft("input", "counter tcp dport 22 accept", ""), acts},
		{nft("input", "ip length > 1000 drop", ""), acts},
		{nft("input", "@nh,160,4 6 drop", ""), acts},
		{nft("input", "policy drop; ip ttl 64 accept", ""), acts},
		{nft("input", "policy drop; limit rate 10/second accept", ""), acts},
		{nft("input", "policy drop; goto other; accept", "tcp dport 22 accept"), acts},
		{nft("input", "ip protocol vmap { 41 : drop }", ""), acts},
		{nft("output", "ip dscp set cs1", ""), acts},
		{nft("prerouting", "meta mark set 1", ""), acts},
		{nft("postrouting", "log", ""), acts},
		{"iptables-nft -t nat -A POSTROUTING -o eth0 -j MASQUERADE", acts},
		{"iptables-nft -A OUTPUT -m owner --uid-owner 0 -j DROP", acts},

		{nft("input", "ct state invalid drop", ""), tracks},
		{nft("input", "ip protocol 41 accept; ct state related accept", ""), "to judge ICMP errors"},
		{nft("input", "ip protocol 41 accept; limit rate 5/second jump other", "ct state related accept"), "to judge ICMP errors"},
		{nft("input", "ip protocol 41 accept; iifname vmap { eth0 : jump other }", "ct state related accept"), "has a verdict map"},
		{"iptables-nft -A INPUT -m conntrack --ctstate ESTABLISHED -j ACCEPT", tracks},
	} {
		err := h.check(c.script)
		if (err == nil) != (c.want == "") || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", c.script, err, c.want)
		}
	}
}

func TestTooManyRulesAreAnObstacle(t *testing.T) {
	rules := strings.Repeat("ip ttl 1 jump other; ", 200)
	other := strings.Repeat("tcp dport 1 drop; ", 200)
	if err := newHost(t).check(nft("input", rules, other)); !strings.Contains(fmt.Sprint(err), "more than 20000 rules") {
		t.Errorf("got %v", err)
	}
}

// The kernel is the judge: where the check finds no obstacle, the firewall must pass packets.
func TestRandomRulesThatPassTheCheckPassPackets(t *testing.T) {
	h := newHost(t)
	dial := func(from, to *lab.Node) (conn net.Conn) {
		harness.Must(t, from.Do(func() (err error) {
			conn, err = net.Dial(fmt.Sprint("ip4:", int(layers.IPProtocolIPv6)), to.Addr(inet.IPv4).String())
			return err
		}))
		t.Cleanup(func() { conn.Close() })
		harness.Must(t, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		return conn
	}
	local, remote := dial(h.node, h.peer), dial(h.peer, h.node)

	const rounds = 150
	random := rand.New(rand.NewPCG(1, 41))
	passed := 0
	for range rounds {
		hook := pick(random, "input", "output", "prerouting", "postrouting")
		policy := pick(random, "policy accept; ", "policy drop; ")
		script := nft(hook, policy+randomRules(random, "jump other", "goto other"), randomRules(random))
		if h.check(script) != nil {
			continue
		}
		passed++
		for _, pair := range [][2]net.Conn{{local, remote}, {remote, local}} {
			_, err := pair[0].Write([]byte("packet"))
			if err == nil {
				_, err = pair[1].Read(make([]byte, 100))
			}
			if err != nil {
				t.Fatalf("%s: no obstacle is found, but: %v", script, err)
			}
		}
	}
	if passed < rounds/5 || passed > rounds*4/5 {
		t.Errorf("%d of %d firewalls pass the check, so this test shows little", passed, rounds)
	}
}

func pick(random *rand.Rand, choices ...string) string { return choices[random.IntN(len(choices))] }

// randomRules returns a few rules, which may end in the given verdicts besides the usual ones.
func randomRules(random *rand.Rand, verdicts ...string) string {
	verdicts = append(verdicts, "accept", "accept", "drop", "return", "continue")
	var rules []string
	for range 1 + random.IntN(4) {
		not := pick(random, "", "!= ")
		rules = append(rules, strings.Join([]string{
			pick(random, "", "meta l4proto "+not+pick(random, "41", "tcp", "{ 41, udp }", "40-42")),
			pick(random, "", "", "ip "+pick(random, "saddr ", "daddr ")+not+pick(random, "198.18.1.1", "198.18.1.2", "198.18.1.2/31", "198.18.0.0/16")),
			pick(random, "", "", pick(random, "iifname ", "oifname ", "iif ", "oif ")+not+pick(random, "eth0", "lo")),
			pick(random, "", "", "", "ip ttl "+not+"64", "meta mark & 1 == 1", "counter"),
			pick(random, verdicts...),
		}, " "))
	}
	return strings.Join(rules, "; ")
}
