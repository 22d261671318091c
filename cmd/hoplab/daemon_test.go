//go:build linux

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// multihomed is a site of three routers, with two providers that are peers.
const multihomed = `a b 2 3
b c
a c 5
a "North Net"
c south
"North Net" south
as 64500 a b c providers=64501,64502
as 64501 "North Net" peers=64502
as 64502 south
prefix b 203.0.113.0/24
prefix south 198.51.100.0/24 2001:db8:e::/48
`

// bySuite picks one of two texts.
func bySuite(suite, bird, frr string) string {
	if suite == "bird" {
		return bird
	}
	return frr
}

// The user's PATH has neither /usr/sbin nor /usr/lib/frr.
func TestDaemonsForAnOrdinaryUser(t *testing.T) {
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, multihomed)
		ask := bySuite(suite, "birdc show status", `vtysh -c "show ip ospf"`)
		out := p.runAsUser(fmt.Sprintf(`PATH=$PWD:/usr/bin:/bin
			hoplab run net.txt --protocol %[1]s -w all.pcapng -- sh -ec '
				hoplab on b %[2]s
				hoplab on b grep -c "to a$" /etc/%[1]s/%[1]s.conf
				hoplab on b grep -m 1 Full /run/%[1]s/%[1]s.log
				hoplab on b ip route get 198.51.100.9'
			pcapdv check all.pcapng
			pcapdv routes all.pcapng --router 198.19.255.1`, suite, ask),
			" 198.19.255.2\n", "via 198.18.2.2 dev eth1 src 198.19.255.2")
		if strings.Contains(out, "hoplab:") || strings.Contains(out, "pcapdv:") {
			t.Errorf("there are warnings:\n%s", out)
		}
		// The capture gives a the costs and the next hops that the file does.
		out = strings.Join(strings.Fields(out), " ")
		for _, route := range []string{"198.19.255.2 2 198.19.255.2", "198.19.255.3 3 198.19.255.2", "203.0.113.0/24 2 198.19.255.2"} {
			if !strings.Contains(out, route) {
				t.Errorf("want the route %q in:\n%s", route, out)
			}
		}
	})
}

// The host here is a mount namespace, with files where its own daemons would have their sockets.
func TestDaemonsLeaveTheHostAlone(t *testing.T) {
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, "a b 1 loss=100%\n") // so there is no adjacency to wait for
		p.write("host", `mkdir tmp; export TMPDIR=$PWD/tmp
			for dir in /run /var/tmp /etc/bird /etc/frr; do mount -t tmpfs none $dir; done
			mkdir /run/bird /run/frr; touch /run/bird/bird.ctl /run/frr/zebra.vty /run/other
			list() { find /run /var/tmp /etc/bird /etc/frr tmp -mindepth 1 -printf '%p %y %T@\n' | sort; }
			list > before
			lab() { hoplab run net.txt --protocol $1 -- sh -ec 'test -e /run/other; test ! -f /run/bird/bird.ctl; test ! -f /run/frr/zebra.vty'; }
			lab $1 & lab $1; wait $!
			list | diff before -`)
		p.run("unshare --mount sh -e host " + suite)
	})
}

func TestDaemonsTakeTheUsersLines(t *testing.T) {
	testenv.Slow(t)
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, multihomed)
		p.write("leak", bySuite(suite,
			"filter to_north_net { if is_own() || is_learned() then accept; reject; }",
			"route-map to_north_net permit 5"))
		p.inLab("--config 'a=leak' --protocol "+suite, "hoplab on north-net gotraceroute -q 1 198.51.100.9",
			"but routing is not as in the topology file",
			"North Net reaches 198.51.100.0/24 by a, not by south",
			" 1  a.lab", " 2  b.lab", " 3  c.lab")
	})
}

func TestDaemonsWithKeysTunnelsAndEvents(t *testing.T) {
	testenv.Slow(t)
	harness.NeedTUN(t)
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, `host pc a
a b 1 only=ipv4
b "c; } #" 1 only=ipv4
a spur 1 only=ipv4
spur "c; } #" 1 only=ipv4
tunnel a "c; } #"
router spur transit=no
prefix "c; } #" 0.0.0.0/0 2001:db8:e::/48 cost=3
at 0 cost a b 9
`)
		out := p.inLab(`--key 'a "long" key, with spaces' -w all.pcapng --protocol `+suite, `
			gotraceroute -q 1 192.0.2.1
			gotraceroute -6 -q 1 c
			hoplab cost a b 65536 || echo status $?`,
			" 2  b.lab (198.18", " 2  c.lab (2001:", "above OSPF's limit of 65535; lower it\nstatus 2")
		if count := strings.Count(out, "hoplab:"); count != 2 { // the event, and the cost
			t.Errorf("there are warnings:\n%s", out)
		}
		if unsigned := p.frames("all.pcapng", "ospf.version == 2 && ospf.auth.type != 2", "frame.number"); len(unsigned) > 0 {
			t.Errorf("these frames are not signed: %v", unsigned)
		}
	})
}

// The NAT's outside address is also an end of a BGP session, and there is a detour to it.
func TestDaemonsWithANATAtTheBorder(t *testing.T) {
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, `host pc home
home isp
home spare
isp spare
isp far
as 1 home providers=2,3
as 2 isp peers=3
as 3 spare
as 4 far providers=2
nat home isp
`)
		out := p.inLab("--protocol "+suite, `
			hoplab cut home isp; hoplab restore home isp
			ping -4 -c 1 -w 30 far`)
		if strings.Contains(out, "not as in the topology") {
			t.Errorf("routing has not converged:\n%s", out)
		}
	})
}

func TestFRRWithdrawsThePrefixOfALANThatIsDown(t *testing.T) {
	testenv.Slow(t)
	testenv.Need(t, "zebra")
	p := newPlace(t, `lan office a b c
host pc office
prefix office 192.0.2.0/24
a north
b south
north south
as 1 a b c providers=2,3
as 2 north peers=3
as 3 south
`)
	out := p.inLab("--protocol frr", "hoplab cut office; hoplab on north ip route; hoplab on a ip route")
	if strings.Contains(out, "192.0.2.0/24") {
		t.Errorf("a route has stayed:\n%s", out)
	}
}

func TestACaptureSaysThatItLacksISIS(t *testing.T) {
	testenv.Need(t, "zebra", "isisd", "tcpdump")
	p := newPlace(t, "a b\n")
	p.write("isis.conf", `router isis lab
 net 49.0001.0000.0000.0001.00
interface eth0
 ip router isis lab
 isis hello-interval 1
`)
	p.inLab("--protocol frr --config a=isis.conf -w all.pcapng", "hoplab on b tcpdump -n -c 1 -i eth0 isis", "lacks IS-IS")
}

func TestADaemonThatDiesIsReported(t *testing.T) {
	testenv.Need(t, "zebra")
	p := newPlace(t, "a b\n")
	p.write("script", `kill -KILL $(hoplab on b cat /run/frr/ospfd.pid)
		until grep -q stopped said; do sleep 0.05; done
		hoplab cut b; hoplab restore b; ping -4 -c 1 b`)
	p.run("hoplab run net.txt --protocol frr -- sh -e script 2> said; cat said", "b's ospfd has stopped (signal: killed)")
}

func TestDaemonErrors(t *testing.T) {
	testenv.Need(t, "bird", "zebra")
	p := newPlace(t, "a b\n")
	p.write("bird.conf", "# mine\n\nfilter x {\n\tacept;\n}\n")
	p.write("multicast.txt", "a b\nprefix a 224.0.0.0/4\n")
	p.write("ases.txt", "a b\nas 1 a\nas 2 b\n")
	p.write("as.conf", "router bgp 99\n")
	p.write("typo.conf", "! mine\ninterface eth0\n ip ospf helo 3\n")
	p.write("clash.conf", "router ospf\n network 10.0.0.0/8 area 1\n")
	p.write("costly.txt", "a b\nb c 1 65536\n")
	p.write("later.txt", "a b\n\nat 5s cost a b 70000\n")
	p.write("hops.txt", "a b\nrouter b metric=hops\n")
	p.run("seq 200 | sed 's/.*/hub r&/' > large.txt")
	const hide = `unshare --mount sh -ec 'mount --bind /dev/null $(command -v %s); hoplab run net.txt --protocol %s -- true'`
	for _, test := range []struct {
		command string
		status  int
		want    string
	}{
		{"net.txt --protocol bird --config b=bird.conf", 2, "bird.conf:4: b's bird rejected it: syntax error"},
		{"net.txt --protocol frr --config typo.conf", 2, "typo.conf:3: a's frr rejected it: % Unknown command"},
		{"net.txt --protocol frr --config a=clash.conf", 2, "clash.conf:2: a's frr rejected it: Please remove all ip ospf area"},
		{"net.txt --protocol bird --config z=bird.conf", 2, `bird.conf: unknown router "z"`},
		{"net.txt --protocol bird --config a=none.conf", 2, "none.conf: no such file"},
		{"net.txt --config bird.conf", 2, "give --protocol bird or frr"},
		{"net.txt --protocol bird --interval 1500ms", 2, "whole seconds"},
		{"multicast.txt --protocol frr", 2, "a holds 224.0.0.0/4, but BIRD and FRR route no multicast"},
		{"ases.txt --protocol frr --config a=as.conf", 2, "as.conf:1: a's frr rejected it: BGP "},
		{"costly.txt --protocol bird", 2, "costly.txt:2: a cost of 65536 is above OSPF's limit of 65535"},
		{"later.txt --protocol frr", 2, "later.txt:3: a cost of 70000"},
		{"large.txt --protocol bird", 2, "large.txt:200: 201 routers are too many for BIRD or FRR"},
		{"hops.txt --protocol frr", 2, "hops.txt:2: OSPF always adds costs up"},
		{fmt.Sprintf(hide, "bird", "bird"), 1, "bird is not installed; on Debian, install the package bird2"},
		{fmt.Sprintf(hide, "ospf6d", "frr"), 1, "ospf6d is not installed; on Debian, install the package frr"},
	} {
		command := test.command
		if !strings.HasPrefix(command, "unshare") {
			command = "hoplab run " + command + " -- true"
		}
		out, status := p.try(command)
		if status != test.status || !strings.Contains(out, test.want) || strings.Count(out, "\n") != 1 {
			t.Errorf("%s\nexits with %d after:\n%swant %d, and one line with %q", command, status, out, test.status, test.want)
		}
	}
}

func TestConfigPrintsWhatTheDaemonGets(t *testing.T) {
	forEachSuite(t, func(t *testing.T, suite string) {
		p := newPlace(t, "a b 1 loss=100%\n")
		p.write("mine", bySuite(suite, "define mine = 1;", "ip route 192.0.2.0/24 blackhole"))
		flags := " --interval 2s --key secret --config b=mine --protocol " + suite
		p.run("hoplab config net.txt b"+flags+" | tee printed", "from mine:1")
		p.inLab("--on b"+flags, fmt.Sprintf("diff printed /etc/%s/%[1]s.conf", suite))

		all := p.run("hoplab config net.txt" + flags)
		if strings.Count(all, "written by hoplab") != 2 || strings.Count(all, "from mine") != 1 {
			t.Errorf("want two routers, and one with the user's line:\n%s", all)
		}
	})
}
