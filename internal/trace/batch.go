package trace

import (
	"context"
	"slices"
	"time"
)

// A prober asks questions in batches, for the strategies that go by rounds.
type prober struct {
	Config
	ctx  context.Context
	net  Network
	next ProbeID
	rtt  time.Duration // the longest so far
	last time.Time     // when a probe was last sent
	err  error
}

// ask sends probes, of which only TTL and Flow need be set, and returns their answers.
func (p *prober) ask(probes []Probe) []Answer {
	answers, sent, first := make([]Answer, len(probes)), make([]time.Time, 0, len(probes)), p.next
	take := func(deadline time.Time) bool {
		r, ok, err := p.net.Receive(p.ctx, deadline)
		if i := int(r.Probe - first); ok && r.Probe >= first && i < len(sent) && !answers[i].OK() {
			answers[i] = Answer{Reply: r, RTT: max(r.At.Sub(sent[i]), 0), Flow: probes[i].Flow}
			p.rtt = max(p.rtt, answers[i].RTT)
		}
		p.err = err
		return ok
	}
	// drain waits for the answers to the first n probes, for as long as they may take.
	drain := func(n int) {
		for p.err == nil && slices.ContainsFunc(answers[:n], func(a Answer) bool { return !a.OK() }) && take(sent[n-1].Add(p.patience())) {
		}
	}
	for i, probe := range probes {
		drain(max(i+1-p.InFlight, 0))
		for p.Pause > 0 && p.err == nil && take(p.last.Add(p.Pause)) {
		}
		if p.err != nil {
			break
		}
		probe.ID, probe.Size = p.next, p.Size
		if p.last, p.err = p.net.Send(probe); p.err == nil {
			p.next, sent = p.next+1, append(sent, p.last)
		}
	}
	drain(len(sent))
	return answers
}

// patience returns how long to wait for an answer. The next hop may be an ocean further.
func (p *prober) patience() time.Duration {
	const ocean = 300 * time.Millisecond
	if p.rtt == 0 {
		return p.Wait.Max
	}
	return min(p.Wait.scaled(p.rtt, p.Wait.Near)+ocean, p.Wait.Max)
}

// rest waits until a router that limits its replies will give another.
func (p *prober) rest() {
	for again := true; again && p.err == nil; {
		_, again, p.err = p.net.Receive(p.ctx, p.last.Add(restTime))
	}
}

// stop says in a result whether the search was cut off.
func (p *prober) stop(r *Result) {
	if r.Probes = int(p.next); p.err != nil && p.ctx.Err() != nil {
		r.Stop = StopInterrupted
	} else if p.err != nil {
		r.Stop, r.Err = StopError, p.err
	}
}
