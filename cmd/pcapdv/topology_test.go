//go:build linux

package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab/harness"
)

// The capture is at router 1 of the backbone, which has the routers 1 to 4. Router 5 is in
// area 1, so the capture knows it only from summaries. Both 4 and 5 have external routes.
// The file is judged by the daemons' own tables, before a link fails and after.
func TestTopologyPredictsTheDaemons(t *testing.T) {
	t.Parallel()
	for name, family := range map[string]inet.Family{"ospf2": inet.IPv4, "ospf3": inet.IPv6} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := &plannedNetwork{links: []plannedLink{
				{1, 2, 0, 2, true}, {2, 3, 0, 3, false}, {1, 4, 0, 7, false}, {4, 3, 0, 4, true}, {3, 5, 1, 6, false},
			}}
			n.build(t, family)
			n.statics = map[int]string{
				4: n.static(4, 1, 3) + n.static(14, 2, 50) + n.static(99, 2, 20),
				5: n.static(5, 1, 8) + n.static(15, 2, 50) + n.static(99, 2, 9),
			}
			tap := harness.Tcpdump(t, n.router(1), "any", "proto 89")
			n.start()

			file := filepath.Join(t.TempDir(), "net.txt")
			write := func(text string) { harness.Must(t, os.WriteFile(file, []byte(text), 0o644)) }
			var text string
			const links, externals = 5, 5
			n.awaitTopology(file, 2*(links+externals), "", func() {
				text = pcapdv("topology", tap.Path())
				write(text)
			})
			if !strings.Contains(text, "\n10.0.0.1 10.0.0.2 2\n") || !strings.Contains(text, "10.0.0.3 10.0.0.5 6 # ") {
				t.Errorf("want the broadcast link as a plain one, and a remark on the way to router 5:\n%s", text)
			}

			write(text + "at 1s down 10.0.0.2 10.0.0.3\n")
			cut := n.router(2).Toward("r3")
			harness.Run(t, cut.Node, "ip link set "+cut.Name+" down")
			harness.Run(t, cut.Peer().Node, "ip link set "+cut.Peer().Name+" down")
			// In the file, the routers still hold the failed link's own prefix.
			n.awaitTopology(file, 2*(links-1+externals), n.pick("198.18.2.0/24", "2001:db8:2::/64"), func() {})
		})
	}
}

// awaitTopology waits until the routers 1 and 2 have some number of routes, and a topology file
// gives the same ones, except for one prefix. It calls refresh before each look at the file.
func (n *plannedNetwork) awaitTopology(file string, count int, except string, refresh func()) {
	var ours, theirs []string
	defer func() {
		if n.t.Failed() {
			n.t.Logf("(-daemons +file):\n%s", gocmp.Diff(theirs, ours))
		}
	}()
	harness.AwaitSlowly(n.t, "the tables to agree", func() bool {
		refresh()
		ours, theirs = nil, nil
		for i, d := range n.daemons[:2] {
			theirs = append(theirs, asLines(d.ospfRoutes(routerID(i+1), n.owner))...)
			ours = append(ours, prefixRoutes(pcapdv("routes", "--json", "--router", routerID(i+1), file))...)
		}
		ours = slices.DeleteFunc(ours, func(line string) bool { return strings.Contains(line, `"`+except+`"`) })
		return len(theirs) == count && slices.Equal(theirs, ours)
	})
}
