package traceroute

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/hopkit/hopkit/internal/probe"
	"github.com/hopkit/hopkit/internal/trace"
	"github.com/hopkit/hopkit/internal/tracefmt"
)

// DefaultRate is how many probes a second a batch sends, unless it is told otherwise.
const DefaultRate = 100

// How many traces run at once, at most. Each has a thread and a few descriptors.
const (
	maxTraces    = 1000
	maxRawTraces = 128 // see probe.Options.Light
)

// A Batch is traces to many targets.
type Batch struct {
	Job             // the settings that they share
	List     string // the name of the list, for messages
	Targets  []Target
	Aim      func(ctx context.Context, host string) (*Job, error) // makes the job for one
	Progress io.Writer                                            // a terminal, or nil

	pacer    *rate.Limiter
	commons  trace.Commons
	lookups  *lookups
	recorder probe.Recorder

	mu    sync.Mutex
	tally Tally
	err   error // of writing
}

// A Tally counts how a batch's targets fared.
type Tally struct{ Done, Reached, Unknown, Failed int }

// Run writes each trace as it finishes. If ctx ends, it drops those that have not.
func (b *Batch) Run(ctx context.Context) (Tally, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	recorder, finish, err := b.record("UDP probes are reconstructed from what the socket API reports.")
	if err != nil {
		return Tally{}, err
	}
	b.recorder, b.pacer, b.lookups = recorder, newPacer(cmp.Or(b.Rate, DefaultRate)), newLookups(ctx, b.Resolver, b.Style)
	slots := make(chan struct{}, maxTraces)
	if b.Probes.Method == probe.ICMP || b.Probes.Method == probe.TCP {
		slots = make(chan struct{}, maxRawTraces)
	}
	var running sync.WaitGroup
	for _, t := range b.Targets {
		slots <- struct{}{}
		// Another trace starts only when those under way leave some of the rate unused.
		for b.pacer.Tokens() < -float64(b.pacer.Burst()) && ctx.Err() == nil {
			time.Sleep(paceSlack / 5)
		}
		if b.pacer.Wait(ctx) != nil { // for its first probe
			break
		}
		running.Go(func() {
			defer func() { <-slots }()
			if !b.trace(ctx, t) {
				cancel()
			}
		})
	}
	running.Wait()
	b.showProgress("")
	return b.tally, cmp.Or(b.err, finish())
}

// trace runs and writes one trace. It reports false if the output has failed.
func (b *Batch) trace(ctx context.Context, t Target) bool {
	heading, result := tracefmt.Heading{Target: t.Host}, trace.Result{Stop: trace.StopError}
	job, unknown := b.Aim(ctx, t.Host)
	if result.Err = unknown; unknown == nil {
		heading, job.Probes.Light = job.heading(), true
		var conn *probe.Conn
		if conn, result.Err = probe.Open(job.Probes); result.Err == nil {
			conn.RecordTo(b.recorder)
			result = b.commons.Run(ctx, &prepaid{paced: paced{conn, ctx, b.pacer}}, job.Trace)
			conn.Close()
		}
	}
	if ctx.Err() != nil && (result.Stop == trace.StopInterrupted || result.Stop == trace.StopError) {
		return true
	}

	var text bytes.Buffer
	var warnings []string
	for _, hop := range result.Hops {
		b.lookups.start(hop)
	}
	if result.Err != nil {
		result.Err = fmt.Errorf("%s:%d: %w", b.List, t.Line, result.Err)
	}
	if b.Style.JSON || len(result.Hops) > 0 {
		warn := func(message string) { warnings = append(warnings, t.Host+": "+message) }
		_ = tracefmt.Write(tracefmt.New(&text, b.Style, b.lookups.label, warn), heading, result) // a buffer takes all
	}
	if result.Err != nil && !b.Style.JSON {
		warnings = append(warnings, result.Err.Error())
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	switch b.tally.Done++; {
	case unknown != nil:
		b.tally.Unknown++
	case result.Err != nil:
		b.tally.Failed++
	case result.Reached:
		b.tally.Reached++
	}
	b.showProgress("")
	_, err := b.Output.Write(text.Bytes())
	for _, w := range warnings {
		b.Warn(w)
	}
	b.showProgress(fmt.Sprintf("%d of %d targets traced, %d reached", b.tally.Done, len(b.Targets), b.tally.Reached))
	b.err = cmp.Or(b.err, err)
	return err == nil
}

func (b *Batch) showProgress(line string) {
	if b.Progress != nil {
		fmt.Fprint(b.Progress, "\r\x1b[K", line)
	}
}

// prepaid is a paced network whose first probe has had its turn.
type prepaid struct {
	paced
	used bool
}

func (p *prepaid) Send(probe trace.Probe) (time.Time, error) {
	if !p.used {
		p.used = true
		return p.Network.Send(probe)
	}
	return p.paced.Send(probe)
}
