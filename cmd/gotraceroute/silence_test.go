//go:build linux

package main

import (
	"sync/atomic"
	"testing"

	"github.com/hopkit/hopkit/internal/lab"
	"github.com/hopkit/hopkit/internal/lab/harness"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/layers"
)

// Another program's "port unreachable" may have taken the target's token, so a trace that cannot
// see the message itself must still send its second round of retries.
func TestAnotherProgramsRepliesKeepATraceGoing(t *testing.T) {
	inEveryMode(t, udpOnly, func(m mode) {
		if m.priv != lab.Unprivileged {
			return
		}
		// Only retries go this far beyond the last answer, one in each round.
		const farTTL = 20
		var rounds atomic.Int32
		l := lab.Chain(1)
		l.Node("dst").Filter(lab.Drop(lab.Input, lab.Protocol(layers.IPProtocolUDP)))
		l.Link("r1", "dst").Wire(func(p lab.Packet) []lab.Packet {
			if p.IP().Protocol == layers.IPProtocolUDP && p.IP().TTL == farTTL {
				rounds.Add(1)
			}
			return []lab.Packet{p}
		})
		harness.Start(m, l)
		p := m.spawn(l, "--json dst")
		harness.Await(m, "the trace to end", func() bool {
			m.trace(l, "-q 1 r1")
			return p.Ended()
		})
		m.parse(l, p.Output()).want("r1 * * *", trace.StopSilence, trace.NoteSilence)
		harness.Await(m, "two rounds of retries", func() bool { return rounds.Load() == 2 })
	})
}
