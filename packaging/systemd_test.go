//go:build linux

// Package packaging_test runs the systemd unit under systemd, in an emulated machine.
package packaging_test

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab/guest"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

func TestMain(m *testing.M) { os.Exit(testenv.WithCommands(m.Run, "tunnel6in4")) }

// setUp installs the command and the unit as the manual says, and makes a broker: the
// kernel's sit in a namespace. The last line does the work of udev, which is not running.
const setUp = `
install "$HOPKIT_COMMANDS/tunnel6in4" /usr/local/bin/
install -m 644 tunnel6in4@.service /etc/systemd/system/
mkdir -p /etc/tunnel6in4
echo 'FLAGS=--remote 198.51.100.2 --address 2001:db8:1::2/64 --route ::/0' > /etc/tunnel6in4/broker.conf
echo 'FLAGS=--remtoe 198.51.100.2' > /etc/tunnel6in4/typo.conf

ip netns add broker
ip link add eth0 up type veth peer eth0 netns broker
ip address add 198.51.100.1/24 dev eth0
ip -n broker -batch - <<END
link set eth0 up
address add 198.51.100.2/24 dev eth0
link add six up type sit local 198.51.100.2 remote 198.51.100.1 ttl 64
address add 2001:db8:1::1/64 dev six nodad
END
chmod 666 /dev/net/tun
`

func shell(t *testing.T, script string) string {
	t.Helper()
	return strings.TrimSpace(testenv.Output(t, "sh", "-ec", script))
}

func property(t *testing.T, instance, name string) string {
	t.Helper()
	return shell(t, "systemctl show --value --property "+name+" tunnel6in4@"+instance)
}

func TestUnitUnderSystemd(t *testing.T) {
	testenv.Need(t, "systemctl")
	guest.Machine{Kernel: "6.12", Systemd: true}.Test(t, func(t *testing.T) {
		shell(t, setUp)
		defer func() {
			if t.Failed() {
				t.Log(shell(t, "journalctl --no-pager --unit 'tunnel6in4@*'"))
			}
		}()
		t.Run("a mistyped flag is not retried", func(t *testing.T) { wantNoRetry(t, "typo", "failed") })
		t.Run("a mistyped instance is not retried", func(t *testing.T) { wantNoRetry(t, "borker", "dead") })
		t.Run("a tunnel runs, restarts and stops", testLifeOfATunnel)
	})
}

// wantNoRetry starts an instance that must fail. A unit that is to be tried again is
// then in the state "auto-restart".
func wantNoRetry(t *testing.T, instance, wantState string) {
	if exec.Command("systemctl", "start", "tunnel6in4@"+instance).Run() == nil {
		t.Error("systemctl start succeeds")
	}
	if got := property(t, instance, "SubState"); got != wantState {
		t.Errorf("the unit is %s, want %s", got, wantState)
	}
}

func testLifeOfATunnel(t *testing.T) {
	// The start returns only when the routes are in place.
	shell(t, "systemctl start tunnel6in4@broker; ip -6 route show default dev broker | grep .")
	shell(t, "ping -c 1 -w 60 2001:db8:1::1")
	harness.AwaitSlowly(t, "the status line", func() bool {
		return property(t, "broker", "StatusText") == "the peer 198.51.100.2 answers"
	})

	// The sandbox must leave the tunnel all that it uses.
	if user := shell(t, "stat -c %u /proc/"+property(t, "broker", "MainPID")); user == "0" {
		t.Error("it runs as root")
	}
	for command, want := range map[string]string{
		"nft list ruleset":                    "table ip tunnel6in4-broker",
		"ss --packet --processes":             "tunnel6in4",
		"journalctl --unit tunnel6in4@broker": "datapath kernel: ",
		"ss --raw --all --memory":             "rb8388608", // net.core.rmem_max is 212992
	} {
		if got := shell(t, command); !strings.Contains(got, want) {
			t.Errorf("no %q from %s:\n%s", want, command, got)
		}
	}

	shell(t, "systemctl kill --signal KILL tunnel6in4@broker")
	harness.AwaitSlowly(t, "a restart", func() bool {
		return property(t, "broker", "NRestarts") == "1" && property(t, "broker", "SubState") == "running"
	})
	shell(t, "ping -c 1 -w 60 2001:db8:1::1")

	shell(t, "systemctl stop tunnel6in4@broker")
	if left := shell(t, "nft list ruleset; ip -6 route show default"); left != "" || property(t, "broker", "Result") != "success" {
		t.Errorf("the result is %s, and this is left:\n%s", property(t, "broker", "Result"), left)
	}
}
