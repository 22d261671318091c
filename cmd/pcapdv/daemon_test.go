//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/testenv"
)

// A daemon is BIRD or FRR, running in a node.
type daemon struct {
	t       *testing.T
	node    *lab.Node
	dir     string
	frr     string // the name of FRR's routing daemon, or "" for BIRD
	process *harness.Process
}

func newDaemon(t *testing.T, n *lab.Node, config string) daemon {
	// A socket's path may not be as long as a test's directory.
	dir, err := os.MkdirTemp("", "daemon")
	harness.Must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	harness.Must(t, os.WriteFile(filepath.Join(dir, "config"), []byte(config), 0o644))
	return daemon{t: t, node: n, dir: dir}
}

func startBIRD(t *testing.T, n *lab.Node, id, config string) daemon {
	d := newDaemon(t, n, "router id "+id+";\nprotocol device { scan time 1; }\n"+config)
	d.runBIRD()
	return d
}

func (d *daemon) runBIRD(flags ...string) {
	d.process = harness.Spawn(d.t, d.node, lab.Root, "bird -f -c "+d.dir+"/config -s "+d.dir+"/socket", flags...)
	d.await(d.process, "socket")
}

// startFRR starts zebra, and one routing daemon such as ospfd.
func startFRR(t *testing.T, n *lab.Node, name, config string) daemon {
	testenv.Need(t, "zebra", name, "vtysh")
	d := newDaemon(t, n, config)
	d.frr, n.Files = name, map[string]string{"/etc/group": "root:x:0:\nfrrvty:x:0:root\n"}
	for _, program := range []string{"zebra -f /dev/null", name + " -f " + d.dir + "/config"} {
		name := strings.Fields(program)[0]
		d.await(harness.Spawn(t, n, lab.Root, "sh -c", fmt.Sprintf(
			"mount -t tmpfs none /var/tmp && mount -t tmpfs none /run && exec %s -u root -g root -P 0 -z %s/zserv -i %[2]s/%s.pid --vty_socket %[2]s", program, d.dir, name)), name+".vty")
	}
	return d
}

func (d daemon) await(p *harness.Process, socket string) {
	harness.Await(d.t, "the daemon to listen", func() bool {
		if p.Ended() {
			d.t.Fatal("the daemon has ended")
		}
		_, err := os.Stat(filepath.Join(d.dir, socket))
		return err == nil
	})
}

// askZebra runs a command of FRR's zebra, which holds the routes that the router has chosen.
func (d daemon) askZebra(command string) string {
	d.frr = "zebra"
	return d.ask(command)
}

// ask runs a command of the daemon's own.
func (d daemon) ask(command string) string {
	cmd := exec.Command("birdc", "-s", d.dir+"/socket", command)
	if d.frr != "" {
		cmd = exec.Command("vtysh", "--vty_socket", d.dir, "--config_dir", d.dir, "-d", d.frr, "-c", command)
	}
	out, _ := cmd.Output() // one that is not ready has no routes yet
	return string(out)
}

var (
	birdRoute   = regexp.MustCompile(`(?m)^(\S+/\d+) +unicast .*\(150/(\d+).*((?:\n\t.*)*)`)
	birdNextHop = regexp.MustCompile(`via (\S+)`)
)

// ospfRoutes returns the daemon's table, with next hops by the names that owner gives them.
func (d daemon) ospfRoutes(id string, owner func(netip.Addr) string) (routes []route) {
	add := func(prefix string, cost int, direct bool, hops []string) {
		r := route{id, prefix, cost, []string{}}
		for _, hop := range hops {
			if !direct {
				r.Via = append(r.Via, owner(netip.MustParseAddr(hop)))
			}
		}
		slices.Sort(r.Via)
		r.Via = slices.Compact(r.Via)
		routes = append(routes, r)
	}
	if d.frr == "" {
		for _, m := range birdRoute.FindAllStringSubmatch(d.ask("show route protocol ospf1"), -1) {
			var hops []string
			for _, hop := range birdNextHop.FindAllStringSubmatch(m[3], -1) {
				hops = append(hops, hop[1])
			}
			cost, _ := strconv.Atoi(m[2])
			add(m[1], cost, strings.Contains(m[3], "\tdev "), hops)
		}
		return routes
	}
	var table map[string]struct {
		Cost     int
		NextHops []struct{ IP string }
	}
	_ = json.Unmarshal([]byte(d.ask("show ip ospf route json")), &table)
	for prefix, r := range table {
		var hops []string
		for _, hop := range r.NextHops {
			hops = append(hops, hop.IP)
		}
		if strings.Contains(prefix, "/") {
			add(prefix, r.Cost, slices.Contains(hops, " "), hops)
		}
	}
	return routes
}

// awaitFinding waits until check finds something in a running capture, and nothing but the allowed besides.
func awaitFinding(t *testing.T, tap *harness.Tap, kind string, allowed ...string) {
	t.Helper()
	harness.AwaitSlowly(t, "a finding of "+kind, func() bool { return strings.Contains(pcapdv("check", "--json", tap.Path()), `"kind":"`+kind+`"`) })
	for line := range strings.Lines(pcapdv("check", tap.Stop())) {
		if found := strings.Fields(line)[0]; found != kind && !slices.Contains(allowed, found) {
			t.Errorf("besides %s: %s", kind, line)
		}
	}
}
