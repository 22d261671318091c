package traceroute

import (
	"context"
	"net/netip"
	"sync"

	"github.com/hopkit/hopkit/internal/resolve"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/tracefmt"
)

// lookups labels addresses, each once and all at the same time, so that a dead
// DNS server costs a trace one timeout, however many hops it has.
type lookups struct {
	ctx      context.Context
	resolver *resolve.Resolver
	style    tracefmt.Style

	mu     sync.Mutex
	labels map[netip.Addr]func() tracefmt.Label
}

func newLookups(ctx context.Context, r *resolve.Resolver, s tracefmt.Style) *lookups {
	return &lookups{ctx: ctx, resolver: r, style: s, labels: map[netip.Addr]func() tracefmt.Label{}}
}

// start begins to look up the addresses of a hop.
func (l *lookups) start(hop trace.Hop) {
	for _, a := range hop.Answers {
		if a.OK() && (l.style.Names || l.style.Origins) {
			go l.label(a.From)
		}
	}
}

// label waits for the label of an address.
func (l *lookups) label(a netip.Addr) tracefmt.Label {
	l.mu.Lock()
	label, ok := l.labels[a]
	if !ok {
		label = sync.OnceValue(func() tracefmt.Label { return l.lookUp(a) })
		l.labels[a] = label
	}
	l.mu.Unlock()
	return label()
}

func (l *lookups) lookUp(a netip.Addr) (label tracefmt.Label) {
	var wg sync.WaitGroup
	if l.style.Origins {
		wg.Go(func() { label.Origins = l.resolver.Origins(l.ctx, a) })
	}
	if l.style.Names {
		label.Name = l.resolver.Name(l.ctx, a)
	}
	wg.Wait()
	return label
}
