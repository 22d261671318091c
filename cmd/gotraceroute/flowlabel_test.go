//go:build linux

package main

import (
	"fmt"
	"testing"

	"github.com/hopkit/hopkit/internal/inet"
	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
)

// By default, Linux balances IPv6 by the addresses and the flow label, and ignores the ports.
func TestMultipathVariesTheFlowLabel(t *testing.T) {
	inEveryMode(t, []string{"", "-I", "-T"}, func(m mode) {
		if m.family != inet.IPv6 {
			return
		}
		l := harness.Start(m, new(lab.Lab).Path("src", "fork", "a", "join", "dst").Path("fork", "b", "join").Path("fork", "c", "join"))
		harness.Must(m, l.Node("fork").Sysctl("ipv6/fib_multipath_hash_policy", "0"))

		const search = "--multipath --confidence 99.999 "
		found := m.trace(l, search+"dst").want("fork a|b|c join dst", trace.StopArrived)
		for _, router := range found.Hops[1].Probes {
			again := m.trace(l, fmt.Sprint("-l ", router.FlowLabel, " dst"))
			if got := again.Hops[1].Probes[0].From; got != router.From {
				m.Errorf("the label %d leads to %v, not %v", router.FlowLabel, got, router.From)
			}
		}
		if chosen := m.trace(l, search+"-l 7 dst"); len(chosen.Hops[1].Probes) != 1 || chosen.Hops[1].Probes[0].FlowLabel != 7 {
			m.Errorf("with one label, the paths are %s", chosen.path())
		}
	})
}
