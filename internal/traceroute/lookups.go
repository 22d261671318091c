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
	labels map[netip.Addr]*lookup
}

type lookup struct {
	label tracefmt.Label
	done  chan struct{}
}

// maxLabels is how many are remembered.
const maxLabels = 1 << 16

func newLookups(ctx context.Context, r *resolve.Resolver, s tracefmt.Style) *lookups {
	return &lookups{ctx: ctx, resolver: r, style: s, labels: map[netip.Addr]*lookup{}}
}

// start begins to look up the addresses of a hop.
func (l *lookups) start(hop trace.Hop) {
	for _, a := range hop.Answers {
		if a.OK() && (l.style.Names || l.style.Origins) {
			l.entry(a.From)
		}
	}
}

// entry returns the look-up of an address, which it starts if need be.
func (l *lookups) entry(a netip.Addr) *lookup {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.labels[a]
	if e == nil {
		if len(l.labels) == maxLabels {
			clear(l.labels)
		}
		e = &lookup{done: make(chan struct{})}
		l.labels[a] = e
		go func() {
			e.label = l.lookUp(a)
			close(e.done)
		}()
	}
	return e
}

// label waits for the label of an address.
func (l *lookups) label(a netip.Addr) tracefmt.Label {
	if !l.style.Names && !l.style.Origins {
		return tracefmt.Label{}
	}
	e := l.entry(a)
	<-e.done
	return e.label
}

// peek is label that does not wait.
func (l *lookups) peek(a netip.Addr) tracefmt.Label {
	select {
	case <-l.entry(a).done:
		return l.label(a)
	default:
		return tracefmt.Label{}
	}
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
