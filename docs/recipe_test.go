//go:build linux

package docs_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/routing/topology"
	"github.com/hopkit/hopkit/internal/testenv"
)

func read(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	harness.Must(t, err)
	return string(text)
}

// blocks returns a page's code blocks in some language.
func blocks(t *testing.T, page, language string) (all []string) {
	for _, m := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(read(t, page), -1) {
		all = append(all, m[1])
	}
	return all
}

// TestRecipes runs the sh blocks, which unlike console blocks show no output. Each is
// known by its first word.
func TestRecipes(t *testing.T) {
	tests := map[string]func(*testing.T, string){"ip": twoHosts, "tunnel6in4": toBroker, "install": underSystemd, "go": runByCI}
	for _, page := range pages(t) {
		for _, recipe := range blocks(t, page, "sh") {
			word := strings.Fields(recipe)[0]
			t.Run(filepath.Base(page)+"/"+word, func(t *testing.T) {
				t.Parallel()
				if tests[word] == nil {
					t.Fatal("nothing runs this:\n", recipe)
				}
				tests[word](t, recipe)
			})
		}
	}
}

func twoHosts(t *testing.T, recipe string) {
	harness.NeedTUN(t)
	testenv.Need(t, "ip", "ping")
	host := harness.Start(t, lab.Chain(0)).Node("src")
	if out := harness.Run(t, host, "sh -ec", "mount -t tmpfs none /run\n"+recipe); !strings.Contains(out, " 1 received") {
		t.Error(out)
	}
}

// toBroker runs a recipe towards a broker whose end is socat, and pings a host beyond that.
func toBroker(t *testing.T, recipe string) {
	harness.NeedTUN(t)
	testenv.Need(t, "ip", "ping", "socat")
	l := new(lab.Lab).Path("home", "isp", "broker")
	l.Link("home", "isp").Only, l.Link("isp", "broker").Only = inet.IPv4, inet.IPv4
	home, broker := harness.Start(t, l).Node("home"), l.Node("broker")
	harness.Run(t, home, "ip route replace default via", l.Node("isp").Addr(inet.IPv4).String())
	harness.Run(t, l.Node("isp"), "ip route add 198.51.100.2 via", broker.Addr(inet.IPv4).String())
	harness.Run(t, broker, "sh -ec", "ip address add 198.51.100.2 dev lo; ip address add 2001:db8:99::1 dev lo")
	harness.Spawn(t, broker, lab.Root, "socat TUN,tun-name=six,iff-no-pi,iff-up", fmt.Sprintf("IP4-DATAGRAM:%v:41,bind=198.51.100.2", home.Addr(inet.IPv4)))
	succeeds := func(n *lab.Node, line string) func() bool {
		return func() bool { return harness.Spawn(t, n, lab.Root, line).Wait() == 0 }
	}
	harness.Await(t, "the broker's device", succeeds(broker, "ip address add 2001:db8:1::1/64 dev six nodad"))

	harness.Spawn(t, home, lab.Root, "sh -ec", `cd "$0"; `+strings.Replace("\n"+recipe, "\ntunnel6in4 ", "\nexec tunnel6in4 ", 1), testenv.Root()).Await(" is up ")
	harness.Await(t, "an answer through the broker", succeeds(home, "ping -c 1 -W 1 2001:db8:99::1"))
}

// underSystemd runs a recipe in an empty /etc, with systemctl offline, and then what the
// unit that it has enabled would.
func underSystemd(t *testing.T, recipe string) {
	testenv.Need(t, "systemctl")
	toBroker(t, "mount -t tmpfs none /etc; mkdir -p /etc/systemd/system; export SYSTEMD_OFFLINE=1\n"+recipe+`
		setting() { sed -n "s/%i/broker/g; s/^$1=//p" "$2"; }
		unit=/etc/systemd/system/multi-user.target.wants/tunnel6in4@broker.service
		FLAGS=$(setting FLAGS "$(setting EnvironmentFile $unit)")
		eval exec "$(setting ExecStart $unit)"`)
}

// runByCI checks that CI runs the commands that take too long to run here.
func runByCI(t *testing.T, recipe string) {
	ci := read(t, "../.ci/run") + read(t, "../tools/release/release_test.go")
	for line := range strings.Lines(recipe) {
		if command, _, _ := strings.Cut(line, "#"); !strings.Contains(ci, strings.TrimSpace(command)) {
			t.Errorf("CI does not run %s", command)
		}
	}
}

func TestTheTopologyIsOne(t *testing.T) {
	_, err := topology.Read("topology.md", strings.NewReader(blocks(t, "topology.md", "text")[0]), topology.Options{})
	harness.Must(t, err)
}

func TestTheComparisonOfRealNetworks(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"polska.gml", "germany50.json"} {
		out := testenv.Output(t, "pcapdv", "compare", "--runs", "1", "--failures", "10", filepath.Join(testenv.Samples(t), "topologies/topohub", name))
		for _, line := range strings.Split(strings.TrimSpace(out), "\n")[1:] {
			if row := "| " + name + " | " + regexp.MustCompile("  +").ReplaceAllString(line, " | ") + " |"; !strings.Contains(read(t, "experiments.md"), row) {
				t.Error("experiments.md lacks", row)
			}
		}
	}
}
