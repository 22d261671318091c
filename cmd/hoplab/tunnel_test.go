//go:build linux

package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// brokerPlace has the example of a broker, changed by pairs of old and new text.
func brokerPlace(t *testing.T, changes ...string) place {
	harness.NeedTUN(t)
	testenv.Need(t, "ping", "ip")
	text, err := os.ReadFile(filepath.Join(testenv.Root(), "examples/broker.txt"))
	harness.Must(t, err)
	return newPlace(t, strings.NewReplacer(changes...).Replace(string(text)))
}

func TestABrokerReachesAHomeBehindNAT(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"ls", "dv", "central"} {
		t.Run(protocol, func(t *testing.T) {
			out := brokerPlace(t).inLab("--on web --protocol "+protocol, `
				ping -c 1 -w 100 -M do -s 1432 pc
				hoplab log broker home`,
				"up from 198.19.255.5 to 198.18.3.1, MTU 1480", "home    sent ", "broker  sent ")
			if strings.Contains(out, "hoplab: ") {
				t.Error("a healthy tunnel warns:\n", out)
			}
		})
	}
}

func TestANATForgetsAnIdleTunnel(t *testing.T) {
	testenv.Need(t, "sysctl")
	brokerPlace(t, `home.flags="--keepalive 1s"`, "").inLab("--protocol central --on web", `
		if ping -c 1 -W 0.3 pc; then echo "the NAT was open from the start"; exit 1; fi
		hoplab on pc ping -c 1 web
		ping -c 1 -W 10 pc
		hoplab on cpe sysctl net.netfilter.nf_conntrack_generic_timeout=1
		hoplab on pc ping -c 1 web
		sleep 1.2 # the NAT's own timer
		if ping -c 1 -W 0.3 pc; then echo "the NAT never forgets"; exit 1; fi
		hoplab on pc ping -c 1 web`)
}

func TestRoutingConvergesWithoutAFilteredTunnel(t *testing.T) {
	// The detour is free of the filter, so the tunnel works while it is in use.
	p := brokerPlace(t, "# drop isp proto=41", "drop core proto=41",
		"isp broker only=ipv4", "isp core only=ipv4\ncore broker only=ipv4\nisp broker 9 only=ipv4")
	p.inLab("--interval 200ms", `
		if ping -c 1 -W 0.3 web; then exit 1; fi
		hoplab cut isp core
		ping -c 1 web
		hoplab on home ip -6 route show 2001:db8:ffff::7 | grep six
		hoplab restore isp core
		test -z "$(hoplab on home ip -6 route show 2001:db8:ffff::7)"`)
}

func TestEachEndGetsItsFlags(t *testing.T) {
	harness.NeedTUN(t)
	testenv.Need(t, "ping", "ip")
	p := newPlace(t, "a b only=ipv4\nb c only=ipv4\n"+`tunnel a c mtu=1400 flags="--ttl 9" c.flags="--ttl 20 --mtu auto"`)
	p.inLab("--protocol central -w all.pcapng", "ping -6 -c 1 c; ip link show six2; hoplab log a c", " mtu 1400 ", " (auto)")
	p.run(`pcapdv check all.pcapng --expect 'ip.src == 198.19.255.1 && ip.ttl == 9' --expect 'ip.src == 198.19.255.3 && ip.ttl == 20'`)
}

func TestTheLogOfAStoppedTunnel(t *testing.T) {
	harness.NeedTUN(t)
	testenv.Need(t, "ip")
	newPlace(t, tunnelled).inLabWithWarnings("", `
		ip link del six2
		await_warning "it has stopped"
		hoplab log a c > log
		grep "a  no counters, as it has stopped" log
		grep "c  sent .* packets" log
		hoplab log a b 2>&1 | grep "that link is no tunnel"`)
}
