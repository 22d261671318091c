package trace

import (
	"context"
	"math"
	"net/netip"
	"slices"
	"time"
)

const (
	// HistoryLen is how many of its latest probes a hop remembers.
	HistoryLen = 60
	// maxChanges is how many of its latest changes a path remembers.
	maxChanges = 100
	// watchRing is after how many probes their IDs start over. It is more than can be awaited at once.
	watchRing = 4096
	// watchAhead is how many hops past the farthest answer are probed, while the end is unknown.
	watchAhead = 6
)

// Lost stands in a history for a probe that went unanswered.
const Lost time.Duration = -1

// HopStats are the figures of one hop, since the router there last changed.
type HopStats struct {
	TTL            int
	Latest         Answer
	Sent, Received int // the former leaves out the probes still awaited
	Best, Worst    time.Duration
	Mean, Jitter   time.Duration // the latter: the mean difference from one answer to the next
	History        []time.Duration
	Verdict        Verdict

	sum, steps time.Duration
	churn      float64 // how often its address has changed of late
}

// Loss returns the share of probes that went unanswered, from 0 to 1.
func (h *HopStats) Loss() float64 { return float64(h.Sent-h.Received) / float64(max(h.Sent, 1)) }

// A Verdict says what a hop's loss means.
type Verdict string

// These are the values of "verdict" in JSON.
const (
	VerdictSilent  Verdict = "silent"       // it never answers, but later hops do
	VerdictLimited Verdict = "rate-limited" // later hops lose less, so the loss is only of its replies
	VerdictLoss    Verdict = "loss"         // it carries on to the last hop
	VerdictLastHop Verdict = "last-hop"     // only the last hop loses: either, for all that can be told
)

// A Change is a hop's new address, or the zero one where the path no longer goes so far.
type Change struct {
	At   time.Time  `json:"time"`
	TTL  int        `json:"ttl"`
	From netip.Addr `json:"from,omitzero"`
	To   netip.Addr `json:"to,omitzero"`
}

// A Report is a path's figures at one moment. It shares no memory with the watch.
type Report struct {
	Hops    []HopStats
	Changes []Change
	Rounds  int
	Reached bool
}

// A Schedule says how to watch.
type Schedule struct {
	Interval time.Duration // between a hop's probes
	Count    int           // of rounds, or zero for no end
}

type watcher struct {
	Config
	net      Network
	hops     []HopStats // by TTL
	end      int        // the TTL of the final answer, or zero
	changes  []Change
	rounds   int
	flight   []attempt // in order of sending
	onUpdate func(func() Report)
}

// Watch probes each hop once in every interval, in memory that does not grow. After each
// answer or loss it calls onUpdate, which may ask for the report.
func Watch(ctx context.Context, net Network, cfg Config, s Schedule, onUpdate func(report func() Report)) (Report, error) {
	w := &watcher{Config: cfg, net: net, hops: make([]HopStats, cfg.MaxHops+1), onUpdate: onUpdate}
	id, err := ProbeID(0), error(nil)
	for start := net.Now(); err == nil && (s.Count == 0 || w.rounds < s.Count); w.rounds++ {
		// A fixed step keeps each hop's probes a whole interval apart, as a rate limit wants.
		step := max(s.Interval/time.Duration(cfg.MaxHops), cfg.Pause)
		for ttl := cfg.FirstHop; err == nil && ttl <= w.reach(); ttl++ {
			if err = w.listen(ctx, start.Add(step*time.Duration(ttl-cfg.FirstHop)), false); err == nil && ttl <= w.reach() {
				a := attempt{Probe: Probe{ID: id, TTL: ttl, Size: cfg.Size}}
				a.sent, err = net.Send(a.Probe)
				w.flight, id = append(w.flight, a), (id+1)%watchRing
			}
		}
		// After a pause, as when the machine slept, it does not try to catch up.
		start = start.Add(s.Interval)
		if now := net.Now(); start.Before(now) {
			start = now
		}
	}
	if err == nil {
		err = w.listen(ctx, net.Now().Add(cfg.Wait.Max), true)
	}
	if ctx.Err() != nil {
		err = nil
	}
	return w.report(), err
}

func (w *watcher) farthest() int {
	for ttl := w.MaxHops; ttl >= w.FirstHop; ttl-- {
		if w.hops[ttl].Received > 0 {
			return ttl
		}
	}
	return w.FirstHop - 1
}

func (w *watcher) reach() int {
	switch {
	case w.end != 0:
		return w.end
	case w.rounds == 0: // answers may be slower than the first probes
		return w.MaxHops
	}
	return min(w.farthest()+watchAhead, w.MaxHops)
}

// listen takes answers, and gives up on probes, until some time or, if so asked,
// until none is awaited.
func (w *watcher) listen(ctx context.Context, until time.Time, orIdle bool) error {
	for !orIdle || slices.ContainsFunc(w.flight, func(a attempt) bool { return a.TTL <= w.reach() }) {
		r, ok, err := w.net.Receive(ctx, until)
		if i := slices.IndexFunc(w.flight, func(a attempt) bool { return a.ID == r.Probe }); ok && i >= 0 {
			a := w.flight[i]
			w.flight = slices.Delete(w.flight, i, i+1)
			w.count(a.TTL, Answer{Reply: r, RTT: max(r.At.Sub(a.sent), 0)})
		} else if !ok {
			for now := w.net.Now(); len(w.flight) > 0 && (now.Sub(w.flight[0].sent) >= w.Wait.Max || len(w.flight) > watchRing/2); w.flight = slices.Delete(w.flight, 0, 1) {
				w.count(w.flight[0].TTL, Answer{})
			}
			return err
		}
	}
	return nil
}

func (w *watcher) count(ttl int, a Answer) {
	if w.end != 0 && ttl > w.end {
		return
	}
	h, sample := &w.hops[ttl], Lost
	if a.OK() {
		w.notice(ttl, a)
		if h.Received++; h.Received > 1 {
			h.steps += (a.RTT - h.Latest.RTT).Abs()
			h.Jitter = h.steps / time.Duration(h.Received-1)
		} else {
			h.Best = a.RTT
		}
		h.Latest, h.sum, h.Best, h.Worst, sample = a, h.sum+a.RTT, min(h.Best, a.RTT), max(h.Worst, a.RTT), a.RTT
		h.Mean = h.sum / time.Duration(h.Received)
	}
	if h.Sent++; len(h.History) == HistoryLen {
		h.History = slices.Delete(h.History, 0, 1)
	}
	h.History = append(h.History, sample)
	w.onUpdate(w.report)
}

// notice looks for a change of path in an answer.
func (w *watcher) notice(ttl int, a Answer) {
	// A hop that changes all the time is a balancer that goes by packet, and no news.
	const fading, restless = 0.95, 3
	h := &w.hops[ttl]
	if h.churn *= fading; h.Received > 0 && h.Latest.From != a.From {
		if h.churn++; h.churn < restless {
			w.changed(Change{a.At, ttl, h.Latest.From, a.From})
			*h = HopStats{churn: h.churn}
		}
	}
	if !a.Final() && ttl == w.end {
		w.end = 0
	} else if a.Final() && ttl != w.end {
		for beyond := ttl + 1; beyond <= w.MaxHops; beyond++ {
			if was := w.hops[beyond].Latest; was.Kind == Expired {
				w.changed(Change{a.At, beyond, was.From, netip.Addr{}})
			}
			w.hops[beyond] = HopStats{}
		}
		w.end = ttl
	}
}

func (w *watcher) changed(c Change) {
	if len(w.changes) == maxChanges {
		w.changes = slices.Delete(w.changes, 0, 1)
	}
	w.changes = append(w.changes, c)
}

func (w *watcher) report() Report {
	last := min(w.farthest()+1, w.MaxHops)
	if w.end != 0 {
		last = w.end
	}
	r := Report{Hops: slices.Clone(w.hops[w.FirstHop : last+1]), Changes: slices.Clone(w.changes), Rounds: w.rounds}
	var rows []Hop
	for i := range r.Hops {
		r.Hops[i].TTL, r.Hops[i].History = w.FirstHop+i, slices.Clone(r.Hops[i].History)
		rows = append(rows, Hop{Answers: []Answer{r.Hops[i].Latest}})
	}
	r.Reached = Conclude(w.Target, rows).Reached
	judge(r.Hops)
	return r
}

// judge gives each lossy hop its verdict. Packets to later hops pass through this one,
// so it cannot be losing more of them than the best of those does.
func judge(hops []HopStats) {
	var best *HopStats // of the later hops
	for i := len(hops) - 1; i >= 0; i-- {
		switch h := &hops[i]; {
		case h.Received == 0 && best != nil && h.Sent > 0:
			h.Verdict = VerdictSilent
		case h.Sent == h.Received || h.Received == 0:
		case best == nil && h.Latest.Kind != Answered && (i == 0 || hops[i-1].Sent == hops[i-1].Received):
			h.Verdict = VerdictLastHop
		case best != nil && (best.Sent == best.Received || losesMore(h, best)):
			h.Verdict = VerdictLimited
		default:
			h.Verdict = VerdictLoss
		}
		if h := &hops[i]; h.Received > 0 && (best == nil || h.Loss() < best.Loss()) {
			best = h
		}
	}
}

// losesMore reports whether one hop's loss is above another's by more than chance.
func losesMore(a, b *HopStats) bool {
	const deviations = 3
	pooled := float64(a.Sent-a.Received+b.Sent-b.Received) / float64(a.Sent+b.Sent)
	return a.Loss()-b.Loss() > deviations*math.Sqrt(pooled*(1-pooled)*(1/float64(a.Sent)+1/float64(b.Sent)))
}
